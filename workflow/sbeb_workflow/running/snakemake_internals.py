"""Every use of Snakemake that it has no public interface for.

pyproject.toml holds Snakemake to the version that these are tested on.
"""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

DEFAULT_RATE_LIMIT = (100, 1)  # Snakemake's --max-jobs-per-timespan: jobs, and seconds


def command_line_config(workflow: Any) -> tuple[list[Path], list[str]]:
    """The files of `--configfile`, and the entries of `--config` as they were typed."""
    settings = workflow.config_settings
    return list(settings.configfiles), list(settings.config_args or [])


def keys_of_command_line(workflow: Any) -> set[Any]:
    """Those of Snakemake's `config` that come from there."""
    return set(workflow.config_settings.overwrite_config)


def pass_config_to_jobs(workflow: Any, file: Path) -> None:
    """Jobs that read the workflow again get this file, in place of the command line's config."""
    workflow.config_settings.configfiles = [file]
    workflow.config_settings.config_args = []


def is_module(workflow: Any) -> bool:
    """Whether the file that is being read is a `module` of another Snakefile."""
    return not workflow.modifier.is_main_snakefile()


def has_prefix(workflow: Any) -> bool:
    """Whether a module's `prefix:` or `replace_prefix:` moves its files."""
    replace_prefix = workflow.modifier.path_modifier.replace_prefix
    return any(replace_prefix(path) != path for path in ("results/a", "figures/a", "data/a"))


def call_on(workflow: Any, event: str, function: Callable[[], None]) -> None:
    """`event` is `onstart` or `onsuccess`. Snakemake ignores a module's handlers, and keeps only
    the last of any other Snakefile's. This leaves the user's own in force too, after ours.
    """
    register = getattr(workflow, event)

    def add_ours() -> None:
        theirs = getattr(workflow, f"_{event}")

        def both(log: Any) -> None:
            function()
            theirs(log)

        setattr(workflow, f"_{event}", both)

    def register_and_add_ours(handler: Any) -> None:
        register(handler)
        if not is_module(workflow):  # then it has taken the place of ours
            add_ours()

    add_ours()
    setattr(workflow, event, register_and_add_ours)


def is_main_process(workflow: Any) -> bool:
    """False in a job that reads the workflow again, as on a cluster's node."""
    return bool(workflow.is_main_process)


def runs_locally(workflow: Any) -> bool:
    return bool(workflow.local_exec)


def cores(workflow: Any) -> int | None:
    """Those of `--cores`, which cap each job's threads."""
    given: int | None = workflow.resource_settings.cores
    return given


def submits_jobs(workflow: Any) -> bool:
    """As to a cluster. Unlike `runs_locally`, it is known while the Snakefile is read."""
    return workflow.resource_settings.nodes is not None


def makes_everything(workflow: Any) -> bool:
    """Whether the command line names no rule or file but `all`."""
    return set(workflow.dag_settings.targets) <= {"all"}


def is_real_run(workflow: Any) -> bool:
    """False for a dry run, and for commands that run no job, such as `--lint` and `--report`."""
    if workflow.execution_settings is None or workflow.dag is None:
        return False
    return not workflow.dryrun


def files_to_make(workflow: Any) -> set[str]:
    return {str(file) for job in workflow.dag.needrun_jobs() for file in job.output}


def tell_of_new_file(workflow: Any, path: str) -> None:
    """Snakemake lists each folder once as it plans, and would miss a file that is made later."""
    workflow.iocache.exists_local[path] = True


def size_groups_alike(workflow: Any, model: str, groups: Iterable[str]) -> None:
    """Give `groups` as many jobs each as the profile's `group-components` gives `model`."""
    workflow.parent_groupids.update(dict.fromkeys(groups, model))


def lift_default_rate_limit(workflow: Any) -> None:
    """Local jobs never reach it. But under any limit, each finished job leaves a timer that wakes
    Snakemake's scheduler every second from then on, and a few hundred of those fill a core.
    """
    limit = workflow.scheduler.job_rate_limiter
    if limit is not None and (limit.max_jobs, limit.timespan) == DEFAULT_RATE_LIMIT:
        workflow.scheduler.job_rate_limiter = None
