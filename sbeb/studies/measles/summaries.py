"""What the network sees of a city. Each maps reports (B, R) and cities (B,) to (B, k)."""

from dataclasses import dataclass

import numpy as np

from sbeb.arrays import Array
from sbeb.simulators.tsir import BIWEEKS_A_YEAR


def log_incidence(cases: Array, population: Array) -> Array:
    """log(1 + 1e5 x / N)."""
    return _log1p(1e5 * cases / population)


def _log1p(values: Array) -> Array:
    """To 7 digits: NumPy has vector code for the logarithm of float32 alone."""
    return np.asarray(np.log(1 + values, dtype=np.float32), float)


def bridged(cases: Array) -> Array:
    """(B, R), with each missing report interpolated on the log scale."""
    cases = cases.copy()
    steps = np.arange(cases.shape[1])
    for b in np.flatnonzero(np.isnan(cases).any(1)):
        gaps = np.isnan(cases[b])
        cases[b, gaps] = np.expm1(np.interp(steps[gaps], steps[~gaps], np.log1p(cases[b, ~gaps])))
    return cases


@dataclass(frozen=True)
class Window:
    """The known inputs of the training biweeks."""

    first: int
    population: Array  # (n, R)
    births: Array  # (n, R)

    def paper_summaries(self, cases: Array, cities: Array) -> Array:
        """The kinds that the paper lists; docs/choices.md gives the details."""
        cases = bridged(cases)
        population = self.population[cities]
        log_cases = _log1p(cases)
        incidence = log_incidence(cases, population)
        centred = log_cases - log_cases.mean(1, keepdims=True)
        squares = _lagged_products(centred, 0)
        return np.column_stack(
            [
                log_cases.mean(1),
                np.sqrt(squares / cases.shape[1]),
                incidence.mean(1),
                incidence.std(1),
                (cases == 0).mean(1),
                log_cases.max(1),
                # Autocorrelations, which are 0 for a series that is flat or too short.
                *(_lagged_products(centred, lag) / (squares + 1e-9) for lag in (1, 2, 13, 26, 52)),
                (self.births / self.population).mean(1)[cities],
                np.log(self.population.mean(1))[cities],
                self._fourier(centred, BIWEEKS_A_YEAR),
                self._fourier(centred, BIWEEKS_A_YEAR / 2),
            ]
        )

    def best_summaries(self, cases: Array, cities: Array) -> Array:
        """Those and log(cases / births). Nearly every child is infected, so this estimates rho."""
        cases = bridged(cases)
        reported = np.log1p(cases.sum(1)) - np.log1p(self.births.sum(1))[cities]
        return np.column_stack([self.paper_summaries(cases, cities), reported])

    def biweeks_as_rows(self) -> Array:
        """(n, R, 4), for the row model: the season, the log population and the birth rate."""
        angle = 2 * np.pi * (self.first + np.arange(self.births.shape[1])) / BIWEEKS_A_YEAR
        known = np.cos(angle), np.sin(angle), np.log(self.population), self.births / self.population
        return np.stack(np.broadcast_arrays(*known), axis=2)

    def _fourier(self, centred: Array, period: float) -> Array:
        """(B, 2): mean_t c_t cos(2 pi t / period), and the same with sin."""
        angle = 2 * np.pi * (self.first + np.arange(centred.shape[1])) / period
        return np.asarray(centred @ np.c_[np.cos(angle), np.sin(angle)] / len(angle))


def _lagged_products(centred: Array, lag: int) -> Array:
    """sum_t c_t c_{t+lag}, (B,)."""
    later = centred[:, lag:]
    return np.asarray(np.einsum("bt,bt->b", later, centred[:, : later.shape[1]]))
