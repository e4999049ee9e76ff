"""The library against the shortest chain of bayesm's hierarchical Bayes that is as accurate.

bayesm uses the exact likelihood. Scores and times are means over the seeds.
"""

import itertools
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sbeb.bench.catalogue import method_of
from sbeb.data.sources import CAMERA
from sbeb.data.surveys import Survey
from sbeb.errors import InputError
from sbeb.studies.choice.study import Choice, predict, predictive_scores
from sbeb_mixed.benchmarks.timing import timed_fit

METHODS = ("sbeb_plus", "sbeb_defaults")
LENGTHS = (4, 12)
SEEDS = (0, 1, 2)
CHAINS = (500, 1000, 1500, 2000, 3000, 4000, 6000, 8000, 12_000, 20_000)
TOLERANCE = 0.005


class Result(NamedTuple):
    neg_lpd: float
    seconds: float


def bayesm(survey: Survey, length: int, seed: int, chain: int) -> Result:
    """Its neg_lpd on the hold-out, and the sampler's own seconds."""
    with tempfile.TemporaryDirectory() as scratch:
        output = Path(scratch, "draws")
        script = Path(__file__).with_suffix(".R")
        arguments = [script, CAMERA.tidy_file, length, seed, output, chain]
        if not shutil.which("Rscript") or subprocess.call(["Rscript", *map(str, arguments)]):
            raise InputError("This benchmark needs R with bayesm (Debian: r-cran-bayesm).")
        values = np.fromfile(output)
    seconds = float(values[0])
    draws = values[1:].reshape(-1, len(survey.attributes), len(survey.respondents)).swapaxes(1, 2)
    last = slice(-Choice().holdout_tasks, None)
    predictions = predict(draws, survey.menus[:, last], survey.offered[:, last])
    return Result(predictive_scores(predictions, survey.choices[:, last])["neg_lpd"], seconds)


def ours(method: str, length: int, seed: int) -> Result:
    study = Choice()
    rng = np.random.default_rng(seed)
    problem = study.problem(length, rng)
    fit, seconds = timed_fit(problem, seed, **method_of(method).defaults(study))
    return Result(problem.score(fit, rng, True)["neg_lpd"], seconds)


def run() -> list[dict[str, Any]]:
    survey = Choice().survey(np.random.default_rng(0))
    rows = []
    for method, length in itertools.product(METHODS, LENGTHS):
        our_results = [ours(method, length, seed) for seed in SEEDS]
        target = np.mean([result.neg_lpd for result in our_results]) + TOLERANCE
        for chain in CHAINS:
            their_results = [bayesm(survey, length, seed, chain) for seed in SEEDS]
            print(length, chain, np.mean(their_results, axis=0), flush=True)
            if np.mean([result.neg_lpd for result in their_results]) <= target:
                break
        rows += [
            {
                "method": method,
                "R": length,
                "seed": seed,
                "our_neg_lpd": our.neg_lpd,
                "bayesm_neg_lpd": their.neg_lpd,
                "our_seconds": our.seconds,
                "bayesm_seconds": their.seconds,
                "speedup": their.seconds / our.seconds,
                "bayesm_draws": chain,
            }
            for seed, our, their in zip(SEEDS, our_results, their_results, strict=True)
        ]
    return rows
