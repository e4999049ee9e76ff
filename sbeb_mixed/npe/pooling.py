"""Features of a unit with any number of rows: means over its rows, and what best predicts z.

Shapes: data y (B, T, k) and inputs x (B, T, m), with NaN for gaps and padding.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.core.scaling import LINEAR_RANGE, FeatureScaler
from sbeb_mixed.model.model import Model

PLAIN_FEATURES = ("mean", "spread", "least", "greatest")  # of each observed column
RANDOM_FEATURES = 24
COMPONENTS = 3
MOST_CROSSED = 4  # parameters
RIDGE_PENALTIES = np.logspace(-7, 0, 15)


@dataclass(frozen=True)
class PoolingArchitecture:
    """Which means there are. A saved fit records it."""

    most_products: int = 6
    most_context: int = 24
    most_means: int = 400
    memory: float = 0.75  # of the running means of earlier rows, from one row to the next


class _Pooled(NamedTuple):
    plain: Array  # (B, 4k): PLAIN_FEATURES
    means: Array  # (B, K)
    design: Array  # (B, m + 1): the inputs' means, and one over the root of the number of rows


@dataclass(frozen=True)
class Pooling:
    """With v_t a row's scaled values, the means over a unit's observed rows of

        g(y_t) c_t'    g = (1, y, y^2, products), by c = (1, x, x^2, t, v_{t-1}, v's running mean)
        tanh(A v_t + b), for fixed random A and b.

    The first are the scores of a regression on the inputs and on earlier rows; the second describe
    any shape. They are too many for a small network, so `projection` keeps a few combinations.
    """

    architecture: PoolingArchitecture
    knee: Array  # (k + m,) these three are a `FeatureScaler` of the columns
    centre: Array
    spread: Array
    gappy: Array  # (k + m,) booleans: the columns that are at times empty
    weights: Array  # (1 + k + m, RANDOM_FEATURES) b and A
    projection: Array  # (1 + K, p)

    @classmethod
    def of(cls, rows: Array, rng: Rng) -> Self:
        """From a sample of rows (S, k + m). It has no projection until it has `learned` one."""
        scalers = [_scaler_of(column) for column in rows.T]
        knee, centre, spread = np.array([[s.knee[0], s.centre[0], s.spread[0]] for s in scalers]).T
        # Each random feature sees about two columns, so that it can be sharp in them.
        seen = rng.random((len(scalers), RANDOM_FEATURES)) < 2 / len(scalers)
        seen[0, ~seen.any(0)] = True
        slopes = seen * rng.standard_normal(seen.shape) * 1.5 / np.sqrt(seen.sum(0))
        weights = np.vstack([rng.uniform(-2, 2, RANDOM_FEATURES), slopes]).astype(np.float32)
        gappy = np.isnan(rows).sum(0) > 0
        return cls(PoolingArchitecture(), knee, centre, spread, gappy, weights, np.zeros((0, 0)))

    def __call__(self, y: Array, x: Array) -> Array:
        """(B, 4k + p + m + 1): the plain features, the projection, the inputs' means, a size."""
        pooled = self._pooled(y, x)
        projected = self.projection[0] + pooled.means @ self.projection[1:]
        return np.hstack([pooled.plain, projected, pooled.design])

    def unprojected(self, x: Array, inputs: Array, units: Array) -> Array:
        """(B, K + 1): all K means, and the number of rows."""
        pooled = self._pooled(x.reshape(*inputs.shape[:2], -1), inputs)
        return np.column_stack([pooled.means, pooled.design[:, -1] ** -2.0])

    def learned(self, unprojected: Array, w: Array) -> Self:
        """From simulations, with their standardised parameters w (B, d).

        It keeps the ridge regressions of w and its products, and the main components of the rest.
        """
        means = unprojected[:, :-1]
        sizes = unprojected[:, -1]
        centre = means.mean(0)
        sd = means.std(0)
        sd = np.where(sd > 1e-5, sd, np.inf)
        standard = (means - centre) / sd
        trust = sizes / (sizes + np.median(sizes))  # the means of few rows are noisy
        d = w.shape[1]
        first, second = np.triu_indices(d) if d <= MOST_CROSSED else np.diag_indices(d)
        slopes = _ridge(standard, np.c_[w, w[:, first] * w[:, second]], trust)
        left = standard - standard @ slopes @ np.linalg.lstsq(standard @ slopes, standard)[0]
        axes = np.linalg.eigh(left.T @ left).eigenvectors[:, -COMPONENTS:]
        directions = np.c_[slopes, axes / np.sqrt(len(sd))] / sd[:, None]
        return replace(self, projection=np.vstack([-centre @ directions, directions]))

    def _pooled(self, y: Array, x: Array) -> _Pooled:
        k = y.shape[2]
        v = self._scaled(y, x)
        present = ~np.isnan(v)
        v[~present] = 0
        is_observed = present[:, :k].any(1, keepdims=True)
        size = is_observed.sum(2)
        weight = (is_observed / size[:, None]).astype(np.float32)

        moments = self._moments(v, present, weight, k)
        shapes = self.weights.T @ np.concatenate([np.ones_like(weight), v], axis=1)
        shapes = (np.tanh(shapes, out=shapes) @ weight.swapaxes(1, 2))[..., 0]
        means = np.hstack([moments.reshape(len(y), -1), shapes]).astype(float)

        share = np.maximum(present[:, :k].sum(2) / size, 1e-6)
        mean = moments[:, 1 : 1 + k, 0] / share
        square = moments[:, 1 + k : 1 + 2 * k, 0] / share
        spread = np.log((square - mean**2).clip(0) + 0.01 / size)
        # An edge of the data, such as the least response time, shows in no mean.
        own = np.where(present[:, :k], v[:, :k], mean[..., None].astype(np.float32))
        plain = np.hstack([mean, spread, own.min(2), own.max(2)])
        inputs = v[:, k:].sum(2) / np.maximum(present[:, k:].sum(2), 1)
        return _Pooled(plain, means, np.hstack([inputs, size**-0.5]))

    def _moments(self, v: Array, present: Array, weight: Array, k: int) -> Array:
        """The means of g c', from v and `present` (B, k + m, T) and the rows' `weight`."""
        from scipy.signal import lfilter  # slow to import

        architecture = self.architecture
        count, columns, steps = v.shape
        pairs = np.triu_indices(k, 1, columns)
        first, second = (part[: architecture.most_products] for part in pairs)
        products = v[:, first] * v[:, second]
        flags = present[:, self.gappy]
        earlier = np.zeros((count, columns + len(first) + flags.shape[1], steps), np.float32)
        np.concatenate([part[..., :-1] for part in (v, products, flags)], 1, out=earlier[..., 1:])
        memory = architecture.memory
        running = lfilter(*np.array([[1 - memory, 0], [1, -memory]], np.float32), earlier)
        place = np.broadcast_to(np.log1p(np.arange(steps, dtype=np.float32)), weight.shape)
        one = np.ones_like(weight)
        g = np.concatenate([one, v[:, :k], v[:, :k] ** 2, products, flags], axis=1)
        g *= weight
        context = [one, v[:, k:], v[:, k:] ** 2, place, earlier[:, : columns + len(first)], running]
        most = min(architecture.most_context, architecture.most_means // g.shape[1])
        most = max(most, 1 + columns - k)
        return np.asarray(g @ np.concatenate(context, axis=1)[:, :most].swapaxes(1, 2))

    def _scaled(self, y: Array, x: Array) -> Array:
        """v (B, k + m, T), with the long axis last for speed."""
        columns = [*np.moveaxis(y, 2, 0), *np.moveaxis(x, 2, 0)]
        v = np.empty((len(y), len(columns), y.shape[1]), np.float32)
        for j, column in enumerate(columns):
            scaler = FeatureScaler(self.knee[[j]], self.centre[[j]], self.spread[[j]])
            v[:, j] = scaler(column.reshape(-1, 1).astype(float)).reshape(column.shape)
        return v


@dataclass(frozen=True)
class TableEncoder:
    """The features of a table's unit, for the posterior network."""

    columns: list[str]  # the observed ones
    pooling: Pooling
    kind = "pooled"
    simulates = False  # to get ready for new units

    def __call__(self, x: Array, inputs: Array, units: Array) -> Array:
        return self.pooling(x.reshape(*inputs.shape[:2], -1), inputs)

    def for_units_of(self, model: Model) -> Self:
        return self

    def for_outliers(self, features: Array) -> Array:
        """Those of the units' features (n, k) by which one may be an outlier, scaled.

        They describe the observations, so that an unusual dosing schedule makes none. Nor does a
        narrow range, which is all that a unit of one row can have.
        """
        plain = features[:, : len(PLAIN_FEATURES) * len(self.columns)].astype(float)
        mean, spread, least, greatest = np.split(plain, len(PLAIN_FEATURES), axis=1)
        # Pooling drew each row's value in, which would hide how far a unit lies.
        for part in (mean, least, greatest):
            part[:] = LINEAR_RANGE * np.sinh(part / LINEAR_RANGE)
        scaled = FeatureScaler.from_data(plain, plain)(plain)
        mean, spread, least, greatest = np.split(scaled, len(PLAIN_FEATURES), axis=1)
        return np.hstack([mean, spread.clip(0), least.clip(max=0), greatest.clip(0)])


def _scaler_of(column: Array) -> FeatureScaler:
    given = column[~np.isnan(column), None]
    if not len(given):
        given = np.zeros((1, 1))
    return FeatureScaler.from_data(given, given)


def _ridge(x: Array, y: Array, weights: Array) -> Array:
    """Slopes (K, p) of y (B, p) on standardised x (B, K).

    Each column takes the penalty with the least generalised cross-validation error, which is
    MSE / (1 - df / B)^2.
    """
    weights = weights[:, None] / weights.sum()
    x = np.sqrt(weights) * (x - (weights * x).sum(0))
    y = np.sqrt(weights) * (y - (weights * y).sum(0))
    values, axes = np.linalg.eigh(x.T @ x)
    values = values.clip(0)
    along = axes.T @ (x.T @ y)
    gains = 1 / (values + RIDGE_PENALTIES[:, None])
    squares = (y**2).sum(0) - (2 * gains - values * gains**2) @ along**2
    errors = squares / ((1 - (1 + gains @ values) / len(x)).clip(1e-3) ** 2)[:, None]
    return np.asarray(axes @ (gains[errors.argmin(0)].T * along))
