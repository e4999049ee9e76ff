"""Studies whose units are drawn from a known prior, so that estimates can be compared with z."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from sbeb.arrays import Array, Rng
from sbeb.errors import InputError
from sbeb.model.starting_prior import described, draws
from sbeb.studies import named_priors
from sbeb.studies.base import Estimate, PointEstimate, Problem, Study, defines_likelihood
from sbeb.studies.priors import Inside, box_of, declared_prior, moved
from sbeb.studies.priors import Normal as Normal
from sbeb.studies.priors import Uniform as Uniform

POSITIVE = (0.0, np.inf)
TIMES = np.arange(1, 21) / 2


class SyntheticStudy(Study):
    """Subclasses give `parameters`, `true_prior`, `fixed_prior` and `simulate`.

    A prior is a function `(count, rng) -> (count, d)`, a SciPy distribution, or a list or dict of
    one for each parameter. A subclass may also give `log_likelihood(z, x)`, from (B, d) and (B, k)
    to (B,), for the methods that need it.
    """

    baselines: ClassVar[tuple[str, ...]] = ("oracle",)
    settings: ClassVar[Mapping[str, Any]] = {"rounds": 20, "simulations": 400}
    parameters: ClassVar[Sequence[str]]
    true_prior: ClassVar[Any]
    fixed_prior: ClassVar[Any]
    bounds: ClassVar[Any] = None
    in_table1: ClassVar[bool] = True

    units: int = Field(default=500, ge=2, le=1_000_000)
    """Number of units."""
    prior_shift: float = 1.0
    """Multiplies the study's offset between the fixed prior and the true one. 0 gives them the same
    centre."""
    prior_scale: float = Field(default=1.0, gt=0)
    """The fixed prior's width, as a multiple of the usual."""
    # The class has priors under these keys' own names.
    given_true_prior: dict[str, Any] | None = Field(default=None, alias="true_prior")
    """In place of the study's own: a distribution of scipy.stats with its arguments, such as
    `{distribution: t, df: 3}`; or a map from some parameters' names to such."""
    given_fixed_prior: dict[str, Any] | None = Field(default=None, alias="fixed_prior")
    """The same, for the prior that the methods start from."""

    @model_validator(mode="after")
    def _priors_are_distributions(self) -> Self:
        for key, given in self.given_priors().items():
            try:
                named_priors.distributions_of(given, list(self.parameters))
            except InputError as error:
                raise ValueError(f"{key}: {error}.") from None
        return self

    def given_priors(self) -> dict[str, dict[str, Any]]:
        """Those that the config replaces, by their keys."""
        both = {"true_prior": self.given_true_prior, "fixed_prior": self.given_fixed_prior}
        return {key: given for key, given in both.items() if given is not None}

    def for_tuning(self) -> Study:
        return self

    @abstractmethod
    def simulate(self, z: Array, rng: Rng) -> Array:
        """(B, d) -> (B, k)."""

    def natural(self, z: Array) -> Array:
        """z on the scale that people read."""
        return z

    @classmethod
    def has_likelihood(cls) -> bool:
        return defines_likelihood(cls)

    def check_data(self) -> None:
        if type(self).problem is not SyntheticStudy.problem and not self.given_priors():
            return  # it may use its priors in another way, or have none
        for attribute in ("parameters", "true_prior", "fixed_prior"):
            if not hasattr(self, attribute):
                raise InputError(f"file: its class lacks `{attribute}`.")
        names = list(self.parameters)
        for attribute in ("true_prior", "fixed_prior"):
            try:
                described(self._prior(attribute, names), names, np.random.default_rng(0))
            except Exception as error:
                kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
                place = attribute if attribute in self.given_priors() else f"file: {attribute}"
                raise InputError(f"{place}: {kind}{error}") from None

    def _prior(self, key: str, names: list[str]) -> Any:
        usual = declared_prior(self, key, names)
        if key not in self.given_priors():
            return usual
        prior = named_priors.prior_of(self.given_priors()[key], names, usual)
        return prior if self.bounds is None else Inside.of(prior, names, self.bounds)

    def problem(self, length: int | None, rng: Rng) -> Problem:
        names = list(self.parameters)
        true_prior = self._prior("true_prior", names)
        fixed_prior = self._prior("fixed_prior", names)
        prior = moved(
            fixed_prior, true_prior, names, self.bounds, self.prior_shift, self.prior_scale
        )
        truth = draws(true_prior, self.units, rng, names)
        observed = self.simulate(truth, rng)

        def score(estimate: Estimate, rng: Rng, final: bool) -> dict[str, float]:
            if final:
                return recovery(estimate, truth)
            if self.bounds is None:
                mean = estimate.posterior_mean()
            else:  # a mean then takes draws, and fewer will do before the last round
                mean = estimate.sample_posterior(200).mean(0)
            return {"mse": mean_squared_error(mean, truth)}

        def log_likelihood(z: Array, units: Array) -> Array:
            return np.asarray(getattr(self, "log_likelihood")(z, observed[units]))  # noqa: B009

        return Problem(
            self.simulate,
            prior,
            observed,
            bounds=self.bounds,
            score=score,
            parameters=names,
            natural=self.natural,
            true_prior=true_prior,
            truth=truth,
            support=box_of(prior),
            log_likelihood=log_likelihood if self.has_likelihood() else None,
        )


def mean_squared_error(estimates: Array, truth: Array) -> float:
    """(1/n) sum_i |z_hat_i - z_i|^2 / d. Both are (n, d)."""
    return float(np.mean((estimates - truth) ** 2))


def recovery(estimate: Estimate, truth: Array) -> dict[str, float]:
    """The error of the posterior means, and how often central 90% intervals hold the truth."""
    if isinstance(estimate, PointEstimate):
        return {"mse": mean_squared_error(estimate.z, truth)}
    count = int(np.clip(5_000_000 // truth.size, 19, 999))
    sample = estimate.sample_posterior(count)
    # Under a discrete prior, draws equal the truth. Its rank is then the nearest to the middle.
    below = np.clip(count / 2, (sample < truth).sum(0), (sample <= truth).sum(0))
    ranks = (below + 0.5) / (count + 1)
    return {
        "mse": mean_squared_error(estimate.posterior_mean(), truth),
        "coverage_90": float(np.mean(np.abs(ranks - 0.5) <= 0.45)),
    }
