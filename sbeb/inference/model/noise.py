"""Does the simulator draw fresh noise for every run?

A fixed seed inside it, a generator that each worker has a copy of, and one draw for a whole batch
all show in the same way: runs with equal parameters give equal data.
"""

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.inference.data.frames import flat
from sbeb.inference.model.model import Model

RUNS_A_DRAW = 4
FIRST_DRAWS = 4
SIMULATIONS = RUNS_A_DRAW * FIRST_DRAWS
# Coarse data repeat by chance, so a suspicion is tested on this many.
CONFIRMING_DRAWS = 50
REMEDY = (
    "Its posteriors will be far too sure. Take all noise from the `rng` argument, with a draw for "
    "each row, and set no seed inside it. If it has no noise, pass expect_noise=False."
)


def repeated_noise(model: Model, u: Array, rng: Rng) -> str:
    """What is wrong, from runs at some of the free draws u (B, d); empty if nothing is."""
    for count in (FIRST_DRAWS, CONFIRMING_DRAWS):
        in_a_call, between_calls, varies = _repeats(model, u[:count], rng)
        if not (in_a_call or between_calls):
            return ""
    if not varies:
        return ""
    when = "in every run" if in_a_call else "in every call"
    if not between_calls:
        when = "for all rows of a batch"
    return f"The simulator repeats its noise {when}: equal parameters gave equal data. {REMEDY}"


def _repeats(model: Model, u: Array, rng: Rng) -> tuple[bool, bool, bool]:
    """Two calls, with each draw twice in each. The third answer: do the draws' data differ?"""
    units = rng.choice(len(model.design), len(u)).repeat(2)
    z = model.bounds.to_natural(u).repeat(2, axis=0)
    in_a_call = between_calls = True
    varies = False
    calls = [list(model.runs(z, units, rng)) for _ in range(2)]
    for (part, first), (_, second) in zip(*calls, strict=True):
        (a, valid), (b, also_valid) = (model.with_gaps(x, units[part]) for x in (first, second))
        a, b = (np.nan_to_num(flat(x)[valid & also_valid]) for x in (a, b))
        twins = np.flatnonzero(np.diff(part[valid & also_valid] // 2) == 0)
        in_a_call &= all(np.array_equal(x[twins], x[twins + 1]) for x in (a, b))
        between_calls &= np.array_equal(a, b)
        varies |= len(np.unique(a[twins], axis=0)) > 1
    return in_a_call, between_calls, varies
