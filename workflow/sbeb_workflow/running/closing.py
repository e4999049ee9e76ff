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
from sbeb_workflow.store.dependencies import REWRITTEN, Checker
from sbeb_workflow.store.results import Results

OVERVIEW_FILE = "overview.txt"
MOST_NAMED_FILES = 8


@dataclass
class Closing:
    outputs: Outputs
    results: Results
    manifest_path: str
    wanted: set[str]  # the files that this command set out to make

    @cached_property
    def failed_runs(self) -> list[str]:
        wanted = [path for path in self.outputs.run_files() if path in self.wanted]
        return [path for path in wanted if not runs.has_result(path)]

    @cached_property
    def edited(self) -> list[str]:
        """What the runs used, and was changed after the command began."""
        if not self.wanted:
            return []
        checker = Checker()
        found = set()
        for used in runs.dependencies_of(self.outputs.run_files()):
            found |= {key for key in checker.changed(used) if used[key] != REWRITTEN}
        return sorted(found)

    def settle(self, is_interrupted: bool) -> None:
        """Leave the results as whole as they can be, and none that only look current."""
        if self.edited:  # the tables may mix runs from before and after
            self.results.move_aside(self.outputs.everything)
            return
        if self.failed_runs and self._unmade() and not is_interrupted:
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
        lines = self._overview() if with_overview else []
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

    def _moved_lines(self) -> list[str]:
        folder, ours, theirs = self.results.kept_aside()
        lines = []
        if theirs:
            lines.append(
                f"Moved to {folder}/, since the workflow did not write them as they were: "
                f"{listed(theirs, MOST_NAMED_FILES)}."
            )
        if ours:
            lines.append(f"The earlier results are in {folder}/, until a command succeeds.")
        return lines

    def _failure_lines(self) -> list[str]:
        if not self.failed_runs:
            return []
        count = f"{len(self.failed_runs)} of {len(self.outputs.plan.runs)} runs"
        lines = [f"FAILED or not run: {count}. The same command tries them again."]
        for log in map(runs.log_of, self.failed_runs):
            if logged := lines_of(log):
                return [*lines, f"The first log, {log}, ends:", f"    {logged[-1]}"]
        return lines

    def _unmade_lines(self) -> list[str]:
        figures_once = [path for path in self._unmade() if not path.endswith(".pdf")]
        if not figures_once:
            return []
        return [
            f"NOT MADE: {listed(figures_once, MOST_NAMED_FILES)}. The logs are in "
            f"logs/{self.results.folder.name}/. The same command tries again."
        ]
