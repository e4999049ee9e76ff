"""The stored runs: `results/_runs/<key>.<attempt>.npz`.

The key has all that a config decides. A run has a file for each time that it was computed, so
that undoing an edit finds the earlier one. Each is a NumPy archive, then the name of its list of
dependencies, then a checksum of both. A run that failed leaves an empty file.
"""

import functools
import hashlib
import os
import secrets
from collections.abc import Mapping
from pathlib import Path

from sbeb.files import write_atomically
from sbeb_workflow.store import dependencies
from sbeb_workflow.store.checksums import LENGTH
from sbeb_workflow.store.dependencies import Checker, Dependencies

STORE = "results/_runs"
LOGS = "logs/_runs"


def write(path: str | Path, archive: bytes, used: Dependencies) -> None:
    content = archive + dependencies.save(used).encode()
    write_atomically(path, content + _checksum(content))


def is_whole(path: str | Path) -> bool:
    content = Path(path).read_bytes()
    return _checksum(content[:-LENGTH]) == content[-LENGTH:]


def has_result(path: str | Path) -> bool:
    """False if the run failed, or was not made."""
    return os.path.isfile(path) and os.path.getsize(path) > 0


def name_of_dependencies(path: str | Path) -> str:
    with open(path, "rb") as file:
        file.seek(max(os.path.getsize(path) - 2 * LENGTH, 0))
        name = file.read(LENGTH)
    return name.decode() if name.isalnum() else ""


def dependencies_of(paths: list[str]) -> list[Dependencies]:
    """The distinct lists of those runs that have a result."""
    names = {name_of_dependencies(path) for path in paths if has_result(path)}
    return [dependencies.load(name) or {} for name in sorted(names)]


def key_of(name: str) -> str:
    """From `<key>.<attempt>`."""
    return name.rpartition(".")[0]


def log_of(path: str) -> Path:
    return Path(LOGS, Path(path).relative_to(STORE)).with_suffix(".log")


class RunFinder:
    """Gives each run its file: the one that is current, or else a new name.

    `known` has any that are settled already, by key. With `keeps_failures`, a run that failed is
    not to be tried again.
    """

    def __init__(
        self, known: Mapping[str, str] | None = None, keeps_failures: bool = False
    ) -> None:
        self._paths = dict(known or {})
        self._keeps_failures = keeps_failures
        self._checker = Checker()
        self._is_saved = functools.cache(lambda name: dependencies.load(name) is not None)
        self._attempt = secrets.token_hex(3)
        self._listed: dict[str, dict[str, list[str]]] = {}
        self.useless: list[str] = []  # the failed and the damaged files that it came across

    def path_of(self, key: str) -> str:
        if key not in self._paths:
            self._paths[key] = self._current(key) or f"{STORE}/{key}.{self._attempt}.npz"
        return self._paths[key]

    def _current(self, key: str) -> str | None:
        failed = None
        for path in self._attempts(key):
            if not has_result(path):
                failed = path
                self.useless.append(path)
                continue
            name = name_of_dependencies(path)
            if self._checker.holds(name) and is_whole(path):
                return path
            if self._checker.holds(name) or not self._is_saved(name):
                self.useless.append(path)
        return failed if self._keeps_failures else None

    def _attempts(self, key: str) -> list[str]:
        study = key.partition("/")[0]
        if study not in self._listed:
            self._listed[study] = {}
            for file in sorted(Path(STORE, study).glob("*.npz")):
                own = self._listed[study].setdefault(f"{study}/{key_of(file.stem)}", [])
                own.append(str(file))
        return self._listed[study].get(key, [])


def _checksum(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest()[:LENGTH].encode()
