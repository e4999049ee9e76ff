"""All that the Snakefile needs: the plan, its file names, and what to do as a workflow starts."""

import atexit
import contextlib
import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any, ClassVar

from sbeb import notes
from sbeb.bench.catalogue import tidy_sources
from sbeb.errors import InputError
from sbeb.files import digest, write_atomically
from sbeb_workflow import instructions
from sbeb_workflow.config import overrides
from sbeb_workflow.config.files import merge, nested, of_entries, read_config
from sbeb_workflow.jobs import server
from sbeb_workflow.planning import fingerprint, manifest
from sbeb_workflow.planning.outputs import Outputs
from sbeb_workflow.planning.plan import Plan
from sbeb_workflow.planning.stored_run import GROUP, STORE
from sbeb_workflow.planning.unused import note_unused
from sbeb_workflow.products import products_of
from sbeb_workflow.running import snakemake_internals

FROZEN_CONFIGS = Path(STORE, "_configs")
NOTES_FILE = "run_notes.txt"
OVERVIEW_FILE = "overview.txt"
MOST_PRINTED_NOTES = 20
MOST_NAMED_FILES = 8
# A cluster's node reads the workflow again, and must name the runs as the first machine did.
PLANNED_VARIABLE = "SBEB_PLANNED_INSTRUCTIONS"
NO_PREFIX = (
    "sbeb's workflow takes no `prefix:` or `replace_prefix:`, since all configs share the runs in "
    "results/_runs; set `name:` in its config to choose results/<name>/ and figures/<name>/."
)
ONE_MODULE = (
    "sbeb's workflow can be one module of a Snakefile, not two, since both would have a rule for "
    "the runs in results/_runs; put the studies, methods and sweeps of both into one config."
)


class Session:
    """`workflow` is Snakemake's. A bad config ends the process here, with one message."""

    _of_modules: ClassVar[dict[tuple[int, str], "Session"]] = {}

    def __init__(self, workflow: Any, given: dict[str, Any], base_file: str) -> None:
        if sys.platform == "win32":
            sys.exit("The workflow needs Linux or macOS. On Windows, run it in WSL.")
        self.workflow = workflow
        self.is_module = snakemake_internals.is_module(workflow)
        self.is_main_process = snakemake_internals.is_main_process(workflow)
        self.is_on_cluster = snakemake_internals.submits_jobs(workflow) or not self.is_main_process
        self.has_started = False
        self._wanted: set[str] = set()  # the files that this command set out to make
        self._server: subprocess.Popen[bytes] | None = None  # it ends if it is let go of
        if self.is_module and snakemake_internals.has_prefix(workflow):
            sys.exit(NO_PREFIX)
        with notes.collected() as self.notes:
            try:
                base, given = self._configs(base_file, given)
                self.replacement = overrides.replacement(base, given)
                if self.replacement:
                    notes.note(self.replacement)
                self.config = overrides.over(base, given)
                self.plan = self._plan()
                note_unused(self.plan, given)
            except InputError as error:
                self._print_notes()
                sys.exit(f"Config error: {error}")
        self.outputs = Outputs(self.plan, products_of(self.plan))
        self.downloadable = set(tidy_sources())
        self.manifest = manifest.describe(self.outputs)
        self.manifest_path = str(manifest.path_of(self.manifest, Path(self.outputs.results)))
        os.environ[instructions.PORTABLE_VARIABLE] = json.dumps(self.plan.config.top.portable)
        groups = {run.group for run in self.plan.runs.values()}
        snakemake_internals.size_groups_alike(workflow, GROUP, groups)
        snakemake_internals.call_on_start(workflow, self.start)
        if self.is_main_process:
            manifest.refresh(self.manifest, Path(self.outputs.results))
            self._print_notes()
            self._print_note_of_cores()
            # Snakemake has no hook for a run with nothing to do.
            atexit.register(self._close_in, Path.cwd())

    @classmethod
    def of(cls, workflow: Any, given: dict[str, Any], base_file: str) -> "Session":
        """Snakemake reads a module again for each `use rule`, and they are to share one session."""
        key = (id(workflow), repr(given))
        if key not in cls._of_modules:
            if any(owner == id(workflow) for owner, _ in cls._of_modules):
                sys.exit(ONE_MODULE)
            cls._of_modules[key] = cls(workflow, given, base_file)
        return cls._of_modules[key]

    def _configs(
        self, base_file: str, config: dict[str, Any]
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        """The paper's config, and the user's to lay over it."""
        if self.is_module:  # it has only the config that it is passed, not its user's command line
            return read_config(base_file), nested(config)
        files, entries = snakemake_internals.command_line_config(self.workflow)
        if any(file.parent.name == FROZEN_CONFIGS.name for file in files):
            return {}, read_config(files[-1])
        _note_repeated_flags()
        # What is left is from a `configfile:` in the user's Snakefile.
        typed = snakemake_internals.keys_of_command_line(self.workflow)
        given = nested({key: value for key, value in config.items() if key not in typed})
        for file in files:
            given = merge(given, read_config(file))
        return read_config(base_file), merge(given, of_entries(entries))

    def _plan(self) -> Plan:
        if self.is_main_process:
            return Plan.of(self.config)
        planned = json.loads(os.environ.get(PLANNED_VARIABLE, "null"))
        return Plan.of(self.config, read_data=False, portable_instructions=planned)

    def _print_notes(self) -> None:
        shown = self.notes[:MOST_PRINTED_NOTES]
        hidden = len(self.notes) - len(shown)
        if hidden:
            shown.append(f"{hidden} more are in {NOTES_FILE}, with the results.")
        print("".join(f"Note: {text}\n" for text in shown), end="", file=sys.stderr)

    def _print_note_of_cores(self) -> None:
        """It is about the command and not the config, so it is not kept with the results."""
        cores = snakemake_internals.cores(self.workflow)
        if cores is None:
            return
        asked = {run.cores for run in self.plan.runs.values()}
        most = max(filter(None, asked), default=1)
        text = ""
        if snakemake_internals.submits_jobs(self.workflow):
            if None in asked:
                text = (
                    f"workers: -1 takes Snakemake's --cores, which is {cores}, and not a whole "
                    "node. On a cluster, give the number of workers."
                )
        elif most > cores:
            text = f"A run's workers and threads could use {most} cores, and --cores is {cores}."
        if text:
            print(f"Note: {text}", file=sys.stderr)

    def start(self) -> None:
        """Called when there are jobs to run and the folder is locked."""
        wanted = snakemake_internals.files_to_make(self.workflow)
        # Downloads, benchmarks and a user's own rules leave this config's results as they are.
        if not self.has_started and wanted & {*self.outputs.everything, *self.outputs.run_files()}:
            self.has_started = True
            self._wanted = wanted
            self._replace_results()
            if snakemake_internals.runs_locally(self.workflow):
                self._server = server.start()
                snakemake_internals.lift_default_rate_limit(self.workflow)
        os.environ[PLANNED_VARIABLE] = json.dumps(instructions.in_force(True, os.environ))
        if not self.is_module:
            self._freeze_config()

    def _freeze_config(self) -> None:
        """Cluster jobs read the workflow again, perhaps after the user has edited the config."""
        frozen = FROZEN_CONFIGS / f"{digest(self.config)[:16]}.json"
        write_atomically(frozen, json.dumps(self.config, default=str))
        snakemake_internals.pass_config_to_jobs(self.workflow, frozen.resolve())

    def _replace_results(self) -> None:
        results = Path(self.outputs.results)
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
        if not self._is_whole_run():
            return
        lines = self._closing_lines()
        if not lines:
            return
        if self.replacement:
            lines.append(f"Note: {self.replacement}")
        print("", *lines, sep="\n", file=sys.stderr)

    def _is_whole_run(self) -> bool:
        if not snakemake_internals.is_real_run(self.workflow):
            return False
        if self.is_module:
            return self.has_started and Path(self.outputs.results, OVERVIEW_FILE).is_file()
        return snakemake_internals.makes_everything(self.workflow)

    def _closing_lines(self) -> list[str]:
        results = Path(self.outputs.results)
        overview = results / OVERVIEW_FILE
        if overview.is_file() and manifest.is_current(self.manifest, results):
            lines = []
            for product in self.outputs.products:
                path = Path(self.outputs.path(product.files[0]))
                if product.closing_lines is not None and path.is_file():
                    lines += product.closing_lines(path)
            return [*lines, overview.read_text(encoding="utf-8").rstrip(), *self._unmade()]
        missing = self.outputs.missing_runs()
        if self.has_started and missing:
            return [
                f"{missing} of {len(self.plan.runs)} runs are not done, so the tables that need "
                f"them are not in {results}/. Their logs are in logs/_runs/. The same command goes "
                "on from here."
            ]
        return self._unmade()

    def _unmade(self) -> list[str]:
        """A line on the results and figures that this command set out to make, and did not."""
        wanted = [path for path in self.outputs.everything if path in self._wanted]
        unmade = [path for path in wanted if not Path(path).exists()]
        if not unmade:
            return []
        figures_once = [path for path in unmade if not path.endswith(".pdf")]
        return [
            f"NOT MADE: {notes.listed(figures_once, MOST_NAMED_FILES)}. The logs are in "
            f"logs/{self.plan.config.top.name}/. The same command tries again."
        ]

    def benchmark_stamp(self, name: str) -> str:
        """A file that is rewritten when the code that a benchmark times has changed."""
        stamp = Path(f"results/benchmarks/.{name}.sha256")
        code = fingerprint.of_benchmark(name)
        if not stamp.is_file() or stamp.read_text() != code:
            write_atomically(stamp, code)
            snakemake_internals.tell_of_new_file(self.workflow, str(stamp))
        return str(stamp)


def _note_repeated_flags() -> None:
    for flags in (["--config", "-C"], ["--configfile", "--configfiles"]):
        if sum(word.partition("=")[0] in flags for word in sys.argv) > 1:
            notes.note(
                f"{flags[0]} is given more than once, and Snakemake reads only the last. Put all "
                "of its values after one, with spaces between."
            )
