"""A fit of arrays by the row model, within a budget of simulations."""

from collections.abc import Callable
from dataclasses import replace

from sbeb.arrays import Array, Rng
from sbeb.errors import FitError
from sbeb.model.settings import Settings
from sbeb_mixed.journal import NO_JOURNAL
from sbeb_mixed.likelihood.loop import rounds_of_likelihood
from sbeb_mixed.likelihood.shape import UnlearnableError
from sbeb_mixed.model.long_form import as_table
from sbeb_mixed.npe.pilot import run_pilot
from sbeb_mixed.spec import FitSpec
from sbeb_mixed.state import FitState


def fit_unfolded(
    spec: FitSpec, known: Array | None, rng: Rng, on_round: Callable[[FitState], None]
) -> FitState:
    """The pilot sees the arrays or their summary. `known` is as in `as_table`.

    The population has the whole penalty of any fit of arrays, which serves prediction.
    """
    settings = spec.settings
    halved = settings.changed(rounds=max(settings.rounds // 2, 1))
    pilot = run_pilot(replace(spec, settings=halved), NO_JOURNAL, rng, lambda: None)
    # The setting `steps` is the pilot's. The row model has as many as in any table's fit.
    steps = Settings().resolved(len(spec.model.names)).steps
    table = as_table(spec.model, "the row model", known=known)
    spec = replace(spec, model=table, settings=settings.changed(steps=steps))
    try:
        for state in rounds_of_likelihood(spec, pilot, NO_JOURNAL, rng, penalty_weight=1):
            on_round(state)
    except UnlearnableError:
        raise FitError(
            "No likelihood can be learned for this simulator: it has no noise, or most runs fail."
        ) from None
    return state
