"""Features of a unit with any number of rows: means over its rows, and what best predicts z.

Shapes: data y (B, T, k) and inputs x (B, T, m), with NaN for gaps and padding.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.core.scaling import FeatureScaler
from sbeb.inference.npe.ridge import ridge

PLAIN_FEATURES = ("mean", "spread", "least", "greatest")  # of each observed column
RANDOM_FEATURES = 24
MOST_PRODUCTS = 6
MOST_CONTEXT = 24
MOST_MEANS = 400
MEMORY = 0.75  # of the running means of earlier rows, from one row to the next
COMPONENTS = 3
MOST_CROSSED = 4  # parameters


@dataclass(frozen=True)
class Pooling:
    """With v_t a row's scaled values, the means over a unit's observed rows of

        g(y_t) c_t'    g = (1, y, y^2, products), by c = (1, x, x^2, t, v_{t-1}, v's running mean)
        tanh(A v_t + b), for fixed random A and b.

    The first are the scores of a regression on the inputs and on earlier rows; the second describe
    any shape. They are too many for a small network, so `projection` keeps a few combinations.
    """

    knee: Array  # (k + m,) these three are a `FeatureScaler` of the columns
    centre: Array
    spread: Array
    gappy: Array  # (k + m,) booleans: the columns that are at times empty
    weights: Array  # (1 + k + m, RANDOM_FEATURES) b and A
    projection: Array  # (1 + K, p)

    @classmethod
    def of(cls, rows: Array, rng: Rng) -> Self:
        """From a sample of rows (S, k + m). It has no projection until it has `learned` one."""
        given = [column[~np.isnan(column), None] for column in rows.T]
        scalers = [
            FeatureScaler.from_data(c, c)
            for c in (c if len(c) else np.zeros((1, 1)) for c in given)
        ]
        constants = np.array([[s.knee[0], s.centre[0], s.spread[0]] for s in scalers]).T
        # Each random feature sees about two columns, so that it can be sharp in them.
        seen = rng.random((len(given), RANDOM_FEATURES)) < 2 / len(given)
        seen[0, ~seen.any(0)] = True
        slopes = seen * rng.standard_normal(seen.shape) * 1.5 / np.sqrt(seen.sum(0))
        weights = np.vstack([rng.uniform(-2, 2, RANDOM_FEATURES), slopes]).astype(np.float32)
        knee, centre, spread = constants
        return cls(knee, centre, spread, np.isnan(rows).sum(0) > 0, weights, np.zeros((0, 0)))

    def __call__(self, y: Array, x: Array) -> Array:
        """(B, 4k + p + m + 1): the plain features, the projection, the inputs' means, a size."""
        leading, means, trailing = self._pooled(y, x)
        return np.hstack([leading, self.projection[0] + means @ self.projection[1:], trailing])

    def unprojected(self, x: Array, inputs: Array, units: Array) -> Array:
        """(B, K + 1): all K means, and the number of rows."""
        _, means, trailing = self._pooled(x.reshape(*inputs.shape[:2], -1), inputs)
        return np.column_stack([means, trailing[:, -1] ** -2.0])

    def learned(self, unprojected: Array, w: Array) -> Self:
        """From simulations, with their standardised parameters w (B, d).

        It keeps the ridge regressions of w and its products, and the main components of the rest.
        """
        means, sizes = unprojected[:, :-1], unprojected[:, -1]
        centre, sd = means.mean(0), means.std(0)
        sd = np.where(sd > 1e-5, sd, np.inf)
        standard = (means - centre) / sd
        trust = sizes / (sizes + np.median(sizes))  # the means of few rows are noisy
        d = w.shape[1]
        first, second = np.triu_indices(d) if d <= MOST_CROSSED else np.diag_indices(d)
        slopes = ridge(standard, np.c_[w, w[:, first] * w[:, second]], trust)
        left = standard - standard @ slopes @ np.linalg.lstsq(standard @ slopes, standard)[0]
        axes = np.linalg.eigh(left.T @ left)[1][:, -COMPONENTS:]
        directions = np.c_[slopes, axes / np.sqrt(len(sd))] / sd[:, None]
        return replace(self, projection=np.vstack([-centre @ directions, directions]))

    def _pooled(self, y: Array, x: Array) -> tuple[Array, Array, Array]:
        """What comes before the projection, the K means, and what comes after it."""
        from scipy.signal import lfilter  # slow to import

        (count, steps, k), m = y.shape, x.shape[2]
        v = self._scaled(y, x)
        present = ~np.isnan(v)
        v[~present] = 0
        is_observed = present[:, :k].any(1, keepdims=True)
        size = is_observed.sum(2)
        weight = (is_observed / size[:, None]).astype(np.float32)

        first, second = (part[:MOST_PRODUCTS] for part in np.triu_indices(k, 1, k + m))
        products, flags = v[:, first] * v[:, second], present[:, self.gappy]
        earlier = np.zeros((count, k + m + len(first) + flags.shape[1], steps), np.float32)
        np.concatenate([part[..., :-1] for part in (v, products, flags)], 1, out=earlier[..., 1:])
        running = lfilter(*np.array([[1 - MEMORY, 0], [1, -MEMORY]], np.float32), earlier)
        place = np.broadcast_to(np.log1p(np.arange(steps, dtype=np.float32)), weight.shape)
        one = np.ones_like(weight)
        g = np.concatenate([one, v[:, :k], v[:, :k] ** 2, products, flags], axis=1)
        g *= weight
        context = [one, v[:, k:], v[:, k:] ** 2, place, earlier[:, : k + m + len(first)], running]
        most = max(min(MOST_CONTEXT, MOST_MEANS // g.shape[1]), 1 + m)
        moments = g @ np.concatenate(context, axis=1)[:, :most].swapaxes(1, 2)
        shapes = self.weights.T @ np.concatenate([one, v], axis=1)
        shapes = (np.tanh(shapes, out=shapes) @ weight.swapaxes(1, 2))[..., 0]
        means = np.hstack([moments.reshape(count, -1), shapes]).astype(float)

        share = np.maximum(present[:, :k].sum(2) / size, 1e-6)
        mean, square = moments[:, 1 : 1 + k, 0] / share, moments[:, 1 + k : 1 + 2 * k, 0] / share
        spread = np.log((square - mean**2).clip(0) + 0.01 / size)
        # An edge of the data, such as the least response time, shows in no mean.
        own = np.where(present[:, :k], v[:, :k], mean[..., None].astype(np.float32))
        inputs = v[:, k:].sum(2) / np.maximum(present[:, k:].sum(2), 1)
        leading = np.hstack([mean, spread, own.min(2), own.max(2)])
        return leading, means, np.hstack([inputs, size**-0.5])

    def _scaled(self, y: Array, x: Array) -> Array:
        """v (B, k + m, T), with the long axis last for speed."""
        columns = [*np.moveaxis(y, 2, 0), *np.moveaxis(x, 2, 0)]
        v = np.empty((len(y), len(columns), y.shape[1]), np.float32)
        for j, column in enumerate(columns):
            scaler = FeatureScaler(self.knee[[j]], self.centre[[j]], self.spread[[j]])
            v[:, j] = scaler(column.reshape(-1, 1).astype(float)).reshape(column.shape)
        return v
