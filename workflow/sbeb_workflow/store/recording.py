"""From the notes of `watch.py` to a job's dependencies."""

import functools
import itertools
import json
import os
import re
import sys
import tempfile
import time
from collections.abc import Iterable, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import sbeb
from sbeb_workflow.store import watch
from sbeb_workflow.store.checksums import content_of
from sbeb_workflow.store.dependencies import (
    EDITED,
    INSTALLED,
    OUR_PACKAGES,
    REWRITTEN,
    SUFFIXES,
    Dependencies,
    file_of_module,
    value_of,
)

STARTUP = Path(__file__).with_name("startup")
BUILT_IN_METHODS = str(Path(sbeb.__file__).parent / "methods/builtin")
FILE_NAME = re.compile(r"[\w./-]*\w\.[A-Za-z]\w{0,11}")
MOST_FILES_OF_ONES_OWN = 1000  # in an installed package. Beyond that, reading them all is too slow.
CLOCK_TICK = 10_000_000  # ns. The dates of files lag the clock by less than this.


class Recording:
    """Make one as a job begins. What the warm process read before then counts too."""

    def __init__(self) -> None:
        watch.start()
        for kind, name in list(watch.notes):
            if kind in ("started", "named"):  # as the libraries were loaded
                del watch.notes[kind, name]
        descriptor, self._spool = tempfile.mkstemp(prefix="sbeb-")
        os.close(descriptor)
        watch.gather_in_this_process(self._spool)
        folders = [str(STARTUP), os.environ.get("PYTHONPATH")]
        os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, folders))
        self._started = time.time_ns() - CLOCK_TICK

    def __enter__(self) -> "Recording":
        return self

    def __exit__(self, *error: object) -> None:
        os.remove(self._spool)

    def dependencies(
        self, texts: Iterable[str] = (), left_out: tuple[str, ...] = ()
    ) -> Dependencies:
        """So far. Any of `texts` may name a file, and the paths under `left_out` do not count."""
        notes = dict(watch.notes)
        for line in Path(self._spool).read_text().splitlines():
            kind, name, *noted = json.loads(line)
            notes.setdefault((kind, name), tuple(noted))
        return _Usage(notes, self._started).dependencies(texts, left_out)


def look_ahead() -> None:
    """In the warm process: work out the checksums so far, which each fork then has."""
    notes = dict(watch.notes)
    _Usage(notes, time.time_ns()).dependencies((), ())
    watch.notes.clear()  # looking is no use of a file
    for (kind, name), noted in notes.items():
        if kind == "read" and (package := _installed_package(name)):
            watch.notes["sought", package] = noted  # one note serves for its thousand files
        else:
            watch.notes[kind, name] = noted


class _Usage:
    def __init__(self, notes: Mapping[tuple[str, str], tuple[int, object]], started: int) -> None:
        self.notes = notes
        self.started = started
        self.modules = _names_of_modules()
        self.made = tuple(name for kind, name in notes if kind == "made")
        self.found: Dependencies = {}

    def dependencies(self, texts: Iterable[str], left_out: tuple[str, ...]) -> Dependencies:
        self._add("python")
        named = {os.path.abspath(text) for text in texts if os.path.isfile(text)}
        for kind, name in self.notes:
            if kind == "sought":
                self._add_package(name)
            elif kind == "named" and not name.startswith(sys.prefix):
                named.add(name)
            elif kind == "read" and (package := _installed_package(name)):
                self._add_package(package)
            elif kind == "read" and name == BUILT_IN_METHODS:
                continue  # the catalogue lists it, and a new method there changes no other's runs
            elif kind == "read" and not name.startswith(left_out) and not self._is_own(name):
                self._add_file(name)
                named |= self._named_in(name)
        for path in named:
            is_known = ("read", path) in self.notes or ("wrote", path) in self.notes
            if not (is_known or path.startswith(left_out) or self._is_own(path)):
                self._add_named(path)
        return dict(sorted(self.found.items()))

    def _add(self, key: str) -> None:
        if key not in self.found:
            self.found[key] = value_of(key)

    def _add_package(self, name: str) -> None:
        if name in OUR_PACKAGES:
            return
        self._add(f"module {name}")
        for package in _packages().get(name, []):
            self._add(f"package {package}")

    def _add_file(self, path: str) -> None:
        if module := self.modules.get(path):
            self._add_package(module.partition(".")[0])
            self._add(f"module {module}")
        key = self._key_of(path)
        self._add(key)
        # After its checksum, so that no edit can come between the two unseen.
        _, as_read = self.notes["read", path]
        is_own_work = ("wrote", path) in self.notes or ("made", path) in self.notes
        if watch.state(path) != as_read:
            may_be_own = is_own_work or ("started", "") in self.notes or self._is_new(as_read)
            self.found[key] = REWRITTEN if may_be_own else EDITED
        elif self._is_new(as_read):  # compiled code may have written it, as torch.save does
            self.found[key] = REWRITTEN

    def _key_of(self, path: str) -> str:
        """By its module's name if an import finds it, since that holds wherever it is moved."""
        for kind, file in [("module", path), ("folder", os.path.join(path, "__init__.py"))]:
            module = self.modules.get(file)
            is_found = module and file_of_module(module, os.getcwd()) == file
            if is_found and value_of(f"module {module}") != INSTALLED:
                return f"{kind} {module}"
        return f"file {os.path.relpath(path)}"

    def _add_named(self, path: str) -> None:
        """Compiled code, or another program, may have read it or written it."""
        key = f"file {os.path.relpath(path)}"
        self._add(key)
        if self._is_new(watch.state(path)):
            self.found[key] = REWRITTEN

    def _named_in(self, path: str) -> set[str]:
        """The files that a user's code spells out, as in `load_file("weights.safetensors")`.

        One that is not there counts too, since the code may test for it.
        """
        is_ours = self.modules.get(path, "").partition(".")[0] in OUR_PACKAGES
        content = content_of(path) if path.endswith(".py") and not is_ours else None
        if content is None:
            return set()
        folders = (os.getcwd(), os.path.dirname(path))
        named = set()
        for folder, text in itertools.product(folders, content.texts):
            file = os.path.abspath(os.path.join(folder, text))
            is_awaited = FILE_NAME.fullmatch(text) and not os.path.exists(file)
            if (is_awaited or os.path.isfile(file)) and not file.startswith(watch.OF_THE_SYSTEM):
                named.add(file)
        return named

    def _is_new(self, state: Any) -> bool:
        """Whether it is that of a file which was written after the job began."""
        return bool(state) and isinstance(state[0], int) and state[0] >= self.started

    def _is_own(self, path: str) -> bool:
        """Whether the job made it, or a folder that it is in, before it read anything of it."""
        if not path.startswith(self.made):
            return False
        read_at, as_read = self.notes.get(("read", path), (0, None))
        while path != os.sep:
            made = self.notes.get(("made", path))
            if made is not None and (as_read is None or made[0] <= read_at):
                return True
            path = os.path.dirname(path)
        return False


@functools.cache
def _packages() -> Mapping[str, list[str]]:
    """The installed ones, by the names that they are imported under."""
    return metadata.packages_distributions()


@functools.cache
def _installed_package(path: str) -> str | None:
    """The name to import, if the file belongs to a package that its version stands for."""
    part = watch.installed_part(path)
    if part is None:
        return None
    name = part.partition("/")[0].partition(".")[0]
    return name if _goes_by_version(name) else None


@functools.cache
def _goes_by_version(name: str) -> bool:
    """False for one that was installed from a folder or from git, as a user's own is."""
    if name not in _packages() or name in OUR_PACKAGES:
        return False
    installed = metadata.distribution(_packages()[name][0])
    is_direct = installed.read_text("direct_url.json") is not None
    is_condas = "conda" in (installed.read_text("INSTALLER") or "")
    files = (installed.read_text("RECORD") or "").count("\n")
    return not is_direct or is_condas or files > MOST_FILES_OF_ONES_OWN


@functools.cache
def _is_installed(package: str) -> bool:
    return value_of(f"module {package}") == INSTALLED and _goes_by_version(package)


def _names_of_modules() -> dict[str, str]:
    """By their files, for those that were imported under the name of that file."""
    names = {}
    sought = [name for kind, name in watch.notes if kind == "sought"]
    installed = set(filter(_is_installed, sought))
    for name in list(sys.modules):
        package = name.partition(".")[0]
        if package in installed or package in sys.stdlib_module_names:
            continue
        file = getattr(sys.modules.get(name), "__dict__", {}).get("__file__")
        if isinstance(file, str) and _installed_package(file) is None:
            stem = os.sep + name.replace(".", os.sep)
            endings = [stem + os.sep + "__init__.py", *(stem + suffix for suffix in SUFFIXES)]
            if file.endswith(tuple(endings)):
                names[os.path.abspath(file)] = name
    return names
