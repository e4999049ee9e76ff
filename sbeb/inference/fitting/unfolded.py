"""A fit of arrays by the row model, within a budget of simulations."""

from collections.abc import Callable
from dataclasses import replace

from sbeb.arrays import Array, Rng
from sbeb.errors import FitError
from sbeb.inference.job import Job
from sbeb.inference.journal import NO_JOURNAL
from sbeb.inference.likelihood.loop import rounds_of_likelihood
from sbeb.inference.likelihood.shape import UnlearnableError
from sbeb.inference.model.long_form import as_table
from sbeb.inference.npe.pilot import run_pilot
from sbeb.inference.state import FitState
from sbeb.model.settings import Settings


def fit_unfolded(
    job: Job, known: Array | None, rng: Rng, on_round: Callable[[FitState], None]
) -> FitState:
    """The pilot sees the arrays or their summary. `known` is as in `as_table`.

    The population has the whole penalty of any fit of arrays, which serves prediction.
    """
    settings = job.settings
    halved = settings.changed(rounds=max(settings.rounds // 2, 1))
    pilot = run_pilot(replace(job, settings=halved), NO_JOURNAL, rng, lambda: None)
    # The setting `steps` is the pilot's. The row model has as many as in any table's fit.
    steps = Settings().resolved(len(job.model.names)).steps
    table = as_table(job.model, "the row model", known=known)
    job = replace(job, model=table, settings=settings.changed(steps=steps))
    try:
        for state in rounds_of_likelihood(job, pilot, NO_JOURNAL, rng, penalty_weight=1):
            on_round(state)
    except UnlearnableError:
        raise FitError(
            "No likelihood can be learned for this simulator: it has no noise, or most runs fail."
        ) from None
    return state
