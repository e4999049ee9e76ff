"""Runs the loop on a task, and keeps the fit so far after each round."""

import functools
from collections.abc import Iterator
from dataclasses import fields

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.inference.loop import rounds_of_sbeb
from sbeb.inference.model.bounds import Bounds
from sbeb.inference.network.defaults import own_torch_defaults
from sbeb.inference.network.learner import Learner, diverged
from sbeb.inference.network.perceptron import Embedding
from sbeb.inference.population.auto import Start
from sbeb.inference.population.estimate import density_of, estimate_of
from sbeb.inference.state import FitState, Task, followed_units

KEPT_START_DRAWS = 5000
TRACKED_DRAWS = 2000
DIVERGED_SDS = 1e8


def fit_by_round(
    task: Task, start: Array, embedding: Embedding | None, rng: Rng
) -> Iterator[FitState]:
    """From the free draws `start` (B, d). A state's network goes on training until the last."""
    settings = task.settings
    with own_torch_defaults():
        learner = Learner(task.features, start.shape[1], settings, embedding, rng)
    first = Start(start, task.structure, settings)
    records: list[dict[str, float]] = []
    means: list[Array] = []
    sds: list[Array] = []
    for population, pairs, record in rounds_of_sbeb(task.model, learner, first, settings, rng):
        last = pairs.round == settings.rounds
        draws = learner.draw(np.resize(rng.permutation(learner.units), TRACKED_DRAWS), rng)
        # A wild round can be recovered from, but the last one is the result.
        if last and _beyond_reach(draws, start, task.model.bounds):
            raise diverged(pairs.round)
        if pairs.round == 0:
            centres = learner.centres(task.features[followed_units(len(task.features))])
        before = means[-1] if means else start[:KEPT_START_DRAWS].mean(0)
        means, sds = [*means, draws.mean(0)], [*sds, np.maximum(draws.std(0), 1e-300)]
        move = float(np.max(np.abs(means[-1] - before) / sds[-1]))
        records = [*records, record | {"prior_move": move}]
        own_rng = np.random.default_rng([task.seed, 4])
        assess = functools.partial(estimate_of, population, task.structure, learner, pairs, own_rng)
        yield FitState(
            **{field.name: getattr(task, field.name) for field in fields(Task)},
            start=start[:KEPT_START_DRAWS],
            network=learner.network,
            scaler=learner.scaler,
            pool=learner.units,
            prepared=learner.scaled,
            first_centres=centres,
            records=records,
            prior_means=means,
            prior_sds=sds,
            density=density_of(population),
            assessment=assess() if last else functools.cache(assess),
        )


def _beyond_reach(draws: Array, start: Array, bounds: Bounds) -> bool:
    first = bounds.to_natural(start)
    reach = np.abs(first).max(0) + DIVERGED_SDS * first.std(0)
    return bool((np.abs(bounds.to_natural(draws)) > reach).any())
