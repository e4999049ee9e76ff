"""Where the model is right: its residuals, its verdicts, and two seeds' fits compared."""

from typing import Any

from sbeb.bench.scoring import generator
from sbeb_mixed.benchmarks.pairs import KINDS, Candidate
from sbeb_mixed.benchmarks.timing import in_parallel
from sbeb_mixed.comparison import compare

STUDIES = 7  # of each kind


def study(kind: str, seed: int) -> dict[str, Any]:
    model = Candidate(kind, "line")
    y = model.study(0.5, generator("true_models", kind, seed))
    first = model.fitted(y, "fit_table", 2 * seed)
    second = model.fitted(y, "fit_table", 2 * seed + 1)
    residuals = first.residuals()["residual"]
    check = first.check()
    worse = compare({"first": first, "second": second}).iloc[1]
    return {
        "data": kind,
        "seed": seed,
        "residual_mean": residuals.mean(),
        "residual_sd": residuals.std(),
        "computation_ok": float(check.computation_ok),
        "model_ok": float(check.model_ok),
        "seeds_differ_by": -worse["difference"],
        "by_over_2_se": float(-worse["difference"] > 2 * worse["se"]),
    }


def run() -> list[dict[str, Any]]:
    return in_parallel(study, [(kind, seed) for kind in KINDS for seed in range(STUDIES)])
