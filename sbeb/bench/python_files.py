"""Loads a user's Python file, which holds a study or a method."""

import importlib.util
import sys
import traceback
from pathlib import Path
from types import ModuleType

import cloudpickle

from sbeb.errors import InputError

_folders: list[Path] = []  # of the files that were loaded, the latest first


def load_module(path: Path) -> ModuleType:
    name = f"_user_file_{len(sys.modules)}"
    specification = importlib.util.spec_from_file_location(name, path)
    if not path.is_file() or specification is None or specification.loader is None:
        raise InputError(f"{path} is not a Python file (paths start from {Path.cwd()}).")
    module = importlib.util.module_from_spec(specification)
    sys.modules[name] = module
    _let_import_from(path.resolve().parent)
    try:
        # Not through the loader, whose cached bytecode can miss an edit made within a second.
        exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(f"{place_of(error, path)}: {type(error).__name__}: {error}") from None
    # Workers cannot import the file by this name, so its functions travel whole.
    cloudpickle.register_pickle_by_value(module)
    return module


def _let_import_from(folder: Path) -> None:
    """A user's file can import those beside it, even if an earlier one's folder has their names.

    They come after the installed packages, so that methods/abc.py hides nothing.
    """
    others = [other for other in _folders if other != folder]
    for name, module in list(sys.modules.items()) if others else []:
        file = Path(getattr(module, "__dict__", {}).get("__file__") or "")
        if file.stem == name and file.parent in others and (folder / file.name).is_file():
            del sys.modules[name]
    if folder not in _folders and str(folder) in sys.path:
        return  # as the working directory may be
    added = [str(other) for other in _folders]
    _folders[:] = [folder, *others]
    installed = [entry for entry in sys.path if entry not in added]
    sys.path[:] = [*installed, *map(str, _folders)]


def place_of(error: BaseException, path: Path) -> str:
    """`path`, with the last of its lines that the error passed through."""
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == str(path)]
    return f"{path}, line {lines[-1]}" if lines else str(path)
