"""Trains a table's encoder. Features are sharpest near the population, so a short pilot fit first
finds that roughly.
"""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.core.simulations import Simulations
from sbeb.inference.encoders.local import Emulators, emulate
from sbeb.inference.encoders.pooling import Pooling
from sbeb.inference.encoders.table import TableEncoder
from sbeb.inference.fitting.checkpoint import NO_JOURNAL, Journal
from sbeb.inference.fitting.job import Job
from sbeb.inference.fitting.rounds import run_rounds
from sbeb.inference.fitting.state import FitState
from sbeb.inference.inputs.call import Batch
from sbeb.inference.inputs.model import Model
from sbeb.inference.inputs.table import TableData
from sbeb.inference.population.normals import NormalMixture
from sbeb.inference.population.structure import evenly
from sbeb.inference.settings import Settings

PILOT_ROUNDS, PILOT_SIMULATIONS = 8, 1000
# Factors on the pilot's SDs. The encoder must serve the tails too, but a pilot's blunt features
# make a shared parameter's working SD too wide.
VARYING_WIDTH, SHARED_WIDTH = 1.3, 0.6
ENCODER_ROUNDS = 2  # it learns from this many rounds' worth of simulations
SAMPLED_ROWS = 20_000
TRIAL_UNITS, TRIAL_SIMULATIONS = 40, 1500
SHORT_UNIT = 20  # observations. Means over so few are blunt, and emulators of them cheap.
LOCAL_SIMULATIONS = (100, 400)  # of each unit: the most, unless that is over LOCAL_BUDGET in all
LOCAL_BUDGET = 20_000
TUNING_UNITS = 500
DESIGNS_A_STEP = 500


def pilot_length(settings: Settings) -> int:
    """Its rounds, with round 0."""
    return min(settings.rounds, PILOT_ROUNDS) + 1 if settings.rounds else 0


def with_trained_encoder(
    job: Job, journal: Journal, rng: Rng, on_round: Callable[[], object]
) -> tuple[Job, Array, FitState | None]:
    """The job with its encoder, the draws that its rounds start from, and the pilot fit."""
    settings, model, start, pilot = job.settings, job.model, job.start, None
    no_effects, sds = np.zeros(job.structure.acts.shape), np.diag(start.std(0))
    rough = NormalMixture(job.structure, np.ones(1), start.mean(0)[None], sds[None], no_effects)
    if settings.rounds:
        first = job.with_encoder(_pooled(model, rough, len(start), journal, rng))
        brief = replace(first, settings=_brief(settings))
        for pilot in run_rounds(brief, start[: brief.settings.simulations], rng, journal):  # noqa: B007
            on_round()
        assert pilot is not None
        widths = np.where(job.structure.shared, SHARED_WIDTH, VARYING_WIDTH)
        rough = replace(pilot.estimate.normal, roots=widths * pilot.estimate.normal.roots)
        design = rng.choice(model.design, len(start))
        start = rough.at(rng.standard_normal(start.shape), design)
    encoder = _pooled(model, rough, ENCODER_ROUNDS * len(start), journal, rng)
    if settings.encoder != "pooled":
        encoder = _with_local(encoder, model, rough, settings.encoder == "local", journal, rng)
    return replace(job.with_encoder(encoder), pilot=rough), start, pilot


def _brief(settings: Settings) -> Settings:
    count = settings.simulations or 0
    changes = {
        "rounds": pilot_length(settings) - 1,
        "simulations": max(min(count, PILOT_SIMULATIONS), count // 2),
        "posterior": "full",
        "steps": max((settings.steps or 0) // 4, 1),
        "population": "gaussian" if settings.population == "mixture" else settings.population,
    }
    return settings.model_copy(update=changes)


def _pooled(
    model: Model, rough: NormalMixture, count: int, journal: Journal, rng: Rng
) -> TableEncoder:
    data = _table(model)
    # Units count alike, so that a very long one does not set the scale of all.
    units = rng.integers(len(data.labels), size=SAMPLED_ROWS)
    rows = data.starts[units] + rng.integers(data.lengths[units])
    pooling = Pooling.of(np.c_[data.observed[rows], data.inputs[rows]], rng)

    def learn() -> dict[str, Array]:
        w, found, _ = _simulate(replace(model, encoder=pooling.unprojected), rough, count, rng)
        return {"projection": pooling.learned(found, w).projection}

    return TableEncoder(data.columns, replace(pooling, **journal.once(learn)))


def _with_local(
    encoder: TableEncoder,
    model: Model,
    rough: NormalMixture,
    always: bool,
    journal: Journal,
    rng: Rng,
) -> TableEncoder:
    """Add the units' own emulators: always, for a few short units, or if they win a trial."""
    data, n = _table(model), len(model.design)
    each = int(np.clip(LOCAL_BUDGET // n, *LOCAL_SIMULATIONS))
    richer = replace(encoder, simulations=max(each, 10 * len(model.names)) // 2 * 2)
    is_short = (~np.isnan(data.observed)).sum() <= SHORT_UNIT * n
    if not (always or (each * n <= LOCAL_BUDGET and is_short)):
        some = np.sort(rng.permutation(n)[:TRIAL_UNITS])
        few = replace(model, data=data.subset(some), design=model.design[some])
        tried = with_emulators(richer, few, rough, journal)

        def _local_helps() -> dict[str, Array]:
            w, found, design = _simulate(replace(few, encoder=tried), rough, TRIAL_SIMULATIONS, rng)
            return {"helps": np.array(tried.local_helps(found, design, w))}

        if not journal.once(_local_helps)["helps"]:
            return encoder
    return with_emulators(richer, model, rough, journal)


def with_emulators(
    encoder: TableEncoder, model: Model, rough: NormalMixture, journal: Journal = NO_JOURNAL
) -> TableEncoder:
    """With an emulator of each of the model's units."""
    data, d = _table(model), len(model.names)
    seeds = [_seed(data, model.design, unit) for unit in range(len(data.labels))]
    half = np.random.default_rng(0).standard_normal((encoder.simulations // 2, d))
    w = np.r_[half, -half]

    def batches(units: Array) -> Iterator[tuple[Batch, int]]:
        for unit in units:
            z = model.bounds.to_natural(rough.at(w, model.design[unit]))
            yield model.batch(z, np.full(len(w), unit)), seeds[unit]

    def _emulate(units: Array) -> dict[str, Array]:
        assert model.simulator is not None
        found = []
        for unit, x in zip(units, model.simulator.each(batches(units)), strict=True):
            y = x[:, ~np.isnan(data.observed_of(np.array([unit]))[0])].astype(float)
            valid = (np.abs(y) < 1e100).all(1)
            found.append(emulate(w[valid], y[valid]))
        return {"cells": np.concatenate(found), "counts": np.array(list(map(len, found)))}

    _, firsts, which = np.unique(seeds, return_index=True, return_inverse=True)
    designs: list[Array] = []
    for start in range(0, len(firsts), DESIGNS_A_STEP):
        step = journal.once(_emulate, firsts[start : start + DESIGNS_A_STEP])
        designs += np.split(step["cells"], step["counts"].cumsum()[:-1])
    local = Emulators.of(designs, which, d)
    if encoder.local is not None:  # new units are encoded as the fitted ones were
        return replace(
            encoder, local=replace(encoder.local, cells=local.cells, starts=local.starts)
        )
    some = data.parts(np.arange(len(seeds)))[0][:TUNING_UNITS]
    return replace(encoder, local=local.tuned(data.observed_of(some), some))


def _simulate(
    model: Model, rough: NormalMixture, count: int, rng: Rng
) -> tuple[Array, Array, Array]:
    """Of the valid simulations: standardised parameters w (B, d), features, and covariates."""
    units = evenly(np.arange(len(model.design)), count, rng)
    u = rough.at(rng.standard_normal((count, len(model.names))), model.design[units])
    features, w = model.simulate(u, units, rng), (u - u.mean(0)) / u.std(0)
    pairs = Simulations.without_failures(0, w, features, units)
    return pairs.u, model.without_covariates(pairs.features), model.design[pairs.units]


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
