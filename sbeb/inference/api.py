"""`sbeb.fit` and `sbeb.fit_table`."""

import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np
import torch
from tqdm.auto import tqdm

from sbeb import notes
from sbeb.errors import FitError
from sbeb.inference import report
from sbeb.inference.model.data import ArrayData
from sbeb.inference.model.labels import by_index, index_of
from sbeb.inference.model.randomness import seeded_globals
from sbeb.inference.model.table import TableData
from sbeb.inference.model.table_source import layout_of, read_units
from sbeb.inference.request import Request
from sbeb.inference.result import Fit
from sbeb.inference.settings import TABLE_DEFAULTS, Settings
from sbeb.inference.stages import Stages
from sbeb.inference.state import FitState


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
    checkpoint: str | os.PathLike[str] | None = None,
    **settings: Any,
) -> Fit:
    """Learn the population prior of many units, and each unit's posterior under it.

    Args:
        simulator: maps z (B, d) to data (B, k); with `inputs`, `simulator(z, inputs)`. If it has
            a parameter named `rng`, it gets a seeded `numpy.random.Generator`.
        prior: where the search starts. A torch distribution, a frozen SciPy distribution, or a
            function from a count to (count, d) draws; or one of those for each parameter, in a
            list or by name in a dict. Its support is no limit.
        observed: (n, k) or (n,), one row per unit, with NaN for what is missing. If it is a tensor,
            the simulator gets tensors and results are tensors; otherwise NumPy arrays.
        inputs: (n, ...), what is known of each unit. The network sees it too.
        bounds: (low, high), numbers or (d,) arrays, possibly infinite; or such a pair for each
            parameter, in a list or by name in a dict. No draw leaves them.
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
        checkpoint: a file that is written after each round. The same call goes on from it.
        **settings: any other field of `Settings`, such as `population="diagonal"` or `workers=4`.

    >>> rng = np.random.default_rng(0)
    >>> observed = rng.normal(3, 1, 200) + rng.normal(0, 0.5, 200)
    >>> result = fit(lambda z, rng: rng.normal(z, 0.5), lambda count: rng.normal(0, 2, count),
    ...              observed, rounds=5, simulations=500)
    >>> result.posterior_mean().shape, round(result.sample_prior(1000).mean())
    ((200, 1), 3)
    """
    given = {"rounds": rounds, "simulations": simulations, **settings}
    request = Request(
        simulator,
        prior,
        settings=Settings.checked(given, others=inspect.signature(fit).parameters),
        data=ArrayData.of(observed, inputs),
        covariates=by_index(covariates, index_of(observed), "covariates"),
        seed=seed,
        bounds=bounds,
        names=names,
        effects=effects,
        shared=shared,
        summary=summary,
        embedding=embedding,
        checkpoint=checkpoint,
        precision=observed.dtype if isinstance(observed, torch.Tensor) else None,
    )
    return Fit(_run(request, progress, on_round))


def fit_table(
    simulator: Callable[..., Any],
    prior: Any,
    table: Any,
    *,
    unit: str,
    observed: str | Sequence[str],
    inputs: str | Sequence[str] | None = None,
    covariates: str | Sequence[str] | None = None,
    code_page: str | None = None,
    progress: bool | None = None,
    on_round: Callable[[Fit], None] | None = None,
    **arguments: Any,
) -> Fit:
    """`sbeb.fit` for a long table, in which each unit has its own number of rows.

    Args:
        simulator: `simulator(z, rows, rng)` maps z (B, d) to (B, T), or to (B, T, k) if `observed`
            is a list of k columns. `rows["dose"]` is (B, T), padded with NaN, and `rows.shape` is
            (B, T). What it returns for padding, or where the table's cell is empty, is ignored.
        prior: as for `sbeb.fit`.
        table: a DataFrame, or the path of a CSV or Excel file.
        unit: the column that says whose a row is. Units are in the order that they first appear.
        observed: the column or columns that the simulator imitates.
        inputs: the columns that the simulator gets.
        covariates: columns with one value for each unit, which shift its prior mean.
        code_page: the encoding of a file that is not Unicode. By default it is guessed.
        **arguments: any other argument of `sbeb.fit`. A `summary` is `summary(x, rows)`.

    >>> import pandas as pd
    >>> rng, who = np.random.default_rng(0), np.repeat(range(40), range(2, 42))
    >>> table = pd.DataFrame({"who": who, "y": rng.normal(rng.normal(3, 1, 40)[who], 0.5)})
    >>> result = fit_table(lambda z, rows, rng: rng.normal(z, 0.5, rows.shape),
    ...                    lambda count, rng: rng.normal(0, 2, count), table, unit="who",
    ...                    observed="y", rounds=3, simulations=300)
    >>> result.unit_table().shape, round(result.sample_prior(1000).mean())
    ((40, 6), 3)
    """
    known = [*inspect.signature(fit).parameters, *inspect.signature(fit_table).parameters]
    own = {field.name for field in fields(Request)}.intersection(known, arguments)
    given = TABLE_DEFAULTS | {k: v for k, v in arguments.items() if k not in own}
    settings = Settings.checked(given, others=known)
    with notes.collected(echo=True) as said:
        data, by_unit = read_units(table, layout_of(unit, observed, inputs, covariates, code_page))
    request = Request(simulator, prior, data, by_unit, settings, **{k: arguments[k] for k in own})
    return Fit(replace(_run(request, progress, on_round), notes=tuple(said)))


def _run(
    request: Request, progress: bool | None, on_round: Callable[[Fit], None] | None
) -> FitState:
    rng = np.random.default_rng(request.seed)
    with seeded_globals(rng, request.settings.threads):
        stages = request.stages(rng)
        try:
            state = _follow(stages, progress, on_round)
        except FitError as error:
            simulator = stages.task.model.simulator
            if simulator is None or not simulator.first_failure:
                if isinstance(request.data, TableData):
                    error.add_note("Mind that rows has NaN for padding and for empty inputs.")
                raise
            raise FitError(f"{error} The first to raise: {simulator.first_failure}") from None
    report.warn_of(state)
    return state


def _follow(
    stages: Stages, progress: bool | None, on_round: Callable[[Fit], None] | None
) -> FitState:
    settings, hidden = stages.task.settings, None if progress is None else not progress
    total = settings.rounds + 1 + stages.pilot_rounds + bool(stages.pilot_rounds)
    with tqdm(total=total, desc="sbeb", unit="round", disable=hidden) as bar:
        for state in stages.states(bar.update):
            bar.set_postfix(loss=f"{state.records[-1]['validation_loss']:.3f}", refresh=False)
            bar.update()
            if on_round is not None and not stages.journal.is_behind:
                with seeded_globals(np.random.default_rng(state.seed), settings.threads):
                    on_round(Fit(state))
    return state
