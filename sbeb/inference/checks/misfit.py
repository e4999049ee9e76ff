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
from sbeb.inference.analysis import repeats as studies
from sbeb.inference.analysis.units import Units
from sbeb.inference.checks.control import stand_ins
from sbeb.inference.checks.statistics import Catalogue, Own, Statistic, users_own
from sbeb.inference.data.table_data import TableData
from sbeb.inference.model.long_form import as_table
from sbeb.inference.state import FitState

# More units would find faults too slight to matter, and the fit's own Monte Carlo error among them.
MOST_UNITS = 200
FEWEST_RUNS, MOST_RUNS = 9, 400  # for each unit, of each kind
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

    @classmethod
    def of(cls, state: FitState, own: Own, simulations: int, rng: Rng) -> Self:
        if not state.model.data.is_whole and not own:
            return cls([], np.inf)
        units = np.sort(rng.permutation(state.posteriors.units)[:MOST_UNITS])
        runs = int(np.clip(simulations // len(units), FEWEST_RUNS, MOST_RUNS))
        draws = {
            "population": studies.from_population(state, units, runs, rng),
            "posterior": Units.of(state, None, None, None).draws.subset(units).sample(runs, rng),
        }
        tested: dict[tuple[str, int, str], Misfit] = {}
        for source, u in draws.items():
            is_exchangeable = source == "population" and not studies.keeps_own_posteriors(state)
            for j, statistic in enumerate(of_repeats(state, u, units, own, rng)):
                if j < len(own) and source == "population":
                    _require_values(statistic)
                for aspect, z in _tests(statistic.values, is_exchangeable, rng).items():
                    tested[source, j, aspect] = Misfit(statistic, z, aspect, source, j < len(own))
        limit = float(-special.ndtri(LEVEL / 2 / max(len(tested), 1)))
        if any(m.source == "posterior" and abs(m.z) > limit for m in tested.values()):
            for j, statistic in enumerate(_of_a_control(state, units, runs, own, rng)):
                for aspect, z in _tests(statistic.values, False, rng).items():
                    if misfit := tested.get(("posterior", j, aspect)):
                        tested["posterior", j, aspect] = misfit.less(z)
        strongest: dict[tuple[bool, str], Misfit] = {}
        for misfit in sorted(tested.values(), key=lambda misfit: -abs(misfit.z)):
            strongest.setdefault((misfit.is_users, misfit.statistic.title), misfit)
        return cls(list(strongest.values()), limit)

    def problems(self) -> list[str]:
        failed = [misfit for misfit in self.found if abs(misfit.z) > self.limit]
        built_in = one_of_each(misfit for misfit in failed if not misfit.is_users)
        return [str(m) for m in [*(m for m in failed if m.is_users), *built_in[:MOST_TOLD]]]

    def table(self) -> pd.DataFrame:
        rows = [
            (m.statistic.title, m.aspect, *m.figures, m.z, abs(m.z) <= self.limit, m.units)
            for m in self.found
        ]
        return pd.DataFrame(
            rows, columns=["statistic", "aspect", "observed", "simulated", "z", "ok", "units"]
        )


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
    """Of simulated stand-ins for `units`, then of `runs` from their own posteriors."""
    units, table, draws = stand_ins(state, units, rng)
    return of_repeats(state, draws.sample(runs, rng), units, own, rng, table) if draws else []


def of_repeats(
    state: FitState, u: Array, units: Array, own: Own, rng: Rng, data: TableData | None = None
) -> list[Statistic]:
    """Of the data of `units` (m,), or of `data` in their place, then of a run at each of u
    (K, m, d). The user's come first.
    """
    model = as_table(state.model, "A statistic")
    catalogue, parts, done = Catalogue.of(model.table), [], 0
    for some in studies.in_chunks(model, units, len(u)):
        places = done + np.arange(len(some))
        table = model.table.subset(some) if data is None else data.subset(places)
        made = studies.repeats(model, u[:, places], some, rng)
        y, done = np.concatenate([table.observed[None], made]), done + len(some)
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
    ours, theirs, m = values[0], values[1:], values.shape[1]
    ties = np.isclose(theirs, ours, rtol=1e-6, atol=1e-9 * np.nanmax(np.abs(ours), initial=0))
    if not m or (ties | np.isnan(theirs)).all():
        return {}
    below, count = ((theirs < ours) & ~ties).sum(0), 1 + (~np.isnan(theirs)).sum(0)
    scores = special.ndtri((below + rng.random(m) * (1 + ties.sum(0))) / count)
    found = {"mean": float(scores.sum() / np.sqrt(m))}
    if m > 1:  # Wilson and Hilferty's normal approximation to chi squared
        variance = 2 / 9 / (m - 1)
        z = float((np.cbrt(scores.var(ddof=1)) - 1 + variance) / np.sqrt(variance))
        # Data that lie beyond all simulations have scores alike, and that is the mean's fault.
        found["spread"] = z if is_exchangeable and abs(found["mean"]) < 3 else max(z, 0)
    return found
