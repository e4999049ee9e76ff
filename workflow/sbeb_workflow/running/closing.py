"""How a command ends: what went wrong, the tables in spite of that, and its last lines."""

import os
import subprocess
import sys
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from sbeb.notes import listed
from sbeb_workflow.planning.outputs import Outputs
from sbeb_workflow.running.progress import lines_of
from sbeb_workflow.store import runs
from sbeb_workflow.store.dependencies import REWRITTEN, Checker, Dependencies
from sbeb_workflow.store.results import Results

OVERVIEW_FILE = "overview.txt"
MOST_NAMED_FILES = 8


@dataclass
class Closing:
    outputs: Outputs
    results: Results
    manifest_path: str
    wanted: set[str]  # the files that this command set out to make
    is_interrupted: bool = False

    @cached_property
    def failed_runs(self) -> list[str]:
        wanted = [path for path in self.outputs.run_files() if path in self.wanted]
        return [path for path in wanted if not runs.has_result(path)]

    @cached_property
    def edited(self) -> list[str]:
        """What the runs used, and was changed after the command began."""
        checker = Checker()
        found = set()
        for used in self._used:
            found |= {key for key in checker.changed(used) if used[key] != REWRITTEN}
        return sorted(map(_in_words, found))

    @cached_property
    def _used(self) -> list[Dependencies]:
        return runs.dependencies_of(self.outputs.run_files()) if self.wanted else []

    def settle(self) -> None:
        """Leave the results as whole as they can be, and none that only look current."""
        if self.edited:  # the tables may mix runs from before and after
            self.results.move_aside(self.outputs.everything)
            return
        if self.failed_runs and self._unmade() and not self.is_interrupted:
            self._make_withheld()
        manifest = Path(self.manifest_path).stem
        self.results.clear_aside(manifest, self.outputs.everything, not self.failed_runs)

    def lines(self, with_overview: bool) -> list[str]:
        if self.edited:
            said = (
                f"Error: the {listed(self.edited, MOST_NAMED_FILES)} changed while the workflow "
                "ran, so its results are out of date. The same command computes what that affects."
            )
            return [said, *self._moved_lines()]
        if self.is_interrupted:
            return [*self._moved_lines(), "Interrupted. The same command goes on from here."]
        lines = self._overview() if with_overview else []
        lines += self._rewriting_lines()
        return [*lines, *self._moved_lines(), *self._failure_lines(), *self._unmade_lines()]

    def _unmade(self) -> list[str]:
        wanted = [path for path in self.outputs.everything if path in self.wanted]
        return [path for path in wanted if not os.path.exists(path)]

    def _make_withheld(self) -> None:
        """Snakemake starts no job after one that it lost, such as a download or a Slurm batch."""
        log = Path("logs", self.results.folder.name, "withheld.log")
        log.parent.mkdir(parents=True, exist_ok=True)
        command = [sys.executable, "-m", "sbeb_workflow.jobs.product", self.manifest_path]
        with log.open("w") as file:
            subprocess.run([*command, *self._unmade()], stdout=file, stderr=file, check=False)

    def _overview(self) -> list[str]:
        overview = self.results.folder / OVERVIEW_FILE
        if not overview.is_file():
            return []
        lines = []
        for product in self.outputs.products:
            path = Path(self.outputs.path(product.files[0]))
            if product.closing_lines is not None and path.is_file():
                lines += product.closing_lines(path)
        return [*lines, overview.read_text(encoding="utf-8").rstrip()]

    def _rewriting_lines(self) -> list[str]:
        keys = {key for used in self._used for key, value in used.items() if value == REWRITTEN}
        if not keys:
            return []
        return [
            f"Note: the {listed(sorted(map(_in_words, keys)))} changed during runs that read it, "
            "so the next command computes those again. If they write it themselves, give each run "
            "a tempfile.TemporaryDirectory() for that."
        ]

    def _moved_lines(self) -> list[str]:
        folder, ours, theirs = self.results.kept_aside()
        lines = []
        if theirs:
            lines.append(
                f"Moved to {folder}/, since the workflow did not write them as they were: "
                f"{listed(theirs, MOST_NAMED_FILES)}."
            )
        if ours:
            lines.append(f"The earlier results are in {folder}/, until good ones replace them.")
        return lines

    def _failure_lines(self) -> list[str]:
        if not self.failed_runs:
            return []
        count = f"{len(self.failed_runs)} of {len(self.outputs.plan.runs)} runs"
        lines = [f"FAILED or not run: {count}. The same command tries them again."]
        for log in map(runs.log_of, self.failed_runs):
            if logged := lines_of(log):
                return [
                    *lines,
                    f"The first log, {log}, ends:",
                    *(f"    {line}" for line in logged[-2:]),
                ]
        return lines

    def _unmade_lines(self) -> list[str]:
        figures_once = [path for path in self._unmade() if not path.endswith(".pdf")]
        if not figures_once:
            return []
        return [
            f"NOT MADE: {listed(figures_once, MOST_NAMED_FILES)}. The logs are in "
            f"logs/{self.results.folder.name}/. The same command tries again."
        ]


def _in_words(dependency: str) -> str:
    kind, _, name = dependency.partition(" ")
    is_listing = kind == "file" and os.path.isdir(name)
    return f"list of files in {name}/" if is_listing else dependency
