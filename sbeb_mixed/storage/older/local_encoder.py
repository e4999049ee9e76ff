"""The encoder `local`, which fits of format version 2 may have. No new fit has it.

Its features come from a regression on simulations of each unit's own design.
"""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sbeb.arrays import Array
from sbeb_mixed.model.call import Batch
from sbeb_mixed.model.model import Model
from sbeb_mixed.npe.pooling import TableEncoder
from sbeb_mixed.population.normals import NormalMixture

MOST_QUADRATIC = 4  # parameters; with more, the model is linear
NEWTON_STEPS = 3
TRUSTED = 4.0  # |w| beyond which the model is not followed
CLEAR = 3.0  # in standard errors
LEAST_NOISE = 1e-3  # as a share of a cell's SD


def emulate(w: Array, y: Array) -> Array:
    """(C, 1 + P): 1 / s_c, then b_c / s_c, in y_c = b_c . f(w) + s_c noise, for each of C cells.

    From standardised parameters w (S, d) and data y (S, C). f(w) is (1, w, the products of w).
    """
    basis, _ = _basis(w)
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

    def __call__(self, y: Array, units: Array) -> Array:
        """Data (B, ...) with gaps -> (B, 2d + 4): w's mode, the misfit, w's SDs and the freedom."""
        w, variances, residuals, freedom = self._estimated(y, units)
        squares = (residuals**2).sum(1)
        lagged = (residuals[:, 1:] * residuals[:, :-1]).sum(1) / (squares + 1)
        misfit = [squares - freedom, np.log((squares + 1) / (freedom + 1))]
        return np.column_stack([w, *misfit, lagged, np.sqrt(variances), (1 + freedom) ** -0.5])

    def _estimated(self, y: Array, units: Array) -> tuple[Array, Array, Array, Array]:
        """By Gauss-Newton steps: w and its variances (B, d), residuals (B, C), freedom (B,)."""
        y = y.reshape(len(y), -1)
        d = len(self.mean)
        precision = self.sd**-2
        seen = ~np.isnan(y)
        count = seen.sum(1)
        present = np.arange(count.max()) < count[:, None]
        cells = self.cells.take(self.starts[units, None] + np.arange(count.max()), 0, mode="clip")
        cells *= (present / self.noise)[..., None]
        slopes = cells[..., 1:]
        target = np.zeros(present.shape)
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


@dataclass(frozen=True)
class LocalEncoder(TableEncoder):
    emulators: Emulators
    simulations: int  # of each unit
    rough: NormalMixture  # the population that they are drawn from
    kind = "local"
    simulates = True

    def __call__(self, x: Array, inputs: Array, units: Array) -> Array:
        return np.hstack([super().__call__(x, inputs, units), self.emulators(x, units)])

    def for_units_of(self, model: Model) -> Self:
        """With an emulator of each of the model's units."""
        seeds = [_seed(model, unit) for unit in range(len(model.design))]
        _, firsts, which = np.unique(seeds, return_index=True, return_inverse=True)
        half = np.random.default_rng(0).standard_normal((self.simulations // 2, len(model.names)))
        w = np.r_[half, -half]

        def batches() -> Iterator[tuple[Batch, int]]:
            for unit in firsts:
                z = model.bounds.to_natural(self.rough.at(w, model.design[unit]))
                yield model.batch(z, np.full(len(w), unit)), seeds[unit]

        designs = []
        for unit, x in zip(firsts, model.runner.each(batches()), strict=True):
            y = x[:, ~np.isnan(model.data.observed_of(np.array([unit]))[0])].astype(float)
            valid = (np.abs(y) < 1e100).all(1)
            designs.append(emulate(w[valid], y[valid]))
        cells = np.concatenate(designs)
        starts = np.cumsum([0, *map(len, designs)])[which]
        return replace(self, emulators=replace(self.emulators, cells=cells, starts=starts))


def _seed(model: Model, unit: int) -> int:
    """From the unit's design alone, so that its features do not depend on the other units."""
    own = model.table.subset(np.array([unit]))
    seen = ~np.isnan(own.observed)
    last = np.flatnonzero(seen.any(1))[-1] + 1
    parts = (seen[:last], np.nan_to_num(own.inputs[:last], nan=-1e30), model.design[unit])
    content = b"".join(part.astype(float).tobytes() for part in parts)
    return int.from_bytes(hashlib.blake2b(content, digest_size=7).digest())


def _basis(w: Array) -> tuple[Array, Array]:
    """f(w) (B, P) and its derivatives (B, P, d)."""
    count, d = w.shape
    i, j = np.triu_indices(d if d <= MOST_QUADRATIC else 0)
    eye = np.eye(d)
    linear = np.broadcast_to(np.vstack([np.zeros(d), eye]), (count, 1 + d, d))
    quadratic = w[:, i, None] * eye[j] + w[:, j, None] * eye[i]
    return np.c_[np.ones(count), w, w[:, i] * w[:, j]], np.concatenate([linear, quadratic], axis=1)
