"""The rows of a population table: means, effects, SDs and correlations, with their intervals."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Literal

import numpy as np
from scipy import special

from sbeb.arrays import Array, Rng
from sbeb_mixed.population.estimate import PopulationEstimate

# A term has not converged if it is still off by its standard error, by a tenth of its natural
# scale, and by more than Monte Carlo error explains.
NEGLIGIBLE_GAP = 0.1
MONTE_CARLO_SDS = 3.5
LARGEST_RELIEF = 2.0  # a factor on a variance, beyond which one Newton step is not trusted


@dataclass(frozen=True)
class Term:
    kind: Literal["mean", "effect", "sd", "corr"]
    parameter: int
    other: int | None  # the covariate's term, or the other parameter
    estimate: float
    se: float
    lower: float
    upper: float
    converged: bool
    gradient: Array = field(compare=False, repr=False)  # (P,) by the estimate's coordinates
    # Its values at errors of z standard errors, where `share` places the SD of z in its own
    # distribution: with few units, that is uncertain too. It is no closure, so that it pickles.
    at: Callable[[Array, Array], Array] = field(compare=False, repr=False)


def terms_of(
    estimate: PopulationEstimate, units: int, centre: Array, scale: Array, level: float = 0.9
) -> list[Term]:
    """By the delta method. Covariates are design * scale + centre, and a mean is at 0 of them."""
    normal = estimate.normal
    structure = normal.structure
    tails = np.array([1 - level, 1 + level]) / 2
    sds = np.sqrt(normal.variances)

    # The derivatives by each coordinate of the coefficients (P, 1 + q, d) and covariance (P, d, d).
    by_coefficient = normal.coefficient_slopes()
    spreads = normal.split(np.eye(normal.size)).spreads
    factor = normal.factors[0] / sds[:, None]  # of the correlation matrix
    by_covariance = factor @ normal.symmetric(spreads[:, 0]) @ factor.T  # over sd_i sd_j
    correlations = factor @ factor.T

    def error(gradient: Array) -> float:
        return float(np.sqrt(max(gradient @ estimate.covariance @ gradient, 0)))

    def converged(gradient: Array, natural_scale: float) -> bool:
        noise = MONTE_CARLO_SDS * np.sqrt(max(gradient @ estimate.noise @ gradient, 0))
        allowed = max(error(gradient) + noise, NEGLIGIBLE_GAP * natural_scale)
        return bool(abs(gradient @ estimate.remaining) <= allowed)

    def linear(j: int, term: int | None, weights: Array, freedom: float) -> Term:
        value = float(weights @ np.r_[normal.means[0, j], normal.effects[:, j]])
        gradient = by_coefficient[:, :, j] @ weights
        se = error(gradient)
        # Maximum likelihood makes a variance too small by the share of it that the fit uses up.
        widened = se * np.sqrt(max(units / freedom, 1))
        lower, upper = value + widened * special.stdtrit(freedom, tails)
        settled = converged(gradient, sds[j] * float(np.linalg.norm(weights)))
        at = partial(_linear_at, value, widened, freedom)
        kind: Literal["mean", "effect"] = "mean" if term is None else "effect"
        return Term(kind, j, term, value, se, lower, upper, settled, gradient, at)

    def spread(j: int, freedom: float) -> Term:
        """An SD. Below, variances are relative to the fitted one, and se is that one's error.

        The units' own estimates would have a variance of total = se sqrt(n / 2), of which total - 1
        is noise. The interval is n total / chi^2 - (total - 1), so with much noise it starts at 0.

        The penalty is there for variances that the data leave open. So its pull is taken off the
        interval in full, and off the estimate by the share 1 / (1 + se^2).
        """
        gradient = by_covariance[:, j, j]
        se = error(gradient)
        total = se * np.sqrt(units / 2)
        change = gradient @ estimate.unpenalised
        variance = np.clip(1 + change / (1 + se**2), 1 / LARGEST_RELIEF, LARGEST_RELIEF)
        unpenalised = max(total + change, 0)
        variance_at = partial(_variance_at, unpenalised * units, total - 1, freedom)
        at = partial(_sd_at, sds[j], variance_at)
        lower, upper = variance_at(tails)
        lower = np.clip(lower, 0, min(variance, 1))
        upper = max(upper, variance, 1 + se / 2)
        value, lower, upper = sds[j] * np.sqrt([variance, lower, upper])
        # The error is that of the variance which is reported.
        own = se * max(1 + (variance - 1) / max(total, 1), variance / 2) / np.sqrt(variance)
        settled = converged(gradient, 2)
        return Term("sd", j, None, value, sds[j] * own / 2, lower, upper, settled, gradient, at)

    def correlation(i: int, j: int, freedom: float) -> Term:
        """Its interval is symmetric in Fisher's z."""
        r = float(correlations[i, j].clip(-1 + 1e-9, 1 - 1e-9))
        gradient = (
            by_covariance[:, i, j] - r * (by_covariance[:, i, i] + by_covariance[:, j, j]) / 2
        )
        se = error(gradient)
        lower, upper = np.tanh(np.arctanh(r) + se / (1 - r**2) * special.stdtrit(freedom, tails))
        at = partial(_correlation_at, r, se, freedom)
        return Term("corr", i, j, r, se, lower, upper, converged(gradient, 1), gradient, at)

    terms = []
    for j in range(len(sds)):
        acting = np.flatnonzero(structure.has_effect[:, j])
        freedom = 1e9 if structure.shared[j] else max(units - 1 - len(acting), 1)
        terms.append(
            linear(j, None, np.r_[1, -centre / scale * structure.has_effect[:, j]], freedom)
        )
        for t in acting:
            terms.append(linear(j, int(t), np.eye(1 + len(scale))[1 + t] / scale[t], freedom))
        if not structure.shared[j]:
            terms.append(spread(j, freedom))
            later = np.flatnonzero(structure.linked[j, j + 1 :]) + j + 1
            terms += [correlation(j, int(other), freedom) for other in later]
    return terms


def joint_draws(terms: list[Term], estimate: PopulationEstimate, count: int, rng: Rng) -> Array:
    """(count, terms). Their errors are correlated as the estimate's are, and each has the
    distribution that its interval comes from.
    """
    values, axes = np.linalg.eigh(estimate.covariance)
    loadings = np.array([term.gradient for term in terms]) @ (axes * np.sqrt(values.clip(0)))
    loadings /= np.linalg.norm(loadings, axis=1, keepdims=True) + 1e-300
    z = loadings @ rng.standard_normal((len(values), count))
    share = rng.random(count)
    return np.column_stack([term.at(own, share) for term, own in zip(terms, z, strict=True)])


def _linear_at(value: float, se: float, freedom: float, z: Array, share: Array) -> Array:
    return np.asarray(value + se * _student(z, share, freedom))


def _variance_at(squares: float, noise: float, freedom: float, tail: Array) -> Array:
    return np.asarray(squares / special.chdtri(freedom, tail) - noise)


def _sd_at(sd: float, variance_at: Callable[[Array], Array], z: Array, share: Array) -> Array:
    return np.asarray(sd * np.sqrt(variance_at(special.ndtr(z)).clip(0)))


def _correlation_at(r: float, se: float, freedom: float, z: Array, share: Array) -> Array:
    return np.asarray(np.tanh(_linear_at(np.arctanh(r), se / (1 - r**2), freedom, z, share)))


def _student(z: Array, share: Array, freedom: float) -> Array:
    """Student's t, of a standard normal z and a uniform `share`."""
    return np.asarray(z * np.sqrt(freedom / special.chdtri(freedom, share)))
