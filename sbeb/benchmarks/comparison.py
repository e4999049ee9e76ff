"""`sbeb.compare` beside the exact likelihood, on pairs of models that differ by 5 to 15 in it.

A line is set against no trend (nested), or a line against a step (not nested) with either true.
"""

import itertools
from typing import Any

from sbeb.benchmarks.pairs import KINDS, Model
from sbeb.benchmarks.timing import in_parallel
from sbeb.inference.comparison import compare
from sbeb.pipeline.execute import generator

PAIRS, GAPS = 20, (5, 15)
# The true shape, its rival, and the size of the trend.
RIVALS = [
    ("line", "flat", 0.3),
    ("line", "step", 0.8),
    ("line", "flat", 0.3),
    ("step", "line", 0.5),
]


def pair(number: int) -> dict[str, Any]:
    kind, (true, rival, b) = KINDS[number % 3], RIVALS[number % 4]
    function, models = (
        "fit" if number % 5 == 0 else "fit_table",
        (Model(kind, true), Model(kind, rival)),
    )
    for attempt in itertools.count():
        y = models[0].study(b, generator("comparison", number, attempt))
        exact = models[0].exact_score(y) - models[1].exact_score(y)
        if GAPS[0] <= abs(exact) <= GAPS[1]:
            break
    table = compare({m.shape: m.fitted(y, function, number) for m in models}).set_index("model")
    ours = table["difference"][true] - table["difference"][rival]
    names = {"data": kind, "true": true, "rival": rival, "function": function}
    return names | {"exact": exact, "ours": ours, "se": table["se"].max()}


def run() -> list[dict[str, Any]]:
    return in_parallel(pair, [(number,) for number in range(PAIRS)])
