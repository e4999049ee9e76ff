"""Sourcerer (Vetter and others 2024) on a learned surrogate, and then a posterior network.

It fits a generator of z, inside a box, to (1 - lambda) log SW(simulations, data) - lambda H. SW is
the sliced 2-Wasserstein distance, and H the entropy of the generator. docs/choices.md says where
this departs from the paper.
"""

from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt

from sbeb.arrays import Array, Rng
from sbeb.core.simulations import Simulations
from sbeb.errors import InputError
from sbeb.methods.estimates import Draws, WithOwnPrior
from sbeb.methods.rivals.settings import (
    DEFAULTS,
    SurrogateShape,
    in_one_stage,
    posterior_draws_for,
)
from sbeb.methods.settings import MethodSettings
from sbeb.methods.task import Task
from sbeb.studies.base import Study

if TYPE_CHECKING:
    from torch import Tensor

    from sbeb.methods.rivals.generator import Generator
    from sbeb.methods.rivals.surrogate import Surrogate

label = "Sourcerer"
learns_prior = True

SLICES = 500
DRAWS_FOR_THE_BOX = 10_000
DRAWS_IN_A_STEP = 512
STEPS_IN_A_CHECK = 100
RATE_FACTORS = (1.0, 0.3, 0.1)
FEWEST_SIMULATIONS = 20  # for each of the two networks

Share = Annotated[float, Field(ge=0, lt=1)]


def default_settings(study: Study) -> dict[str, Any]:
    return DEFAULTS


def run(
    task: Task,
    rng: Rng,
    settings: MethodSettings,
    normals: PositiveInt = 4,
    squash: bool = True,
    box: PositiveFloat = 1.0,
    entropy_weight: Share = 0.3,
    decay_steps: PositiveInt = 500,
    source_steps: NonNegativeInt = 3000,
    source_rate: PositiveFloat = 1e-3,
    posterior_share: Share = 0.5,
) -> WithOwnPrior:
    """`box` is the box's width over that of the fixed prior's central 99%, on the free scale.

    lambda falls from 1 to `entropy_weight` over `decay_steps`, and up to `source_steps` follow.
    The posterior network has `posterior_share` of the simulations, and the surrogate the rest.
    """
    from sbeb.methods.rivals.generator import Generator
    from sbeb.methods.rivals.surrogate import SurrogateTrainer

    for_surrogate, for_posterior = _split_budget(task.budget, posterior_share)
    centre, half_width = _box(task, box, rng)
    u = centre + half_width * rng.uniform(-1, 1, (for_surrogate, len(centre)))
    shape = SurrogateShape(normals, squash)
    trainer = SurrogateTrainer(task, u, shape, in_one_stage(settings, for_surrogate), rng)
    surrogate = trainer.train(u)

    generator = Generator(centre, half_width, is_boxed=True)
    falling = np.linspace(1, entropy_weight, decay_steps)
    for start in range(0, decay_steps, STEPS_IN_A_CHECK):
        _descend(generator, surrogate, falling[start : start + STEPS_IN_A_CHECK], source_rate, rng)
    _descend_until_flat(generator, surrogate, entropy_weight, source_steps, source_rate, rng)

    u = generator.sample(for_posterior, rng)
    draws = _posterior_draws(task, u, in_one_stage(settings, for_posterior), rng)
    return WithOwnPrior(draws, lambda count: task.to_natural(generator.sample(count, rng)))


def _split_budget(budget: int, posterior_share: float) -> tuple[int, int]:
    """The simulations for the surrogate, and those for the posterior network."""
    if budget < 2 * FEWEST_SIMULATIONS:
        raise InputError(f"sourcerer needs {2 * FEWEST_SIMULATIONS} simulations or more in all.")
    for_posterior = round(posterior_share * budget)
    for_posterior = min(max(for_posterior, FEWEST_SIMULATIONS), budget - FEWEST_SIMULATIONS)
    return budget - for_posterior, for_posterior


def _box(task: Task, width: float, rng: Rng) -> tuple[Array, Array]:
    """The centre and half-width, each (d,), of `width` times the fixed prior's central 99%."""
    fixed_prior = task.to_free(task.sample_prior(DRAWS_FOR_THE_BOX, rng))
    low, high = np.quantile(fixed_prior, [0.005, 0.995], axis=0)
    return (low + high) / 2, width * (high - low) / 2


def _posterior_draws(task: Task, u: Array, settings: MethodSettings, rng: Rng) -> Draws:
    """From a network that is trained on simulations at the source's draws u (B, d)."""
    from sbeb.core.training import Trainer

    n = len(task.observed)
    units = rng.integers(n, size=len(u))
    x = task.simulate(task.to_natural(u), units, rng)
    trainer = Trainer(task.observed, u.shape[1], settings, rng, limit_draws=True)
    posteriors = trainer.train(Simulations.without_failures(0, u, x, units))
    draws = posteriors.network.sample(posterior_draws_for(n), posteriors.scaled, rng)
    return Draws(task.to_natural(draws), rng)


def _descend_until_flat(
    generator: "Generator", surrogate: "Surrogate", weight: float, steps: int, rate: float, rng: Rng
) -> None:
    """Each time that the loss stops falling, the learning rate falls; the last time, it ends."""
    for factor in RATE_FACTORS:
        last = np.inf
        while steps:
            count = min(steps, STEPS_IN_A_CHECK)
            steps -= count
            loss = _descend(generator, surrogate, np.full(count, weight), factor * rate, rng)
            if not loss < last:
                break
            last = loss


def _descend(
    generator: "Generator", surrogate: "Surrogate", weights: Array, rate: float, rng: Rng
) -> float:
    """A step for each lambda in `weights`, on one set of slices. Returns the mean loss."""
    observed = surrogate.observed
    slices = rng.standard_normal((SLICES, observed.shape[1]), np.float32)
    slices /= np.linalg.norm(slices, axis=1, keepdims=True)
    places = ((np.arange(DRAWS_IN_A_STEP) + 0.5) / DRAWS_IN_A_STEP * len(observed)).astype(int)
    quantiles = np.sort(slices @ observed.T).take(places, axis=1)
    total = 0.0
    for weight in weights:
        u = generator.forward(DRAWS_IN_A_STEP, rng)
        distance = sliced_wasserstein(surrogate.simulate(u, rng), slices, quantiles)
        in_box = (u - generator.centre) / generator.spread
        loss = (1 - weight) * distance.log() - weight * entropy(in_box)
        generator.descend(loss, rate)
        total += loss.item()
    return total / len(weights)


def sliced_wasserstein(x: "Tensor", slices: Array, quantiles: Array) -> "Tensor":
    """From x (B, k) to data that have these `quantiles` (W, B) along the `slices` (W, k)."""
    import torch

    from sbeb.methods.rivals.matmul import product

    projected = product(torch.from_numpy(slices), x.T)
    matched = np.empty_like(quantiles)
    matched.ravel()[_flat_order(projected.detach().numpy())] = quantiles.ravel()
    return torch.nn.functional.mse_loss(projected, torch.from_numpy(matched)).sqrt()


def _flat_order(values: Array) -> Array:
    """The flat places that sort each row of float32 (W, B), to 4 digits.

    Each value's last bits are replaced by its place, as `sort` is far quicker than `argsort`.
    """
    rows, count = values.shape
    last_bits = np.int32(2 ** (count - 1).bit_length() - 1)
    keys = (values.view(np.int32) & ~last_bits) | np.arange(count, dtype=np.int32)
    keys.view(np.float32).sort()
    return np.ravel((keys & last_bits) + count * np.arange(rows)[:, None])


def entropy(v: "Tensor") -> "Tensor":
    """Kozachenko and Leonenko's estimate, less its constant: d mean_b log |v_b - its nearest|.

    v (B, d) is in [-1, 1]^d. Opposite faces are joined, or draws would gain by crowding on them.
    """
    from scipy.spatial import KDTree

    points = np.nan_to_num(v.detach().double().numpy() + 1) % 2
    _, neighbours = KDTree(points, boxsize=2).query(points, k=2)
    nearest = neighbours[:, 1]  # the first is the point itself
    gaps = (v - v[nearest] + 1) % 2 - 1
    return v.shape[1] * (gaps.square().sum(1) + 1e-12).log().mean() / 2
