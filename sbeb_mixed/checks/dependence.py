"""Do the parameters depend on an input that was not given as a covariate?"""

import numpy as np
from scipy.special import ndtri

from sbeb.arrays import Array, Rng
from sbeb_mixed.checks.calibration import simulated_units
from sbeb_mixed.checks.trial import Finding, Trial, check
from sbeb_mixed.state import FitState

MOST_UNITS_TESTED = 5000
LEVEL = 0.005  # for all pairs of a parameter and a column together
SMALLEST_EFFECT = 0.15  # in the population's SDs, for one SD of the input


@check(order=80)
def missing_covariates(trial: Trial, rng: Rng) -> list[Finding]:
    """The score test of each column's effect on each parameter.

    With t the posterior mean of the score of a parameter's mean, and c what its covariates leave
    of a column, the mean of t c over the units is compared with that over the simulations.
    """
    state = trial.state
    model = state.model
    described, labels = model.data.described_inputs()
    varied = np.flatnonzero(np.ptp(described, axis=0) > 1e-12 * np.abs(described).max(0))
    if not len(varied) or state.spec.settings.pairing == "same" or not state.population.is_learned:
        return []
    simulated = trial.result(simulated_units)
    units = rng.permutation(state.population.units)[: state.engine.affordable(MOST_UNITS_TESTED)]
    real = state.engine.fitted(units).working_posteriors(state.population)
    everyone = np.r_[units, simulated.units]
    is_real = np.arange(len(everyone)) < len(units)
    design = model.design[everyone]
    scores = _scores_of_means(state, np.r_[real.centres, simulated.posteriors.centres], design)
    inputs = described[everyone][:, varied]
    columns = (inputs - inputs.mean(0)) / (inputs.std(0) + 1e-300)
    limit = -ndtri(LEVEL / 2 / len(varied) / len(model.names))
    findings = []
    for j, name in enumerate(model.names):
        given = np.c_[np.ones(len(everyone)), design[:, state.spec.structure.has_effect[:, j]]]
        # Clipped, since the test counts on many units and not on a few extreme ones.
        left = _left_by(given, _left_by(given, columns).clip(-3, 3))
        z = _z_of_effects(scores[:, j], left, is_real)
        if z.max() > limit:
            column = labels[varied[z.argmax()]]
            findings.append(Finding("model", _message(name, column, state.shared[j])))
    return findings


def _scores_of_means(state: FitState, centres: Array, design: Array) -> Array:
    """(m, d), in the population's SDs."""
    normal = state.estimate.normal
    white = normal.whitened(centres[:, None], design)[0, :, 0]
    return np.asarray(white @ normal.inverses[0] * np.sqrt(normal.variances))


def _z_of_effects(scores: Array, columns: Array, is_real: Array) -> Array:
    """(c,) from scores (m,) and columns (m, c). It is 0 for an effect too small to matter."""
    real = (scores[is_real] - scores[is_real].mean())[:, None] * columns[is_real]
    simulated = (scores[~is_real] - scores[~is_real].mean())[:, None] * columns[~is_real]
    gap = np.abs(real.mean(0) - simulated.mean(0))
    variance = np.maximum(simulated.var(0), real.var(0)) + 1e-300
    z = gap / np.sqrt(variance * (1 / len(real) + 1 / len(simulated)))
    return np.where(gap > SMALLEST_EFFECT * scores[~is_real].var(), z, 0)


def _message(name: str, column: str, is_shared: bool) -> str:
    if is_shared:
        return (
            f"'{name}' depends on {column}, though it is shared. Either it should not be, or it "
            "stands in for another shared parameter that varies: share fewer."
        )
    return (
        f"'{name}' depends on {column}, but the population assumes that it does not, so the "
        "differences that it makes are shrunk away. Give that input in covariates= too."
    )


def _left_by(given: Array, columns: Array) -> Array:
    return np.asarray(columns - given @ np.linalg.lstsq(given, columns)[0])
