"""The paper's empirical statements, each judged from a run's results by a fixed rule."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import pandas as pd

from sbeb.results.aggregate import Manifest, sweep_points
from sbeb.results.published import TABLE1

REAL_DATA_METHODS = ["fixed_prior", "sbeb", "per_unit"]


@dataclass(frozen=True)
class Claim:
    name: str
    statement: str
    rule: str
    studies: Sequence[str]
    methods: Sequence[str]
    holds: Callable[[pd.DataFrame], bool]
    """Takes mean scores: a column per method, and a row per study or R."""
    lengths: Sequence[int] | None = None
    """The values of R that bear on it; all that were run if None."""


def _best(scores: pd.DataFrame, method: str) -> pd.Series:
    return scores[method] < scores.drop(columns=method).min(axis=1)


CLAIMS = [
    Claim(
        "sbeb_beats_fixed_prior",
        "SBEB has a lower error than the fixed prior in all five simulation studies.",
        "sbeb's mse is below fixed_prior's in each of the five.",
        list(TABLE1),
        ["fixed_prior", "sbeb"],
        lambda scores: bool(_best(scores, "sbeb").all()),
    ),
    Claim(
        "sbeb_nearly_matches_oracle",
        "SBEB nearly matches the oracle in the linear Gaussian and oscillator studies.",
        "sbeb's mse is at most 1.5 times oracle's in both.",
        ["linear_gaussian", "oscillator"],
        ["sbeb", "oracle"],
        lambda scores: bool((scores["sbeb"] <= 1.5 * scores["oracle"]).all()),
    ),
    Claim(
        "oracle_better_elsewhere",
        "The oracle remains better than SBEB in the other three simulation studies.",
        "oracle's mse is below sbeb's in each of the three.",
        ["nonlinear_static", "predator_prey", "evolutionary"],
        ["sbeb", "oracle"],
        lambda scores: bool(_best(scores, "oracle").all()),
    ),
    Claim(
        "per_unit_poor_with_few_choices",
        "Individual fits are poor when few choices are observed.",
        "per_unit has the highest neg_lpd of the three methods at each of R = 1, 2, 3.",
        ["choice"],
        REAL_DATA_METHODS,
        lambda scores: bool(_best(-scores, "per_unit").all()),
        [1, 2, 3],
    ),
    Claim(
        "fixed_prior_best_at_small_R",
        "The fixed prior is best when few choices are observed.",
        "fixed_prior has the lowest neg_lpd of the three methods at each of R = 1, 2, 3.",
        ["choice"],
        REAL_DATA_METHODS,
        lambda scores: bool(_best(scores, "fixed_prior").all()),
        [1, 2, 3],
    ),
    Claim(
        "sbeb_best_at_large_R",
        "SBEB is best at R = 9 to 12 choices.",
        "sbeb has the lowest neg_lpd of the three methods at each of R = 9, 10, 11, 12.",
        ["choice"],
        REAL_DATA_METHODS,
        lambda scores: bool(_best(scores, "sbeb").all()),
        [9, 10, 11, 12],
    ),
    Claim(
        "sbeb_best_at_most_measles_lengths",
        "SBEB has the lowest measles error at most training lengths.",
        "sbeb has the lowest log_incidence_mae of the three methods at more than half of the R.",
        ["measles"],
        REAL_DATA_METHODS,
        lambda scores: bool(_best(scores, "sbeb").mean() > 0.5),
    ),
]


def claims(summary: pd.DataFrame, manifest: Manifest) -> pd.DataFrame:
    """A row per claim and sweep point. `held` is empty where the runs it needs were not made."""
    main_metric = summary["study"].map(lambda study: manifest.studies[study]["metric"])
    rows = []
    for claim in CLAIMS:
        relevant = summary["study"].isin(claim.studies) & summary["method"].isin(claim.methods)
        results = summary[relevant & (summary["metric"] == main_metric)]
        data = {manifest.studies[study]["data"] for study in results["study"]}
        for point, at_point in sweep_points(results, manifest.swept):
            held, figures = _judge(claim, at_point)
            verdict = {True: "held", False: "did not hold", None: "not tested"}[held]
            fields = [claim.name, claim.statement, claim.rule, figures, held, verdict]
            rows.append([*fields, ", ".join(sorted(data)), *map(point.get, manifest.swept)])
    columns = [
        "claim",
        "statement",
        "rule",
        "figures",
        "held",
        "verdict",
        "dataset",
        *manifest.swept,
    ]
    return pd.DataFrame(rows, columns=columns, dtype=object)


def _judge(claim: Claim, results: pd.DataFrame) -> tuple[bool | None, str]:
    by_length = results["R"].notna().any()
    scores = results.pivot(index="R" if by_length else "study", columns="method", values="mean")
    needed = (claim.lengths or scores.index) if by_length else claim.studies
    scores = scores.reindex(index=list(needed), columns=list(claim.methods))
    figures = "; ".join(
        f"{'R=' if by_length else ''}{label}: "
        + ", ".join(f"{method} {value:.4g}" for method, value in row.items())
        for label, row in scores.dropna().iterrows()
    )
    return (claim.holds(scores) if scores.notna().all(axis=None) else None), figures
