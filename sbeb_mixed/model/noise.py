"""Does the simulator draw fresh noise for every run?

A fixed seed inside it, a generator that each worker has a copy of, and one draw for a whole batch
all show in the same way: runs with equal parameters give equal data.
"""

from typing import NamedTuple

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.model.frames import flat
from sbeb_mixed.model.model import Model

RUNS_A_DRAW = 4
FIRST_DRAWS = 4
SIMULATIONS = RUNS_A_DRAW * FIRST_DRAWS
FEWEST_TO_SPARE = 100  # simulations a round, for the test to come out of them
# Coarse data repeat by chance, so a suspicion is tested on this many.
CONFIRMING_DRAWS = 50
REMEDY = (
    "Its posteriors would be far too sure. Take all noise from the `rng` argument, with a draw for "
    "each row, and set no seed inside it. If it has no noise, pass expect_noise=False."
)


class _Repeats(NamedTuple):
    in_a_call: bool  # equal parameters gave equal data within each call
    between_calls: bool  # two calls gave equal data
    data_vary: bool  # unequal parameters gave unequal data


def repeated_noise(model: Model, u: Array, rng: Rng) -> str:
    """What is wrong, from runs at some of the free draws u (B, d); empty if nothing is."""
    for count in (FIRST_DRAWS, CONFIRMING_DRAWS):
        repeats = _repeats(model, u[:count], rng)
        if not (repeats.in_a_call or repeats.between_calls):
            return ""
    if not repeats.data_vary:
        return ""
    if not repeats.between_calls:
        when = "for all rows of a batch"
    elif repeats.in_a_call:
        when = "in every run"
    else:
        when = "in every call"
    return f"The simulator repeats its noise {when}: equal parameters gave equal data. {REMEDY}"


def left_after_test(start: Array) -> Array:
    """The first round's draws (B, d), less the test's share."""
    return start[SIMULATIONS:] if len(start) >= FEWEST_TO_SPARE else start


def _repeats(model: Model, u: Array, rng: Rng) -> _Repeats:
    """From two calls, with each draw twice in each."""
    units = rng.choice(len(model.design), len(u)).repeat(2)
    z = model.bounds.to_natural(u).repeat(2, axis=0)
    first_call = list(model.runs(z, units, rng))
    second_call = list(model.runs(z, units, rng))
    in_a_call = True
    between_calls = True
    data_vary = False
    for (part, first), (_, second) in zip(first_call, second_call, strict=True):
        first, first_valid = model.with_gaps(first, units[part])
        second, second_valid = model.with_gaps(second, units[part])
        valid = first_valid & second_valid
        first = np.nan_to_num(flat(first)[valid])
        second = np.nan_to_num(flat(second)[valid])
        draws = part[valid] // 2
        pairs = np.flatnonzero(np.diff(draws) == 0)  # the first of each two runs of one draw
        in_a_call &= all(np.array_equal(x[pairs], x[pairs + 1]) for x in (first, second))
        between_calls &= np.array_equal(first, second)
        data_vary |= len(np.unique(first[pairs], axis=0)) > 1
    return _Repeats(in_a_call, between_calls, data_vary)
