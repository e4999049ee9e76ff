"""Which of a survey's other columns are attributes of the alternatives, and which covariates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sbeb.arrays import Array
from sbeb.data.tables.table import Table, normalise
from sbeb.errors import InputError, suggestion
from sbeb.notes import collected, listed

MOST_LEVELS = 20
RESPONDENTS_A_TERM = 2
SLIPS_SHARE = 0.05  # of the tasks
IDENTIFIERS = ("profileid", "profile_id")  # of cbcTools. They vary within a task, but mean nothing.


@dataclass(frozen=True)
class Roles:
    """By column name. Where one is None, the data decide."""

    attributes: Sequence[str] | None = None
    covariates: Sequence[str] | None = None


def sort_columns(
    table: Table, others: list[str], roles: Roles, respondent: Array, task: Array
) -> tuple[dict[str, Array], dict[str, Array]]:
    """Attributes (rows,) and covariates (n,) by name. `task` numbers all respondents' tasks."""
    attributes = _named(roles.attributes, "attributes", others)
    covariates = _named(roles.covariates, "covariates", others)
    values = {name: _values(table, name) for name in others}
    free = [name for name in others if name not in [*(attributes or []), *(covariates or [])]]
    personal = [name for name in free if _is_constant(values[name], respondent, gaps=True)]
    if attributes is None:
        idle = [n for n in free if n in IDENTIFIERS or _is_constant(values[n], task, gaps=False)]
        attributes = [name for name in free if name not in personal + idle]
        for name in attributes:
            _refuse_slips(table, name, values[name], task)
    if covariates is None:
        found = {name: _each(values[name], respondent) for name in personal}
        covariates = list(usable_covariates(found))
        if covariates:
            table.note(
                f"{_titles(table, covariates)}: constant within each respondent, so read as "
                "covariates, which sbeb_plus uses. Set `covariates` or `attributes` to say "
                "otherwise."
            )
    unused = [name for name in free if name not in attributes + covariates]
    if unused:
        _note_unused(table, unused, roles)
    if not attributes:
        raise InputError(
            f"{table.path}: there is no attribute column that varies within a task. Give each "
            "alternative a row of its own, with its attributes."
        )
    known = {name: _covariate(table, name, respondent) for name in covariates}
    return _attributes(table, attributes), known


def _refuse_slips(table: Table, name: str, values: Array, task: Array) -> None:
    """A column that differs between tasks, but within only a few, is a trait with mistyped cells.

    An attribute that few alternatives have is the same in all of the other tasks.
    """
    _, codes = np.unique(values.astype(str), return_inverse=True)
    _, pair, alike = np.unique(
        task * (codes.max() + 1) + codes, return_inverse=True, return_counts=True
    )
    varies = alike[pair] < np.bincount(task)[task]  # (rows,): whether it does in the row's task
    few = max(1, SLIPS_SHARE * (task.max() + 1))
    if len(np.unique(task[varies])) > few or len(np.unique(codes[~varies])) < 2:
        return
    rows = np.flatnonzero(varies)
    rarity = alike[pair[rows]] * len(codes) + np.bincount(codes)[codes[rows]]
    table.require(
        np.arange(len(codes)) != rows[np.argmin(rarity)],
        name,
        "it is otherwise the same on all rows of a task, as a respondent's trait is. Correct the "
        "cell; or, if the column describes the alternatives, list it under `attributes`",
    )


def _note_unused(table: Table, names: list[str], roles: Roles) -> None:
    titles = _titles(table, names)
    if roles.attributes is None:
        table.note(
            f"{titles}: left out. An attribute must vary within a task. A covariate must be known "
            "and constant for each respondent, have few levels, and not follow from the others. "
            "Set `attributes` or `covariates` to say otherwise."
        )
    else:
        table.note(f"{titles}: in neither `attributes` nor `covariates`, so left out.")


def _covariate(table: Table, name: str, respondent: Array) -> Array:
    """(n,). The column is read again, this time with its notes and refusals."""
    values = table.numbers_or_text(name)
    each = _each(values, respondent)
    table.require(~_gaps(each[respondent]), name, "a covariate needs a value. Fill it in")
    agrees = _gaps(values) | (values == each[respondent])
    table.require(agrees, name, "a covariate has one value for a respondent. Make it an attribute")
    return each


def usable_covariates(columns: Mapping[str, Array]) -> dict[str, Array]:
    """Those that have no gaps and few levels, and add something to the ones before them."""
    kept: dict[str, Array] = {}
    terms: list[Array] = []
    for name, column in columns.items():
        if _gaps(column).any() or name in ("mean", "sd"):
            continue
        own = column[:, None]
        if column.dtype == object:
            levels = np.unique(column)
            if len(levels) > MOST_LEVELS:
                continue
            own = (own == levels[1:]).astype(float)
        trial = np.hstack([*terms, own])
        trial = (trial - trial.mean(0)) / np.where(np.ptp(trial, axis=0) > 0, trial.std(0), np.inf)
        count = trial.shape[1]
        fits = own.size and RESPONDENTS_A_TERM * count < len(column)
        if fits and np.linalg.matrix_rank(trial / np.sqrt(len(trial)), 1e-4) == count:
            kept[name] = column
            terms.append(own)
    return kept


def _attributes(table: Table, names: list[str]) -> dict[str, Array]:
    """A column of text gives a contrast with its first level for each other level."""
    numeric = [name for name in names if table.is_numeric(name)]
    numbers = dict(zip(numeric, table.numbers(numeric).T, strict=True))
    found = {}
    for name in names:
        if name in numbers:
            found[name] = numbers[name]
            continue
        levels, codes = table.levels(name)
        title = table.columns[name].title
        if len(levels) > MOST_LEVELS:
            raise table.fault(
                0,
                f"{title} is text with {len(levels)} values, such as {table.text(name, 0)!r}. "
                "Write it as plain numbers, or list the other columns under `attributes`.",
            )
        table.note(
            f"{title} is text, so {listed(levels[1:])} each get a coefficient, against "
            f"{levels[0] or 'an empty cell'}."
        )
        for j, level in enumerate(levels[1:], 1):
            found[f"{name}[{level}]"] = (codes == j).astype(float)
    return found


def _named(names: Sequence[str] | None, key: str, others: list[str]) -> list[str] | None:
    if names is None:
        return None
    for name in names:
        if normalise(name) not in others:
            raise InputError(f"{key}: the data have no column '{name}'.{suggestion(name, others)}")
    return list(dict.fromkeys(map(normalise, names)))


def _values(table: Table, name: str) -> Array:
    """Numbers if they all are, or else texts. A mistyped attribute is refused later."""
    with collected():
        try:
            return table.numbers_or_text(name)
        except InputError:
            return np.array(table.columns[name].texts, object)[table.columns[name].codes]


def _gaps(values: Array) -> Array:
    return np.asarray(values == "" if values.dtype == object else np.isnan(values))


def _each(values: Array, group: Array) -> Array:
    """Each group's first value that is no gap."""
    each = np.full(group.max() + 1, "" if values.dtype == object else np.nan, values.dtype)
    given = np.flatnonzero(~_gaps(values))[::-1]
    each[group[given]] = values[given]
    return each


def _is_constant(values: Array, group: Array, gaps: bool) -> bool:
    """With `gaps`, a value may stand in a group's first row alone."""
    agrees = values == _each(values, group)[group]
    empty = _gaps(values)
    given = np.bincount(group, ~empty)
    whole = (given == 0) | (given == np.bincount(group))
    if gaps and len(np.unique(values[~empty])) > 1:
        whole |= given == 1
    return bool((agrees | empty).all() and whole.all())


def _titles(table: Table, names: list[str]) -> str:
    return listed((table.columns[name].title for name in names), 12)
