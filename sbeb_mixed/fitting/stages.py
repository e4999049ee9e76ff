"""A whole fit: tests of the simulator and the data, and attempts until it has arrived."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from sbeb.arrays import Rng
from sbeb.errors import FitError, SimulationWarning, SimulatorError, warn
from sbeb_mixed.far_units import FarUnits
from sbeb_mixed.fitting.arrival import Diagnosis, next_attempt, withheld_of
from sbeb_mixed.fitting.aside import aside
from sbeb_mixed.fitting.attempt import attempted, wants_likelihood
from sbeb_mixed.fitting.refusals import require_fresh_noise, require_possible_data
from sbeb_mixed.journal import Arrays, Journal
from sbeb_mixed.npe.own_posteriors import own_posteriors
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
    runner = spec.model.runner
    with _explained_errors(spec):
        require_fresh_noise(spec, journal)
        before = runner.runs
        require_possible_data(spec, journal)
        test_runs = runner.runs - before
        attempt = spec
        attempts = []
        for count in range(1, MOST_ATTEMPTS + 1):
            state = attempted(attempt, journal, rng, progress, on_round)
            attempts.append(state)
            before = runner.runs
            diagnosis = _diagnosis_of(state, journal, count)
            test_runs += runner.runs - before
            if not spec.may_go_on:
                break
            further = next_attempt(attempt, attempts, diagnosis)
            if further is None:
                break
            attempt = further
        far_units = _far_units_of(state, journal)
    if wants_likelihood(spec) and not state.engine.has_likelihood:
        warn(FALLING_BACK, SimulationWarning)
    is_learned = state.population.is_learned
    return replace(
        state,
        history=state.history.with_runs(runner.runs),
        withheld=withheld_of(attempts, diagnosis, spec.may_go_on) if is_learned else (),
        far_units=far_units,
        test_runs=test_runs,
    )


def _diagnosis_of(state: FitState, journal: Journal, attempt: int) -> Diagnosis:
    def diagnose(rng: Rng) -> Arrays:
        found = Diagnosis.of(state, rng)
        return {key: np.array(own, int) for key, own in vars(found).items()}

    arrays = aside(state.spec, journal, diagnose, 13, attempt)
    return Diagnosis(**{key: own.tolist() for key, own in arrays.items()})


def _far_units_of(state: FitState, journal: Journal) -> FarUnits | None:
    def follow_far_units(rng: Rng) -> Arrays:
        return own_posteriors(state, rng)._asdict()

    spec = state.spec
    if not (spec.may_go_on and len(state.outliers) and len(spec.structure.varying)):
        return None
    return FarUnits(**aside(spec, journal, follow_far_units, 14))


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
