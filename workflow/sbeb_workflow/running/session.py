"""All that the Snakefile needs: the plan, its file names, and what to do as a workflow starts."""

import atexit
import contextlib
import functools
import json
import os
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path
from typing import Any, ClassVar

from sbeb import library, notes
from sbeb.bench.catalogue import downloads, tidy_sources
from sbeb.errors import InputError
from sbeb.files import digest, write_atomically
from sbeb_workflow import instructions
from sbeb_workflow.config import overrides
from sbeb_workflow.config.files import merge, nested, of_entries, read_config
from sbeb_workflow.jobs import server
from sbeb_workflow.planning import manifest
from sbeb_workflow.planning.outputs import Outputs
from sbeb_workflow.planning.plan import Plan
from sbeb_workflow.planning.selection import Selection, selections_of
from sbeb_workflow.planning.stored_run import GROUP, MANIFEST_VARIABLE, StoredRun
from sbeb_workflow.planning.unused import note_unused
from sbeb_workflow.products import products_of
from sbeb_workflow.running import snakemake_internals
from sbeb_workflow.running.closing import Closing
from sbeb_workflow.store import checksums, dependencies, runs
from sbeb_workflow.store.results import Results

FROZEN_CONFIGS = Path(runs.STORE, "_configs")
NOTES_FILE = "run_notes.txt"
MOST_PRINTED_NOTES = 20
# How the config was given, for the command that repeats a run. A node has a frozen copy instead.
CONFIG_VARIABLE = "SBEB_CONFIG_ARGUMENTS"
# With these, Snakemake deletes or replaces files, and does not call `Session.start` first.
UNGUARDED_FLAGS = {"--delete-all-output", "--no-hooks"}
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
        self.results = Results(self.plan.config.top.name)
        self.downloadable = {file for file, source in tidy_sources().items() if source.if_intact()}
        self.manifest = manifest.describe(self.outputs)
        self.manifest_path = str(manifest.path_of(self.manifest, self.results.folder))
        if not self.is_main_process:
            self.manifest_path = os.environ.get(MANIFEST_VARIABLE, self.manifest_path)
        self._closing = Closing(self.outputs, self.results, self.manifest_path, set())
        os.environ[instructions.PORTABLE_VARIABLE] = json.dumps(self.plan.config.top.portable)
        groups = {run.group for run in self.plan.runs.values()}
        snakemake_internals.size_groups_alike(workflow, GROUP, groups)
        snakemake_internals.call_on(workflow, "onstart", self.start)
        snakemake_internals.call_on(workflow, "onsuccess", self._fail_with_the_runs)
        if self.is_main_process:
            self._refuse_unguarded_loss()
            self._refresh_manifest()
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
        given = overrides.of_files(files, given)
        return read_config(base_file), merge(given, of_entries(entries))

    def _plan(self) -> Plan:
        if self.is_main_process:
            is_report = any(word.partition("=")[0] == "--report" for word in sys.argv)
            return Plan.of(self.config, finder=runs.RunFinder(keeps_failures=is_report))
        if MANIFEST_VARIABLE in os.environ:
            return Plan.of(self.config, False, *manifest.as_planned(os.environ[MANIFEST_VARIABLE]))
        return Plan.of(self.config, read_data=False)

    def run_named(self, name: str) -> StoredRun:
        """By its file's name in the store."""
        return self.plan.runs[runs.key_of(name)]

    def command_for(self, run: StoredRun) -> str:
        """That which repeats it in a terminal."""
        words = ["sbeb", "run", *self._config_arguments, *self._selections[run.key].arguments()]
        return shlex.join(words)

    @functools.cached_property
    def _selections(self) -> dict[str, Selection]:
        return {run.key: selection for selection, run in reversed(selections_of(self.plan))}

    @functools.cached_property
    def _config_arguments(self) -> list[str]:
        if self.is_module:
            return ["--configfile", self.outputs.path("config.yaml")]
        if not self.is_main_process:
            return shlex.split(os.environ.get(CONFIG_VARIABLE, ""))
        files, entries = snakemake_internals.command_line_config(self.workflow)
        words = ["--configfile", *map(os.path.relpath, files)] if files else []
        return [*words, "--config", *entries] if entries else words

    def _outdated(self) -> list[str]:
        return self.results.outdated(self.outputs.everything, Path(self.manifest_path).stem)

    def _refresh_manifest(self) -> None:
        """Snakemake remakes the results if the manifest has both a new date and a new content."""
        if not os.path.isfile(self.manifest_path) or self._outdated():
            dated = self.manifest | {"written": time.time_ns()}
            write_atomically(self.manifest_path, json.dumps(dated))

    def _refuse_unguarded_loss(self) -> None:
        flags = UNGUARDED_FLAGS.intersection(sys.argv)
        if flags and (theirs := self.results.unsigned(self.outputs.everything)):
            sys.exit(
                f"With {min(flags)}, Snakemake would delete files that the workflow did not write "
                f"as they are: {notes.listed(theirs)}. Move them away, or leave out that flag."
            )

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
        # Snakemake deletes a file before it makes it again.
        public = [*tidy_sources(), *(f"data/raw/{file}" for file in downloads())]
        benchmarks = [path for path in wanted if path.startswith("results/benchmarks/")]
        self.results.move_aside(wanted.intersection([*public, *benchmarks]))
        # Downloads, benchmarks and a user's own rules leave this config's results as they are.
        if not self.has_started and wanted & {*self.outputs.everything, *self.outputs.run_files()}:
            self.has_started = True
            self._closing.wanted = wanted
            if snakemake_internals.runs_locally(self.workflow):
                self._server = server.start()
                snakemake_internals.lift_default_rate_limit(self.workflow)
            self._make_way(wanted)
            self._notice_interruptions()
        os.environ[MANIFEST_VARIABLE] = self.manifest_path
        os.environ[CONFIG_VARIABLE] = shlex.join(self._config_arguments)
        if not self.is_module:
            self._freeze_config()

    def _freeze_config(self) -> None:
        """Cluster jobs read the workflow again, perhaps after the user has edited the config."""
        resolved = self.manifest["config"]
        frozen = FROZEN_CONFIGS / f"{digest(resolved)[:16]}.json"
        write_atomically(frozen, json.dumps(resolved))
        snakemake_internals.pass_config_to_jobs(self.workflow, frozen.resolve())

    def _make_way(self, wanted: set[str]) -> None:
        """Before any job starts, so that a failure cannot leave old results looking current."""
        notes_file = str(self.results.folder / NOTES_FILE)
        remade = wanted.intersection(self.outputs.everything)
        # The config that is being run may be the one among the results.
        outdated = set(self._outdated()) - set(self._config_arguments)
        self.results.move_aside([*outdated, *remade, notes_file])
        current = Path(self.manifest_path)
        for other in set(current.parent.glob("*.json")) - {current}:
            other.unlink()
        for path in self.plan.finder.useless:
            Path(path).unlink(missing_ok=True)
            runs.log_of(path).unlink(missing_ok=True)
        if self.notes:
            write_atomically(notes_file, "".join(f"{text}\n" for text in self.notes))
            self.results.sign([notes_file], current.stem, dependencies.save({}))

    def _notice_interruptions(self) -> None:
        """Snakemake ends alike after a failure and after Ctrl-C."""
        numbers = (signal.SIGINT, signal.SIGTERM)
        handlers: dict[int, Any] = {number: signal.getsignal(number) for number in numbers}

        def notice(number: int, frame: Any) -> None:
            self._closing.is_interrupted = True
            handlers[number](number, frame)

        for number, handler in handlers.items():
            if callable(handler):
                signal.signal(number, notice)

    def _fail_with_the_runs(self) -> None:
        if self._closing.failed_runs or self._closing.edited:
            sys.exit(1)

    def _close_in(self, folder: Path) -> None:
        """By then Snakemake has left the folder of `--directory`."""
        if folder.is_dir() and snakemake_internals.is_real_run(self.workflow):
            with contextlib.chdir(folder):
                self._close()

    def _close(self) -> None:
        """A whole run ends with its main table, its failed checks and its paths."""
        if self.has_started:
            self._closing.settle()
        if self.is_module:
            is_whole_run = self.has_started
        else:
            is_whole_run = snakemake_internals.makes_everything(self.workflow)
        is_current = self.has_started or (is_whole_run and not self._outdated())
        lines = self._closing.lines(with_overview=is_whole_run and is_current)
        if lines and self.replacement:
            lines.append(f"Note: {self.replacement}")
        if lines:
            print("", *lines, sep="\n", file=sys.stderr)

    def benchmark_stamp(self, name: str) -> str:
        """A file that is rewritten when the code that a benchmark times has changed."""
        stamp = Path(f"results/benchmarks/.{name}.sha256")
        code = _code_of_benchmark(name)
        if not stamp.is_file() or stamp.read_text() != code:
            write_atomically(stamp, code)
            snakemake_internals.tell_of_new_file(self.workflow, str(stamp))
        return str(stamp)


def _code_of_benchmark(name: str) -> str:
    """A script in another language has the name of the benchmark that runs it."""
    package = Path(library.__file__).parent
    mixed = package.with_name(library.PACKAGE)
    scripts = sorted(mixed.glob(f"benchmarks/{name}.*"))
    code = checksums.checksum_of_folders(package, mixed)
    return digest([code, [*map(checksums.checksum_of, scripts)], manifest.versions()])


def _note_repeated_flags() -> None:
    for flags in (["--config", "-C"], ["--configfile", "--configfiles"]):
        if sum(word.partition("=")[0] in flags for word in sys.argv) > 1:
            notes.note(
                f"{flags[0]} is given more than once, and Snakemake reads only the last. Put all "
                "of its values after one, with spaces between."
            )
