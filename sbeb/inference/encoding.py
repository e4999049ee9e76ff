"""Learns how a table's units become features, from simulations of a rough population."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.inference.checkpoint import Journal
from sbeb.inference.loop import require_enough
from sbeb.inference.model.call import Batch
from sbeb.inference.model.model import Model
from sbeb.inference.model.table import TableData
from sbeb.inference.network.local import Emulators, emulate
from sbeb.inference.network.pooling import PLAIN_FEATURES, Pooling
from sbeb.inference.network.ridge import ridge
from sbeb.inference.population.base import Structure, evenly

SAMPLED_ROWS = 20_000
TRIAL_UNITS, TRIAL_SIMULATIONS = 40, 1500
SHORT_UNIT = 20  # observations. Means over so few are blunt, and emulators of them cheap.
LOCAL_GAIN = 0.9  # `auto` takes `local` if it leaves under this share of some parameter's error
LOCAL_SIMULATIONS = (100, 400)  # of each unit: the most, unless that is over LOCAL_BUDGET in all
LOCAL_BUDGET = 20_000
TUNING_UNITS = 500
DESIGNS_A_STEP = 500


@dataclass(frozen=True)
class Rough:
    """A normal that is near the population: u = mean + design effects + root w."""

    mean: Array  # (d,)
    effects: Array  # (q, d)
    root: Array  # (d, d)

    def at(self, w: Array, design: Array) -> Array:
        return np.asarray(self.mean + design @ self.effects + w @ self.root.T)


@dataclass(frozen=True)
class TableEncoder:
    pooling: Pooling
    rough: Rough
    local: Emulators | None = None
    simulations: int = 0  # of each unit, for `local`

    def __call__(self, x: Array, inputs: Array, units: Array) -> Array:
        pooled = self.pooling(x.reshape(*inputs.shape[:2], -1), inputs)
        return pooled if self.local is None else np.hstack([pooled, self.local(x, units)])

    def described(self, structure: Structure) -> Structure:
        """`structure`, told where among the features `local` puts its sum of squared residuals."""
        after = len(self.rough.mean) + 4 + len(self.rough.effects)
        return replace(structure, residual=None if self.local is None else -after)

    def for_units_of(self, model: Model, journal: Journal) -> Self:
        """With an emulator of each of the model's units."""
        data = _table(model)
        seeds = [_seed(data, model.design, unit) for unit in range(len(data.labels))]
        _, firsts, which = np.unique(seeds, return_index=True, return_inverse=True)
        designs: list[Array] = []
        for start in range(0, len(firsts), DESIGNS_A_STEP):
            some = [(unit, seeds[unit]) for unit in firsts[start : start + DESIGNS_A_STEP]]
            step = journal.once(self._emulate, model, some)
            designs += np.split(step["cells"], step["counts"].cumsum()[:-1])
        local = Emulators.of(designs, which, len(self.rough.mean))
        if self.local is not None:  # new units are encoded as the fitted ones were
            return replace(self, local=replace(self.local, cells=local.cells, starts=local.starts))
        usual = data.parts(np.arange(len(seeds)))[0][:TUNING_UNITS]
        return replace(self, local=local.tuned(data.observed_of(usual), usual))

    def _emulate(self, model: Model, seeded: list[tuple[int, int]]) -> dict[str, Array]:
        assert model.simulator is not None
        half = np.random.default_rng(0).standard_normal((self.simulations // 2, len(model.names)))
        w = np.r_[half, -half]

        def batches() -> Iterator[tuple[Batch, int]]:
            for unit, seed in seeded:
                z = model.bounds.to_natural(self.rough.at(w, model.design[unit]))
                yield model.batch(z, np.full(len(w), unit)), seed

        designs = []
        for (unit, _), x in zip(seeded, model.simulator.each(batches()), strict=True):
            y = x[:, ~np.isnan(model.data.observed_of(np.array([unit]))[0])].astype(float)
            valid = (np.abs(y) < 1e100).all(1)
            designs.append(emulate(w[valid], y[valid]))
        return {"cells": np.concatenate(designs), "counts": np.array(list(map(len, designs)))}


def pooled_encoder(
    model: Model, rough: Rough, count: int, journal: Journal, rng: Rng
) -> TableEncoder:
    data = _table(model)
    # Units count alike, so that a very long one does not set the scale of all.
    units = rng.integers(len(data.labels), size=SAMPLED_ROWS)
    rows = data.starts[units] + rng.integers(data.lengths[units])
    pooling = Pooling.of(np.c_[data.observed[rows], data.inputs[rows]], rng)

    def raw(x: Array, inputs: Array, units: Array) -> Array:
        _, means, trailing = pooling.pooled(x.reshape(*inputs.shape[:2], -1), inputs)
        return np.column_stack([means, trailing[:, -1] ** -2.0])

    def learn() -> dict[str, Array]:
        every = np.arange(len(data.labels))
        w, found, _ = _simulate(replace(model, encoder=raw), rough, every, count, rng)
        return {"projection": pooling.learned(found[:, :-1], found[:, -1], w).projection}

    return TableEncoder(replace(pooling, **journal.once(learn)), rough)


def with_local(
    encoder: TableEncoder, model: Model, always: bool, journal: Journal, rng: Rng
) -> TableEncoder:
    """Add the units' own emulators: always, for a few short units, or if they win a trial."""
    data = _table(model)
    each = int(np.clip(LOCAL_BUDGET // len(data.labels), *LOCAL_SIMULATIONS))
    richer = replace(encoder, simulations=max(each, 10 * len(model.names)) // 2 * 2)
    is_small = each * len(data.labels) <= LOCAL_BUDGET
    is_short = (~np.isnan(data.observed)).sum() <= SHORT_UNIT * len(data.labels)
    if not (always or (is_small and is_short)):
        some = np.sort(rng.permutation(len(data.labels))[:TRIAL_UNITS])
        few = replace(model, data=data.subset(some), design=model.design[some])
        tried = richer.for_units_of(few, journal)
        if not journal.once(_local_helps, replace(few, encoder=tried), encoder, rng)["helps"]:
            return encoder
    return richer.for_units_of(model, journal)


def _local_helps(model: Model, plain: TableEncoder, rng: Rng) -> dict[str, Array]:
    """Whether a regression of w does better with the local features than with the pooled alone."""
    d = len(model.names)
    units = np.arange(len(model.design))
    w, found, design = _simulate(model, plain.rough, units, TRIAL_SIMULATIONS, rng)
    pooled, local = np.split(found, [found.shape[1] - 2 * d - 4], axis=1)
    # A network would bend the pooled ones, and shrink a unit by its size, so they get that chance.
    size = pooled[:, -1:] / np.median(pooled[:, -1])
    main = pooled[:, PLAIN_FEATURES * len(_table(model).columns) :][:, :d]
    first, second = np.triu_indices(d)
    pooled = np.c_[
        pooled, design, main / (1 + size**2), main * size, main[:, first] * main[:, second]
    ]

    def error(x: Array) -> Array:
        return ridge((x - x.mean(0)) / (x.std(0) + 1e-6), w, np.ones(len(w)))[1]

    return {"helps": np.array((error(np.c_[pooled, local]) < LOCAL_GAIN * error(pooled)).any())}


def _simulate(
    model: Model, rough: Rough, pool: Array, count: int, rng: Rng
) -> tuple[Array, Array, Array]:
    """Of the valid simulations: standardised parameters w (B, d), features, and covariates."""
    units = evenly(pool, count, rng)
    u = rough.at(rng.standard_normal((count, len(model.names))), model.design[units])
    features, w = model.simulate(u, units, rng), (u - u.mean(0)) / u.std(0)
    valid = np.isfinite(features).all(1)
    require_enough(int(valid.sum()), count, 0)
    design = model.design[units[valid]]
    return w[valid], features[valid, : features.shape[1] - design.shape[1]], design


def _seed(data: TableData, design: Array, unit: int) -> int:
    """From the unit's design alone, so that its features do not depend on the other units."""
    rows = slice(data.starts[unit], data.starts[unit] + data.lengths[unit])
    seen = ~np.isnan(data.observed[rows])
    last = np.flatnonzero(seen.any(1))[-1] + 1
    parts = (seen[:last], np.nan_to_num(data.inputs[rows][:last], nan=-1e30), design[unit])
    content = b"".join(part.astype(float).tobytes() for part in parts)
    return int.from_bytes(hashlib.blake2b(content, digest_size=7).digest())


def _table(model: Model) -> TableData:
    assert isinstance(model.data, TableData)
    return model.data
