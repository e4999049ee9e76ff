import numpy as np
import pytest
from scipy import optimize, special
from support import TINY_FOR_ALL, measles_table, survey_table

from sbeb.bench.catalogue import METHODS, STUDIES, study_class
from sbeb.bench.execute import execute
from sbeb.studies.base import PointEstimate
from sbeb.studies.choice.per_unit import penalised_fits
from sbeb.studies.choice.study import Choice, predict, predictive_scores
from sbeb.studies.measles.per_unit import match_summaries
from sbeb.studies.synthetic import Normal
from sbeb_workflow.planning.plan import Plan

MEASLES = {"training_lengths": [20], "holdout": [40, 55]}


def records(study, table, tmp_path, methods=tuple(METHODS), **options):
    table.to_csv(tmp_path / "data.csv", index=False)
    methods = ["rows" if name == "sbeb_likelihood" else name for name in methods]
    config = {"studies": [study], "methods": methods, "seeds": [100]}
    config["settings"] = TINY_FOR_ALL
    config["variants"] = {"rows": {"base": "sbeb_likelihood", "rounds": 2, "simulations": 500}}
    plan = Plan.of(config | {study: {"data": str(tmp_path / "data.csv"), **options}})
    return {(run.method, run.length): execute(run) for run in plan.runs.values()}


def assert_same_fits_and_other_scores(before, after, metric):
    assert len(before) >= 5
    for key, record in before.items():
        np.testing.assert_equal(record.arrays, after[key].arrays)
        assert [r.get("loss") for r in record.rounds] == [r.get("loss") for r in after[key].rounds]
        assert record.metrics[metric] != after[key].metrics[metric]


@pytest.mark.slow
def test_choices_after_the_training_tasks_change_no_fit(tmp_path):
    table = survey_table()
    other = table.assign(
        chosen=table["chosen"].where(table["task"] <= 3, survey_table(seed=1)["chosen"])
    )
    before, after = (records("choice", t, tmp_path, training_lengths=[3]) for t in (table, other))
    assert_same_fits_and_other_scores(before, after, "neg_lpd")


@pytest.mark.slow
def test_reports_outside_the_training_window_change_no_fit(tmp_path):
    table = measles_table()
    other = table.assign(cases=table["cases"].where((table.index % 60).isin(range(34, 40)), 999))
    options = MEASLES | {"training_lengths": [6]}
    before, after = (records("measles", t, tmp_path, **options) for t in (table, other))
    assert_same_fits_and_other_scores(before, after, "log_incidence_mae")


@pytest.mark.slow
def test_short_respondents_are_left_out_of_every_method_and_counted(tmp_path):
    table = survey_table([8, 5, 9, 6, 12, 4])
    found = records("choice", table, tmp_path, training_lengths=[2, 4])
    for (method, length), record in found.items():
        kept = {2: [1, 3, 4, 5], 4: [1, 3, 5]}[length]
        assert record.units == [f"Zoë {i}" for i in kept]
        assert record.metrics["units_left_out"] == 6 - len(kept)
        prices = record.arrays["units"][0, :, 0]
        # On the paper's features, so few units may leave the price unidentified.
        assert (prices < 0).all() or (method == "sbeb_defaults" and np.isnan(prices).all())


def test_each_respondents_own_last_tasks_are_scored(tmp_path):
    table = survey_table([6, 9])
    table.to_csv(tmp_path / "f", index=False)
    study = Choice(data=str(tmp_path / "f"), holdout_tasks=2, negative=[])
    z = np.array([[0.3, -1], [-0.2, 0.5]])
    expected = []
    for i, tasks in [(0, [5, 6]), (1, [8, 9])]:
        for task in tasks:
            rows = table[(table["respondent"] == f"Zoë {i + 1}") & (table["task"] == task)]
            expected.append(special.log_softmax(rows[["price", "wifi"]] @ z[i]) @ rows["chosen"])
    score = study.problem(3, None).score(PointEstimate(z), None, True)
    assert score["neg_lpd"] == pytest.approx(-np.mean(expected))


def test_a_file_is_read_ahead_once_for_every_r_and_again_for_other_options(tmp_path):
    path = str(tmp_path / "f")
    survey_table().to_csv(path, index=False)
    Choice(data=path, training_lengths=[1]).read_ahead()
    survey = Choice(data=path, training_lengths=[1]).read(path)
    assert Choice(data=path, training_lengths=[2]).read(path) is survey
    assert Choice(data=path, attributes=["price"]).read(path).attributes == ["price"]
    survey_table(seed=1).to_csv(path, index=False)
    assert Choice(data=path, training_lengths=[1]).read(path) is not survey


def test_predictions_average_probabilities_not_their_logarithms():
    beta, menus = np.log([[[3.0]], [[1 / 9]]]), np.array([[[[1.0], [0.0]]]])
    log_predictions = predict(beta, menus, np.ones((1, 1, 2), bool))
    scores = predictive_scores(log_predictions, np.array([[0]]))
    assert scores == {"neg_lpd": pytest.approx(-np.log((0.75 + 0.1) / 2)), "hit_rate": 0}


def test_persistence_by_hand_and_short_cities(tmp_path):
    table = measles_table().drop([*range(25), *range(110, 120)])
    (record,) = records("measles", table, tmp_path, ["persistence"], **MEASLES).values()
    incidence = np.log1p(1e5 * table["cases"] / table["pop"])[-120:].to_numpy().reshape(2, 60)
    expected = np.abs(incidence[:, 20:40].mean(1) - incidence[:, 40:56].mean(1)).mean()
    assert record.metrics == {
        "log_incidence_mae": pytest.approx(expected),
        "units": 2,
        "units_left_out": 2,
    }


def test_per_respondent_fits_reach_scipys_optimum():
    rng = np.random.default_rng(100)
    menus, choices = rng.uniform(0, 3, (5, 6, 4, 3)), rng.integers(4, size=(5, 6))
    negative = np.array([False, False, True])
    ours = penalised_fits(menus, np.ones((5, 6, 4), bool), choices, negative)

    def objective(z, i):
        log_pi = special.log_softmax(menus[i] @ np.r_[z[:2], -np.exp(z[2])], axis=1)
        return z @ z / 50 - log_pi[np.arange(6), choices[i]].sum()

    for i in range(5):
        assert ours[i] == pytest.approx(optimize.minimize(objective, np.zeros(3), (i,)).x, abs=1e-3)


def test_the_per_city_search_travels_far_and_spends_its_budget():
    used = []

    def simulate(eta, cities, rng):
        used.append(len(eta))
        return rng.normal(eta, 0.1)

    targets, rng = np.array([[6.0, -5], [0, 3]]), np.random.default_rng(100)
    found = match_summaries(simulate, targets, Normal([0, 0], 1), 9001, rng)
    assert found == pytest.approx(targets, abs=0.15)
    assert sum(used) >= 9001


@pytest.mark.parametrize(
    "name", [name for name in STUDIES if "units" in study_class(name).model_fields]
)
def test_every_simulation_study_simulates_from_its_start(name):
    rng = np.random.default_rng(100)
    problem = study_class(name)(units=30).problem(None, rng)
    z = problem.prior(30, rng)
    assert z.shape == (30, len(problem.parameters))
    assert problem.simulator(z, rng).shape == problem.observed.shape
    assert np.isfinite(problem.observed).all()


def test_no_shift_centres_the_fixed_prior_on_the_truth():
    rng = np.random.default_rng(100)
    prior = study_class("oscillator")(prior_shift=0, prior_scale=0.5).problem(None, rng).prior
    assert [*prior.low, *prior.high] == pytest.approx([0.75, 0.1, 1.25, 0.25])


@pytest.mark.slow
def test_on_the_camera_data_learning_the_prior_helps(real_data, monkeypatch):
    monkeypatch.chdir(real_data)
    config = {"studies": ["choice"], "methods": ["fixed_prior", "sbeb_plus"], "seeds": [100]}
    plan = Plan.of(config | {"choice": {"training_lengths": [8], "rounds": 20}})
    fixed, plus = (execute(run).metrics["neg_lpd"] for run in plan.runs.values())
    assert plus < fixed - 0.1
