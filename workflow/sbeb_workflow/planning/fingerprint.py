"""Checksums of the code that a result depends on, found by following imports."""

import ast
import functools
import inspect
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

import sbeb
from sbeb import library
from sbeb.files import digest, sha256_of
from sbeb.methods import Method, library_settings
from sbeb.studies import Study

PACKAGE = Path(sbeb.__file__).resolve().parent
WORKFLOW = Path(__file__).resolve().parent.parent
LIBRARY = PACKAGE.with_name(library.PACKAGE)
FOLDERS = {folder.name: folder for folder in (PACKAGE, WORKFLOW, LIBRARY)}
EXECUTE = PACKAGE / "bench/execute.py"
# Its imports are for the type checker alone.
ENTRY_POINTS = PACKAGE / "library.py"
NOT_IN_A_RUN = ("benchmarks", "pipeline/results", "plots.py", "drawing.py")  # of the library
NUMERICAL_LIBRARIES = ("numpy", "torch", "numba", "zuko", "scipy", "scikit-learn")


@functools.cache
def versions(*libraries: str) -> dict[str, str]:
    return {"python": sys.version.split()[0]} | {n: metadata.version(n) for n in libraries}


def uses_library(kind: type[Study], method: Method, settings: Mapping[str, Any]) -> bool:
    """Whether a run may load it, even unchecked. Any file that is not of `sbeb` is taken to."""
    is_ours = kind.__module__.startswith("sbeb.") and method.path.is_relative_to(PACKAGE)
    return not is_ours or library_settings.are_given(settings)


@functools.cache
def of_study(kind: type[Study], file: str | None, with_library: bool = False) -> str:
    """Of all the code and numerical libraries that a study's runs use, beside their method's."""
    code = _digest_of(files_of_study(kind, file, with_library))
    return digest([code, versions(*NUMERICAL_LIBRARIES)])


@functools.cache
def of_method(path: Path) -> str:
    return _digest_of(files_used_by(path))


def of_benchmark(name: str) -> str:
    """Of its code and numerical libraries. A script in another language, which no import names,
    has the name of the module that runs it.
    """
    folder = LIBRARY / "benchmarks"
    modules = files_used_by(folder / f"{name}.py", folder / "__main__.py", *_library_files())
    scripts = [
        path
        for path in sorted(folder.iterdir())
        if path.is_file() and path not in modules and path.with_suffix(".py") in modules
    ]
    return digest([_digest_of(modules), [*map(sha256_of, scripts)], versions(*NUMERICAL_LIBRARIES)])


def of_modules(*names: str) -> str:
    """Of these modules, and of all that they import from our packages or their own folders."""
    files = [file for name in names for file in _files_of(name, [Path.cwd()])]
    return _digest_of(files_used_by(*files))


def files_of_study(kind: type[Study], file: str | None, with_library: bool) -> set[Path]:
    own = Path(inspect.getfile(kind) if file is None else file)
    return files_used_by(own, EXECUTE, *(_library_files() if with_library else []))


def files_used_by(*roots: Path) -> set[Path]:
    found = set()
    pending = [root.resolve() for root in roots]
    while pending:
        path = pending.pop()
        if path not in found:
            found.add(path)
            pending.extend(_imports(path))
    return found


def _library_files() -> list[Path]:
    left_out = [LIBRARY / name for name in NOT_IN_A_RUN]
    files = LIBRARY.rglob("*.py")
    return [path for path in files if not any(map(path.is_relative_to, left_out))]


def _digest_of(files: set[Path]) -> str:
    return digest(sorted(_source(path).checksum for path in files))


@dataclass(frozen=True)
class _Source:
    checksum: str  # of what the code does: comments, docstrings and layout leave it as it is
    imports: list[tuple[str, int]]  # each name, with the number of dots before it


@functools.cache
def _source(path: Path) -> _Source:
    """A process keeps the first that it reads, as it keeps the module that it has imported."""
    tree = ast.parse(path.read_bytes(), str(path))
    imports = []
    pending: list[ast.AST] = [tree]
    while pending:  # over statements only, as expressions hold neither imports nor docstrings
        node = pending.pop()
        if isinstance(node, ast.Import):
            imports += [(alias.name, 0) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            imports += [(f"{node.module or ''}.{alias.name}", node.level) for alias in node.names]
        for block in ("body", "orelse", "finalbody", "handlers", "cases"):
            if statements := getattr(node, block, None):
                statements[:] = [s for s in statements if not _does_nothing(s)]
                pending += statements
    return _Source(digest(ast.dump(tree)), imports)


def _does_nothing(statement: ast.AST) -> bool:
    is_text = isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)
    return is_text or isinstance(statement, ast.Pass)


@functools.cache
def _imports(path: Path) -> list[Path]:
    if path == ENTRY_POINTS:
        return []
    folders = []
    if not any(map(path.is_relative_to, FOLDERS.values())):  # a user's may import its neighbours
        folders = [path.parent, *_package_roots(path), Path.cwd()]
    found: list[Path] = []
    for name, level in _source(path).imports:
        if level:
            found += _files_along(path.parents[level - 1], name.strip(".").split("."))
        else:
            found += _files_of(name, folders)
    return found


def _files_of(name: str, folders: list[Path]) -> list[Path]:
    """Those that an import of `name` runs, in our packages or else in any of `folders`."""
    parts = name.split(".")
    if parts[0] in FOLDERS:
        folders = [FOLDERS[parts[0]].parent]
    elif parts[0] in sys.stdlib_module_names:  # as with methods/abc.py
        folders = []
    return [file for folder in folders for file in _files_along(folder, parts)]


def _package_roots(path: Path) -> list[Path]:
    """Folders above `path` that a user's study has put on the import path."""
    return [folder for folder in path.parents if str(folder) in sys.path]


def _files_along(folder: Path, parts: list[str]) -> Iterator[Path]:
    for part in parts:
        folder = folder / part
        yield from _modules_at(folder)


@functools.cache
def _modules_at(stem: Path) -> list[Path]:
    return [path for path in (stem / "__init__.py", stem.with_suffix(".py")) if path.is_file()]
