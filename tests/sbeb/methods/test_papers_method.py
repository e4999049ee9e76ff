"""The paper's method: on the core alone, with its Gaussian on z, and with every setting."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from support import TINY

from sbeb.bench.execute import execute
from sbeb.core.network import Network
from sbeb.methods import PAPER, MethodSettings, Task, paper
from sbeb.methods.plain_model import PlainModel, is_plain
from sbeb.methods.task import Ledger
from sbeb.studies.base import Problem
from sbeb.studies.priors import Uniform
from sbeb_mixed.pipeline.tasks.features import model_of
from sbeb_workflow.planning.plan import Plan

PAPERS_METHODS = ["fixed_prior", "sbeb", "oracle", "fixed_prior_matched", "oracle_matched"]
SIMULATED = {"data": "simulated", "simulated_units": 8}
JOB = """
import json, sys
from sbeb_workflow.jobs.compute import compute
from sbeb_workflow.jobs.warm import load_stages
for run in json.load(sys.stdin):
    load_stages(run)
    assert compute(run, sys.argv[1]) == 0
print([name for name in sys.modules if name.startswith("sbeb_mixed")])
"""


def run_of(study="oscillator", section=None, seed=100, **variant):
    config = {"studies": [study], "methods": ["mine"], "seeds": [seed], study: section or {}}
    (run,) = Plan.of(config | {"variants": {"mine": {"base": "sbeb", **variant}}}).runs.values()
    return run


@pytest.mark.slow
def test_a_job_of_the_papers_methods_loads_nothing_of_the_library(tmp_path):
    config = {"studies": ["predator_prey", "choice", "measles"], "seeds": [100], "settings": TINY}
    config |= {"methods": [*PAPERS_METHODS, "per_unit"]}
    config |= {"choice": SIMULATED | {"training_lengths": [2]}}
    config |= {"measles": SIMULATED | {"training_lengths": [26]}}
    runs = json.dumps([run.to_json() for run in Plan.of(config).runs.values()])
    command = [sys.executable, "-c", JOB, tmp_path / "run.npz"]
    assert subprocess.check_output(command, input=runs, text=True).splitlines()[-1] == "[]"


def problem_near_a_bound():
    rng = np.random.default_rng(0)
    return Problem(
        lambda z, rng: z + 0.3 * rng.standard_normal(z.shape),
        Uniform([0.0], [4.0]),
        observed=np.array([[2.0], [0.0]]),
        bounds=(0, np.inf),
        score=lambda *_: {},
        parameters=["level"],
    ), rng


def test_the_gaussian_is_on_z_itself_and_no_draw_leaves_the_bounds():
    problem, rng = problem_near_a_bound()
    settings = MethodSettings.checked(PAPER | {"rounds": 0, "simulations": 4000})
    (only,) = paper.rounds(problem.prior, Task(problem, settings, Ledger(None), rng), settings, rng)
    far, near = only.sample_posterior(100_000)[..., 0].T
    skew = np.mean(((far - far.mean()) / far.std()) ** 3)
    assert abs(skew) < 0.04  # its SD is 0.008, and a Gaussian on log z would have 0.45
    assert [far.mean(), far.std()] == pytest.approx([2, 0.3], abs=0.07)
    assert near.min() > 0
    assert only.sample_prior(10_000).min() > 0


def test_the_plain_model_has_the_librarys_features():
    problem, _ = problem_near_a_bound()
    problem = replace(
        problem,
        simulator=lambda z, dose, rng: np.where(z > 3, np.nan, z * dose + rng.random(z.shape)),
        inputs=np.array([[5.0], [7.0]]),
    )
    settings = MethodSettings().resolved(1)
    assert is_plain(problem, settings)
    ours, theirs = PlainModel(problem), model_of(problem, settings)
    np.testing.assert_array_equal(ours.observed_features(), theirs.observed_features())
    z, units = np.array([[1.0], [2.0], [3.5]]), np.array([1, 0, 1])
    for model in (ours, theirs):
        x = model.simulate_natural(z, units, np.random.default_rng(0))
        assert np.floor(x[:2]).tolist() == [[7, 7], [10, 5]]
        assert np.isnan(x[2]).any()


@pytest.mark.slow
@pytest.mark.parametrize("seed", [100, 101, 102])
def test_a_network_that_extrapolates_wildly_cannot_run_away_with_the_prior(seed, monkeypatch):
    forward = Network.forward

    def exaggerated(self, standard):
        hidden, shift = forward(self, standard)
        return 1000 * hidden, shift

    monkeypatch.setattr(Network, "forward", exaggerated)
    section = TINY | {"rounds": 0, "simulations": 400}
    spreads = []
    for radius in (3, None):
        run = run_of("linear_gaussian", section, seed, trust_radius=radius)
        run = replace(run, settings=run.settings | {"rounds": 1})
        spreads.append(execute(run).arrays["prior"].std(0).max())
    # From the start's 0.5, each of two rounds can widen it by sqrt(3^2 + 1) at most.
    assert spreads[0] < 0.5 * 10 * 1.2
    assert spreads[1] > 100


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "setting",
    [
        {"posterior": "full"},
        {"posterior": "mixture"},
        {"posterior": "flow"},
        {"optimiser": "soap"},
        {"memory": 500},
        {"skip": True},
        {"widening": 0.5},
        {"smoothing": 0.5},
        {"shrinkage": 0.03},
        {"population": "gaussian"},
        {"trust_radius": 0.5},
    ],
    ids=str,
)
def test_each_setting_changes_the_run(setting):
    section = TINY | {"rounds": 4}
    plain, changed = (execute(run_of(section=section, **given)) for given in ({}, setting))
    assert changed.metrics["mse"] != plain.metrics["mse"]
    assert changed.metrics.keys() >= {"mse", "coverage_90", "converged", "wandered"}
    assert changed.simulations == plain.simulations == 300


@pytest.mark.parametrize("setting", [{"pairing": "independent"}, {"encoding": "best"}], ids=str)
def test_the_settings_of_inputs_change_a_run_that_has_them(setting):
    section = TINY | SIMULATED | {"training_lengths": [2]}
    del section["units"]
    plain, changed = (execute(run_of("choice", section, **given)) for given in ({}, setting))
    assert changed.metrics["neg_lpd"] != plain.metrics["neg_lpd"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "setting", [{"set_outliers_aside": True}, {"expect_noise": True}, {"on_error": "drop"}], ids=str
)
def test_the_librarys_guards_keep_the_budget(setting):
    record = execute(run_of(section=TINY | {"simulations": 100}, **setting))
    assert record.simulations == 200
    assert np.isfinite(record.metrics["mse"])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_a_check_adds_a_verdict_and_standard_errors_and_leaves_the_score():
    section = {"rounds": 3, "simulations": 200, "steps": 30, "units": 60}
    plain = execute(run_of(section=section))
    checked = execute(run_of(section=section | {"check": ["mine"]}))
    assert checked.metrics["mse"] == plain.metrics["mse"]
    assert "check_ok" in checked.metrics
    means = [row for row in checked.population if row["term"] == "mean"]
    expected = [row["estimate"] for row in plain.population if row["term"] == "mean"]
    assert [row["estimate"] for row in means] == pytest.approx(expected, abs=0.1)
    assert all(0 < row["se"] < 1 for row in means)
