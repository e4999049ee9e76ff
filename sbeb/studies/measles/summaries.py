"""What the network sees of a city. Each maps reports (B, R) and cities (B,) to (B, k)."""

from dataclasses import dataclass

import numpy as np

from sbeb.arrays import Array
from sbeb.simulators.tsir import BIWEEKS_A_YEAR


def log_incidence(cases: Array, population: Array) -> Array:
    """log(1 + 1e5 x / N)."""
    return np.asarray(np.log1p(1e5 * cases / population))


def bridged(cases: Array) -> Array:
    """(B, R), with each missing report interpolated on the log scale."""
    cases, steps = cases.copy(), np.arange(cases.shape[1])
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
        population, log_cases = self.population[cities], np.log1p(cases)
        incidence = log_incidence(cases, population)
        return np.column_stack(
            [
                log_cases.mean(1),
                log_cases.std(1),
                incidence.mean(1),
                incidence.std(1),
                (cases == 0).mean(1),
                log_cases.max(1),
                *(_autocorrelation(log_cases, lag) for lag in (1, 2, 13, 26, 52)),
                (self.births / self.population).mean(1)[cities],
                np.log(self.population.mean(1))[cities],
                *self._fourier(log_cases, BIWEEKS_A_YEAR),
                *self._fourier(log_cases, BIWEEKS_A_YEAR / 2),
            ]
        )

    def best_summaries(self, cases: Array, cities: Array) -> Array:
        """Those and log(cases / births). Nearly every child is infected, so this estimates rho."""
        cases = bridged(cases)
        reported = np.log1p(cases.sum(1)) - np.log1p(self.births.sum(1))[cities]
        return np.column_stack([self.paper_summaries(cases, cities), reported])

    def _fourier(self, series: Array, period: float) -> tuple[Array, Array]:
        """mean_t (y_t - mean y) cos(2 pi t / period), and the same with sin."""
        angle = 2 * np.pi * (self.first + np.arange(series.shape[1])) / period
        centred = series - series.mean(1, keepdims=True)
        return (centred * np.cos(angle)).mean(1), (centred * np.sin(angle)).mean(1)


def _autocorrelation(series: Array, lag: int) -> Array:
    """sum_t c_t c_{t+lag} / sum_t c_t^2 of the centred series; 0 if it is flat or too short."""
    centred = series - series.mean(1, keepdims=True)
    return np.asarray((centred[:, lag:] * centred[:, :-lag]).sum(1) / ((centred**2).sum(1) + 1e-9))
