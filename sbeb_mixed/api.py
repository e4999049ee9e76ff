"""`sbeb.fit`, `sbeb.fit_table` and `sbeb.load`."""

import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import torch

from sbeb import notes
from sbeb.arrays import Rng
from sbeb.errors import InputError
from sbeb.model.labels import by_index, index_of
from sbeb.model.randomness import seeded_globals
from sbeb.model.settings import Settings
from sbeb_mixed.analysis import report
from sbeb_mixed.analysis.reading import what_was_read
from sbeb_mixed.data.array_data import ArrayData
from sbeb_mixed.data.layout import layout_of
from sbeb_mixed.data.table_data import TableData
from sbeb_mixed.fitting.arguments import checked_spec, require_same_summary
from sbeb_mixed.fitting.checkpoint import Checkpoint
from sbeb_mixed.fitting.stages import run_stages
from sbeb_mixed.journal import NO_JOURNAL
from sbeb_mixed.model.failing_units import require_inputs_suffice
from sbeb_mixed.model.model import Model
from sbeb_mixed.result import Fit
from sbeb_mixed.settings import TABLE_DEFAULTS, SettingArguments
from sbeb_mixed.spec import FitSpec
from sbeb_mixed.state import FitState
from sbeb_mixed.storage.saved_fit import read


def fit(
    simulator: Callable[..., Any],
    prior: Any,
    observed: Any,
    inputs: Any = None,
    bounds: Any = None,
    rounds: int | None = None,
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
    **settings: Unpack[SettingArguments],
) -> Fit:
    """Learn the population prior of many units, and each unit's posterior under it.

    There are n units with d parameters each, and B simulations in a call. Where two arguments have
    labels, they are matched: rows by their pandas index, and columns by name. Arrays, and the rows
    of Polars and Arrow, go by position. So does the default index beside other labels, with a
    warning.

    Args:
        simulator: makes B units' data, (B, k). It takes each parameter by name, as (B, 1), and may
            take `inputs` and `rng`, a seeded NumPy generator. Without those names it is called as
            `simulator(z)` or `simulator(z, inputs)`, with all parameters in z, (B, d).
        prior: where the search starts. A torch distribution, a frozen SciPy distribution, or a
            function from a count to (count, d) draws; or one of those for each parameter, in a
            list or by name in a dict, where a list is a vector. Its support is no limit. A discrete
            one is refused: round a continuous parameter inside the simulator.
        observed: (n, ...), an array or DataFrame with a row for each unit, and NaN for what is
            missing. If it is a tensor, the simulator gets tensors and results are tensors.
        inputs: (n, ...), what the simulator needs to know of each unit. The network sees it too.
            The parameters are assumed not to depend on it, unless it is also in `covariates`.
        bounds: (low, high), numbers or (d,) arrays, possibly infinite; or such a pair for each
            parameter, in a list or by name in a dict. No draw leaves them. With two parameters a
            list can be read both ways, and then gets a warning.
        rounds: of simulating and training, after the first. By default 20, and a fit that has not
            converged by then goes on. 0 learns no population: it is inference under `prior`, with
            no covariates, shared parameters or standard errors.
        simulations: draws a round; `fit.history` counts all that were run.
        seed: the same seed gives the same fit.
        progress: show a progress bar. By default, on a terminal or in a notebook.
        names: the parameters' names, if `prior` is no dict. By default z0, z1, ...
        covariates: (n,) or (n, c), numbers or categories that shift a unit's prior mean. Unnamed
            ones are c0, c1, ... They may give up to n - 2 terms, and none may be constant,
            collinear or missing.
        effects: for each parameter, the covariates that act on it. One that is left out has none.
            By default all act on every parameter that is not shared.
        shared: names or positions of the parameters that have one value for all units.
        summary: maps data (and inputs) to the (B, features) that the network sees in their place.
        embedding: a module from scaled data (B, ...) to (B, e). A copy is trained, and inputs and
            covariates join after it.
        on_round: called after each round with the fit so far.
        checkpoint: a file that is written after each round. The same call goes on from it.
        **settings: any other field of `Settings`, such as `population="diagonal"` or `workers=4`.
            `help(sbeb.fit_table)` lists them.

    >>> rng = np.random.default_rng(0)
    >>> observed = rng.normal(3, 1, 200) + rng.normal(0, 0.5, 200)
    >>> result = fit(lambda z, rng: rng.normal(z, 0.5), lambda count: rng.normal(0, 2, count),
    ...              observed, rounds=5, simulations=500)
    >>> result.posterior_mean().shape, round(result.sample_prior(1000).mean())
    ((200, 1), 3)
    """
    given = {**_given(rounds), "simulations": simulations, **settings}
    checked = Settings.checked(given, others=inspect.signature(fit).parameters)
    rng = _generator(seed)
    data = ArrayData.of(observed, inputs)
    covariates = by_index(covariates, index_of(observed), "covariates")
    with seeded_globals(rng, checked.threads):
        model = Model.checked(
            simulator,
            prior,
            data,
            checked,
            rng,
            bounds=bounds,
            names=names,
            covariates=covariates,
            summary=summary,
            dtype=observed.dtype if isinstance(observed, torch.Tensor) else None,
        )
        spec = checked_spec(model, prior, effects, shared, embedding, int(seed), rng)
        spec = replace(spec, may_go_on=_may_go_on(rounds, checked))
        state = _run(spec, checkpoint, progress, on_round, rng)
    report.warn_of(state)
    return Fit(state)


def fit_table(
    simulator: Callable[..., Any],
    prior: Any,
    table: Any,
    *,
    unit: str,
    observed: str | Sequence[str],
    inputs: str | Sequence[str] | None = None,
    covariates: str | Sequence[str] | None = None,
    effects: Mapping[Any, Any] | None = None,
    shared: Sequence[str | int] | str | int | None = None,
    bounds: Any = None,
    names: Sequence[str] | None = None,
    rounds: int | None = None,
    simulations: int | None = None,
    seed: int = 0,
    code_page: str | None = None,
    summary: Callable[..., Any] | None = None,
    embedding: torch.nn.Module | None = None,
    progress: bool | None = None,
    on_round: Callable[[Fit], None] | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    **settings: Unpack[SettingArguments],
) -> Fit:
    """`sbeb.fit` for a long table, in which each unit has its own number of rows.

    Args:
        simulator: takes each parameter by name, as (B, 1), and may take `rows` and `rng`; or else
            it is `simulator(z, rows, rng)`. It returns (B, T), or (B, T, k) if `observed` is a list
            of k columns. `rows["dose"]` is (B, T), padded with NaN. What it returns for padding, or
            where the table's cell is empty, is ignored.
        prior: where the search starts: a dict with a SciPy or torch distribution for each
            parameter, or any other form that `sbeb.fit` takes. Its support is no limit.
        table: a DataFrame of pandas, Polars or Arrow, or the path of a CSV file, a workbook, or a
            file of Stata, SPSS or SAS. `fit.reading` says what was read of it.
        unit: the column that says whose a row is. Units are in the order that they first appear.
        observed: the column or columns that the simulator imitates.
        inputs: the columns that the simulator gets, of numbers or of text.
        covariates: columns with one value for each unit, which shift its prior mean.
        effects: for each parameter, the covariates that act on it. One that is left out has none.
            By default all act on every parameter that is not shared.
        shared: names or positions of the parameters that have one value for all units.
        bounds: a dict of (low, high) by parameter, or any other form that `sbeb.fit` takes.
        names: the parameters' names, if `prior` is no dict. By default z0, z1, ...
        rounds: of simulating and training, after the first. By default about 20: a fit that has
            converged ends early, and one that has not goes on.
        simulations: draws a round; `fit.history` counts all that were run.
        seed: the same seed gives the same fit.
        code_page: the encoding of a file that is not Unicode. By default it is guessed.
        summary: `summary(x, rows)` gives (B, features), which a posterior network then sees in
            place of the rows.
        embedding: with a `summary` only, a module from that to (B, e). A copy is trained.
        progress: show a progress bar. By default, on a terminal or in a notebook.
        on_round: called after each round with the fit so far.
        checkpoint: a file that is written after each round. The same call goes on from it.
        **settings: any other field of `Settings`. For the population: `population`, `pairing`,
            `set_outliers_aside`, `trust_radius`, `widening`, `smoothing` and `shrinkage`. For the
            simulator: `workers`, `pieces`, `on_error`, `timeout` and `expect_noise`. For the
            networks: `encoder`, `posterior`, `components`, `width`, `layers` and `skip`. For their
            training: `steps`, `learning_rate`, `batch_size`, `patience`, `optimiser`, `memory`,
            `refit` and `threads`.

    >>> import pandas as pd
    >>> rng, who = np.random.default_rng(0), np.repeat(range(40), range(2, 42))
    >>> table = pd.DataFrame({"who": who, "y": rng.normal(rng.normal(3, 1, 40)[who], 0.5)})
    >>> result = fit_table(lambda z, rows, rng: rng.normal(z, 0.5, rows.shape),
    ...                    lambda count, rng: rng.normal(0, 2, count), table, unit="who",
    ...                    observed="y", rounds=3, simulations=300)
    >>> result.unit_table().shape, round(result.sample_prior(1000).mean())
    ((40, 6), 3)
    """
    given = {**_given(rounds), "simulations": simulations, **TABLE_DEFAULTS, **settings}
    checked = Settings.checked(given, others=inspect.signature(fit_table).parameters)
    rng = _generator(seed)
    layout = layout_of(unit, observed, inputs, covariates, code_page)
    with notes.collected(echo=True) as said:
        data, by_unit = TableData.read(table, layout)
    with seeded_globals(rng, checked.threads):
        model = Model.checked(
            simulator,
            prior,
            replace(data, notes=tuple(said)),
            checked,
            rng,
            bounds=bounds,
            names=names,
            covariates=by_unit,
            summary=summary,
        )
        notes.note(" ".join(what_was_read(model)))
        spec = checked_spec(model, prior, effects, shared, embedding, int(seed), rng)
        spec = replace(spec, may_simulate_more=simulations is None)
        require_inputs_suffice(model, model.bounds.to_natural(spec.start), spec.seed)
        spec = replace(spec, may_go_on=_may_go_on(rounds, checked))
        state = _run(spec, checkpoint, progress, on_round, rng)
    report.warn_of(state)
    return Fit(state)


def load(
    path: str | os.PathLike[str],
    simulator: Callable[..., Any] | None = None,
    summary: Callable[..., Any] | None = None,
    embedding: torch.nn.Module | None = None,
) -> Fit:
    """Read a saved fit. The fitted units' posteriors and the learned prior need only `path`.

    The file holds no code. Give back the `simulator` for `check()` and `predict()`, and any
    `summary` and `embedding` (of the same architecture; its weights are in the file) for those and
    new units. A fit of format version 2 with the encoder `local` needs the simulator for them too.

    Raises:
        InputError: if the file is damaged, or `summary` or `embedding` has another shape than the
            fit's.
    """
    state = read(path, simulator, summary, embedding)
    require_same_summary(state.spec)
    return Fit(state)


def _given(rounds: int | None) -> dict[str, int]:
    return {} if rounds is None else {"rounds": rounds}


def _may_go_on(rounds: int | None, settings: Settings) -> bool:
    """An averaged population has no maximum to arrive at."""
    return rounds is None and settings.population != "averaged"


def _generator(seed: Any) -> Rng:
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed must be a whole number from 0 up, not {seed!r}.")
    return np.random.default_rng(seed)


def _run(
    spec: FitSpec,
    checkpoint: str | os.PathLike[str] | None,
    progress: bool | None,
    on_round: Callable[[Fit], None] | None,
    rng: Rng,
) -> FitState:
    journal = NO_JOURNAL if checkpoint is None else Checkpoint(checkpoint, spec, rng)
    watch = None if on_round is None else lambda state: on_round(Fit(state))
    return run_stages(spec, journal, rng, progress, watch)
