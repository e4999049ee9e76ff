"""A whole fit, stage by stage: tests of the simulator and the data, a table's pilot, an engine's
rounds, and further attempts until it has arrived.
"""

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
from sbeb_mixed.analysis.ridges import Ridges, find_ridges
from sbeb_mixed.far_units import FarUnits
from sbeb_mixed.fitting.approach import start_at_the_data
from sbeb_mixed.fitting.arrival import is_beyond_start, next_attempt, withheld_of
from sbeb_mixed.journal import Arrays, Journal
from sbeb_mixed.likelihood.engine import LikelihoodEngine
from sbeb_mixed.likelihood.loop import rounds_of_likelihood
from sbeb_mixed.likelihood.shape import UnlearnableError
from sbeb_mixed.model import noise
from sbeb_mixed.model.event_rows import require_planned_rows
from sbeb_mixed.model.impossible_values import require_made, require_possible_values
from sbeb_mixed.npe.own_posteriors import own_posteriors
from sbeb_mixed.npe.pilot import pilot_length, run_pilot, with_pooled_encoder
from sbeb_mixed.npe.rounds import rounds_of_npe
from sbeb_mixed.spec import FitSpec
from sbeb_mixed.state import FitState

MOST_ATTEMPTS = 6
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
    runner = spec.model.runner
    with _explained_errors(spec):
        if settings.expect_noise:
            _test_noise(spec, journal)
        before = runner.runs
        _test_data(spec, journal)
        test_runs = runner.runs - before
        attempt = spec
        for count in range(1, MOST_ATTEMPTS + 1):
            state = _attempted(attempt, journal, rng, progress, on_round)
            before = runner.runs
            ridges = _ridges_of(state, journal, count)
            test_runs += runner.runs - before
            if not spec.may_go_on:
                break
            further = next_attempt(spec, attempt, state, ridges)
            if further is None:
                break
            attempt = further
        far_units = _far_units_of(state, journal)
    if _wants_likelihood(spec) and not state.engine.has_likelihood:
        warn(FALLING_BACK, SimulationWarning)
    is_learned = state.population.is_learned
    return replace(
        state,
        history=state.history.with_runs(runner.runs),
        withheld=withheld_of(state, ridges, spec.may_go_on) if is_learned else (),
        far_units=far_units,
        test_runs=test_runs,
    )


def _attempted(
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
    if pilot is not None and _wants_likelihood(spec):
        encoded = replace(pilot.spec, settings=spec.settings)
        with contextlib.suppress(UnlearnableError):
            states = rounds_of_likelihood(encoded, pilot, journal, rng)
            first = next(states)
            _test_rare_values(first, journal)
            yield first
            yield from states
            return
    spec, start = with_pooled_encoder(spec, pilot, journal, rng)
    yield from rounds_of_npe(spec, start, journal, rng, None if pilot is None else pilot.history)


def _pilot_at_the_data(
    spec: FitSpec, journal: Journal, rng: Rng, on_round: Callable[[], object]
) -> tuple[FitSpec, FitState]:
    """A pilot that leaves its start may have run anywhere, so it is run again from a better one."""
    pilot = run_pilot(spec, journal, rng, on_round)
    if not (spec.may_go_on and is_beyond_start(pilot).any()):
        return spec, pilot

    def approach(rng: Rng) -> Arrays:
        return {"start": start_at_the_data(spec.model, spec.start, spec.settings.threads, rng)}

    moved = replace(spec, start=_aside(spec, journal, approach, 15)["start"])
    return moved, run_pilot(moved, journal, rng, on_round)


def _aside(spec: FitSpec, journal: Journal, step: Callable[[Rng], Arrays], *stream: int) -> Arrays:
    """A step with random numbers of its own, so that it moves none of the fit's."""

    def aside() -> Arrays:
        rng = np.random.default_rng([spec.seed, *stream])
        with seeded_globals(rng, spec.settings.threads):
            return step(rng)

    return journal.once(aside)


def _test_data(spec: FitSpec, journal: Journal) -> None:
    """The pilot would chase a value that no run can make, as far as the simulator's overflow."""
    model = spec.model

    def test(rng: Rng) -> Arrays:
        if model.data.is_table or not model.is_summarised:
            require_possible_values(model, spec.start, rng)
        if model.data.is_table:
            require_planned_rows(model, spec.start, rng)
        return {}

    _aside(spec, journal, test, 6)


def _test_rare_values(state: FitState, journal: Journal) -> None:
    """The row model's families know of limits that differ by row, and of grids."""
    engine = state.engine
    assert isinstance(engine, LikelihoodEngine)
    model = state.model

    def test(rng: Rng) -> Arrays:
        design = rng.choice(model.design, len(state.spec.start))
        near = state.population.draw(design, rng, vary_shared=True)
        require_made(model, engine.doubtful_cells(model), [state.spec.start, near], rng)
        return {}

    _aside(state.spec, journal, test, 12)


def _ridges_of(state: FitState, journal: Journal, attempt: int) -> Ridges:
    def find(rng: Rng) -> Arrays:
        return {key: np.array(own, int) for key, own in find_ridges(state, rng)._asdict().items()}

    if not state.population.is_learned:
        return Ridges([], [])
    found = _aside(state.spec, journal, find, 13, attempt)
    return Ridges(**{key: own.tolist() for key, own in found.items()})


def _far_units_of(state: FitState, journal: Journal) -> FarUnits | None:
    spec = state.spec
    if not (spec.may_go_on and len(state.outliers) and len(spec.structure.varying)):
        return None
    return FarUnits(**_aside(spec, journal, lambda rng: own_posteriors(state, rng)._asdict(), 14))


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
