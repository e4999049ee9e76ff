"""Every study's priors, constants and metrics, against values that are written out again here."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import TINY_FOR_ALL, measles_table, survey_table

import sbeb
from sbeb.bench.catalogue import METHODS, study_class
from sbeb.bench.execute import execute
from sbeb.simulators import tsir
from sbeb.studies.base import Confined, PointEstimate
from sbeb.studies.synthetic import recovery
from sbeb_mixed.analysis.scoring import population_crps
from sbeb_mixed.pipeline.studies.drift_diffusion import TRIALS
from sbeb_workflow.planning.plan import Plan

N = stats.norm


def box(*ends):
    low, high = np.array(ends, float).T
    return stats.uniform(low, high - low)


def assert_draws_from(prior, expected):
    levels = np.array([[0.05], [0.5], [0.95]])
    draws = prior(200_000, np.random.default_rng(100))
    found = expected.cdf(np.quantile(draws, levels[:, 0], axis=0))
    errors = np.sqrt(levels * (1 - levels) / len(draws))
    assert np.abs((found - levels) / errors).max() < 5


PREDATORS = box((0.8, 1.2), (0.05, 0.1), (0.05, 0.1), (0.8, 1.2))
SYNTHETIC = {
    "linear_gaussian": (N([0] * 3), N([2] * 3, 0.5), {"noise": 0.3}),
    "nonlinear_static": (N([0] * 3), N([2] * 3, 0.5), {"noise": 0.1}),
    "oscillator": (box((0.5, 1.5), (0.05, 0.3)), box((1, 2), (0.2, 0.5)), {"noise": 0.3}),
    "predator_prey": (
        PREDATORS,
        box((1.2, 1.8), (0.1, 0.2), (0.1, 0.2), (1.2, 1.8)),
        {"noise": 0.1},
    ),
    "predator_prey_far": (
        PREDATORS,
        box((1.6, 2.4), (0.1, 0.2), (0.1, 0.2), (1.6, 2.4)),
        {"noise": 0.1},
    ),
    "evolutionary": (N([5, 5, -1, -2], 0.9), N([7, 7, 1, 0], 0.9), {"loci": 50, "generations": 30}),
}


@pytest.mark.parametrize("name", SYNTHETIC)
def test_the_simulation_studies(name):
    truth, start, constants = SYNTHETIC[name]
    study, rng = study_class(name)(), np.random.default_rng(100)
    problem = study.problem(None, rng)
    assert_draws_from(problem.true_prior, truth)
    assert_draws_from(problem.prior, start)
    assert study.model_dump().items() >= (constants | {"units": 500}).items()
    assert study.settings == {"rounds": 20, "simulations": 400}
    z = problem.true_prior(500, np.random.default_rng(100))  # the units, which are drawn first
    assert problem.score(PointEstimate(z + 0.3), rng, True)["mse"] == pytest.approx(0.09)
    assert problem.score(PointEstimate(z + 0.3), rng, False)["mse"] == pytest.approx(0.09)
    if "noise" in constants:
        gaps = problem.observed - problem.simulator(z, rng)
        assert gaps.std() == pytest.approx(constants["noise"] * 2**0.5, rel=0.06)  # SD 1.4%


def test_the_oscillator_is_seen_every_half_second_to_ten():
    x = study_class("oscillator")(noise=0).simulate(
        np.array([[1.0, 1e-9]]), np.random.default_rng(0)
    )
    assert x[0] == pytest.approx(np.cos(np.linspace(0.5, 10, 20)), abs=1e-6)


def test_predators_and_prey_start_where_they_should():
    still, rng = np.full((4000, 4), 1e-9), np.random.default_rng(100)
    x = study_class("predator_prey")(noise=0).simulate(still[:1], rng)
    assert x[0] == pytest.approx([1] * 20 + [0.5] * 20)
    growing = still + np.array([0.1, 0, 0, 0])
    logs = study_class("lotka_volterra_widebox")().simulate(growing, rng)
    prey = np.log(30) + 0.1 * np.arange(2, 21, 2)
    assert logs.mean(0) == pytest.approx([*prey, *[0] * 10], abs=0.01)
    assert logs.std(0) == pytest.approx(0.1, rel=0.05)


def test_a_start_is_moved_and_widened_about_the_truth():
    rng = np.random.default_rng(100)
    normal = study_class("linear_gaussian")(prior_shift=0.5, prior_scale=4).problem(None, rng)
    assert_draws_from(normal.prior, N([1] * 3, 2))
    uniform = study_class("oscillator")(prior_shift=2).problem(None, rng)
    assert_draws_from(uniform.prior, box((1.5, 2.5), (0.375, 0.675)))


MOONS, SLCP = box(*[(-1, 1)] * 2), box(*[(-3, 3)] * 5)
VOLTERRA = stats.lognorm(0.5, scale=np.exp([-0.125, -3, -3, -0.125]))
SOURCES = {
    "two_moons_widebox": (MOONS, box(*[(-10, 10)] * 2)),
    "two_moons_shift_full": (MOONS, box(*[(0, 2)] * 2)),
    "slcp_widebox": (SLCP, box(*[(-10, 10)] * 5)),
    "slcp_shift_full": (SLCP, box(*[(0, 6)] * 5)),
    "lotka_volterra_widebox": (VOLTERRA, box((0, 10), (0, 1), (0, 1), (0, 10))),
    "lotka_volterra_shift_full": (VOLTERRA, box((1.4, 3), (0.08, 0.17), (0.08, 0.17), (1.4, 3))),
}


@pytest.mark.parametrize("name", SOURCES)
def test_the_source_estimation_tasks(name):
    study = study_class(name)()
    assert_draws_from(study.source_draws, SOURCES[name][0])
    assert_draws_from(study.start, SOURCES[name][1])
    assert (study.units, study.settings) == (10_000, {"rounds": 7, "simulations": 4000})


def test_c2st_is_the_best_accuracy_where_half_of_the_prior_is_astray():
    study, rng = study_class("two_moons_widebox")(units=2), np.random.default_rng(100)

    class HalfAstray:
        def sample_prior(self, count):
            assert count == 1000
            return study.source_draws(count, rng) + np.outer(np.arange(count) % 2, [9, 0])

    score = study.problem(None, rng).score(HalfAstray(), rng, True)
    assert 0.66 < score["c2st"] < 0.77  # 0.75 at best, and 2/3 by drawing from the true odds


def test_the_starts_of_the_peer_studies():
    cells = N([-3, -3, 5, 0, 0, -1], np.sqrt([5, 5, 11, 2, 6, 2]))
    assert_draws_from(study_class("cells").start, cells)
    assert_draws_from(study_class("sleep").start, N([300, 0, 3], [100, 20, 1]))
    assert_draws_from(study_class("phenobarbital").table_model.prior, N([-4, 0, 1]))


def test_the_drift_diffusion_panel_and_its_scores():
    rng = np.random.default_rng(100)
    problem = study_class("drift_diffusion")().problem(None, rng)
    subjects = problem.observed.groupby(["group", "subject"]).size()
    assert subjects.groupby("group").size().to_dict() == {"control": 30, "patient": 30}
    assert TRIALS == (40, 300)
    assert 40 <= subjects.min() < 80  # 60 draws miss an end by 40 once in 20,000 times
    assert 260 < subjects.max() <= 300
    z = np.random.default_rng(100).normal([1, 0.3, -1.2], [0.3, 0.2, 0.2], (60, 3))
    z[1::2, 0] -= 0.4
    scores = problem.score(PointEstimate(z + np.array([0.6, 0, 0.2])), rng, True)
    assert scores["scaled_mse"] == pytest.approx((4 + 1) / 3)
    for low, covered in [(-0.41, True), (-0.39, False)]:
        row = {"parameter": "drift", "term": "group[patient]", "lower_90": low, "upper_90": 0}
        assert problem.score_population([row]) == {"effect_covered": covered}


class Spread:
    """Every unit's posterior is uniform on (0, 1)."""

    def posterior_mean(self):
        return np.full((4, 1), 0.5)

    def sample_posterior(self, count):
        return np.linspace(0, 1, count)[:, None, None] + np.zeros((4, 1))


def test_error_and_coverage_by_hand():
    scores = recovery(Spread(), np.array([[0.04], [0.06], [0.94], [0.5]]))
    assert scores == pytest.approx({"mse": (0.46**2 + 2 * 0.44**2) / 4, "coverage_90": 0.75})
    assert Confined(Spread(), (0, 0.5)).posterior_mean() == pytest.approx(0.375, abs=0.005)


def test_the_choice_prior(tmp_path):
    survey_table().to_csv(tmp_path / "f", index=False)
    problem = study_class("choice")(data=str(tmp_path / "f")).problem(2, None)
    assert problem.parameters == ["price", "wifi"]
    assert_draws_from(problem.prior, N([0, 0], [1, 2]))
    assert problem.natural(np.array([np.log(3), 5])).tolist() == pytest.approx([-3, 5])


def test_the_measles_prior_windows_and_forecast(tmp_path, monkeypatch):
    table = measles_table()
    table.loc[45, "cases"] = np.nan
    table.to_csv(tmp_path / "f", index=False)
    study = study_class("measles")(
        data=str(tmp_path / "f"), holdout=[40, 55], training_lengths=[20]
    )
    problem, cases = study.problem(20, None), table["cases"].to_numpy().reshape(4, 60)
    assert_draws_from(problem.prior, N([0.916, -0.134, 0, -2.398, -2.996, -0.08, -1.237, -1.735]))
    assert np.array_equal(problem.observed, cases[:, 20:40])

    def reports(natural, cities, population, births, window, infected_share, rng):
        """A city reports beta0 times the biweek's number."""
        assert infected_share == 1e-4
        return np.outer(natural[:, 0], np.arange(*window))

    class TwoValues:
        def sample_posterior(self, count):
            assert count == 300
            return np.log(np.resize([1.0, 9.0], count))[:, None, None] + np.zeros((4, 8))

    def level(counts, city):
        return np.mean(
            [np.log(1 + 1e5 * counts[t] / 150_000.5) for t in range(40, 56) if (city, t) != (0, 45)]
        )

    monkeypatch.setattr(tsir, "reports", reports)
    assert problem.simulator(np.zeros((1, 8)), np.array([1]), None).tolist() == [
        list(range(20, 40))
    ]
    steps = np.arange(60)
    errors = [
        abs((level(steps, i) + level(9 * steps, i)) / 2 - level(cases[i], i)) for i in range(4)
    ]
    score = problem.score(TwoValues(), None, True)
    assert score == {"log_incidence_mae": pytest.approx(np.mean(errors))}


def test_crps_is_that_of_a_normal():
    rng = np.random.default_rng(100)
    table = pd.DataFrame({"id": np.arange(200).repeat(5)})
    table["y"] = 7 * rng.normal(rng.normal(0, 1, 200).repeat(5))
    fit = sbeb.fit_table(
        lambda z, rows, rng: 7 * rng.normal(z, 1, rows.shape),
        N(),
        table,
        unit="id",
        observed="y",
        rounds=3,
        simulations=300,
        steps=20,
    )
    mean, sd = fit.population_table()["estimate"]
    spread = 7 * np.hypot(sd, 1)
    z = (table["y"] - 7 * mean) / spread
    scores = spread * (z * (2 * N.cdf(z) - 1) + 2 * N.pdf(z) - 1 / np.sqrt(np.pi))
    exact = scores.mean() / table["y"].std(ddof=0)
    assert population_crps(fit.state, rng) == pytest.approx(exact, abs=0.03)  # SD 0.007


@pytest.mark.slow
def test_each_method_starts_where_it_should_and_spends_its_budget():
    methods = [name for name in METHODS if name != "sbeb_likelihood"]  # it needs a larger budget
    config = {"studies": ["oscillator"], "methods": methods, "seeds": [100]}
    config["settings"] = TINY_FOR_ALL
    records = {run.method: execute(run) for run in Plan.of(config).runs.values()}
    for method, record in records.items():
        # A round of 60 has none to spare for the 16 that test the simulator's noise.
        budgets = {"fixed_prior": 60, "oracle": 60, "sbeb_plus": 136, "sbeb_defaults": 136}
        assert record.simulations == (0 if "exact" in method else budgets.get(method, 120))
        centre = 1 if method in ("oracle", "oracle_matched") else 1.5
        assert 0.4 < np.abs(record.arrays["start"][:, 0] - centre).max() <= 0.5

    def beyond_the_box(method):
        _, _, lower, upper = records[method].arrays["units"]
        return max(([1, 0.2] - lower).max(), (upper - [2, 0.5]).max())

    assert beyond_the_box("fixed_prior_matched") == pytest.approx(0, abs=1e-6)
    assert beyond_the_box("fixed_prior") > 1e-3


def test_the_real_data_budgets_and_hold_outs():
    choice, measles = study_class("choice")(), study_class("measles")()
    assert (choice.settings["rounds"], choice.settings["simulations"]) == (8, 4000)
    assert (choice.holdout_tasks, choice.training_lengths) == (4, list(range(1, 13)))
    assert measles.settings == {"rounds": 20, "simulations": 2000}
    assert (measles.holdout, measles.training_lengths) == (
        [200, 300],
        [26, 52, 78, 104, 130, 156, 200],
    )
