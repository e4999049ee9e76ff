"""`sbeb.experiment`: a study in a notebook."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from support import ROOT, TINY

import sbeb
from sbeb.bench.execute import execute
from sbeb.errors import MethodError
from sbeb.studies.base import Forecast
from sbeb_workflow.planning.plan import Plan

ABC = str(ROOT / "methods/abc.py")
PANEL = {"data": "simulated", "simulated_units": 6}


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_task_needs_no_slow_library_and_leaves_no_file():
    code = (
        "import sys, sbeb; print(sbeb.experiment('oscillator').task().observed.shape, *sys.modules)"
    )
    printed = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert printed.startswith("(500, 20)")
    slow = {"torch", "pandas", "scipy.stats", "snakemake", "sbeb_workflow", "sbeb_mixed"}
    assert slow.isdisjoint(printed.split())
    assert not list(Path().iterdir())


def test_the_truth_made_the_data_and_scores_are_against_it():
    experiment = sbeb.experiment("linear_gaussian", seed=3, noise=0)
    task = experiment.task()
    assert np.allclose(task.simulate(experiment.truth), task.observed)
    assert experiment.score(experiment.truth + 0.5)["mse"] == pytest.approx(0.25)
    draws = experiment.truth + np.linspace(-1, 1, 99)[:, None, None]
    assert experiment.score(draws)["coverage_90"] == 1
    experiment.truth[:] = 0
    assert experiment.truth.any()
    with pytest.raises(MethodError, match=r"shape \(3,\)"):
        experiment.score([1, 2, 3])


def test_each_task_has_a_fresh_budget():
    experiment = sbeb.experiment("oscillator", rounds=1, simulations=30)
    for _ in range(2):
        task = experiment.task()
        task.simulate(task.sample_prior(60))
    with pytest.raises(MethodError, match="passed its budget"):
        task.simulate(task.sample_prior(1))


@pytest.mark.parametrize(
    ("study", "options", "length"), [("oscillator", {"units": 20}, None), ("choice", PANEL, 3)]
)
@pytest.mark.parametrize("method", ["sbeb", ABC])
def test_a_run_has_the_digits_of_the_workflows(study, options, length, method):
    variants = {"abc": {"file": ABC, "keep": 7}}
    section = options | ({"training_lengths": [length]} if length else {})
    config = {"studies": [study], "methods": [Path(method).stem], "seeds": [4], study: section}
    (run,) = Plan.of(config | {"settings": TINY, "variants": variants}).runs.values()
    given = {"keep": 7} if method == ABC else {"steps": 5}
    experiment = sbeb.experiment(study, seed=4, R=length, **options)
    result = experiment.run(method, rounds=1, simulations=60, **given)
    assert result.metrics == execute(run).metrics
    assert result.estimate.sample_posterior(2).shape[1] == len(experiment.task().observed)


def test_a_function_takes_any_keyword_and_logs_by_round():
    def run(task, rng, shift=np.zeros(2), rate=1.0):  # noqa: B008
        for number in range(3):
            task.log(loss=rate / (number + 1), mine=np.array([number]))
            yield task.sample_prior(len(task.observed)) + shift
        task.log(at_end=True)

    experiment = sbeb.experiment("oscillator", units=9)
    rounds = experiment.run(run, shift=np.full(2, 10), rate=6).rounds
    assert rounds[["loss", "mine"]].to_numpy().tolist() == [[6, 0], [3, 1], [2, 2]]
    assert rounds["at_end"].count() == 1
    assert (rounds["score"] > 90).all()
    with pytest.raises(sbeb.InputError, match=r"rat: run has no such keyword.*'rate'"):
        experiment.run(run, rat=1)
    with pytest.raises(MethodError, match="has its own 'score'"):
        experiment.task().log(score=0)


def test_an_edited_file_is_read_anew_and_its_error_is_raised_as_it_is():
    experiment = sbeb.experiment("oscillator", units=9)
    Path("mine.py").write_text("def run(task, rng):\n    return 1 / 0\n")
    with pytest.raises(ZeroDivisionError) as caught:
        experiment.run("mine.py")
    assert caught.traceback[-1].name == "run"
    Path("mine.py").write_text("def run(task, rng):\n    return [[1, 0.2]] * 9\n")
    assert experiment.run("mine.py").metrics["mse"] < 1


@pytest.mark.slow
def test_torch_is_seeded_even_where_only_a_helper_imports_it():
    Path("helper.py").write_text("def noise():\n    import torch\n    return torch.rand(9, 2)")
    Path("mine.py").write_text("import helper\ndef run(task, rng):\n    return helper.noise()")
    code = "import sbeb; e = sbeb.experiment('oscillator', units=9)\n"
    code += "assert e.run('mine.py').metrics == e.run('mine.py').metrics"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_real_data_are_fetched_and_have_no_truth(real_data):
    experiment = sbeb.experiment("measles", R=26)
    assert experiment.truth is None
    assert experiment.score(Forecast(np.zeros(40)))["log_incidence_mae"] > 1
    assert Path("data/measles.csv").read_bytes() == (real_data / "data/measles.csv").read_bytes()


@pytest.mark.slow
def test_the_example_of_real_data_scores_the_held_out_days(real_data):
    shutil.copytree(real_data / "data", "data")
    experiment = sbeb.experiment("mine", file=ROOT / "examples/sleep_study.py", R=5)
    assert experiment.task().observed.shape == (18, 5)
    held = np.loadtxt("data/sleep.csv", delimiter=",", skiprows=1)[:, 2].reshape(18, 10)[:, 8:]
    slopes = held[:, 1] - held[:, 0]
    exact = np.column_stack([held[:, 0] - 8 * slopes + 3, slopes, np.zeros(18)])
    assert experiment.score(exact)["rmse"] == pytest.approx(3)


@pytest.mark.slow
def test_the_example_with_its_own_network_learns_the_prior():
    result = sbeb.experiment("linear_gaussian", seed=100).run(
        ROOT / "methods/own_network.py", rounds=8
    )
    assert (
        result.metrics["mse"] < 0.07
    )  # the exact posterior has 0.028, and 0.1 under the fixed prior
    assert result.rounds["loss"].notna().all()


def test_a_prior_from_the_config_is_the_one_that_is_drawn_from():
    heavy = {"distribution": "t", "df": 3, "loc": 1}
    start = {"z2": {"distribution": "uniform", "loc": 7}}
    experiment = sbeb.experiment("linear_gaussian", units=4000, true_prior=heavy, fixed_prior=start)
    assert stats.kstest(experiment.truth.ravel(), stats.t(3, loc=1).cdf).pvalue > 1e-6
    means = experiment.task().sample_prior(4000).mean(0)
    assert means == pytest.approx([2, 7.5, 2], abs=0.05)
    assert sbeb.experiment("oscillator", true_prior=heavy).truth.min() > 0


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        ({"distribution": "describe"}, "no distribution of scipy.stats"),
        ({"distribution": "t"}, "t needs df"),
        ({"distribution": "t", "df": "__import__('os')"}, "each as one number"),
        ({"distribution": "norm", "scale": -1}, "outside its range"),
        ({"z9": {"distribution": "norm"}}, "'z9' is no parameter"),
        ({"distribution": "norm", "loc": -50}, "inside bounds"),
    ],
)
def test_a_bad_prior_is_refused(prior, message):
    with pytest.raises(sbeb.InputError, match=f"^true_prior: .*{message}"):
        sbeb.experiment("oscillator", true_prior=prior)
