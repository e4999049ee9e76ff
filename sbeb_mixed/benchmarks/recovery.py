"""`sbeb.fit`, untuned, over the Bayes rule: where units say little, and with sharp clusters."""

from typing import Any

import numpy as np

from sbeb.bench.scoring import generator
from sbeb_mixed.api import fit
from sbeb_mixed.benchmarks import known
from sbeb_mixed.benchmarks.timing import in_parallel

PROBLEMS = {
    **{
        f"{make.__name__}, {share:.0%}": make(share)
        for make in (known.normal, known.binomial, known.poisson)
        for share in (0.05, 0.3)
    },
    "clusters at -2, 2": known.clusters(-2, 2),
    "clusters at -3, 0, 3": known.clusters(-3, 0, 3),
}
UNITS = 2000
SEEDS = range(5)


def case(name: str, seed: int) -> dict[str, Any]:
    problem = PROBLEMS[name]
    rng = generator(name, seed)
    z = problem.truth(UNITS, rng)
    x = problem.simulate(z, rng)
    result = fit(
        problem.simulate, problem.start, x, None, problem.bounds, seed=seed, progress=False
    )
    error = np.mean((result.posterior_mean()[:, 0] - z) ** 2)
    bayes_error = np.mean((problem.bayes_rule(x) - z) ** 2)
    return {
        "problem": name,
        "seed": seed,
        "error_over_bayes": error / bayes_error,
        "mixture": float(result.population == "mixture"),
        "check_ok": float(result.check().ok),
    }


def run() -> list[dict[str, Any]]:
    return in_parallel(case, [(name, seed) for name in PROBLEMS for seed in SEEDS])
