"""One attempt at a fit: a table's pilot, and then an engine's rounds."""

import contextlib
import importlib.util
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from tqdm import tqdm

from sbeb.arrays import Rng
from sbeb.errors import FitError, SimulatorError
from sbeb.model.randomness import seeded_globals
from sbeb_mixed.fitting.approach import start_at_the_data
from sbeb_mixed.fitting.arrival import is_beyond_start
from sbeb_mixed.fitting.aside import aside
from sbeb_mixed.fitting.refusals import require_possible_cells
from sbeb_mixed.journal import Arrays, Journal
from sbeb_mixed.likelihood.loop import rounds_of_likelihood
from sbeb_mixed.likelihood.shape import UnlearnableError
from sbeb_mixed.model import noise
from sbeb_mixed.npe.pilot import pilot_length, run_pilot, with_pooled_encoder
from sbeb_mixed.npe.rounds import rounds_of_npe
from sbeb_mixed.spec import FitSpec
from sbeb_mixed.state import FitState


def attempted(
    spec: FitSpec,
    journal: Journal,
    rng: Rng,
    progress: bool | None,
    on_round: Callable[[FitState], None] | None,
) -> FitState:
    settings = spec.settings
    before = pilot_length(settings) if spec.model.needs_encoder else 0
    with _progress_bar(before + settings.rounds + 1, progress) as bar:

        def count_pilot_round() -> None:
            if bar.n < before:  # a second pilot has no share of the bar
                bar.update()

        if spec.model.needs_encoder:
            states = _rounds_of_table(spec, journal, rng, count_pilot_round)
        else:
            states = _rounds_of_features(spec, journal, rng)
        for state in states:
            bar.set_postfix(loss=f"{state.records[-1]['validation_loss']:.3f}", refresh=False)
            bar.update(before + len(state.records) - bar.n)
            if on_round is not None and not journal.is_replaying:
                with seeded_globals(np.random.default_rng(spec.seed), settings.threads):
                    on_round(state)
        bar.total = bar.n  # it may have ended early
    return state


def _rounds_of_features(spec: FitSpec, journal: Journal, rng: Rng) -> Iterator[FitState]:
    """Of arrays, or of a summary."""
    if spec.settings.expect_noise:
        spec = replace(spec, start=noise.left_after_test(spec.start))
    return rounds_of_npe(spec, spec.start, journal, rng)


def _rounds_of_table(
    spec: FitSpec, journal: Journal, rng: Rng, on_pilot_round: Callable[[], object]
) -> Iterator[FitState]:
    """With no summary: on the row model if it serves, or else on pooled features."""
    pilot = None
    if spec.settings.rounds:
        spec, pilot = _pilot_at_the_data(spec, journal, rng, on_pilot_round)
    if pilot is not None and wants_likelihood(spec):
        encoded = replace(pilot.spec, settings=spec.settings)
        with contextlib.suppress(UnlearnableError):
            states = rounds_of_likelihood(encoded, pilot, journal, rng)
            first = next(states)
            require_possible_cells(first, journal)
            yield first
            yield from states
            return
    spec, start = with_pooled_encoder(spec, pilot, journal, rng)
    yield from rounds_of_npe(spec, start, journal, rng, None if pilot is None else pilot.history)


def _pilot_at_the_data(
    spec: FitSpec, journal: Journal, rng: Rng, on_round: Callable[[], object]
) -> tuple[FitSpec, FitState]:
    """A pilot that leaves its start may have run anywhere, so it is run again from a better one."""
    try:
        pilot = run_pilot(spec, journal, rng, on_round)
        if not (spec.may_go_on and is_beyond_start(pilot).any()):
            return spec, pilot
    except FitError as error:
        if isinstance(error, SimulatorError) or not spec.may_go_on:
            raise

    def approach(rng: Rng) -> Arrays:
        return {"start": start_at_the_data(spec.model, spec.start, spec.settings.threads, rng)}

    moved = replace(spec, start=aside(spec, journal, approach, 15)["start"])
    return moved, run_pilot(moved, journal, rng, on_round)


def wants_likelihood(spec: FitSpec) -> bool:
    """That engine needs a table, and a population with a density."""
    settings = spec.settings
    has_density = settings.rounds > 0 and settings.population != "averaged"
    return spec.model.needs_encoder and has_density and settings.encoder != "pooled"


def _progress_bar(rounds: int, progress: bool | None) -> Any:
    """By default, it shows on a terminal and in a notebook."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    in_notebook = hasattr(shell, "kernel")
    kind = tqdm
    if in_notebook and importlib.util.find_spec("ipywidgets"):
        kind = importlib.import_module("tqdm.auto").tqdm
    if progress is None and in_notebook:
        progress = True
    hidden = None if progress is None else not progress  # with None, tqdm looks for a terminal
    return kind(total=rounds, desc="sbeb", unit="round", disable=hidden)
