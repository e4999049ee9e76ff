"""What a job used, as a compiler's dependency file has it, and whether that has changed since.

Each dependency has a kind, a name and a value:

    python
    package numpy           the installed version
    module ourlab.tools     the checksum of the file that an import finds, or just "installed"
    folder ourlab.models    the checksum of the names in a package, which some code has listed
    file inputs/weights.pt  the checksum of a file, or of a folder's names

The value is None for what is not there.
"""

import functools
import json
import os
import sys
from collections.abc import Mapping
from importlib import machinery, metadata
from pathlib import Path

from sbeb.files import digest, write_atomically
from sbeb_workflow.store import watch
from sbeb_workflow.store.checksums import LENGTH, checksum_of

Dependencies = dict[str, str | None]

# Most runs of one method and study use the same, so each list is kept once, under its checksum.
LISTS = Path("results/_runs/_dependencies")
OUR_PACKAGES = ("sbeb", "sbeb_mixed", "sbeb_workflow")
INSTALLED = "installed"
# No checksum equals these, so the job's result is never taken for current.
EDITED = "edited while the job ran"
REWRITTEN = "perhaps rewritten by the job itself"
SUFFIXES = (*machinery.EXTENSION_SUFFIXES, ".py")
_IMPORT_PATH = list(sys.path)  # before any file of the user's adds to it


def save(dependencies: Dependencies) -> str:
    """Returns the name that they are kept under."""
    name = digest(dependencies)[:LENGTH]
    if load(name) is None:
        write_atomically(LISTS / f"{name}.json", json.dumps(dependencies, indent=0, sort_keys=True))
    return name


def load(name: str) -> Dependencies | None:
    """None if the list is lost or damaged."""
    try:
        dependencies: Dependencies = json.loads((LISTS / f"{name}.json").read_bytes())
    except (OSError, ValueError):
        return None
    return dependencies if digest(dependencies)[:LENGTH] == name else None


class Checker:
    """It looks at each dependency once. For a later look, make another."""

    def __init__(self) -> None:
        file_of_module.cache_clear()
        version_of.cache_clear()
        self._value = functools.cache(value_of)
        self.holds = functools.cache(self._holds)

    def changed(self, dependencies: Mapping[str, str | None]) -> list[str]:
        return [key for key, value in dependencies.items() if self._value(key) != value]

    def _holds(self, name: str) -> bool:
        """Whether all of a saved list is as it was."""
        dependencies = load(name)
        return dependencies is not None and not self.changed(dependencies)


def value_of(key: str) -> str | None:
    kind, _, name = key.partition(" ")
    if kind == "python":
        return sys.version.split()[0]
    if kind == "package":
        return version_of(name)
    if kind == "file":
        return checksum_of(name)
    path = file_of_module(name, os.getcwd())
    if path is None:
        return None
    if kind == "folder":
        return checksum_of(os.path.dirname(path))
    if watch.installed_part(path) is not None and name.partition(".")[0] not in OUR_PACKAGES:
        return INSTALLED
    return checksum_of(path)


@functools.cache
def version_of(package: str) -> str | None:
    try:
        installed = metadata.distribution(package)
    except metadata.PackageNotFoundError:
        return None
    if installed.read_text("direct_url.json") is None:
        return installed.version
    # From a folder or from git, one version number may have many contents.
    return f"{installed.version} {digest(installed.read_text('RECORD'))[:LENGTH]}"


@functools.cache
def file_of_module(name: str, working_directory: str) -> str | None:
    """That which a new job would import. Nothing is imported to find it."""
    package, *parts = name.split(".")
    found = _specification(package, [working_directory, *_IMPORT_PATH])
    if found is None:
        return None
    if not parts:
        return found.origin if found.has_location else None
    for folder in found.submodule_search_locations or []:
        stem = os.path.join(folder, *parts)
        for path in [os.path.join(stem, "__init__.py"), *(stem + suffix for suffix in SUFFIXES)]:
            if os.path.isfile(path):
                return path
    return None


def _specification(package: str, folders: list[str]) -> machinery.ModuleSpec | None:
    for finder in sys.meta_path:
        if finder is machinery.PathFinder:
            found = finder.find_spec(package, folders)
        elif "editable" in repr(finder).lower():  # others may import something as they look
            found = finder.find_spec(package, None)
        else:
            continue
        if found is not None:
            return found
    return None
