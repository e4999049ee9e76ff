"""What a run shows on the terminal: progress with the time left, and failures.

It is a Snakemake logger, which the default profile names. Snakemake's own log file has everything.
"""

import re
import sys
import time
from pathlib import Path
from typing import Any

from snakemake_interface_logger_plugins.base import LogHandlerBase

from sbeb_workflow.store.runs import STORE, has_result

LOG_LINES = 20
FAILURES_IN_FULL = 3
SECONDS_BETWEEN_LINES = 300
ROUTINE_EVENTS = {
    "job_started",
    "group_info",
    "resources_info",
    "run_info",
    "workflow_started",
}
# These come with no event to know them by. One that Snakemake rewords is shown, which is harmless.
ROUTINE_MESSAGE = re.compile(
    r"Using |host: |Building DAG|Provided |Rules claiming|Select jobs|Execute \d+ job|Conda env"
    r"|Elapsed time|Assuming unrestricted|Job \d+ has been submitted|Job failed, going on|$"
    r"|(RuleException|CalledProcessError)|Removing output files of failed|Job rate limit reached"
)


class LogHandler(LogHandlerBase):  # type: ignore[misc]
    writes_to_stream = True
    writes_to_file = False
    has_filter = False
    has_formatter = False
    needs_rulegraph = False

    def __post_init__(self) -> None:
        settings = self.common_settings
        self.in_full = settings.dryrun or settings.verbose or settings.printshellcmds
        self.stream = sys.stdout if settings.stdout else sys.stderr
        self.started = 0.0
        self.last_line_time = 0.0
        self.tenths_done = 0
        self.failed: set[int] = set()
        self.failed_runs = 0  # of those, the ones that Snakemake counts as done
        self.has_open_line = False
        self.running: dict[int, Any] = {}

    def emit(self, record: Any) -> None:
        event = getattr(record, "event", None)
        if event == "job_started" and not self.started:
            self.started = time.monotonic()
        if self.in_full:
            self._say(self.format(record))
        elif event == "progress":
            self._progress(record.done, record.total)
        elif event == "job_info":
            self.running[record.jobid] = record
        elif event == "job_finished":
            self._finished(self.running.pop(record.job_id, None))
        elif event == "job_error":
            self._failure(record)
        elif event not in ROUTINE_EVENTS and not ROUTINE_MESSAGE.match(record.getMessage().strip()):
            self._say(self.format(record))

    def _progress(self, done: int, total: int) -> None:
        """One line that is rewritten on a terminal; in a file, a line for each tenth."""
        now = time.monotonic()
        spent = now - (self.started or now)
        ended = done + len(self.failed) - self.failed_runs
        line = f"{done} of {total} steps ({done / max(total, 1):.0%}) done in {clock(spent)}"
        if self.failed:
            line += f", {len(self.failed)} FAILED"
        if 0 < ended < total:
            line += f", about {clock(spent * (total - ended) / ended)} left"
        tenths = 10 * done // max(total, 1)
        if self.stream.isatty():
            print(f"\r{line}\x1b[K", end="", file=self.stream, flush=True)
            self.has_open_line = True
        elif tenths > self.tenths_done or now - self.last_line_time > SECONDS_BETWEEN_LINES:
            self.tenths_done = tenths
            self.last_line_time = now
            self._say(line)

    def _finished(self, job: Any) -> None:
        """To Snakemake, a run that failed is a job that left an empty file."""
        if job is None:
            return
        if any(path.startswith(STORE) and not has_result(path) for path in map(str, job.output)):
            self.failed_runs += 1
            self._failure(job)

    def _failure(self, job: Any) -> None:
        if job.jobid in self.failed:  # Snakemake repeats them at the end
            return
        self.failed.add(job.jobid)
        lines = [f"FAILED: Error in rule {job.rule_name}. Its log: {', '.join(job.log)}"]
        if message := getattr(job, "rule_msg", None):
            lines.append(message)
        logged = [line for log in job.log for line in lines_of(Path(log))]
        shown = LOG_LINES if len(self.failed) <= FAILURES_IN_FULL else 2
        lines += logged[-shown:]
        self._say("\n    ".join(lines))

    def _say(self, text: str | None) -> None:
        if not text or text == "None":
            return
        if self.has_open_line:
            text = "\n" + text
        print(text, file=self.stream, flush=True)
        self.has_open_line = False


def lines_of(log: Path) -> list[str]:
    try:
        lines = log.read_text(encoding="utf-8", errors="replace").splitlines()
    except OSError:
        return []
    return [line for line in lines if not line.startswith(("options: ", "settings: "))]


def clock(seconds: float) -> str:
    """
    >>> clock(42.4), clock(200), clock(7300)
    ('42 s', '3 min 20 s', '2 h 1 min')
    """
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60} min"
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"
