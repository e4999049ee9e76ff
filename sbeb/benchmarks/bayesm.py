"""`sbeb_plus` against bayesm's hierarchical Bayes, which uses the exact likelihood, at R = 12."""

import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from sbeb.arrays import Array
from sbeb.benchmarks.timing import timed_fit
from sbeb.data.sources import CAMERA
from sbeb.errors import InputError
from sbeb.studies.choice.study import Choice, predict, predictive_scores

LENGTH = 12
SEEDS = (0, 1, 2)


def bayesm_draws(seed: int, respondents: int, attributes: int) -> tuple[Array, float]:
    """Draws (S, n, d), and the sampler's own seconds."""
    with tempfile.TemporaryDirectory() as scratch:
        output = Path(scratch, "draws")
        arguments = [Path(__file__).with_suffix(".R"), CAMERA.tidy_file, LENGTH, seed, output]
        if not shutil.which("Rscript") or subprocess.call(["Rscript", *map(str, arguments)]):
            raise InputError("This benchmark needs R with bayesm (Debian: r-cran-bayesm).")
        values = np.fromfile(output)
    return values[1:].reshape(-1, attributes, respondents).swapaxes(1, 2), float(values[0])


def run() -> list[dict[str, Any]]:
    study, rows = Choice(), []
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        survey, problem = study.survey(rng), study.problem(LENGTH, rng)
        draws, seconds = bayesm_draws(seed, len(survey.respondents), len(survey.attributes))
        last = slice(-study.holdout_tasks, None)
        predictions = predict(draws, survey.menus[:, last], survey.offered[:, last])
        ours, our_seconds = timed_fit(problem, seed, **{**study.settings, **study.plus_settings})
        rows.append(
            {
                "R": LENGTH,
                "seed": seed,
                "sbeb_plus_neg_lpd": problem.score(ours, rng, True)["neg_lpd"],
                "bayesm_neg_lpd": predictive_scores(predictions, survey.choices[:, last])[
                    "neg_lpd"
                ],
                "sbeb_plus_seconds": our_seconds,
                "bayesm_seconds": seconds,
                "speedup": seconds / our_seconds,
            }
        )
    return rows
