"""Puts features of any scale, with any outliers, in a range that a network can use."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sbeb.arrays import Array

LINEAR_RANGE = 3.0
COVERED_SDS = 10.0
CELLS_AT_ONCE = 50_000  # so that they stay in the processor's cache
SAMPLE = 1000  # rows that are enough for a rough statistic
FEW_VALUES = 10  # a column with fewer is left as it is
SKEWED = 1.5  # a positive column is logged if its upper half is this much wider than its lower


@dataclass(frozen=True)
class FeatureScaler:
    """s = 3 asinh((g(x) - centre) / (3 spread)): linear in the bulk, logarithmic in the tails.

    g(x) = asinh(x / knee) for a column that a logarithm suits, else x. The constants
    are robust statistics of the observed units, which is where the simulations end up.
    """

    knee: Array  # (k,), 0 where g is the identity
    centre: Array  # (k,)
    spread: Array  # (k,)

    @classmethod
    def from_data(cls, observed: Array, simulated: Array) -> Self:
        """Both are (rows, k). `simulated` gives the spread of columns constant in `observed`."""
        knee = np.zeros(observed.shape[1])
        # Most columns of a survey have few values, and one sort of them all finds those soonest.
        distinct = 1 + (np.diff(np.sort(observed[:SAMPLE].T), axis=1) != 0).sum(1)
        for j in np.flatnonzero((distinct >= FEW_VALUES) | (len(observed) > SAMPLE)):
            knee[j] = _knee(observed[:, j])
        observed = _compress(observed, knee)
        simulated = _compress(simulated[:SAMPLE], knee)
        low, centre, high = np.quantile(observed, [0.1, 0.5, 0.9], axis=0)
        spread = (high - low) / 2.563  # the SD, for a Gaussian
        # Rounding error in a constant column is not spread.
        noise = 1e-13 * np.abs(centre)
        for rows in (observed, simulated):
            gaps = np.abs(rows - centre)
            for j in np.flatnonzero((spread <= noise) & (gaps > noise).any(axis=0)):
                spread[j] = np.median(gaps[gaps[:, j] > noise[j], j])
        spread = np.where(spread > noise, spread, np.maximum(np.abs(centre), 1))
        return cls(knee, centre, spread)

    def covering(self, simulated: Array) -> Self:
        """Stretched, if need be, to have nine in ten of `simulated` within COVERED_SDS."""
        gaps = np.abs(_compress(simulated[:SAMPLE], self.knee) - self.centre)
        needed = gaps.max(0) / COVERED_SDS  # a bound, which spares most columns the quantile
        far = needed > self.spread
        needed[far] = np.quantile(gaps[:, far], 0.9, axis=0) / COVERED_SDS
        return replace(self, spread=np.maximum(self.spread, needed))

    def of_columns(self, columns: Array) -> Self:
        return type(self)(self.knee[columns], self.centre[columns], self.spread[columns])

    def __call__(self, features: Array) -> Array:
        """(B, k) -> (B, k) float32."""
        result = np.empty(features.shape, np.float32)
        step = max(CELLS_AT_ONCE // max(features.shape[1], 1), 1)
        for start in range(0, len(features), step):
            with np.errstate(over="ignore"):
                scaled = _compress(features[start : start + step], self.knee) - self.centre
                scaled /= LINEAR_RANGE * self.spread
            result[start : start + step] = scaled.clip(-1e6, 1e6, out=scaled)
        np.arcsinh(result, out=result)
        result *= LINEAR_RANGE
        return result


def _knee(column: Array) -> float:
    """Where asinh turns from linear to logarithmic, or 0 for a column best left as it is."""
    sizes = np.abs(column[column != 0])
    if len(np.unique(sizes[:SAMPLE])) < FEW_VALUES:
        return 0.0
    small, typical, large = np.quantile(sizes, [0.1, 0.5, 0.9])
    if column.min() > 0 and large - typical > SKEWED * (typical - small):
        return float(small / 10)
    return float(typical) if large > 100 * typical else 0.0


def _compress(features: Array, knee: Array) -> Array:
    heavy = knee > 0
    if heavy.any():
        features = features.copy()
        features[:, heavy] = np.arcsinh(features[:, heavy] / knee[heavy])
    return features
