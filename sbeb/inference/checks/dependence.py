"""Do the parameters depend on an input that was not given as a covariate?"""

import numpy as np
from scipy.special import ndtri

from sbeb.arrays import Array, Rng
from sbeb.core.simulations import Simulations
from sbeb.inference.state import FitState

MOST_UNITS_TESTED = 5000
LEVEL = 0.005  # for all pairs of a parameter and a column together
SMALLEST_EFFECT = 0.15  # in the population's SDs, for one SD of the input


def problems(state: FitState, pairs: Simulations, rng: Rng) -> list[str]:
    """The score test of each column's effect on each parameter.

    With t the posterior mean of the score of a parameter's mean, and c what its covariates leave
    of a column, the mean of t c over the units is compared with that over the simulations.
    """
    model, normal, acts = state.model, state.estimate.normal, state.job.structure.acts
    described, labels = model.data.described_inputs()
    if not labels or state.job.settings.pairing == "same" or len(state.records) == 1:
        return []
    units = rng.permutation(state.posteriors.units)[:MOST_UNITS_TESTED]
    everyone = np.r_[units, pairs.units]
    is_observed = np.arange(len(everyone)) < len(units)
    centres = state.posteriors.centres(np.r_[state.job.features[units], pairs.features])
    scores = normal.whitened(centres[:, None], model.design[everyone])[0, :, 0] @ normal.inverses[0]
    scores *= np.sqrt(normal.variances)
    inputs = described[everyone]
    varied = np.flatnonzero(np.ptp(inputs, axis=0) > 1e-12 * np.abs(inputs).max(0))
    if not len(varied):
        return []
    columns = (inputs[:, varied] - inputs[:, varied].mean(0)) / inputs[:, varied].std(0)
    limit = -ndtri(LEVEL / 2 / len(varied) / len(model.names))
    found = {}
    for j, name in enumerate(model.names):
        given = np.c_[np.ones(len(everyone)), model.design[everyone][:, acts[:, j]]]
        # Clipped, since the test counts on many units and not on a few extreme ones.
        left = _left_by(given, _left_by(given, columns).clip(-3, 3))
        (observed, simulated) = (
            (scores[part, j] - scores[part, j].mean())[:, None] * left[part]
            for part in (is_observed, ~is_observed)
        )
        gap = observed.mean(0) - simulated.mean(0)
        variance = np.maximum(simulated.var(0), observed.var(0)) + 1e-300
        z = np.abs(gap) / np.sqrt(variance * (1 / len(observed) + 1 / len(simulated)))
        z *= np.abs(gap) > SMALLEST_EFFECT * scores[~is_observed, j].var()
        if z.max() > limit:
            found[name] = labels[varied[z.argmax()]]
    return [_message(state, name, column) for name, column in found.items()]


def _message(state: FitState, name: str, column: str) -> str:
    if state.shared[state.model.names.index(name)]:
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
