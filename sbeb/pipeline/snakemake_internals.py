"""Every use of Snakemake that it has no public interface for. Tried on 9.27.

Each name is looked up by `_get` or `_replace`, which raise DependencyError if it is gone. A plain
assignment to a name that Snakemake no longer reads would do nothing, and say nothing.
"""

import logging
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sbeb.errors import internal_of

DEFAULT_RATE_LIMIT = (100, 1)  # Snakemake's --max-jobs-per-timespan: jobs, and seconds
SCRIPT_MODULE = "snakemake.script"  # what the job of a `script:` rule imports first
ROUTINE_EVENTS = {
    "job_info",
    "job_started",
    "job_finished",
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


def _get(owner: object, name: str) -> Any:
    return internal_of("Snakemake", owner, name)


def _replace(owner: object, name: str, value: Any) -> None:
    _get(owner, name)
    setattr(owner, name, value)


# The config


def replace_config_readers(
    read_file: Callable[[str | Path], dict[str, Any]],
    read_entries: Callable[[list[str] | None], dict[str, Any]],
) -> None:
    """The functions that Snakemake reads `--configfile` and `--config` with."""
    import snakemake.cli

    _replace(_get(snakemake, "settings.types"), "load_configfile", read_file)
    _replace(snakemake.cli, "parse_config", read_entries)


def config_files(workflow: Any) -> list[str]:
    """Those of `--configfile`."""
    return list(_get(workflow, "overwrite_configfiles"))


def config_entries(workflow: Any) -> dict[str, Any]:
    """Those of `--config`."""
    return dict(_get(workflow, "config_settings.config"))


def pass_config_to_jobs(workflow: Any, file: Path) -> None:
    """Jobs that read the workflow again get this file, in place of the command line's config."""
    settings = _get(workflow, "config_settings")
    _replace(settings, "configfiles", [file])
    _replace(settings, "config_args", [])


# The workflow as a module


def is_module(workflow: Any) -> bool:
    """Whether the file that is being read is a `module` of another Snakefile."""
    is_main_snakefile = _get(workflow, "modifier.is_main_snakefile")
    return not is_main_snakefile()


def has_prefix(workflow: Any) -> bool:
    """Whether a module's `prefix:` or `replace_prefix:` moves its files."""
    replace_prefix = _get(workflow, "modifier.path_modifier.replace_prefix")
    paths = ("results/a", "figures/a", "data/a", "logs/a")
    return any(replace_prefix(path) != path for path in paths)


def own_file(workflow: Any, path: str) -> Path:
    """A file of this workflow, by its path from the Snakefile. Called from `workflow/rules/`."""
    if not is_module(workflow):
        return Path(_get(workflow, "basedir"), path)
    import snakemake

    source = _get(workflow, "current_basedir.join")(f"../../{path}")
    if isinstance(source, _get(snakemake, "sourcecache.LocalSourceFile")):
        return Path(_get(source, "get_path_or_uri")(secret_free=True))
    return Path(_get(workflow, "sourcecache.get_path")(source))  # a module from a repository


def call_on_start(workflow: Any, function: Callable[[], None]) -> None:
    """Snakemake ignores a module's `onstart:`. This leaves the user's own in force too."""
    register = _get(workflow, "onstart")

    def add_ours() -> None:
        theirs = _get(workflow, "_onstart")

        def both(log: Any) -> None:
            function()
            theirs(log)

        _replace(workflow, "_onstart", both)

    def register_and_add_ours(handler: Any) -> None:
        register(handler)
        if not is_module(workflow):  # then it has taken the place of ours
            add_ours()

    add_ours()
    _replace(workflow, "onstart", register_and_add_ours)


# The jobs


def is_main_process(workflow: Any) -> bool:
    """False in a job that reads the workflow again, as on a cluster's node."""
    return bool(_get(workflow, "is_main_process"))


def runs_locally(workflow: Any) -> bool:
    return bool(_get(workflow, "local_exec"))


def cores(workflow: Any) -> int | None:
    """Those of `--cores`, which cap each job's threads."""
    given: int | None = _get(workflow, "resource_settings.cores")
    return given


def submits_jobs(workflow: Any) -> bool:
    """As to a cluster. Unlike `runs_locally`, it is known while the Snakefile is read."""
    return _get(workflow, "resource_settings.nodes") is not None


def is_real_run(workflow: Any) -> bool:
    """False for a dry run, and for commands that run no job, such as `--lint` and `--report`."""
    if _get(workflow, "execution_settings") is None or _get(workflow, "dag") is None:
        return False
    return not _get(workflow, "dryrun")


def targets(workflow: Any) -> set[str]:
    """The rules and files that the command line asks for."""
    return set(_get(workflow, "dag_settings.targets"))


def files_to_make(workflow: Any) -> set[str]:
    jobs = _get(workflow, "dag.needrun_jobs")()
    return {str(file) for job in jobs for file in _get(job, "output")}


def tell_of_new_file(workflow: Any, path: str) -> None:
    """Snakemake lists each folder once as it plans, and would miss a file that is made later."""
    _get(workflow, "iocache.exists_local")[path] = True


def size_groups_alike(workflow: Any, model: str, groups: Iterable[str]) -> None:
    """Give `groups` as many jobs each as the profile's `group-components` gives `model`."""
    _get(workflow, "parent_groupids").update(dict.fromkeys(groups, model))


def lift_default_rate_limit(workflow: Any) -> None:
    """Local jobs never reach it. But under any limit, each finished job leaves a timer that wakes
    Snakemake's scheduler every second from then on, and a few hundred of those fill a core.
    """
    scheduler = _get(workflow, "scheduler")
    limit = _get(scheduler, "job_rate_limiter")
    if limit is None:
        return
    if (_get(limit, "max_jobs"), _get(limit, "timespan")) == DEFAULT_RATE_LIMIT:
        _replace(scheduler, "job_rate_limiter", None)


# The log


@dataclass(frozen=True)
class FailedJob:
    number: int
    rule: str
    logs: list[str]
    message: str | None  # the rule's own


def event_of(record: logging.LogRecord) -> str | None:
    return getattr(record, "event", None)


def is_routine(record: logging.LogRecord) -> bool:
    if event_of(record) in ROUTINE_EVENTS:
        return True
    return ROUTINE_MESSAGE.match(record.getMessage().strip()) is not None


def progress_of(record: logging.LogRecord) -> tuple[int, int]:
    """Of the event `progress`: the jobs that are done, and all jobs."""
    return _get(record, "done"), _get(record, "total")


def failed_job(record: logging.LogRecord) -> FailedJob:
    """Of the event `job_error`."""
    return FailedJob(
        number=_get(record, "jobid"),
        rule=_get(record, "rule_name"),
        logs=_get(record, "log"),
        message=getattr(record, "rule_msg", None),
    )
