"""Has the population settled?"""

from sbeb.arrays import Rng
from sbeb.core.convergence import RUNAWAY_SDS
from sbeb.notes import listed
from sbeb_mixed.analysis.convergence import unsettled, wandered
from sbeb_mixed.checks.fresh_simulations import as_in_training
from sbeb_mixed.checks.trial import Finding, Trial, check
from sbeb_mixed.population.estimate import PopulationEstimate

MOST_NAMED = 30


def sharpest_estimate(trial: Trial, rng: Rng) -> PopulationEstimate:
    pairs = trial.result(as_in_training).together
    return trial.state.population.estimate_given(pairs, rng)


@check(order=60)
def not_converged(trial: Trial, rng: Rng) -> list[Finding]:
    state = trial.state
    estimate = trial.result(sharpest_estimate)
    findings = []
    for own in state.withheld:
        if not own.is_unbounded:
            findings.append(Finding("computation", state.message(own), state.labels(own.terms)))
    lost = wandered(state)
    if lost:
        message = (
            f"The prior of {', '.join(map(repr, lost))} has wandered over {RUNAWAY_SDS:.0f} of the "
            "starting prior's SDs away, and has not settled. Give bounds, start wider, or fix a "
            "parameter that the data do not identify."
        )
        findings.append(Finding("computation", message))
    moving = unsettled(state, estimate)
    if moving:
        remedy = "more rounds"
        if not state.population.has_density:
            remedy += " or population='auto', which needs far fewer"
        message = (
            f"The population has not converged in {listed(moving, MOST_NAMED)}. The prior is still "
            f"moving. Use {remedy}; if it keeps wandering, use more simulations, or fix a "
            "parameter that the data do not identify."
        )
        terms = [state.label(term) for term in state.terms(estimate) if not term.converged]
        findings.append(Finding("computation", message, terms))
    return findings
