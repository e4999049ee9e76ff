"""The paper's empirical statements, each judged from a run's results by a fixed rule.

A comparison of two methods is the log of their scores' ratio, seed by seed. It is decided if the
95% t interval of its mean leaves out 0. A claim held, or did not hold, if the decided comparisons
settle that whichever way the others go. Otherwise it is too close to call.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sbeb.arrays import Array
from sbeb_workflow.planning.claim_runs import CLAIM_RUNS
from sbeb_workflow.planning.swept_columns import column_for
from sbeb_workflow.tables.aggregate import Manifest
from sbeb_workflow.tables.paired import NO, UNDECIDED, YES, positive
from sbeb_workflow.tables.sweeps import Point, sweep_points

VERDICTS = {YES: "held", NO: "did not hold", UNDECIDED: "too close to call", None: "not tested"}

Scores = dict[str, Array]  # by method: (cases, seeds), a case being a study or an R
Logs = Scores  # their logarithms


@dataclass(frozen=True)
class Claim:
    name: str
    statement: str
    rule: str
    judge: Callable[[Logs], int]

    @property
    def studies(self) -> Sequence[str]:
        return CLAIM_RUNS[self.name].studies

    @property
    def methods(self) -> Sequence[str]:
        return CLAIM_RUNS[self.name].methods

    @property
    def lengths(self) -> Sequence[int] | None:
        return CLAIM_RUNS[self.name].lengths

    @property
    def cases(self) -> list[str]:
        return [f"R = {length}" for length in self.lengths] if self.lengths else list(self.studies)

    def uses(self, runs: pd.DataFrame) -> pd.Series:
        return runs["study"].isin(self.studies) & runs["method"].isin(self.methods)


def _lowest(logs: Logs, method: str) -> Array:
    """(cases,). With NO < UNDECIDED < YES, "and" is the minimum."""
    rivals = [scores for name, scores in logs.items() if name != method]
    return np.asarray(positive(np.array(rivals) - logs[method]).min(0))


def _gain_grows(logs: Logs) -> int:
    gain = np.minimum(logs["fixed_prior"], logs["per_unit"]) - logs["sbeb"]
    return int(positive(gain[-3:].mean(0) - gain[:3].mean(0)))


CLAIMS = [
    Claim(
        "sbeb_beats_fixed_prior",
        "SBEB has a lower error than the fixed prior in all five simulation studies.",
        "sbeb's mse is below fixed_prior's in each of the five.",
        lambda logs: _lowest(logs, "sbeb").min(),
    ),
    Claim(
        "sbeb_nearly_matches_oracle",
        "SBEB nearly matches the oracle in the linear Gaussian and oscillator studies.",
        "sbeb's mse is at most 1.5 times oracle's in both.",
        lambda logs: positive(np.log(1.5) + logs["oracle"] - logs["sbeb"]).min(),
    ),
    Claim(
        "oracle_better_elsewhere",
        "The oracle remains better than SBEB in the other three simulation studies.",
        "oracle's mse is below sbeb's in each of the three.",
        lambda logs: _lowest(logs, "oracle").min(),
    ),
    Claim(
        "per_unit_poor_with_few_choices",
        "Individual fits are poor when few choices are observed.",
        "per_unit has the highest neg_lpd of the three methods at each of R = 1, 2, 3.",
        lambda logs: _lowest({name: -scores for name, scores in logs.items()}, "per_unit").min(),
    ),
    Claim(
        "fixed_prior_best_at_small_R",
        "The fixed prior is best when few choices are observed.",
        "fixed_prior has the lowest neg_lpd of the three methods at each of R = 1, 2, 3.",
        lambda logs: _lowest(logs, "fixed_prior").min(),
    ),
    Claim(
        "sbeb_best_at_large_R",
        "SBEB is best at R = 9 to 12 choices.",
        "sbeb has the lowest neg_lpd of the three methods at each of R = 9, 10, 11, 12.",
        lambda logs: _lowest(logs, "sbeb").min(),
    ),
    Claim(
        "sbeb_best_at_most_measles_lengths",
        "SBEB has the lowest measles error at most training lengths.",
        "sbeb has the lowest log_incidence_mae of the three methods at four or more of the seven "
        "R.",
        lambda logs: int(np.median(_lowest(logs, "sbeb"))),
    ),
    Claim(
        "measles_gains_clearest_at_long_histories",
        "SBEB's measles gains are clearest at longer histories.",
        "sbeb's gain on its better rival is larger at R = 130 to 200 than at 26 to 78.",
        _gain_grows,
    ),
]
COLUMNS = ["claim", "statement", "rule", "figures", "held", "verdict", "dataset"]


@dataclass(frozen=True)
class Evidence:
    """For one claim at one sweep point, on the seeds that every method has in every case."""

    claim: Claim
    point: Point
    scores: Scores  # empty if the runs that it needs were not made
    data: str
    left_out: int  # the seeds at which some of its runs have a score, and others none

    @property
    def answer(self) -> int | None:
        if not self.scores:
            return None
        return int(self.claim.judge({method: np.log(own) for method, own in self.scores.items()}))

    @property
    def seeds(self) -> int:
        return max((own.shape[1] for own in self.scores.values()), default=0)

    @property
    def figures(self) -> str:
        if not self.scores:
            return ""
        texts = []
        for i, case in enumerate(self.claim.cases):
            means = [f"{method} {own[i].mean():.4g}" for method, own in self.scores.items()]
            texts.append(f"{case.replace(' = ', '=')}: {', '.join(means)}")
        if self.left_out:
            texts.append(f"seeds left out, for lack of a run: {self.left_out}")
        return "; ".join(texts)


def evidence(runs: pd.DataFrame, manifest: Manifest) -> Iterator[Evidence]:
    main_metric = runs["study"].map(lambda study: manifest.studies[study]["metric"])
    for claim in CLAIMS:
        results = runs[claim.uses(runs) & (runs["metric"] == main_metric)]
        data = ", ".join(sorted({manifest.studies[study]["data"] for study in results["study"]}))
        for point, at_point in sweep_points(results, manifest.swept):
            scores = _scores(claim, at_point)
            whole = max((own.shape[1] for own in scores.values()), default=0)
            yield Evidence(claim, point, scores, data, at_point["seed"].nunique() - whole)


def claims(runs: pd.DataFrame, manifest: Manifest) -> pd.DataFrame:
    """A row per claim, from the `runs` that have the paper's settings.

    `held` is empty where it is too close to call, or the runs that it needs were not made.
    """
    rows = []
    for found in evidence(runs, manifest):
        claim = found.claim
        answer = found.answer
        held = None if answer in (None, UNDECIDED) else answer == YES
        about = [claim.name, claim.statement, claim.rule, found.figures]
        point = [found.point.get(key) for key in manifest.swept]
        rows.append([*about, held, VERDICTS[answer], found.data, *point, found.seeds])
    swept = [column_for(key, [*COLUMNS, "seeds"]) for key in manifest.swept]
    return pd.DataFrame(rows, columns=[*COLUMNS, *swept, "seeds"], dtype=object)


def _scores(claim: Claim, results: pd.DataFrame) -> Scores:
    column = "R" if claim.lengths else "study"
    cases = claim.lengths or claim.studies
    scores = results.pivot(index="seed", columns=["method", column], values="value")
    needed = pd.MultiIndex.from_product([list(claim.methods), list(cases)])
    values = scores.reindex(columns=needed).dropna().to_numpy(float).T
    if not values.size:
        return {}
    return dict(zip(claim.methods, values.reshape(len(claim.methods), len(cases), -1), strict=True))
