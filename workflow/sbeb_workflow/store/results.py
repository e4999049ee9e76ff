"""The files under one config's name: which are current, and what becomes of the others.

A job leaves a receipt for each file that it writes. A file with no receipt for its present content
is the user's. Any file that is in the way is moved aside. There it is deleted only if it has a
receipt and good results have replaced it, or if the file in its place has the same bytes.
"""

import contextlib
import filecmp
import json
import os
import shutil
from collections.abc import Collection, Iterable
from dataclasses import asdict, dataclass
from datetime import datetime
from pathlib import Path

from sbeb.files import sha256_of, write_atomically
from sbeb_workflow.store.dependencies import Checker

ASIDE = Path("results/_aside")


@dataclass(frozen=True)
class Receipt:
    path: str
    sha256: str
    manifest: str  # the name of the one that the file was made from
    dependencies: str  # the name of their list


class Results:
    def __init__(self, name: str) -> None:
        self.folder = Path("results", name)
        self._folders = (self.folder, Path("figures", name))
        self._receipts_file = self.folder / ".receipts.jsonl"
        self._aside = ASIDE / datetime.now().strftime("%Y-%m-%d_%H.%M.%S.%f")

    def sign(self, paths: Iterable[str], manifest: str, dependencies: str) -> None:
        receipts = [Receipt(path, sha256_of(path), manifest, dependencies) for path in paths]
        with self._receipts_file.open("a") as file:
            file.write(_lines(receipts))

    def outdated(self, planned: Iterable[str], manifest: str) -> list[str]:
        """The results on disk that this manifest and today's code did not make as they are."""
        checker = Checker()
        receipts = self._receipts()
        current = {
            (receipt.path, receipt.sha256)
            for receipt in receipts
            if receipt.manifest == manifest and checker.holds(receipt.dependencies)
        }
        signed = [receipt.path for receipt in receipts]
        paths = dict.fromkeys([*planned, *signed, *self._listed_in_provenance()])
        present = [path for path in paths if os.path.lexists(path) and self._holds(path)]
        return [path for path in present if (path, _content(path)) not in current]

    def unsigned(self, paths: Iterable[str]) -> list[str]:
        """Those that are there, and are the user's."""
        signed = self._signed()
        present = filter(os.path.lexists, paths)
        return [path for path in present if (path, _content(path)) not in signed]

    def move_aside(self, paths: Iterable[str]) -> None:
        # The provenance lists the others, which an interruption must not leave unlisted.
        for path in sorted(set(paths), key=lambda path: path.endswith("provenance.json")):
            if os.path.lexists(path):
                target = self._aside / path
                target.parent.mkdir(parents=True, exist_ok=True)
                shutil.move(path, target)

    def clear_aside(self, manifest: str, planned: Collection[str], are_good: bool) -> None:
        """Delete what new files have made needless. `are_good` says that no run failed."""
        signed = self._signed()
        are_whole = are_good and all(map(os.path.exists, planned))
        for folder in ASIDE.glob("*"):
            for path in self._in(folder):
                old = folder / path
                is_there = os.path.isfile(path)
                is_replaced = are_whole or (are_good and is_there)
                is_copy = is_there and filecmp.cmp(old, path, shallow=False)
                if is_copy or (is_replaced and (path, _content(old)) in signed):
                    old.unlink()
                    with contextlib.suppress(OSError):  # it stops at a folder that is not empty
                        os.removedirs(old.parent)
        if are_whole:
            latest = {own.path: own for own in self._receipts() if own.manifest == manifest}
            write_atomically(self._receipts_file, _lines(latest.values()))

    def kept_aside(self) -> tuple[Path, list[str], list[str]]:
        """Where this object moved files, and those that are still there: ours, and the user's."""
        signed = self._signed()
        paths = self._in(self._aside)
        ours = [path for path in paths if (path, _content(self._aside / path)) in signed]
        return self._aside, ours, [path for path in paths if path not in ours]

    def _in(self, aside: Path) -> list[str]:
        """By the paths that they had."""
        folders = [*self._folders, Path("data"), Path("results/benchmarks")]
        files = [file for folder in folders for file in (aside / folder).rglob("*")]
        return sorted(str(file.relative_to(aside)) for file in files if file.is_file())

    def _holds(self, path: str) -> bool:
        return any(map(Path(os.path.normpath(path)).is_relative_to, self._folders))

    def _signed(self) -> set[tuple[str, str | None]]:
        return {(receipt.path, receipt.sha256) for receipt in self._receipts()}

    def _receipts(self) -> list[Receipt]:
        receipts = []
        if self._receipts_file.is_file():
            for line in self._receipts_file.read_bytes().splitlines():
                with contextlib.suppress(ValueError, TypeError):  # its job was killed
                    receipts.append(Receipt(**json.loads(line)))
        return receipts

    def _listed_in_provenance(self) -> list[str]:
        """Results that came by git have no receipts."""
        try:
            files = json.loads((self.folder / "provenance.json").read_bytes())["files"]
            return [str(file) for file in files]
        except (OSError, ValueError, TypeError, KeyError):
            return []


def _content(path: str | Path) -> str | None:
    return sha256_of(path) if os.path.isfile(path) else None


def _lines(receipts: Iterable[Receipt]) -> str:
    return "".join(json.dumps(asdict(receipt)) + "\n" for receipt in receipts)
