"""A whole fit, stage by stage: the test of the noise, a table's pilot, and an engine's rounds."""

import contextlib
import importlib.util
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from tqdm import tqdm

from sbeb.arrays import Array, Rng
from sbeb.errors import FitError, SimulationWarning, SimulatorError, warn
from sbeb.model.randomness import seeded_globals
from sbeb_mixed.journal import Journal
from sbeb_mixed.likelihood.loop import rounds_of_likelihood
from sbeb_mixed.likelihood.shape import UnlearnableError
from sbeb_mixed.model import noise
from sbeb_mixed.model.impossible_values import nearest_possible, warn_of_impossible
from sbeb_mixed.npe.pilot import pilot_length, run_pilot, with_pooled_encoder
from sbeb_mixed.npe.rounds import rounds_of_npe
from sbeb_mixed.spec import FitSpec
from sbeb_mixed.state import FitState

FALLING_BACK = (
    "No model of each row can be learned for this simulator, which has no noise or mostly fails, "
    "so the fit used encoder='pooled'. That is right where the simulator is, but can be far from "
    "maximum likelihood on data that the simulator fits poorly."
)


def run_stages(
    spec: FitSpec,
    journal: Journal,
    rng: Rng,
    progress: bool | None,
    on_round: Callable[[FitState], None] | None,
) -> FitState:
    settings = spec.settings
    before = pilot_length(settings) if spec.model.needs_encoder else 0
    with _explained_errors(spec), _progress_bar(before + settings.rounds + 1, progress) as bar:
        if settings.expect_noise:
            _test_noise(spec, journal)
        if spec.model.needs_encoder:
            states = _rounds_of_table(spec, journal, rng, bar.update)
        else:
            states = _rounds_of_features(spec, journal, rng)
        for state in states:
            bar.set_postfix(loss=f"{state.records[-1]['validation_loss']:.3f}", refresh=False)
            bar.update(before + len(state.records) - bar.n)
            if on_round is not None and not journal.is_replaying:
                with seeded_globals(np.random.default_rng(spec.seed), settings.threads):
                    on_round(state)
    if _wants_likelihood(spec) and not state.engine.has_likelihood:
        warn(FALLING_BACK, SimulationWarning)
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
        pilot = run_pilot(_with_possible_values(spec, journal), journal, rng, on_pilot_round)
    if pilot is not None and _wants_likelihood(spec):
        model = replace(pilot.model, data=spec.model.data)
        encoded = replace(pilot.spec, model=model, settings=spec.settings)
        with contextlib.suppress(UnlearnableError):
            yield from rounds_of_likelihood(encoded, pilot, journal, rng)
            return
    spec, start = with_pooled_encoder(spec, pilot, journal, rng)
    yield from rounds_of_npe(spec, start, journal, rng, None if pilot is None else pilot.history)


def _with_possible_values(spec: FitSpec, journal: Journal) -> FitSpec:
    """The pilot would chase a value that no run can make, as far as the simulator's overflow."""
    model = spec.model
    table = model.table

    def find_nearest() -> dict[str, Array]:
        rng = np.random.default_rng([spec.seed, 6])
        return {"nearest": nearest_possible(table, model.simulate_rows, spec.start, rng)}

    nearest = journal.once(find_nearest)["nearest"]
    is_impossible = np.abs(nearest - table.observed) > 0
    if not is_impossible.any():
        return spec
    warn_of_impossible(table, is_impossible)
    return replace(spec, model=replace(model, data=replace(table, observed=nearest)))


def _wants_likelihood(spec: FitSpec) -> bool:
    """That engine needs a table, and a population with a density."""
    settings = spec.settings
    has_density = settings.rounds > 0 and settings.population != "averaged"
    return spec.model.needs_encoder and has_density and settings.encoder != "pooled"


@contextlib.contextmanager
def _explained_errors(spec: FitSpec) -> Iterator[None]:
    try:
        yield
    except FitError as error:
        failure = spec.model.runner.first_failure
        if failure:
            raise FitError(f"{error} The first to fail: {failure}") from None
        if spec.model.data.is_table and not isinstance(error, SimulatorError):
            error.add_note("Mind that rows has NaN for padding and for empty inputs.")
        raise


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


def _test_noise(spec: FitSpec, journal: Journal) -> None:
    def test_noise() -> dict[str, Array]:
        fault = noise.repeated_noise(spec.model, spec.start, np.random.default_rng([spec.seed, 5]))
        return {"fault": np.frombuffer(fault.encode(), np.uint8)}

    fault = journal.once(test_noise)["fault"].tobytes().decode()
    if fault:
        warn(fault, SimulationWarning)
