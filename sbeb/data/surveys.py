"""Choice data: one row per alternative, read into padded arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from sbeb.arrays import Array
from sbeb.data.survey_columns import Roles, sort_columns
from sbeb.data.tables.numbers import parse_number
from sbeb.data.tables.reader import read_mapped
from sbeb.data.tables.table import Table, normalise
from sbeb.errors import InputError
from sbeb.notes import collected

# Ours, then those of mlogit, logitr, xlogit and their like.
KEYS = {
    "respondent": "respondent id respid resp.id resp_id respondent_id panelid idx.id individual",
    "task": "task chid obsid obs_id idx.chid qid ques question task_id custom_id situation",
    "alternative": "alternative alt altid alt_id idx.alt option",
    "chosen": "chosen choice outcome selected",
}
# A column that says which alternatives were on offer, as xlogit and Apollo have.
AVAILABLE = ("available", "avail", "av", "availability", "is_available", "offered")
MARKS = ("x", "*", "\u2713", "\u2714", "chosen")
MOSTLY = 0.9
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
    covariates: dict[str, Array] = field(default_factory=dict)  # each (n,)


def read_survey(
    path: Path,
    code_page: str | None = None,
    columns: Mapping[str, str] | None = None,
    roles: Roles | None = None,
) -> Survey:
    roles = roles or Roles()
    accepted = {key: names.split() for key, names in KEYS.items()}
    is_mapped = "available" in (columns or {})
    if is_mapped:
        accepted["available"] = ["available"]
    table = _on_offer(read_mapped(path, accepted, columns, code_page), roles, is_mapped)
    respondents, respondent = table.labels("respondent")
    _, task = table.labels("task")
    _, alternative = table.labels("alternative")
    order = table.order_by([respondent, task, alternative], "respondent, task and alternative")
    # From here on, tasks are numbered across all respondents.
    _, task = np.unique(respondent * (task.max() + 1) + task, return_inverse=True)
    chosen = _chosen(table, task)
    others = [name for name in table.columns if name not in KEYS]
    attributes, covariates = sort_columns(table, others, roles, respondent, task)

    order = order[_answered(table, task, chosen)[task[order]]]
    kept, respondent = np.unique(respondent[order], return_inverse=True)
    _, starts, task_of_row = np.unique(task[order], return_index=True, return_inverse=True)
    respondents = [respondents[i] for i in kept]
    chosen = chosen[order]
    tasks = np.bincount(respondent[starts])
    t = task_of_row - (np.cumsum(tasks) - tasks)[respondent]
    j = np.arange(len(order)) - starts[task_of_row]

    shape = (len(respondents), int(tasks.max()), int(j.max()) + 1, len(attributes))
    if np.prod(shape, dtype=float) > MOST_CELLS:
        raise InputError(
            f"{path}: respondents x tasks x alternatives x attributes is {shape}, which is past "
            f"the limit of {MOST_CELLS:,} cells. Use fewer respondents or attributes."
        )
    menus = np.zeros(shape)
    menus[respondent, t, j] = np.column_stack(list(attributes.values()))[order]
    offered = np.zeros(shape[:3], bool)
    offered[respondent, t, j] = True
    choices = np.zeros(shape[:2], int)
    choices[respondent[chosen], t[chosen]] = j[chosen]
    known = {name: column[kept] for name, column in covariates.items()}
    return Survey(respondents, list(attributes), menus, offered, choices, tasks, known)


def _on_offer(table: Table, roles: Roles, is_mapped: bool) -> Table:
    """Without the rows of alternatives that were not available, or the column that says so."""
    given = map(normalise, [*(roles.attributes or []), *(roles.covariates or [])])
    free = table.columns.keys() - set(given)
    name = next((name for name in AVAILABLE if name in free), None)
    if name is None:
        return table
    numbers = table.numbers_where_given(name)
    if not (numbers == 0).any():  # marks on the available rows alone
        numbers = np.where(table.columns[name].where({""}), 0, numbers)
    is_flag = np.isin(numbers, (0, 1))
    if not is_mapped and (
        is_flag.mean() < MOSTLY or not (numbers == 1).any()
    ):  # such as the days until it is delivered
        return table
    remedy = "If it describes the alternatives, list it under `attributes`"
    table.require(is_flag, name, f"must be 1 where an alternative was on offer, or 0. {remedy}")
    _, respondent = table.labels("respondent")
    _, task = table.labels("task")
    _, task = np.unique(respondent * (task.max() + 1) + task, return_inverse=True)
    with collected():  # its notes come with the second reading
        chosen = _chosen(table, task)
    table.require((numbers == 1) | ~chosen, name, f"that alternative was chosen. {remedy}")
    kept = np.flatnonzero(numbers == 1)
    if len(kept) < len(numbers):
        title = table.columns[name].title
        table.note(
            f"{len(numbers) - len(kept)} rows where {title} is 0 are left out, as alternatives "
            f"that were not on offer. {remedy}."
        )
    others = {key: column.subset(kept) for key, column in table.columns.items() if key != name}
    return replace(table, columns=others, rows=np.asarray(table.rows)[kept])


def _chosen(table: Table, task: Array) -> Array:
    """(rows,) booleans, from 0 and 1, from a mark, or from the chosen alternative's name."""
    column = table.columns["chosen"]
    alternatives = table.columns["alternative"]
    texts = np.array([text.casefold() for text in column.texts], object)
    names = np.array([text.casefold() for text in alternatives.texts], object)[alternatives.codes]
    own = texts[column.codes] == names
    gaps = column.gaps
    tasks_agree = len(np.unique(task * len(texts) + column.codes)) == task.max() + 1
    if tasks_agree and own.any() and np.bincount(task).max() > 1:
        table.note(f"{column.title} is read as the name of each task's chosen alternative.")
        named = np.bincount(task, own)[task] > 0
        table.require(named | gaps, "chosen", "must be one of its task's alternatives. Correct it")
        return np.asarray(own)
    numbers = np.array([parse_number(text, "," if "," in text else ".") for text in texts])
    numbers = np.where(np.isin(texts, MARKS), 1, numbers)[column.codes]
    rule = "must be 0 or 1, or a mark such as x on the chosen row alone. Recode it"
    table.require(np.isin(numbers, (0, 1)) | gaps, "chosen", rule)
    if (gaps & (np.bincount(task, numbers == 1)[task] > 0)).any():
        table.note(f"where {column.title} is empty, the alternative is read as not chosen.")
    return np.asarray(numbers == 1)


def _answered(table: Table, task: Array, chosen: Array) -> Array:
    """(all tasks,) booleans. None may have two choices."""

    def which(row: int) -> str:
        return f"task {table.text('task', row)} of respondent {table.text('respondent', row)}"

    counts = np.bincount(task[chosen], minlength=task.max() + 1)
    if counts.max() > 1:
        marked = np.flatnonzero(chosen & (task == np.argmax(counts > 1)))
        rows = " and ".join(map(str, table.rows[marked[:5]]))
        raise table.fault(
            marked[1],
            f"{which(marked[1])} has {len(marked)} chosen alternatives (rows {rows}). Keep one, or "
            "clear them all to leave the task out.",
        )
    skipped = np.count_nonzero(counts == 0)
    if skipped:
        first = int(np.argmax(counts[task] == 0))
        remedy = (
            "If choosing none was allowed, give every task a row for it, with all attributes 0."
        )
        if 2 * skipped > len(counts):
            cause = f"{which(first)} has no chosen alternative, nor have most. {remedy}"
            raise table.fault(first, cause)
        table.note(
            f"{skipped} of {len(counts)} tasks have no chosen alternative, and are left out "
            f"(first: {which(first)}, row {table.rows[first]}). {remedy}"
        )
    return np.asarray(counts == 1)
