"""Are the numbers an accident of the features?

If the model is right, any features lead to the same population. If it is not, they need not. So the
row model, which reads every value, goes on from the fit for a few rounds. It should stay there.
"""

from sbeb.arrays import Rng
from sbeb_mixed.checks.dependence import missing_covariates
from sbeb_mixed.checks.identification import unidentified
from sbeb_mixed.checks.misfit import unlike_statistics
from sbeb_mixed.checks.resemblance import unlike_simulations
from sbeb_mixed.checks.trial import Finding, Trial, check
from sbeb_mixed.state import FitState

LIMIT = 2.5  # in the second fit's standard errors


@check(order=40)
def disputed(trial: Trial, rng: Rng) -> list[Finding]:
    state = trial.state
    second = trial.brief_refit() if _is_called_for(trial) else None
    if second is None:
        return []
    moved = []
    for ours, theirs in zip(state.terms(), second.terms(), strict=True):
        gap = abs(ours.estimate - theirs.estimate)
        if gap > LIMIT * theirs.se:
            parameter, term = state.label(ours)
            text = f"{term} of '{parameter}' ({ours.estimate:.3g} against {theirs.estimate:.3g})"
            moved.append((gap / theirs.se, (parameter, term), text))
    if not moved:
        return []
    _, terms, texts = zip(*sorted(moved, reverse=True), strict=True)
    return [Finding("computation", _message(state, ", ".join(texts)), list(terms))]


def _is_called_for(trial: Trial) -> bool:
    """Only where the model is wrong, and the population is well defined."""
    state = trial.state
    if not state.population.is_learned or not state.model.data.is_whole:
        return False
    if state.spec.settings.pairing == "same" or trial.result(unidentified):
        return False
    return any(map(trial.result, (unlike_statistics, missing_covariates, unlike_simulations)))


def _message(state: FitState, told: str) -> str:
    if state.engine.has_likelihood:
        cause = "Further training of the row model"
        remedy = "Use more rounds or simulations"
    else:
        cause = "A second fit, which reads every value of the data,"
        remedy = "The fit's features lose what the data say of these. Use sbeb.fit_table"
        if state.model.data.is_table:
            remedy += " with its defaults, and no summary"
    return (
        f"Do not trust {told}. {cause} disagrees there by over {LIMIT} standard errors. {remedy}."
    )
