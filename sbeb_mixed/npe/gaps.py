"""Features of data with gaps: each gap is filled with a guess, and flagged."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sbeb.arrays import Array

FACTORS = 8
MOST_UNITS = 2000
REFITS = 5
LEAST_NOISE = 0.02  # as a share of a column's variance


@dataclass(frozen=True)
class Filler:
    """The guess is E[gap | the unit's other values] under a factor model x = W f + noise.

    A posterior mean that is linear in the whole data is then linear in the filled data too.
    """

    mean: Array  # (k,)
    sd: Array  # (k,)
    ends: Array  # (2, k) the range of the data, within which guesses stay
    loadings: Array  # (k, r) W, over the noise's SD
    flagged: Array  # (k,) booleans: the columns that have gaps

    @classmethod
    def if_needed(cls, observed: Array) -> Self | None:
        x = observed.reshape(len(observed), -1)
        gaps = np.isnan(x)
        if not gaps.any():
            return None
        known = np.where(gaps.all(0), 0.0, x)  # a column may be empty throughout
        sd = np.nanstd(known, 0)
        ends = np.stack([np.nanmin(known, 0), np.nanmax(known, 0)])
        start = np.zeros((x.shape[1], 0))
        filler = cls(np.nanmean(known, 0), sd + (sd == 0), ends, start, gaps.sum(0) > 0)
        sample = x[:: -(-len(x) // MOST_UNITS)]
        for _ in range(REFITS):
            filler = filler._refitted(sample)
        return filler

    def __call__(self, x: Array, inputs: Array, units: Array) -> Array:
        """The filled data, the inputs, the flags, and the share that is missing."""
        x = x.reshape(len(x), -1)
        gaps = np.isnan(x)
        known = inputs.reshape(len(x), -1)
        return np.column_stack([self._filled(x), known, gaps[:, self.flagged], gaps.mean(1)])

    def _filled(self, x: Array) -> Array:
        gaps = np.isnan(x)
        w = self.loadings
        k, r = w.shape
        white = np.where(gaps, 0, x - self.mean) / self.sd
        precision = (~gaps @ (w[:, :, None] * w[:, None]).reshape(k, r * r)).reshape(len(x), r, r)
        factors = np.linalg.solve(precision + np.eye(r), (white @ w)[..., None])[..., 0]
        return np.where(gaps, (self.mean + self.sd * (factors @ w.T)).clip(*self.ends), x)

    def _refitted(self, x: Array) -> Self:
        white = (self._filled(x) - self.mean) / self.sd / np.sqrt(len(x))
        _, values, axes = np.linalg.svd(white, full_matrices=False)
        r = min(FACTORS, len(values) // 2)
        # Guesses have no noise of their own.
        noise = max(np.mean(values[r:] ** 2) / np.mean(~np.isnan(x)), LEAST_NOISE)
        return replace(self, loadings=axes[:r].T * np.sqrt((values[:r] ** 2 / noise - 1).clip(0)))
