"""A whole fit, stage by stage: the test of the noise, a table's encoder, and the rounds."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from tqdm.auto import tqdm

from sbeb.arrays import Array, Rng
from sbeb.errors import FitError, SimulationWarning, warn
from sbeb.inference.fitting import encoding
from sbeb.inference.fitting.checkpoint import Journal
from sbeb.inference.fitting.job import Job
from sbeb.inference.fitting.rounds import run_rounds
from sbeb.inference.fitting.state import FitState
from sbeb.inference.inputs import noise
from sbeb.inference.inputs.randomness import seeded_globals

FEWEST_TO_SPARE = 100  # simulations a round, for the test of the noise to come out of them


def run_stages(
    job: Job,
    journal: Journal,
    rng: Rng,
    progress: bool | None,
    on_round: Callable[[FitState], None] | None,
) -> FitState:
    settings, model = job.settings, job.model
    total = settings.rounds + 1 + model.needs_encoder * encoding.pilot_length(settings)
    hidden = None if progress is None else not progress
    try:
        with tqdm(total=total, desc="sbeb", unit="round", disable=hidden) as bar:
            if settings.expect_noise:
                _test_noise(job, journal)
            start, pilot = job.start, None
            if model.needs_encoder:
                job, start, pilot = encoding.with_trained_encoder(job, journal, rng, bar.update)
            elif settings.expect_noise and len(start) >= FEWEST_TO_SPARE:
                start = start[noise.SIMULATIONS :]
                job = replace(job, start=start)
            for state in run_rounds(job, start, rng, journal, pilot):
                bar.set_postfix(loss=f"{state.records[-1]['validation_loss']:.3f}", refresh=False)
                bar.update()
                if on_round is not None and not journal.is_replaying:
                    with seeded_globals(np.random.default_rng(job.seed), settings.threads):
                        on_round(state)
    except FitError as error:
        if model.simulator is not None and (failure := model.simulator.first_failure):
            raise FitError(f"{error} The first to raise: {failure}") from None
        if model.data.is_table:
            error.add_note("Mind that rows has NaN for padding and for empty inputs.")
        raise
    return state


def _test_noise(job: Job, journal: Journal) -> None:
    def test_noise() -> dict[str, Array]:
        fault = noise.repeated_noise(job.model, job.start, np.random.default_rng([job.seed, 5]))
        return {"fault": np.frombuffer(fault.encode(), np.uint8)}

    if fault := journal.once(test_noise)["fault"].tobytes().decode():
        warn(fault, SimulationWarning)
