"""A result file or a figure: what makes it, from what, and when a config has it."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path

from sbeb_workflow.planning.plan import Plan

WILDCARD = re.compile(r"\{(\w+)\}")
FIGURE_FORMATS = (".png", ".pdf")


def no_files(plan: Plan, *value: str) -> list[str]:
    return []


@dataclass(frozen=True)
class Product:
    """`function` is called with the tables that it `reads`, the manifest, and any wildcard's value.

    It returns a DataFrame or several, a `ScoreTable`, text or bytes. Each file's suffix says how
    that is written. A figure's function gets the figure to draw on first, and returns nothing.
    """

    rule: str
    """The Snakemake rule that makes it. Rows with the same one are made by one job, in order.
    They share a wildcard, and the first has that job's `group` and `minutes`."""
    files: Sequence[str]
    """In results/<name>/ or, for a figure, in figures/<name>/. They may have one wildcard."""
    function: str
    """As `module:name`, since planning must not wait for pandas or Matplotlib."""
    _: KW_ONLY
    reads: Sequence[str] = ()
    """The CSV files of other rows."""
    needs: Callable[..., list[str]] = no_files
    """From the plan and any wildcard's value: the stored runs or data files that it reads."""
    when: Callable[[Plan], bool] | None = None
    """Whether a plan has it, such as `contents.has_costs`. If None, every plan does."""
    for_each: Callable[[Plan], Iterable[str]] | None = None
    """The wildcard's values, such as `contents.studies`. The tables are not filtered by them."""
    arguments: Callable[[Plan], Mapping[str, str]] | None = None
    """What `function` and `needs` get for each value, if not the value itself."""
    title: str = ""
    """With one, it is in Snakemake's report, under its `category` and with its `caption`."""
    category: str = "Tables"
    caption: str = ""
    shows_data: bool = True
    """Whether a figure is to say so, where simulated units stand in for real ones."""
    shows_runs: bool = True
    """Whether a figure is to say so, where runs failed or wandered off."""
    closing_lines: Callable[[Path], list[str]] | None = None
    """From its file: what the workflow prints of it as it ends."""
    group: str | None = "reporting"
    """On a cluster, a group is one job, which waits for all that any of its products needs."""
    minutes: int = 3

    @property
    def is_figure(self) -> bool:
        return self.files[0].endswith(FIGURE_FORMATS)

    @property
    def wildcards(self) -> list[str]:
        return WILDCARD.findall(self.files[0])

    @property
    def log_name(self) -> str:
        return "_".join([self.rule, *(f"{{{name}}}" for name in self.wildcards)])


def png_and_pdf(name: str) -> list[str]:
    return [name + suffix for suffix in FIGURE_FORMATS]


def for_manuscript(name: str) -> list[str]:
    return [f"{name}.md", f"{name}.tex", f"report/{name}.html"]
