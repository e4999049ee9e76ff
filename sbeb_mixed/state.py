"""Everything that a fit knows."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from sbeb.arrays import Array
from sbeb.notes import listed
from sbeb_mixed.engine import Engine, UnitPosteriors
from sbeb_mixed.far_units import FarUnits, WithFarUnits
from sbeb_mixed.model.model import Model
from sbeb_mixed.population.estimate import PopulationEstimate
from sbeb_mixed.population.kinds import Population
from sbeb_mixed.population.terms import Term, terms_of
from sbeb_mixed.spec import FitSpec

FOLLOWED_UNITS = 60
MOST_NAMED = 12
TIED_CORRELATION = 0.3


@dataclass(frozen=True)
class History:
    """What each round did. Round 0's record also counts what was simulated before it."""

    first_centres: Array  # (m, d) where round 0 centred the posteriors of `followed_units`
    first_mean: Array  # (d,) of the prior before round 0
    earlier_dropped: int = 0  # the simulations that failed before it
    records: list[dict[str, float]] = field(default_factory=list)
    means: list[Array] = field(default_factory=list)  # (d,) of the averaged posteriors
    sds: list[Array] = field(default_factory=list)

    def total(self, column: str) -> int:
        return int(sum(record[column] for record in self.records))

    def with_runs(self, runs: int) -> Self:
        """The last round also counts what was simulated after it. `runs` counts all so far."""
        last = self.records[-1]
        count = last["simulations"] + runs - self.total("simulations")
        return replace(self, records=[*self.records[:-1], last | {"simulations": count}])

    def restarted(self, mean: Array) -> Self:
        """For the rounds that follow these, which are a pilot's, from a prior with this mean."""
        return type(self)(self.first_centres, mean, self.total("dropped"))

    def after_round(
        self,
        runs: int,
        dropped: int,
        losses: Mapping[str, float],
        mean: Array,
        sd: Array,
        **further: float,
    ) -> Self:
        """`runs` counts all simulations so far, and `dropped` those of the round that failed."""
        earlier_mean = self.means[-1] if self.records else self.first_mean
        record = {
            "round": len(self.records),
            "simulations": runs - self.total("simulations"),
            "dropped": dropped if self.records else dropped + self.earlier_dropped,
            **losses,
            "prior_move": float(np.max(np.abs(mean - earlier_mean) / sd)),
            **further,
        }
        return replace(
            self, records=[*self.records, record], means=[*self.means, mean], sds=[*self.sds, sd]
        )


class Withheld(NamedTuple):
    """Terms of the population table that get no estimate."""

    terms: list[int]  # their places in it
    cause: str  # with a remedy
    is_unbounded: bool  # whether the data leave them open, as opposed to a fault of the fit


@dataclass(frozen=True)
class FitState:
    """What a spec's rounds have made of it so far. Parameters are on the free scale."""

    engine: Engine
    population: Population
    history: History
    withheld: tuple[Withheld, ...] = ()
    far_units: FarUnits | None = None  # the outliers' own posteriors
    test_runs: int = 0  # those of the history's simulations that only tested the fit or the data

    @property
    def spec(self) -> FitSpec:
        return self.engine.spec

    @property
    def model(self) -> Model:
        return self.spec.model

    @property
    def shared(self) -> Array:
        return self.spec.structure.shared

    @property
    def records(self) -> list[dict[str, float]]:
        return self.history.records

    @property
    def estimate(self) -> PopulationEstimate:
        return self.population.estimate

    @property
    def outliers(self) -> Array:
        return np.delete(np.arange(len(self.model.design)), self.population.units)

    @cached_property
    def unit_posteriors(self) -> UnitPosteriors:
        """Of all n units."""
        everyone = np.arange(len(self.model.design))
        posteriors = self.engine.fitted(everyone).posteriors(self.population)
        if self.far_units is None:
            return posteriors
        return WithFarUnits(posteriors, self.far_units, everyone)

    def terms(self, estimate: PopulationEstimate | None = None, level: float = 0.9) -> list[Term]:
        """The rows of the population table, from its own estimate or from another."""
        covariates = self.model.covariates
        count = len(self.population.units)
        estimate = estimate or self.estimate
        return terms_of(estimate, count, covariates.centre, covariates.scale, level)

    @cached_property
    def means(self) -> list[Term]:
        """Each parameter's row of the population table for its mean."""
        return [term for term in self.terms() if term.kind == "mean"]

    def label(self, term: Term) -> tuple[str, str]:
        """The names of its parameter and of itself, as in the population table."""
        names = self.model.names
        if term.other is None:
            return names[term.parameter], term.kind
        if term.kind == "corr":
            return names[term.parameter], f"corr:{names[term.other]}"
        return names[term.parameter], self.model.covariates.terms[term.other]

    def reported(self, estimate: PopulationEstimate | None = None) -> list[Term]:
        """The terms that are not withheld."""
        withheld = {place for own in self.withheld for place in own.terms}
        return [term for place, term in enumerate(self.terms(estimate)) if place not in withheld]

    @property
    def withheld_parameters(self) -> list[int]:
        """Those whose mean is withheld. Each unit's own value would be as far off as that."""
        if not self.withheld:
            return []
        reported = [term.parameter for term in self.reported() if term.kind == "mean"]
        return [j for j in range(len(self.shared)) if j not in reported]

    def labels(self, places: list[int]) -> list[tuple[str, str]]:
        """Of those rows of the population table."""
        terms = self.terms()
        return [self.label(terms[place]) for place in places]

    def tied_to(self, places: list[int]) -> list[int]:
        """Those terms, and any that are off whenever they are, as their errors are correlated."""
        gradients = np.array([term.gradient for term in self.terms()])
        covariance = gradients @ self.estimate.covariance @ gradients.T
        errors = np.sqrt(np.diag(covariance).clip(0))
        are_tied = np.abs(covariance) > TIED_CORRELATION * np.outer(errors, errors)
        return sorted({*places, *np.flatnonzero(are_tied[places].any(0)).tolist()})

    def message(self, withheld: Withheld) -> str:
        names = [f"{term} of '{parameter}'" for parameter, term in self.labels(withheld.terms)]
        return f"There is no estimate for {listed(names, MOST_NAMED)}: {withheld.cause}"

    def renamed(self, names: list[str]) -> Self:
        """With other names for the parameters."""
        spec = replace(self.spec, model=replace(self.model, names=names))
        return replace(self, engine=replace(self.engine, spec=spec))


def followed_units(units: int) -> Array:
    return np.unique(np.linspace(0, units - 1, FOLLOWED_UNITS).astype(int))
