"""`sbeb.compare` beside the exact likelihood, on pairs of models that differ by 5 to 15 in it.

A line is set against no trend (nested), or a line against a step (not nested) with either true.
"""

import itertools
from typing import Any

from sbeb.bench.scoring import generator
from sbeb_mixed.benchmarks.pairs import KINDS, Candidate
from sbeb_mixed.benchmarks.timing import in_parallel
from sbeb_mixed.comparison import compare

PAIRS = 20
# Data are drawn until the two models' exact scores differ by an amount between these.
SMALLEST_GAP = 5
LARGEST_GAP = 15
# The true shape, its rival, and the size of the trend.
RIVALS = [
    ("line", "flat", 0.3),
    ("line", "step", 0.8),
    ("line", "flat", 0.3),
    ("step", "line", 0.5),
]


def pair(number: int) -> dict[str, Any]:
    kind = KINDS[number % 3]
    true, rival, b = RIVALS[number % 4]
    function = "fit" if number % 5 == 0 else "fit_table"
    true_model = Candidate(kind, true)
    rival_model = Candidate(kind, rival)
    for attempt in itertools.count():
        y = true_model.study(b, generator("comparison", number, attempt))
        exact = true_model.exact_score(y) - rival_model.exact_score(y)
        if SMALLEST_GAP <= abs(exact) <= LARGEST_GAP:
            break
    fits = {model.shape: model.fitted(y, function, number) for model in (true_model, rival_model)}
    table = compare(fits).set_index("model")
    ours = table["difference"][true] - table["difference"][rival]
    names = {"data": kind, "true": true, "rival": rival, "function": function}
    return names | {"exact": exact, "ours": ours, "se": table["se"].max()}


def run() -> list[dict[str, Any]]:
    return in_parallel(pair, [(number,) for number in range(PAIRS)])
