"""A whole fit, stage by stage: the test of the noise, a table's pilot, and the rounds."""

import contextlib
import importlib.util
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from tqdm import tqdm

from sbeb.arrays import Array, Rng
from sbeb.errors import FitError, SimulationWarning, warn
from sbeb.inference.fitting.checkpoint import Journal
from sbeb.inference.job import Job
from sbeb.inference.likelihood.loop import RowModelError, run_row_rounds
from sbeb.inference.model import noise
from sbeb.inference.npe import pilot as encoding
from sbeb.inference.npe.rounds import run_rounds
from sbeb.inference.randomness import seeded_globals
from sbeb.inference.state import FitState

FEWEST_TO_SPARE = 100  # simulations a round, for the test of the noise to come out of them
FALLING_BACK = (
    "The model of each row does not serve this simulator, as when it has no noise or a unit's "
    "posterior has many modes, so the fit used encoder='pooled'. That is right where the simulator "
    "is, but can be far from maximum likelihood on data that the simulator fits poorly."
)


def run_stages(
    job: Job,
    journal: Journal,
    rng: Rng,
    progress: bool | None,
    on_round: Callable[[FitState], None] | None,
) -> FitState:
    settings, model = job.settings, job.model
    before = model.needs_encoder * encoding.pilot_length(settings)
    try:
        with _progress_bar(before + settings.rounds + 1, progress) as bar:
            if settings.expect_noise:
                _test_noise(job, journal)
            if model.needs_encoder:
                states = table_rounds(job, journal, rng, bar.update)
            else:
                if settings.expect_noise and len(job.start) >= FEWEST_TO_SPARE:
                    job = replace(job, start=job.start[noise.SIMULATIONS :])
                states = run_rounds(job, job.start, rng, journal)
            for state in states:
                bar.set_postfix(loss=f"{state.records[-1]['validation_loss']:.3f}", refresh=False)
                bar.update(before + len(state.records) - bar.n)
                if on_round is not None and not journal.is_replaying:
                    with seeded_globals(np.random.default_rng(job.seed), settings.threads):
                        on_round(state)
    except FitError as error:
        if model.simulator is not None and (failure := model.simulator.first_failure):
            raise FitError(f"{error} The first to fail: {failure}") from None
        if model.data.is_table and not str(error).startswith("The simulator"):
            error.add_note("Mind that rows has NaN for padding and for empty inputs.")
        raise
    if job.wants_rows and state.rows is None:
        warn(FALLING_BACK, SimulationWarning)
    return state


def table_rounds(
    job: Job, journal: Journal, rng: Rng, on_pilot_round: Callable[[], object] = lambda: None
) -> Iterator[FitState]:
    """Of a table with no summary: on the row model if it serves, or else on pooled features."""
    pilot = encoding.run_pilot(job, journal, rng, on_pilot_round) if job.settings.rounds else None
    if pilot is not None and job.wants_rows:
        with contextlib.suppress(RowModelError):
            yield from run_row_rounds(
                replace(pilot.job, settings=job.settings), pilot, journal, rng
            )
            return
    job, start = encoding.with_pooled_encoder(job, pilot, journal, rng)
    yield from run_rounds(job, start, rng, journal, pilot)


def _progress_bar(rounds: int, progress: bool | None) -> Any:
    """By default, it shows on a terminal and in a notebook."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    in_notebook, kind = hasattr(shell, "kernel"), tqdm
    if in_notebook and importlib.util.find_spec("ipywidgets"):
        kind = importlib.import_module("tqdm.auto").tqdm
    hidden = (False if in_notebook else None) if progress is None else not progress
    return kind(total=rounds, desc="sbeb", unit="round", disable=hidden)


def _test_noise(job: Job, journal: Journal) -> None:
    def test_noise() -> dict[str, Array]:
        fault = noise.repeated_noise(job.model, job.start, np.random.default_rng([job.seed, 5]))
        return {"fault": np.frombuffer(fault.encode(), np.uint8)}

    if fault := journal.once(test_noise)["fault"].tobytes().decode():
        warn(fault, SimulationWarning)
