"""`sbeb.fit`."""

import copy
import inspect
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import torch
from tqdm.auto import tqdm

from sbeb.arrays import Array, Rng
from sbeb.errors import InputError, OutlierWarning, SimulationWarning, nearest
from sbeb.inference.fitting import fit_by_round
from sbeb.inference.model import priors
from sbeb.inference.model.bounds import Bounds
from sbeb.inference.model.covariates import Covariates, require_same_order
from sbeb.inference.model.frames import Dialect, unit_rows
from sbeb.inference.model.names import effects_mask, parameter_names, shared_mask
from sbeb.inference.model.randomness import seeded_globals
from sbeb.inference.model.simulator import Model
from sbeb.inference.network.defaults import own_torch_defaults
from sbeb.inference.network.perceptron import Embedding
from sbeb.inference.population.base import Structure
from sbeb.inference.result import Fit
from sbeb.inference.settings import Settings
from sbeb.inference.state import FitState, Task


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
    names: Sequence[str] | None = None,
    covariates: Any = None,
    effects: Mapping[Any, Any] | None = None,
    shared: Sequence[str | int] | str | int | None = None,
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
            function from a count to (count, d) draws; or one of those for each parameter, in a
            list or by name in a dict. Its support is no limit.
        observed: (n, k) or (n,), one row per unit. If it is a tensor, the simulator gets tensors
            and results are tensors; otherwise NumPy arrays.
        inputs: (n, ...), what is known of each unit. The network sees it too.
        bounds: (low, high), numbers or (d,) arrays, possibly infinite; or a dict of such pairs
            by name. No draw leaves them.
        rounds: the paper's T. 0 is fixed-prior SBI.
        simulations: draws a round; at most `(rounds + 1) * simulations` in all.
        seed: the same seed gives the same fit.
        progress: show a progress bar. By default, on a terminal or in a notebook.
        names: the parameters' names, if `prior` is no dict. By default z0, z1, ...
        covariates: (n,) or (n, c), numbers or categories that shift a unit's prior mean.
        effects: for each parameter, the covariates that act on it. By default all act on all.
        shared: names or positions of the parameters that have one value for all units.
        summary: maps data (and inputs) to the (B, features) that the network sees in their place.
        embedding: a module from scaled data (B, ...) to (B, e). A copy is trained.
        on_round: called after each round with the fit so far.
        **settings: any other field of `Settings`, such as `population="diagonal"`.

    >>> rng = np.random.default_rng(0)
    >>> observed = rng.normal(3, 1, 200) + rng.normal(0, 0.5, 200)
    >>> result = fit(lambda z, rng: rng.normal(z, 0.5), lambda count: rng.normal(0, 2, count),
    ...              observed, rounds=5, simulations=500)
    >>> result.posterior_mean().shape, round(result.sample_prior(1000).mean())
    ((200, 1), 3)
    """
    for key in settings.keys() - Settings.model_fields.keys():
        valid = [*Settings.model_fields, *inspect.signature(fit).parameters]
        raise InputError(f"{key}: unknown key. Did you mean '{nearest(key, valid)}'?")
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
    require_same_order(covariates, observed)
    terms = Covariates.of(covariates, len(x))
    design = terms.design(covariates, len(x))
    rng = np.random.default_rng(seed)
    with seeded_globals(rng, chosen.threads):
        names = parameter_names(prior, names, priors.draws(prior, 23, rng).shape[1])
        chosen = chosen.resolved(len(names))
        limits = Bounds.named(bounds, names)
        dialect = _dialect(observed, prior, rng)
        model = Model(simulator, summary, limits, dialect, x.shape[1:], known, names, terms, design)
        structure = _structure(model, effects, shared, chosen)
        draws = priors.draws_inside(prior, limits, names, chosen.simulations or 0, rng)
        features = unit_rows(model.features(x, known, design), "The summary of observed")
        columns = _column_names(observed), _column_names(inputs)
        task = Task(chosen, int(seed), model, structure, features, *columns, summary is not None)
        embedder = None
        if embedding is not None:
            with own_torch_defaults():
                embedder = Embedding(copy.deepcopy(embedding), task.embedded_shape)
        state = _run(task, limits.to_free(draws), embedder, progress, on_round, rng)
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


def _structure(model: Model, effects: Any, shared: Any, settings: Settings) -> Structure:
    is_shared = shared_mask(shared, model.names)
    acts = effects_mask(effects, model.names, is_shared, model.covariates)
    for chosen in np.unique(acts.T, axis=0) if len(acts) else []:
        model.covariates.require_independent(model.design, chosen)
    structured = len(acts) or is_shared.any()
    explicit = settings.population != "averaged" and model.inputs is not None
    if settings.pairing == "same" and (explicit or structured):
        raise InputError(
            "pairing='same' lets the prior depend on the inputs in any way, which only "
            "population='averaged' can, with no covariates and nothing shared. Leave it out, and "
            "give the inputs that the parameters depend on as covariates too."
        )
    if structured and (settings.population == "averaged" or not settings.rounds):
        cause = "population='averaged' has none" if settings.rounds else "rounds=0 learns none"
        raise InputError(
            f"{'covariates' if len(acts) else 'shared'} needs a population with explicit "
            f"parameters, and {cause}. Leave out one of the two."
        )
    return Structure(model.design, acts, is_shared, settings.learns_correlations(len(is_shared)))


def _column_names(table: Any) -> list[str] | None:
    if hasattr(table, "columns"):
        return [str(name) for name in table.columns]
    return [table.name] if isinstance(getattr(table, "name", None), str) else None


def _run(
    task: Task,
    start: Array,
    embedding: Embedding | None,
    progress: bool | None,
    on_round: Callable[[Fit], None] | None,
    rng: Rng,
) -> FitState:
    settings = task.settings
    hidden = None if progress is None else not progress
    with tqdm(total=settings.rounds + 1, desc="sbeb", unit="round", disable=hidden) as bar:
        for state in fit_by_round(task, start, embedding, rng):
            bar.set_postfix(loss=f"{state.records[-1]['validation_loss']:.3f}", refresh=False)
            bar.update()
            if on_round is not None:
                with seeded_globals(np.random.default_rng(task.seed), settings.threads):
                    on_round(Fit(state))
    return state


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
