"""`sbeb_plus` against the shortest chain of bayesm's hierarchical Bayes that is as accurate.

bayesm uses the exact likelihood. Scores and times are means over the seeds.
"""

import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from sbeb.benchmarks.timing import timed_fit
from sbeb.data.sources import CAMERA
from sbeb.data.surveys import Survey
from sbeb.errors import InputError
from sbeb.studies.choice.study import Choice, predict, predictive_scores

LENGTHS = (4, 12)
SEEDS = (0, 1, 2)
CHAINS = (500, 1000, 1500, 2000, 3000, 4000, 6000, 8000, 12_000, 20_000)
TOLERANCE = 0.005


def bayesm(survey: Survey, length: int, seed: int, chain: int) -> tuple[float, float]:
    """Its neg_lpd on the hold-out, and the sampler's own seconds."""
    with tempfile.TemporaryDirectory() as scratch:
        output = Path(scratch, "draws")
        script = Path(__file__).with_suffix(".R")
        arguments = [script, CAMERA.tidy_file, length, seed, output, chain]
        if not shutil.which("Rscript") or subprocess.call(["Rscript", *map(str, arguments)]):
            raise InputError("This benchmark needs R with bayesm (Debian: r-cran-bayesm).")
        values = np.fromfile(output)
    draws = values[1:].reshape(-1, len(survey.attributes), len(survey.respondents)).swapaxes(1, 2)
    last = slice(-Choice().holdout_tasks, None)
    predictions = predict(draws, survey.menus[:, last], survey.offered[:, last])
    return predictive_scores(predictions, survey.choices[:, last])["neg_lpd"], float(values[0])


def ours(length: int, seed: int) -> tuple[float, float]:
    study, rng = Choice(), np.random.default_rng(seed)
    problem = study.problem(length, rng)
    fit, seconds = timed_fit(problem, seed, **{**study.settings, **study.plus_settings})
    return problem.score(fit, rng, True)["neg_lpd"], seconds


def run() -> list[dict[str, Any]]:
    survey, rows = Choice().survey(np.random.default_rng(0)), []
    for length in LENGTHS:
        results = np.array([ours(length, seed) for seed in SEEDS])
        for chain in CHAINS:
            theirs = np.array([bayesm(survey, length, seed, chain) for seed in SEEDS])
            print(length, chain, theirs.mean(0), flush=True)
            if theirs[:, 0].mean() <= results[:, 0].mean() + TOLERANCE:
                break
        rows += [
            {
                "R": length,
                "seed": seed,
                "sbeb_plus_neg_lpd": our_score,
                "bayesm_neg_lpd": score,
                "sbeb_plus_seconds": our_seconds,
                "bayesm_seconds": seconds,
                "speedup": seconds / our_seconds,
                "bayesm_draws": chain,
            }
            for seed, (our_score, our_seconds), (score, seconds) in zip(
                SEEDS, results, theirs, strict=True
            )
        ]
    return rows
