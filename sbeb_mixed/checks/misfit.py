"""How do the data differ from what the model makes?

Each unit's statistic is ranked among simulations of its own design, and the rank made a normal
score. Simulations from the population test the whole model. Those from the unit's own posterior are
a sharper test of what its parameters cannot absorb. An error of the posteriors would fail that test
too, so it is repeated on a control: units that the model did make.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy import special

from sbeb.arrays import Array, Rng
from sbeb.errors import InputError, InputWarning, warn
from sbeb_mixed.analysis import repeated_studies
from sbeb_mixed.checks.statistics import Catalogue, Own, Statistic, users_own
from sbeb_mixed.checks.trial import Finding, Trial, check
from sbeb_mixed.data.table_data import TableData
from sbeb_mixed.model.long_form import as_table
from sbeb_mixed.state import FitState

# More units would find faults too slight to matter, and the fit's own Monte Carlo error among them.
MOST_UNITS = 200
# For each unit, of each kind.
FEWEST_RUNS = 9
MOST_RUNS = 400
LEVEL = 0.02  # for all statistics together
CLEAR_CONTROL = 2.0  # in standard errors
MOST_TOLD = 5


@dataclass(frozen=True)
class Misfit:
    """One statistic's strongest sign of it."""

    statistic: Statistic  # the data's values, then those of simulations
    z: float  # on the scale of a standard normal; positive if the data's is higher, or more varied
    aspect: str  # "mean" or "spread" over the units
    source: str  # of the simulations: "population" or "posterior"
    is_users: bool

    @property
    def units(self) -> int:
        return int(np.isfinite(self.statistic.values[0]).sum())

    @property
    def figures(self) -> tuple[float, float]:
        """In the data, and in a typical simulated study."""
        values = pd.DataFrame(self.statistic.values[:, ~np.isnan(self.statistic.values[0])].T)
        if self.aspect == "mean":
            found = values.mean()
        elif self.source == "population":
            found = values.std()
        else:
            found = (values.sub(values.mean(axis=1), axis=0) ** 2).mean() ** 0.5
        return float(found.iloc[0]), float(found.iloc[1:].median())

    def less(self, control: float) -> Self:
        """With a control's z taken off, as far as that is clear and makes this one smaller."""
        share = 1 - CLEAR_CONTROL**2 / max(control**2, CLEAR_CONTROL**2)
        left = float(np.clip(self.z - share * control, min(self.z, 0), max(self.z, 0)))
        return self if left == self.z else replace(self, z=left / math.hypot(1, share))

    def __str__(self) -> str:
        form = "{:.0%}" if self.statistic.is_share else "{:.3g}"
        ours, theirs = map(form.format, self.figures)
        if ours == theirs:
            ours, theirs = map("{:.6g}".format, self.figures)
        title = self.statistic.title
        if not self.is_users and title.startswith(("the ", "how ")):  # and not with a column's name
            title = title[0].upper() + title[1:]
        if self.aspect == "mean":
            return f"{title} is {ours} in the data, and {theirs} in simulations."
        how = "between units" if self.source == "population" else "about each unit's own fit"
        return f"{title} varies {how} by {ours} in the data, and by {theirs} in simulations."


@dataclass(frozen=True)
class Misfits:
    found: list[Misfit]  # the strongest first
    limit: float  # on |z|

    def problems(self) -> list[str]:
        failed = [misfit for misfit in self.found if abs(misfit.z) > self.limit]
        built_in = one_of_each(misfit for misfit in failed if not misfit.is_users)
        users = [misfit for misfit in failed if misfit.is_users]
        return [str(misfit) for misfit in users + built_in[:MOST_TOLD]]

    def table(self) -> pd.DataFrame:
        rows = [
            (m.statistic.title, m.aspect, *m.figures, m.z, abs(m.z) <= self.limit, m.units)
            for m in self.found
        ]
        return pd.DataFrame(
            rows, columns=["statistic", "aspect", "observed", "simulated", "z", "ok", "units"]
        )


def misfits(trial: Trial, rng: Rng) -> Misfits:
    state = trial.state
    own = trial.statistics
    if not state.model.data.is_whole and not own:
        return Misfits([], np.inf)
    units = np.sort(rng.permutation(state.population.units)[:MOST_UNITS])
    runs = int(np.clip(trial.simulations // len(units), FEWEST_RUNS, MOST_RUNS))

    u = repeated_studies.from_population(state, units, runs, rng)
    statistics = of_repeats(state, u, units, own, rng)
    for statistic in statistics[: len(own)]:
        _require_values(statistic)
    is_exchangeable = not repeated_studies.keeps_own_posteriors(state)
    overall = _tested(statistics, "population", len(own), is_exchangeable, rng)

    u = state.unit_posteriors.subset(units).sample(runs, rng)
    within = _tested(of_repeats(state, u, units, own, rng), "posterior", len(own), False, rng)

    limit = float(-special.ndtri(LEVEL / 2 / max(len(overall) + len(within), 1)))
    if any(abs(misfit.z) > limit for misfit in within.values()):
        statistics = _of_a_control(state, units, runs, own, rng)
        control = _tested(statistics, "posterior", len(own), False, rng)
        for key in within.keys() & control.keys():
            within[key] = within[key].less(control[key].z)
    return Misfits(_strongest([*overall.values(), *within.values()]), limit)


@check(order=70)
def unlike_statistics(trial: Trial, rng: Rng) -> list[Finding]:
    return [Finding("model", problem) for problem in trial.result(misfits).problems()]


def _tested(
    statistics: list[Statistic], source: str, users: int, is_exchangeable: bool, rng: Rng
) -> dict[tuple[int, str], Misfit]:
    """By each statistic's place and aspect. The first `users` of them are the user's."""
    return {
        (j, aspect): Misfit(statistic, z, aspect, source, j < users)
        for j, statistic in enumerate(statistics)
        for aspect, z in _tests(statistic.values, is_exchangeable, rng).items()
    }


def _strongest(tested: list[Misfit]) -> list[Misfit]:
    """One for each statistic, the strongest first."""
    found: dict[tuple[bool, str], Misfit] = {}
    for misfit in sorted(tested, key=lambda misfit: -abs(misfit.z)):
        found.setdefault((misfit.is_users, misfit.statistic.title), misfit)
    return list(found.values())


def _require_values(statistic: Statistic) -> None:
    gaps = np.isnan(statistic.values[0])
    message = (
        f"The statistic '{statistic.name}' is NaN for {gaps.sum()} of {len(gaps)} units. Gaps and "
        "padding are NaN, so use numpy.nanmean and its like."
    )
    if gaps.all():
        raise InputError(message)
    if gaps.mean() > 0.25:
        warn(message, InputWarning)


def one_of_each(misfits: Iterable[Misfit]) -> list[Misfit]:
    """The first of those that are the same statistic of different rows."""
    first: dict[str, Misfit] = {}
    for misfit in misfits:
        first.setdefault(misfit.statistic.name, misfit)
    return list(first.values())


def _of_a_control(state: FitState, units: Array, runs: int, own: Own, rng: Rng) -> list[Statistic]:
    """Of simulated stand-ins for `units`, then of `runs` from their own posteriors, which are found
    as the real units' were.
    """
    model = as_table(state.model, "check()")
    u = repeated_studies.from_population(state, units, 1, rng)
    (made,) = repeated_studies.repeats(model, u, units, rng)
    table = replace(model.table.subset(units), observed=made)
    ran = np.flatnonzero(table.has_observations)
    if not len(ran):
        return []
    batch = state.engine.read(table.subset(ran), units[ran])
    kept = ran[batch.kept]
    if not len(kept):
        return []
    u = batch.posteriors(state.population).sample(runs, rng)
    return of_repeats(state, u, units[kept], own, rng, table.subset(kept))


def of_repeats(
    state: FitState, u: Array, units: Array, own: Own, rng: Rng, data: TableData | None = None
) -> list[Statistic]:
    """Of the data of `units` (m,), or of `data` in their place, then of a run at each of u
    (K, m, d). The user's come first.
    """
    model = as_table(state.model, "A statistic")
    catalogue = Catalogue.of(model.table)
    parts = []
    done = 0
    for some in repeated_studies.in_chunks(model, units, len(u)):
        places = done + np.arange(len(some))
        table = model.table.subset(some) if data is None else data.subset(places)
        made = repeated_studies.repeats(model, u[:, places], some, rng)
        y = np.concatenate([table.observed[None], made])
        done += len(some)
        with np.errstate(all="ignore"):
            parts.append(
                [*users_own(own, state.model, table, some, y), *catalogue.measured(table, y)]
            )
    return [
        same[0]._replace(values=np.hstack([part.values for part in same]))
        for same in zip(*parts, strict=True)
    ]


def _tests(values: Array, is_exchangeable: bool, rng: Rng) -> dict[str, float]:
    """Of values (1 + K, m). Beside simulations from its own posterior, a unit's score varies less
    than a standard normal does, so there only more is a fault.
    """
    values = values[:, ~np.isnan(values[0]) & ~np.isnan(values[1:]).all(0)]
    ours = values[0]
    theirs = values[1:]
    m = len(ours)
    ties = np.isclose(theirs, ours, rtol=1e-6, atol=1e-9 * np.nanmax(np.abs(ours), initial=0))
    if not m or (ties | np.isnan(theirs)).all():
        return {}
    below = ((theirs < ours) & ~ties).sum(0)
    count = 1 + (~np.isnan(theirs)).sum(0)
    scores = special.ndtri((below + rng.random(m) * (1 + ties.sum(0))) / count)
    found = {"mean": float(scores.sum() / np.sqrt(m))}
    if m > 1:  # Wilson and Hilferty's normal approximation to chi squared
        variance = 2 / 9 / (m - 1)
        z = float((np.cbrt(scores.var(ddof=1)) - 1 + variance) / np.sqrt(variance))
        # Data that lie beyond all simulations have scores alike, and that is the mean's fault.
        found["spread"] = z if is_exchangeable and abs(found["mean"]) < 3 else max(z, 0)
    return found
