"""Choice data: one row per alternative, read into padded arrays."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sbeb.arrays import Array
from sbeb.data.table import Table, read_table
from sbeb.errors import InputError

KEYS = ("respondent", "task", "alternative", "chosen")
MOST_CELLS = 100_000_000


@dataclass(frozen=True)
class Survey:
    """n respondents, at most T tasks of at most J alternatives, d attributes."""

    respondents: list[str]
    attributes: list[str]
    menus: Array  # (n, T, J, d), zero where not offered
    offered: Array  # (n, T, J)
    choices: Array  # (n, T), from 0
    tasks: Array  # (n,) how many each respondent has


def read_survey(path: Path, code_page: str | None = None) -> Survey:
    table = read_table(path, KEYS, code_page)
    attributes = [name for name in table.columns if name not in KEYS]
    if not attributes:
        raise InputError(f"{path}: there is no attribute column beside {', '.join(KEYS)}.")
    respondents, respondent = table.labels("respondent")
    task, alternative = table.labels("task")[1], table.labels("alternative")[1]
    numbers = table.numbers(["chosen", *attributes])
    table.require(np.isin(numbers[:, 0], (0, 1)), "chosen", "must be 0 or 1")
    order = table.order_by([respondent, task, alternative], "respondent, task and alternative")
    respondent, task, numbers = respondent[order], task[order], numbers[order]

    opens_task = np.r_[True, (np.diff(respondent) != 0) | (np.diff(task) != 0)]
    starts, task_of_row = np.flatnonzero(opens_task), np.cumsum(opens_task) - 1
    chosen = numbers[:, 0] == 1
    _require_one_choice(table, order, task_of_row, chosen)
    tasks = np.bincount(respondent[starts])
    t = task_of_row - (np.cumsum(tasks) - tasks)[respondent]
    j = np.arange(len(order)) - starts[task_of_row]

    shape = (len(respondents), int(tasks.max()), int(j.max()) + 1, len(attributes))
    if np.prod(shape, dtype=float) > MOST_CELLS:
        raise InputError(
            f"{path}: respondents x tasks x alternatives x attributes is {shape}, which is past "
            f"the limit of {MOST_CELLS:,} cells."
        )
    menus, offered = np.zeros(shape), np.zeros(shape[:3], bool)
    choices = np.zeros(shape[:2], int)
    menus[respondent, t, j], offered[respondent, t, j] = numbers[:, 1:], True
    choices[respondent[chosen], t[chosen]] = j[chosen]
    return Survey(respondents, attributes, menus, offered, choices, tasks)


def _require_one_choice(table: Table, order: Array, task_of_row: Array, chosen: Array) -> None:
    counts = np.bincount(task_of_row[chosen], minlength=task_of_row[-1] + 1)
    if (counts == 1).all():
        return
    in_task = task_of_row == np.argmax(counts != 1)
    marked = np.sort(order[in_task & chosen])
    index = marked[1] if len(marked) else order[in_task].min()
    which = f"task {table.text('task', index)} of respondent {table.text('respondent', index)}"
    if len(marked):
        rows = " and ".join(map(str, table.rows[marked]))
        raise table.fault(index, f"{which} has {len(marked)} chosen alternatives (rows {rows}).")
    raise table.fault(
        index,
        f"{which} has no chosen alternative. If choosing none was allowed, give every task a row "
        "for it, with all attributes 0.",
    )
