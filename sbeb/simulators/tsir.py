"""The paper's stochastic TSIR model of measles."""

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.simulators.compiled import compiled
from sbeb.simulators.counts import negative_binomial, poisson
from sbeb.simulators.links import sigmoid

BIWEEKS_A_YEAR = 26
TINY = np.finfo(np.float32).tiny  # so that 0 has a logarithm
PARAMETERS = ("beta0", "amplitude", "phase", "rho", "iota", "alpha", "kappa", "s0")


def natural_parameters(eta: Array) -> Array:
    """The appendix's map from eta to PARAMETERS. (..., 8) -> (..., 8)."""
    low = np.array([0, 0, 0, 0.02, 0, 0.85, 2, 0.01])
    span = np.array([0, 1.5, 0, 0.96, 0, 0.25, 80, 0.20])
    natural = low + span * sigmoid(eta)
    natural[..., [0, 4]] = np.exp(np.minimum(eta[..., [0, 4]], 50))
    natural[..., 2] = np.pi * np.tanh(eta[..., 2])
    return np.asarray(natural)


def reports(
    natural: Array,
    cities: Array,
    population: Array,
    births: Array,
    window: tuple[int, int],
    infected_share: float,
    rng: Rng,
) -> Array:
    """Reported cases Y_t for t in range(*window): (B, 8) -> (B, window length).

    beta_t   = beta0 exp(amplitude cos(2 pi (t mod 26) / 26 + phase))
    I_{t+1}  ~ Poisson(beta_t S_t (I_t + iota)^alpha / N_t)
    Y_t      ~ NegBinom(mean rho I_{t+1}, size kappa)
    S_{t+1}  = max(S_t + b_t - I_{t+1}, 1)

    `cities` (B,) picks rows of `population` and `births`, both (n, T). A trajectory starts at its
    city's first biweek that is not NaN, with S = s0 N and I = infected_share N.
    """
    beta0, amplitude, phase, rho, iota, alpha, kappa, s0 = np.ascontiguousarray(natural.T)
    angles = 2 * np.pi * np.arange(BIWEEKS_A_YEAR)[:, None] / BIWEEKS_A_YEAR
    wave = np.cos(angles) * np.cos(phase) - np.sin(angles) * np.sin(phase)
    beta = beta0 * np.exp(amplitude * wave)
    starts = np.isfinite(population).argmax(1)[cities]
    size = population[cities, starts]
    last_start = starts.max(initial=0)
    susceptible = s0 * size
    infected = infected_share * size
    first, stop = window
    cases = np.zeros((stop - first, len(natural)))
    alpha = alpha.astype(np.float32)
    sizes = np.ascontiguousarray(population.T, float)
    born = np.ascontiguousarray(births.T, float)
    for t in range(stop):
        season = beta[t % BIWEEKS_A_YEAR]
        pressure = _power(infected + iota, alpha)
        means = _expected(season, susceptible, pressure, sizes[t], cities)
        next_infected = poisson(means, rng)
        next_susceptible = _next_susceptible(susceptible, next_infected, born[t], cities)
        if t >= first:
            cases[t - first] = negative_binomial(rho * next_infected, kappa, rng)
        if t < last_start:
            is_waiting = t < starts
            next_infected = np.where(is_waiting, infected, next_infected)
            next_susceptible = np.where(is_waiting, susceptible, next_susceptible)
        infected = next_infected
        susceptible = next_susceptible
    return np.ascontiguousarray(cases.T)


def _power(base: Array, exponent: Array) -> Array:
    """In float32, which has vector code. Its error of 1e-6 is lost in a count's noise."""
    logs = np.log(base.astype(np.float32) + TINY)
    logs *= exponent
    return np.asarray(np.exp(logs, out=logs))


@compiled
def _expected(
    beta: Array, susceptible: Array, pressure: Array, population: Array, cities: Array
) -> Array:
    """beta S pressure / N. All are (B,) but `population`, (n,)."""
    means = np.empty(len(beta))
    for b in range(len(beta)):
        mean = beta[b] * susceptible[b] * pressure[b] / population[cities[b]]
        # The cap only keeps an exploding epidemic within the Poisson sampler's range.
        means[b] = 1e12 if mean > 1e12 else mean
    return means


@compiled
def _next_susceptible(susceptible: Array, infected: Array, births: Array, cities: Array) -> Array:
    """max(S + b - I, 1). All are (B,) but `births`, (n,)."""
    left = np.empty(len(susceptible))
    for b in range(len(left)):
        left[b] = np.maximum(susceptible[b] + births[cities[b]] - infected[b], 1.0)
    return left
