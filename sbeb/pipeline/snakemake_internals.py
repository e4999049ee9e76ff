"""What the session needs of Snakemake that it has no public interface for. Tried on 9.27."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

DEFAULT_RATE_LIMIT = (100, 1)  # Snakemake's --max-jobs-per-timespan: jobs, and seconds


def is_module(workflow: Any) -> bool:
    """Whether the file that is being read is a `module` of another Snakefile."""
    return not workflow.modifier.is_main_snakefile()


def has_prefix(workflow: Any) -> bool:
    """Whether a module's `prefix:` or `replace_prefix:` moves its files."""
    modifier = workflow.modifier.path_modifier
    paths = ("results/a", "figures/a", "data/a", "logs/a")
    return any(modifier.replace_prefix(path) != path for path in paths)


def own_file(workflow: Any, path: str) -> Path:
    """A file of this workflow, by its path from the Snakefile. Called from `workflow/rules/`."""
    if not is_module(workflow):
        return Path(workflow.basedir, path)
    from snakemake.sourcecache import LocalSourceFile

    source = workflow.current_basedir.join(f"../../{path}")
    if isinstance(source, LocalSourceFile):
        return Path(source.get_path_or_uri(secret_free=True))
    return Path(workflow.sourcecache.get_path(source))  # a module from a repository


def call_on_start(workflow: Any, function: Callable[[], None]) -> None:
    """Snakemake ignores a module's `onstart:`. This leaves the user's own in force too."""
    register = workflow.onstart

    def add_ours() -> None:
        theirs = workflow._onstart

        def both(log: Any) -> None:
            function()
            theirs(log)

        workflow._onstart = both

    def register_and_add_ours(handler: Any) -> None:
        register(handler)
        if not is_module(workflow):  # then it has taken the place of ours
            add_ours()

    add_ours()
    workflow.onstart = register_and_add_ours


def size_groups_alike(workflow: Any, model: str, groups: Iterable[str]) -> None:
    """Give `groups` as many jobs each as the profile's `group-components` gives `model`."""
    workflow.parent_groupids.update(dict.fromkeys(groups, model))


def lift_default_rate_limit(scheduler: Any) -> None:
    """Local jobs never reach it. But under any limit, each finished job leaves a timer that wakes
    Snakemake's scheduler every second from then on, and a few hundred of those fill a core.
    """
    limit = getattr(scheduler, "job_rate_limiter", None)
    if limit is not None and (limit.max_jobs, limit.timespan) == DEFAULT_RATE_LIMIT:
        scheduler.job_rate_limiter = None
