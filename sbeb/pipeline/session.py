"""All that the Snakefile needs: the plan, its file names, and what to do as a workflow starts."""

import atexit
import contextlib
import csv
import json
import sys
from pathlib import Path
from typing import Any

from sbeb import notes
from sbeb.errors import InputError
from sbeb.files import digest, write_atomically
from sbeb.pipeline import fingerprint, manifest, overrides, server
from sbeb.pipeline.config_files import merge, nested, read_config
from sbeb.pipeline.outputs import Outputs
from sbeb.pipeline.plan import Plan
from sbeb.pipeline.run import STORE

FROZEN_CONFIGS = Path(STORE, "_configs")
NOTES_FILE = "run_notes.txt"
MOST_PRINTED_NOTES = 20
# Making only these leaves the results of the config, which is there by default, as they are.
NO_CONFIGS_FILES = ("data/", "results/benchmarks/")
DEFAULT_RATE_LIMIT = (100, 1)  # Snakemake's --max-jobs-per-timespan: jobs, and seconds


class Session:
    """`workflow` is Snakemake's. A bad config ends the process here, with one message.

    `rules` is the version of the rule files, which `sbeb init` may have laid out long ago.
    """

    has_started = False

    def __init__(self, workflow: Any, given: dict[str, Any], rules: int = 1) -> None:
        if sys.platform == "win32":
            sys.exit("The workflow needs Linux or macOS. On Windows, run it in WSL.")
        self.workflow, root = workflow, Path(workflow.basedir)
        with notes.collected() as self.notes:
            try:
                self._plan(root, nested(given))
            except InputError as error:
                self._print_notes()
                sys.exit(f"Config error: {error}")
        self.outputs = Outputs(self.plan, rules)
        self.manifest = manifest.describe(self.outputs, root / "workflow")
        self.manifest_path = str(manifest.path_of(self.manifest, Path(self.outputs.results)))
        if workflow.is_main_process:
            manifest.refresh(self.manifest, Path(self.outputs.results))
            self._print_notes()
            # Snakemake has no hook for a run with nothing to do.
            atexit.register(self._close_in, Path.cwd())

    def _plan(self, root: Path, given: dict[str, Any]) -> None:
        files = self.workflow.overwrite_configfiles
        frozen = any(Path(file).parent.name == FROZEN_CONFIGS.name for file in files)
        base = {} if frozen else read_config(root / "config/config.yaml")
        # Snakemake's own merging would let an empty section undo an earlier file's.
        for layer in [*map(read_config, files), nested(self.workflow.config_settings.config)]:
            given = merge(given, layer)
        for flags in (["--config", "-C"], ["--configfile", "--configfiles"]):
            if sum(word.partition("=")[0] in flags for word in sys.argv) > 1:
                notes.note(
                    f"{flags[0]} is given more than once, and Snakemake reads only the last. Put "
                    "all of its values after one, with spaces between."
                )
        self.replacement = overrides.replacement(base, given)
        if self.replacement:
            notes.note(self.replacement)
        self.config = overrides.over(base, given)
        self.plan = Plan.of(self.config, read_data=self.workflow.is_main_process)
        overrides.note_unused(self.plan, given)

    def _print_notes(self) -> None:
        shown = self.notes[:MOST_PRINTED_NOTES]
        if hidden := len(self.notes) - len(shown):
            shown.append(f"{hidden} more are in {NOTES_FILE}, with the results.")
        print("".join(f"Note: {text}\n" for text in shown), end="", file=sys.stderr)

    def start(self) -> None:
        """Called once, when there are jobs to run and the folder is locked."""
        outputs = [str(file) for job in self.workflow.dag.needrun_jobs() for file in job.output]
        if not all(file.startswith(NO_CONFIGS_FILES) for file in outputs):
            self._replace_results()
        if self.workflow.local_exec:
            self._server = server.start()
            _lift_default_rate_limit(self.workflow.scheduler)
        # Cluster jobs parse the workflow again, perhaps after the user has edited the config.
        frozen = FROZEN_CONFIGS / f"{digest(self.config)[:16]}.json"
        write_atomically(frozen, json.dumps(self.config, default=str))
        self.workflow.config_settings.configfiles = [frozen.resolve()]
        self.workflow.config_settings.config_args = []

    def _replace_results(self) -> None:
        results, self.has_started = Path(self.outputs.results), True
        manifest.remove_outdated(self.manifest, results)
        (results / NOTES_FILE).unlink(missing_ok=True)
        if self.notes:
            write_atomically(results / NOTES_FILE, "".join(f"{text}\n" for text in self.notes))

    def _close_in(self, folder: Path) -> None:
        """By then Snakemake has left the folder of `--directory`."""
        if folder.is_dir():
            with contextlib.chdir(folder):
                self._close()

    def _close(self) -> None:
        """End a whole run with its main table, its failed checks and its paths."""
        workflow, results = self.workflow, Path(self.outputs.results)
        executes = workflow.execution_settings is not None and workflow.dag is not None
        if not executes or workflow.dryrun or set(workflow.dag_settings.targets) - {"all"}:
            return
        overview, missing = results / "overview.txt", self.outputs.missing_runs()
        lines = []
        if overview.is_file() and manifest.is_current(self.manifest, results):
            lines = ["", overview.read_text(encoding="utf-8").rstrip()]
            lines[1:1] = _ranking(results / "comparison.csv") if self.outputs.has_comparison else []
        elif self.has_started and missing:
            lines = [
                f"\n{missing} of {len(self.plan.runs)} runs are not done, so the tables that need "
                f"them are not in {results}/. Their logs are in logs/_runs/. The same command goes "
                "on from here."
            ]
        if lines and self.replacement:
            lines.append(f"Note: {self.replacement}")
        print(*lines, sep="\n", end="\n" * bool(lines), file=sys.stderr)

    def benchmark_stamp(self, name: str) -> str:
        """A file that is rewritten when the code that a benchmark times has changed."""
        stamp = Path(f"results/benchmarks/.{name}.sha256")
        code = fingerprint.code_digest(*fingerprint.PACKAGE.glob(f"benchmarks/{name}*.py"))
        if not stamp.is_file() or stamp.read_text() != code:
            write_atomically(stamp, code)
        return str(stamp)


def _lift_default_rate_limit(scheduler: Any) -> None:
    """Local jobs never reach it. But under any limit, each finished job leaves a timer that wakes
    Snakemake's scheduler every second from then on, and a few hundred of those fill a core.
    """
    limit = getattr(scheduler, "job_rate_limiter", None)
    if limit is not None and (limit.max_jobs, limit.timespan) == DEFAULT_RATE_LIMIT:
        scheduler.job_rate_limiter = None


def _ranking(path: Path) -> list[str]:
    """Its lines for the first seed and method, without waiting for pandas."""
    rows = list(csv.DictReader(path.read_text("utf-8").splitlines())) if path.is_file() else []
    first = [r for r in rows if (r["seed"], r["method"]) == (rows[0]["seed"], rows[0]["method"])]
    lines = [
        f"  {r['model']}: {float(r['difference']):.1f} (se {float(r['se']):.1f})" for r in first
    ]
    return [
        "Models, best first, by log likelihood minus the number of terms (comparison.csv):",
        *lines,
        "",
    ] * bool(lines)
