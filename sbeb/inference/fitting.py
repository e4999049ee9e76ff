"""Runs the loop on a task, and keeps the fit so far after each round."""

import copy
import functools
from collections.abc import Iterator
from dataclasses import fields

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.inference.checkpoint import Journal
from sbeb.inference.loop import rounds_of_sbeb
from sbeb.inference.model.bounds import Bounds
from sbeb.inference.network.defaults import own_torch_defaults
from sbeb.inference.network.learner import Learner, diverged
from sbeb.inference.network.perceptron import Embedding
from sbeb.inference.population.auto import Start
from sbeb.inference.population.estimate import estimate_of, gaussian_of
from sbeb.inference.state import FitState, Task, Trained, followed_units

KEPT_START_DRAWS = 5000
TRACKED_DRAWS = 2000
DIVERGED_SDS = 1e8


def fit_by_round(
    task: Task, start: Array, embedding: Embedding | None, journal: Journal, rng: Rng
) -> Iterator[FitState]:
    """From the free draws `start` (B, d)."""
    settings = task.settings
    with own_torch_defaults():
        once = journal.once if journal.keeps else None
        learner = Learner(
            task.features, start.shape[1], settings, embedding, rng, once, task.judged
        )

    def simulate(u: Array, units: Array, rng: Rng) -> Array:
        def simulations() -> dict[str, Array]:
            return {"u": u, "features": task.model.simulate(u, units, rng)}

        step = journal.once(simulations)
        same = step["u"].shape == u.shape and (np.abs(step["u"] - u) <= 0.01 * u.std(0)).all()
        journal.require(bool(same), "its draws, as after a change of sbeb or of its libraries")
        return step["features"]

    first = Start(start, task.structure, settings)
    records: list[dict[str, float]] = []
    means: list[Array] = []
    sds: list[Array] = []
    for population, pairs, record in rounds_of_sbeb(simulate, learner, first, settings, rng):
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
        # A copy, so that this state stays as it is while the network trains on.
        network = copy.deepcopy(learner.network)
        frozen = Trained(network, learner.scaler, task.features, learner.units)
        explicit = gaussian_of(population)
        assess = functools.partial(estimate_of, explicit, task.structure, frozen, pairs, own_rng)
        yield FitState(
            **{field.name: getattr(task, field.name) for field in fields(Task)},
            start=start[:KEPT_START_DRAWS],
            network=network,
            scaler=learner.scaler,
            pool=learner.units,
            prepared=learner.scaled,
            first_centres=centres,
            records=records,
            prior_means=means,
            prior_sds=sds,
            density=None if explicit is None else explicit.density,
            assessment=assess() if last else assess,
        )


def _beyond_reach(draws: Array, start: Array, bounds: Bounds) -> bool:
    first = bounds.to_natural(start)
    reach = np.abs(first).max(0) + DIVERGED_SDS * first.std(0)
    return bool((np.abs(bounds.to_natural(draws)) > reach).any())
