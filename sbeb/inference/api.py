"""`sbeb.fit`."""

import copy
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from tqdm.auto import tqdm

from sbeb.arrays import Array, Rng
from sbeb.errors import InputError, OutlierWarning, SimulationWarning
from sbeb.inference.loop import rounds_of_sbeb
from sbeb.inference.model import priors
from sbeb.inference.model.bounds import Bounds
from sbeb.inference.model.frames import Dialect, unit_rows
from sbeb.inference.model.randomness import seeded_globals
from sbeb.inference.model.simulator import Model
from sbeb.inference.network.defaults import own_torch_defaults
from sbeb.inference.network.learner import Learner, diverged
from sbeb.inference.network.perceptron import Embedding
from sbeb.inference.population.start import Start
from sbeb.inference.result import Fit
from sbeb.inference.settings import Settings
from sbeb.inference.state import FitState

TRACKED_DRAWS = 2000
DIVERGED_SDS = 1e8


def fit(
    simulator: Callable[..., Any],
    prior: Any,
    observed: Any,
    inputs: Any = None,
    bounds: Any = None,
    rounds: int = 20,
    simulations: int | None = None,
    seed: int = 0,
    progress: bool | None = None,
    *,
    summary: Callable[..., Any] | None = None,
    embedding: torch.nn.Module | None = None,
    on_round: Callable[[Fit], None] | None = None,
    **settings: Any,
) -> Fit:
    """Learn the population prior of many units, and each unit's posterior under it.

    Args:
        simulator: maps z (B, d) to data (B, k); with `inputs`, `simulator(z, inputs)`. If it has
            a parameter named `rng`, it gets a seeded `numpy.random.Generator`.
        prior: where the search starts. A torch distribution, a frozen SciPy distribution, or a
            function from a count to (count, d) draws. Its support is no limit.
        observed: (n, k) or (n,), one row per unit. If it is a tensor, the simulator gets tensors
            and results are tensors; otherwise NumPy arrays.
        inputs: (n, ...), what is known of each unit. The network sees it too.
        bounds: (low, high), numbers or (d,) arrays, possibly infinite. No draw leaves them.
        rounds: the paper's T. 0 is fixed-prior SBI.
        simulations: draws a round; at most `(rounds + 1) * simulations` in all.
        seed: the same seed gives the same fit.
        progress: show a progress bar. By default, on a terminal or in a notebook.
        summary: maps data (and inputs) to the (B, features) that the network sees in their place.
        embedding: a module from scaled data (B, ...) to (B, e). A copy is trained.
        on_round: called after each round with the fit so far.
        **settings: any other field of `Settings`, such as `posterior="flow"`.

    >>> rng = np.random.default_rng(0)
    >>> observed = rng.normal(3, 1, 200) + rng.normal(0, 0.5, 200)
    >>> result = fit(lambda z, rng: rng.normal(z, 0.5), lambda count: rng.normal(0, 2, count),
    ...              observed, rounds=5, simulations=500)
    >>> result.posterior_mean().shape, round(result.sample_prior(1000).mean())
    ((200, 1), 3)
    """
    chosen = Settings.checked({"rounds": rounds, "simulations": simulations, **settings})
    if not callable(simulator):
        raise InputError(f"simulator must be a function, not {type(simulator).__name__}.")
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed must be a whole number from 0 up, not {seed!r}.")
    x = unit_rows(observed, "observed")
    known = None if inputs is None else unit_rows(inputs, "inputs")
    if known is not None and len(known) != len(x):
        raise InputError(
            f"inputs has {len(known)} rows and observed has {len(x)}. Give each one row per unit."
        )
    if len(x) < 2 and chosen.rounds:
        raise InputError(
            f"observed has shape {x.shape}, which is one unit. A prior is learned from many: put "
            "the units along the first axis, or pass rounds=0."
        )
    rng = np.random.default_rng(seed)
    with seeded_globals(rng, chosen.threads):
        dimension = priors.draws(prior, 23, rng).shape[1]
        chosen = chosen.resolved(dimension)
        limits = Bounds.parse(bounds, dimension)
        model = Model(
            simulator, summary, limits, _dialect(observed, prior, rng), x.shape[1:], known
        )
        start = limits.to_free(priors.draws_inside(prior, limits, chosen.simulations or 0, rng))
        features = unit_rows(model.features(x, known), "The summary of observed")
        with own_torch_defaults():
            embedder = None
            if embedding is not None:
                shape = features.shape[1:] if summary else x.shape[1:] or (1,)
                embedder = Embedding(copy.deepcopy(embedding), shape)
            learner = Learner(features, dimension, chosen, embedder, rng)
        state = FitState.starting(model, learner, chosen, int(seed), start, observed, inputs)
        _run(learner, state, start, progress, on_round, rng)
    result = Fit(state)
    _report_dropped(state)
    if len(result.outliers):
        warnings.warn(
            f"{len(result.outliers)} of the units are far from all others (first: row "
            f"{result.outliers[0]}; see fit.outliers). They are left out of the learned prior, and "
            "their posteriors are guesses. Pass set_outliers_aside=False if they are real.",
            OutlierWarning,
            stacklevel=2,
        )
    return result


def _dialect(observed: Any, prior: Any, rng: Rng) -> Dialect:
    """Tensors have the prior's precision, or else the observations'."""
    if not isinstance(observed, torch.Tensor):
        return Dialect()
    example = priors.raw_draws(prior, 2, rng)
    dtype = example.dtype if isinstance(example, torch.Tensor) else observed.dtype
    return Dialect("float64" if dtype == torch.float64 else "float32")


def _run(
    learner: Learner,
    state: FitState,
    start: Array,
    progress: bool | None,
    on_round: Callable[[Fit], None] | None,
    rng: Rng,
) -> None:
    settings = state.settings
    hidden = None if progress is None else not progress
    with tqdm(total=settings.rounds + 1, desc="sbeb", unit="round", disable=hidden) as bar:
        first = Start(start, learner.units, settings)
        for _, record in rounds_of_sbeb(state.model, learner, first, settings, rng):
            tracked = np.resize(rng.permutation(learner.units), TRACKED_DRAWS)
            draws = learner.draw(tracked, rng)
            # A wild round can be recovered from, but the last one is the result.
            if record["round"] == settings.rounds and _beyond_reach(
                draws, start, state.model.bounds
            ):
                raise diverged(settings.rounds)
            state.add_round(learner, record, draws)
            bar.set_postfix(loss=f"{record['validation_loss']:.3f}", refresh=False)
            bar.update()
            if on_round is not None:
                with seeded_globals(np.random.default_rng(state.seed), settings.threads):
                    on_round(Fit(state))


def _beyond_reach(draws: Array, start: Array, bounds: Bounds) -> bool:
    first = bounds.to_natural(start)
    reach = np.abs(first).max(0) + DIVERGED_SDS * first.std(0)
    return bool((np.abs(bounds.to_natural(draws)) > reach).any())


def _report_dropped(state: FitState) -> None:
    dropped = sum(record["dropped"] for record in state.records)
    if dropped:
        total = sum(record["simulations"] for record in state.records)
        warnings.warn(
            f"{dropped} of {total} simulations were NaN or infinite and were dropped "
            f"({state.records[-1]['dropped']} in the last round; see fit.history). The learned "
            "prior avoids where the simulator fails; pass bounds if you know where that is.",
            SimulationWarning,
            stacklevel=3,
        )
