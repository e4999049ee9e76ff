"""The comparisons behind each claim, as ratios with intervals.

A ratio is the geometric mean, over seeds, of the score that the claim calls lower over the one that
it calls higher. So a comparison supports the claim if its whole interval is under its limit.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sbeb.arrays import Array
from sbeb_workflow.planning.swept_columns import column_for
from sbeb_workflow.tables.aggregate import Manifest
from sbeb_workflow.tables.claims import Claim, Scores, evidence
from sbeb_workflow.tables.paired import NO, UNDECIDED, YES, gaps, positive, with_interval

SUPPORTS = {YES: "yes", NO: "no", UNDECIDED: "undecided"}
SECOND_GROUPING = "Second grouping, beside the rule"
COLUMNS = ["claim", "case", "lower", "higher", "ratio", "lower_95", "upper_95", "limit"]
COLUMNS += ["supports", "ratio_of_means", "seeds"]


@dataclass(frozen=True)
class Comparison:
    case: str  # a study, or an R
    lower: str
    higher: str
    lower_scores: Array  # (seeds,)
    higher_scores: Array
    limit: float = 1.0


Comparisons = Callable[[Claim, Scores], Iterator[Comparison]]


def _pairs(*pairs: tuple[str, str], limit: float = 1.0) -> Comparisons:
    """Each (lower, higher) in each of the claim's cases."""

    def comparisons(claim: Claim, scores: Scores) -> Iterator[Comparison]:
        for lower, higher in pairs:
            for i, case in enumerate(claim.cases):
                yield Comparison(case, lower, higher, scores[lower][i], scores[higher][i], limit)

    return comparisons


def _long_against_short(claim: Claim, scores: Scores) -> Iterator[Comparison]:
    """The rule's grouping, and then one without R = 26. That length is our choice, not the paper's.

    The verdict is the first one's alone.
    """
    logs = np.log(scores["sbeb"] / np.minimum(scores["fixed_prior"], scores["per_unit"]))
    long = np.exp(logs[-3:].mean(0))
    short = np.exp(logs[:3].mean(0))
    yield Comparison("SBEB over its better rival", "R = 130 to 200", "R = 26 to 78", long, short)
    short = np.exp(logs[1:4].mean(0))
    yield Comparison(SECOND_GROUPING, "R = 130 to 200", "R = 52 to 104", long, short)


SBEB_BEST = _pairs(("sbeb", "fixed_prior"), ("sbeb", "per_unit"))
COMPARISONS: dict[str, Comparisons] = {
    "sbeb_beats_fixed_prior": _pairs(("sbeb", "fixed_prior")),
    "sbeb_nearly_matches_oracle": _pairs(("sbeb", "oracle"), limit=1.5),
    "oracle_better_elsewhere": _pairs(("oracle", "sbeb")),
    "per_unit_poor_with_few_choices": _pairs(("fixed_prior", "per_unit"), ("sbeb", "per_unit")),
    "fixed_prior_best_at_small_R": _pairs(("fixed_prior", "sbeb"), ("fixed_prior", "per_unit")),
    "sbeb_best_at_large_R": SBEB_BEST,
    "sbeb_best_at_most_measles_lengths": SBEB_BEST,
    "measles_gains_clearest_at_long_histories": _long_against_short,
}


def claim_effects(runs: pd.DataFrame, manifest: Manifest) -> pd.DataFrame:
    """A row for each comparison of each claim that the `runs` test."""
    rows = []
    for found in evidence(runs, manifest):
        if found.scores:
            point = [found.point.get(key) for key in manifest.swept]
            for comparison in COMPARISONS[found.claim.name](found.claim, found.scores):
                rows.append([found.claim.name, *_cells(comparison), *point])
    swept = [column_for(key, COLUMNS) for key in manifest.swept]
    table = pd.DataFrame(rows, columns=[*COLUMNS, *swept], dtype=object)
    table[COLUMNS] = table[COLUMNS].infer_objects()
    return table


def _cells(comparison: Comparison) -> list[Any]:
    logs = gaps(comparison.lower_scores, comparison.higher_scores, as_ratio=True)
    return [
        comparison.case,
        comparison.lower,
        comparison.higher,
        *np.exp(with_interval(logs)),
        comparison.limit,
        SUPPORTS[int(positive(np.log(comparison.limit) - logs))],
        comparison.lower_scores.mean() / comparison.higher_scores.mean(),
        len(logs),
    ]
