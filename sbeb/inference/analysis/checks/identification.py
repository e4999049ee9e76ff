"""Is there a direction that the data do not identify?

Little information does not settle that, since weak but identified problems have little too. So the
fit is made again, from a start far along the direction with the least. It should come back.
"""

import copy
from collections import deque
from dataclasses import replace

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.errors import FitError
from sbeb.inference.analysis.checks.replicates import Replicates
from sbeb.inference.analysis.checks.resemblance import resemblance
from sbeb.inference.fitting.checkpoint import NO_JOURNAL
from sbeb.inference.fitting.rounds import run_rounds
from sbeb.inference.fitting.stages import table_rounds
from sbeb.inference.fitting.state import FitState
from sbeb.inference.population.estimate import PopulationEstimate

PLAINLY_IDENTIFIED = 0.12  # the least share of the information, in any direction of the means
MOVED_SDS = (4.0, 6.0)  # the least and the most
MOVED_ERRORS = 6.0
CAME_BACK = 0.25  # the share of the move that may be left
FEWEST_ROUNDS = 12
AS_GOOD_C2ST = 0.05
NAMED_SHARE = 0.3


def problems(state: FitState, estimate: PopulationEstimate, c2st: float, rng: Rng) -> list[str]:
    """`c2st` is the first fit's. A second fit counts only if it explains the data as well."""
    if len(state.records) == 1:
        return []
    direction, se, information = _weakest(estimate, len(state.posteriors.units))
    if information > PLAINLY_IDENTIFIED:
        return []
    mean = estimate.normal.means[0]
    sds = np.maximum(state.job.start.std(0), np.sqrt(estimate.normal.variances))
    length = np.linalg.norm(direction / sds)
    move = direction / length * np.clip(MOVED_ERRORS * se * length, *MOVED_SDS)
    if (move / sds) @ ((mean - state.job.start.mean(0)) / sds) < 0:
        move = -move  # first away from the first start, which may have held the fit back
    for shift in (move, -move):
        second = _refit(state, mean + shift, sds, rng)
        if second is None:
            continue
        other = second.estimate.normal.means[0]
        gaps = (other - mean) / sds
        if np.linalg.norm(gaps) < CAME_BACK * np.linalg.norm(shift / sds):
            continue
        fresh = Replicates.of(second, 2000, rng)
        if fresh.usable and resemblance(second, fresh, rng).c2st < max(c2st, 0.5) + AS_GOOD_C2ST:
            return [_message(state.model.names, mean, other, np.abs(gaps))]
    return []


def _weakest(estimate: PopulationEstimate, units: int) -> tuple[Array, float, float]:
    """A direction of the means (d,), the error along it, and a unit's share of its information."""
    normal = estimate.normal
    structure = normal.structure
    common, means, _, _ = normal.split(np.arange(normal.size))
    coordinates = np.empty(len(structure.shared), int)
    coordinates[structure.shared] = common[: structure.shared.sum()]
    coordinates[structure.varying] = means[0]
    variances, axes = np.linalg.eigh(estimate.covariance[np.ix_(coordinates, coordinates)])
    return normal.roots[0] @ axes[:, -1], np.sqrt(variances[-1]), 1 / (units * variances[-1])


def _refit(state: FitState, mean: Array, sds: Array, rng: Rng) -> FitState | None:
    """None if it fails: the second start may lie where the simulator does not work."""
    settings = state.job.settings
    changes: dict[str, object] = {"rounds": max(settings.rounds, FEWEST_ROUNDS)}
    if state.density is None and (
        settings.pairing != "same" or not state.model.data.described_inputs()[1]
    ):
        # The paper's steps would be too slow to come back along any weak direction.
        changes |= {"population": "gaussian", "pairing": "independent"}
    embedding = copy.deepcopy(state.posteriors.network.embedding)
    job = replace(state.job, settings=settings.model_copy(update=changes), embedding=embedding)
    start = rng.normal(mean, sds, (settings.simulations or 0, len(mean)))
    try:
        with np.errstate(all="ignore"):
            if state.rows is not None:
                return deque(table_rounds(replace(job, start=start), NO_JOURNAL, rng), maxlen=1)[0]
            return deque(run_rounds(job, start, rng), maxlen=1)[0]
    except (FitError, ValueError, ArithmeticError):
        return None


def _message(names: list[str], first: Array, second: Array, gaps: Array) -> str:
    order = [j for j in np.argsort(-gaps) if gaps[j] >= NAMED_SHARE * gaps.max()]
    listed = ", ".join(f"'{names[j]}'" for j in order)
    means = ", ".join(f"{names[j]} {second[j] - first[j]:+.3g}" for j in order)
    return (
        f"{listed} {'are' if order[1:] else 'is'} not identified by the data: from a second start, "
        f"the population's means moved ({means}) and explained the data as well. Fix one such "
        "parameter inside the simulator, or measure more of each unit."
    )
