"""Does the learned likelihood describe fresh simulations?"""

from sbeb.arrays import Rng
from sbeb_mixed.checks.trial import Finding, Trial, check
from sbeb_mixed.engine import LikelihoodFault


def faults_of_likelihood(trial: Trial, rng: Rng) -> list[LikelihoodFault]:
    state = trial.state
    return state.engine.test_likelihood(state.population, trial.simulations, rng)


@check(order=25)
def wrong_likelihood(trial: Trial, rng: Rng) -> list[Finding]:
    state = trial.state
    return [
        Finding(
            "computation",
            fault.message,
            [state.label(term) for term in state.terms() if term.parameter in fault.parameters],
        )
        for fault in trial.result(faults_of_likelihood)
    ]
