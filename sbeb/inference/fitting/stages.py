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
from sbeb.inference.job import Job
from sbeb.inference.journal import Journal
from sbeb.inference.likelihood.loop import rounds_of_likelihood
from sbeb.inference.likelihood.shape import UnlearnableError
from sbeb.inference.model import noise
from sbeb.inference.model.impossible_values import nearest_possible, warn_of_impossible
from sbeb.inference.npe.pilot import pilot_length, run_pilot, with_pooled_encoder
from sbeb.inference.npe.rounds import rounds_of_npe
from sbeb.inference.state import FitState
from sbeb.model.randomness import seeded_globals

FALLING_BACK = (
    "No model of each row can be learned for this simulator, which has no noise or mostly fails, "
    "so the fit used encoder='pooled'. That is right where the simulator is, but can be far from "
    "maximum likelihood on data that the simulator fits poorly."
)


def run_stages(
    job: Job,
    journal: Journal,
    rng: Rng,
    progress: bool | None,
    on_round: Callable[[FitState], None] | None,
) -> FitState:
    settings = job.settings
    before = pilot_length(settings) if job.model.needs_encoder else 0
    with _explained_errors(job), _progress_bar(before + settings.rounds + 1, progress) as bar:
        if settings.expect_noise:
            _test_noise(job, journal)
        if job.model.needs_encoder:
            states = _rounds_of_table(job, journal, rng, bar.update)
        else:
            states = _rounds_of_features(job, journal, rng)
        for state in states:
            bar.set_postfix(loss=f"{state.records[-1]['validation_loss']:.3f}", refresh=False)
            bar.update(before + len(state.records) - bar.n)
            if on_round is not None and not journal.is_replaying:
                with seeded_globals(np.random.default_rng(job.seed), settings.threads):
                    on_round(state)
    if _wants_likelihood(job) and not state.engine.has_likelihood:
        warn(FALLING_BACK, SimulationWarning)
    return state


def _rounds_of_features(job: Job, journal: Journal, rng: Rng) -> Iterator[FitState]:
    """Of arrays, or of a summary."""
    if job.settings.expect_noise:
        job = replace(job, start=noise.left_after_test(job.start))
    return rounds_of_npe(job, job.start, journal, rng)


def _rounds_of_table(
    job: Job, journal: Journal, rng: Rng, on_pilot_round: Callable[[], object]
) -> Iterator[FitState]:
    """With no summary: on the row model if it serves, or else on pooled features."""
    pilot = None
    if job.settings.rounds:
        pilot = run_pilot(_with_possible_values(job, journal), journal, rng, on_pilot_round)
    if pilot is not None and _wants_likelihood(job):
        model = replace(pilot.model, data=job.model.data)
        encoded = replace(pilot.job, model=model, settings=job.settings)
        with contextlib.suppress(UnlearnableError):
            yield from rounds_of_likelihood(encoded, pilot, journal, rng)
            return
    job, start = with_pooled_encoder(job, pilot, journal, rng)
    yield from rounds_of_npe(job, start, journal, rng, None if pilot is None else pilot.history)


def _with_possible_values(job: Job, journal: Journal) -> Job:
    """The pilot would chase a value that no run can make, as far as the simulator's overflow."""
    model = job.model
    table = model.table

    def find_nearest() -> dict[str, Array]:
        rng = np.random.default_rng([job.seed, 6])
        return {"nearest": nearest_possible(table, model.simulate_rows, job.start, rng)}

    nearest = journal.once(find_nearest)["nearest"]
    is_impossible = np.abs(nearest - table.observed) > 0
    if not is_impossible.any():
        return job
    warn_of_impossible(table, is_impossible)
    return replace(job, model=replace(model, data=replace(table, observed=nearest)))


def _wants_likelihood(job: Job) -> bool:
    """That engine needs a table, and a population with a density."""
    settings = job.settings
    has_density = settings.rounds > 0 and settings.population != "averaged"
    return job.model.needs_encoder and has_density and settings.encoder != "pooled"


@contextlib.contextmanager
def _explained_errors(job: Job) -> Iterator[None]:
    try:
        yield
    except FitError as error:
        failure = job.model.runner.first_failure
        if failure:
            raise FitError(f"{error} The first to fail: {failure}") from None
        if job.model.data.is_table and not isinstance(error, SimulatorError):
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


def _test_noise(job: Job, journal: Journal) -> None:
    def test_noise() -> dict[str, Array]:
        fault = noise.repeated_noise(job.model, job.start, np.random.default_rng([job.seed, 5]))
        return {"fault": np.frombuffer(fault.encode(), np.uint8)}

    fault = journal.once(test_noise)["fault"].tobytes().decode()
    if fault:
        warn(fault, SimulationWarning)
