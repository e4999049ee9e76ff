"""Features from a regression on simulations of each unit's own design.

Where a row depends on the rows before it, as a concentration does on earlier doses, no mean over
rows can say what it implies. Simulations of that very unit can.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sbeb.arrays import Array

MOST_QUADRATIC = 4  # parameters; with more, the model is linear
NEWTON_STEPS = 3
TRUSTED = 4.0  # |w| beyond which the model is not followed
CLEAR = 3.0  # in standard errors
TUNING_STEPS = 12
WILD = 10.0  # a unit's mean square counts for no more, so that one slip cannot blunt all
TUNED_RANGE = (0.2, 2.0)
LEAST_NOISE = 1e-3  # as a share of a cell's SD


def emulate(w: Array, y: Array) -> Array:
    """(C, 1 + P): 1 / s_c, then b_c / s_c, in y_c = b_c . f(w) + s_c noise, for each of C cells.

    From standardised parameters w (S, d) and data y (S, C). f(w) is (1, w, the products of w).
    """
    basis = _basis(w)[0]
    if len(w) < 2 * basis.shape[1]:  # most runs failed, so this unit's cells say nothing
        return np.zeros((y.shape[1], 1 + basis.shape[1]))
    weights = _precisions(w, y - basis @ (np.linalg.pinv(basis) @ y))[:, None]
    inverse = np.linalg.pinv(basis.T @ (weights * basis), hermitian=True)
    slopes = inverse @ ((weights * basis).T @ y)
    variance = (weights * (y - basis @ slopes) ** 2).sum(0) / (len(w) - basis.shape[1])
    sd = np.maximum(np.sqrt(variance), LEAST_NOISE * y.std(0))
    scale = np.divide(1, sd, out=np.zeros_like(sd), where=np.ptp(y, axis=0) > 0)
    # A term that does nothing would add its error to every cell, so each is shrunk by its F ratio.
    ratios = ((slopes * scale) ** 2).mean(1) / np.diag(inverse)
    slopes *= (1 - 1 / np.maximum(ratios, 1) ** 2)[:, None]
    slopes[0] += (weights * (y - basis @ slopes)).sum(0) / weights.sum()
    return np.asarray(np.c_[scale, slopes.T * scale[:, None]])


def _precisions(w: Array, residuals: Array) -> Array:
    """(S,) weights, 1 at w = 0, that undo any clear growth of the log noise with a parameter."""
    squares = residuals**2
    level = np.log((squares / (squares.mean(0) + 1e-300)).mean(1) + 0.01)
    inverse = np.linalg.pinv(w.T @ w, hermitian=True)
    slopes = inverse @ (w.T @ (level - level.mean()))
    clear = slopes**2 > CLEAR**2 * np.diag(inverse) * (level - w @ slopes).var()
    return np.asarray(np.exp(-w @ (slopes * clear)))


@dataclass(frozen=True)
class Emulators:
    """One for each unit. Units with the same design have the same one."""

    cells: Array  # (all cells, 1 + P)
    starts: Array  # (n,) each unit's first row of `cells`
    # w is estimated under N(mean, sd^2), with each cell's noise at `noise` times its s_c.
    mean: Array  # (d,)
    sd: Array  # (d,)
    noise: Array  # ()

    @classmethod
    def of(cls, designs: Sequence[Array], which: Array, dimension: int) -> Self:
        starts = np.cumsum([0, *map(len, designs)])[which]
        return cls(
            np.concatenate(designs), starts, np.zeros(dimension), np.ones(dimension), np.ones(())
        )

    @property
    def groups(self) -> dict[str, int]:
        """How many features there are of each kind: w's mode and SDs, and the residuals' others."""
        of_residuals = {"squares": 1, "log_mean_square": 1, "autocorrelation": 1}
        return {"mode": len(self.mean), **of_residuals, "sd": len(self.mean), "freedom": 1}

    def __call__(self, y: Array, units: Array) -> Array:
        """Data (B, ...) with gaps -> (B, 2d + 4), in the order of `groups`."""
        w, variances, residuals, freedom = self._estimated(y, units)
        squares = (residuals**2).sum(1)
        lagged = (residuals[:, 1:] * residuals[:, :-1]).sum(1) / (squares + 1)
        misfit = [squares - freedom, np.log((squares + 1) / (freedom + 1))]
        return np.column_stack([w, *misfit, lagged, np.sqrt(variances), (1 + freedom) ** -0.5])

    def tuned(self, y: Array, units: Array) -> Self:
        """To the observed data, by EM steps. A wrong balance of prior and noise would leave signal
        in the residuals, and blunt the estimate of a noise level.
        """
        for _ in range(TUNING_STEPS):
            w, variances, residuals, freedom = self._estimated(y, units)
            w = w.clip(-TRUSTED, TRUSTED)
            squares = np.minimum((residuals**2).sum(1), WILD * (freedom + 1))
            ratio = (squares.sum() + 1) / (freedom.sum() + 1)
            sd = np.sqrt(w.var(0) + variances.mean(0)).clip(*TUNED_RANGE)
            noise = np.array(np.clip(self.noise * np.sqrt(ratio), *TUNED_RANGE))
            self = replace(self, mean=w.mean(0), sd=sd, noise=noise)
        return self

    def _estimated(self, y: Array, units: Array) -> tuple[Array, Array, Array, Array]:
        """By Gauss-Newton steps: w and its variances (B, d), residuals (B, C), freedom (B,)."""
        y, d, precision = y.reshape(len(y), -1), len(self.mean), self.sd**-2
        seen = ~np.isnan(y)
        count = seen.sum(1)
        present = np.arange(count.max()) < count[:, None]
        cells = self.cells.take(self.starts[units, None] + np.arange(count.max()), 0, mode="clip")
        cells *= (present / self.noise)[..., None]
        target, slopes = np.zeros(present.shape), cells[..., 1:]
        target[present] = y[seen].clip(-1e100, 1e100)
        target *= cells[..., 0]

        products = slopes.swapaxes(1, 2) @ slopes
        aligned = (target[:, None] @ slopes).swapaxes(1, 2)
        w = np.tile(self.mean, (len(y), 1))
        for _ in range(NEWTON_STEPS if d <= MOST_QUADRATIC else 1):
            near = w.clip(-TRUSTED, TRUSTED)
            basis, derivatives = _basis(near)
            back = derivatives.swapaxes(1, 2)
            covariance = np.linalg.inv(back @ products @ derivatives + np.diag(precision))
            pull = (precision * (near - self.mean))[..., None]
            step = covariance @ (back @ (aligned - products @ basis[..., None]) - pull)
            w = near + step[..., 0]
        residuals = target - (slopes @ (basis[..., None] + derivatives @ step))[..., 0]
        variances = np.einsum("bjj->bj", covariance)
        return w, variances, residuals, (count - d + variances @ precision).clip(0)


def _basis(w: Array) -> tuple[Array, Array]:
    """f(w) (B, P) and its derivatives (B, P, d)."""
    count, d = w.shape
    i, j = np.triu_indices(d if d <= MOST_QUADRATIC else 0)
    eye = np.eye(d)
    linear = np.broadcast_to(np.vstack([np.zeros(d), eye]), (count, 1 + d, d))
    quadratic = w[:, i, None] * eye[j] + w[:, j, None] * eye[i]
    return np.c_[np.ones(count), w, w[:, i] * w[:, j]], np.concatenate([linear, quadratic], axis=1)
