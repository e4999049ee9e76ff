"""Under default settings a number is right, or withheld with its cause, or the fit is refused."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sbeb
from sbeb.notes import collected
from sbeb_mixed.benchmarks import exact_answers
from sbeb_mixed.fitting import attempt
from sbeb_mixed.fitting.arrival import Diagnosis, next_attempt, withheld_of
from sbeb_mixed.journal import NO_JOURNAL
from sbeb_mixed.likelihood.learner import RowLearner
from sbeb_mixed.likelihood.recovery import misplaced_parameters

pytestmark = pytest.mark.slow
COLUMNS = {"unit": "id", "observed": "y"}


def level(rows, rng, a, log_noise):
    return a + np.exp(log_noise) * rng.standard_normal(rows.shape)


def levels(mean, sd, noise, units=60, rows=5):
    rng = np.random.default_rng(1)
    y = rng.normal(mean, sd, (units, 1)) + rng.normal(0, noise, (units, rows))
    return pd.DataFrame({"id": np.arange(units).repeat(rows), "y": y.ravel()})


def exact(table):
    """The maximum likelihood estimates of a balanced design: mean, SD and log noise."""
    by_unit = table.groupby("id")["y"]
    within = by_unit.var().mean()
    between = by_unit.mean().var(ddof=0) - within / by_unit.size().mean()
    return np.array([table["y"].mean(), np.sqrt(between), np.log(within) / 2])


def fit_level(table, start_sd=1.0, simulate=level, **more):
    prior = dict.fromkeys(["a", "log_noise", *more.pop("others", [])], stats.norm(0, start_sd))
    shared = [name for name in prior if name != "a"]
    return sbeb.fit_table(simulate, prior, table, **COLUMNS, shared=shared, **more)


@pytest.mark.parametrize(
    ("mean", "sd", "noise", "start_sd"), [(300, 40, 20, 1), (-1000, 2, 1, 1), (2, 1, 0.5, 0.001)]
)
def test_a_far_or_narrow_start_ends_at_the_maximum(mean, sd, noise, start_sd):
    table = levels(mean, sd, noise)
    fit = fit_level(table, start_sd)
    terms = fit.population_table()
    assert fit.converged
    assert (np.abs(terms["estimate"] - exact(table)) < terms["se"]).all(), terms


def test_a_far_start_ends_at_the_data_for_arrays_too():
    observed = np.random.default_rng(2).normal(300, 40, (200, 1))
    fit = sbeb.fit(lambda z, rng: rng.normal(z, 20), stats.norm(0, 1), observed)
    mean = fit.population_table().iloc[0]
    assert abs(mean["estimate"] - observed.mean()) < 2 * 40 / np.sqrt(200)


@pytest.mark.filterwarnings("ignore")
def test_given_rounds_are_obeyed():
    fit = fit_level(levels(300, 40, 20), rounds=2)
    assert fit.settings.rounds == 2
    assert fit.history["round"].tolist() == [0, 1, 2]


def test_what_one_row_cannot_tell_has_no_bound_and_the_mean_stands(tmp_path):
    table = levels(1, 1, 0.7, units=300, rows=1)
    with pytest.warns(sbeb.PopulationWarning, match="no estimate for sd of 'a'"):
        fit = fit_level(table)
    fit.save(tmp_path / "fit")
    for own in (fit, sbeb.load(tmp_path / "fit")):
        mean, sd, noise = own.population_table().itertuples()
        assert abs(mean.estimate - table["y"].mean()) < mean.se
        assert np.isnan([sd.estimate, noise.estimate]).all()
        assert (sd.lower_90, sd.upper_90) == (0, np.inf)
        assert (noise.lower_90, noise.upper_90) == (-np.inf, np.inf)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("seed", "start_sd"), [(0, 1), (2, 1), (1, 2), (3, 2)])
def test_a_ridge_that_bends_is_withheld_wherever_on_it_the_fit_ends(seed, start_sd):
    fit = fit_level(levels(1, 2, 1, units=40, rows=1), start_sd, seed=seed)
    assert fit.encoder == "rows"
    mean, sd, noise = fit.population_table()["estimate"]
    assert np.isnan([sd, noise]).all()
    assert start_sd > 1 or mean == pytest.approx(levels(1, 2, 1, 40, 1)["y"].mean(), abs=0.3)


def test_a_parameter_that_does_nothing_is_not_given_the_starting_priors_interval():
    def simulate(rows, rng, a, log_noise, idle):
        return level(rows, rng, a, log_noise)

    table = levels(1, 1, 0.5)
    with pytest.warns(sbeb.PopulationWarning, match="no estimate for mean of 'idle'"):
        fit = fit_level(table, simulate=simulate, others=["idle"])
    terms = fit.population_table()
    for z in (fit.posterior_mean(), fit.sample_posterior(5)[0], fit.sample_prior(5)):
        assert np.isnan(z).any(0).tolist() == [False, False, True]
    is_idle = terms["parameter"] == "idle"
    assert terms.loc[is_idle, "se"].item() == np.inf
    others = terms[~is_idle]
    assert (np.abs(others["estimate"] - exact(table)) < others["se"]).all()


def choose(rows, rng, a):
    return 1.0 * (rng.logistic(size=rows.shape) < a)


def count(rows, rng, a):
    return rng.poisson(np.exp(a), rows.shape)


def measure(rows, rng, a):
    return np.exp(a + rng.standard_normal(rows.shape))


def clipped(rows, rng, a):
    return np.clip(a + rng.standard_normal(rows.shape), -np.log(2), 1.5)


def rating(rows, rng, a):
    return np.clip(70 + 20 * (a + rng.standard_normal(rows.shape)), 0, 100).round()


@pytest.mark.parametrize(
    ("simulate", "value"),
    [
        (choose, 2),
        (count, -1),
        (count, 1.5),
        (measure, 0),
        (measure, -3),
        (clipped, 9),
        (rating, 120),
    ],
)
def test_a_value_that_the_simulator_cannot_make_is_refused_with_its_row(simulate, value):
    rng = np.random.default_rng(3)
    y = simulate(np.empty((40, 5)), rng, rng.normal(0, 0.5, (40, 1))).astype(float).ravel()
    y[17] = value
    table = pd.DataFrame({"id": np.arange(40).repeat(5), "y": y})
    with collected(), pytest.raises(sbeb.InputError, match=f"'y' is {value} in row 17, of id 3"):
        sbeb.fit_table(simulate, {"a": stats.norm(0, 1)}, table, **COLUMNS)


@pytest.mark.filterwarnings("ignore")
def test_values_that_only_the_start_makes_are_still_learned():
    def simulate(rows, rng, a):
        is_measured = rng.logistic(size=rows.shape) < a
        return np.where(is_measured, rng.normal(size=rows.shape), rng.integers(2, size=rows.shape))

    y = simulate(np.empty(200), np.random.default_rng(3), 0)
    table = pd.DataFrame({"id": np.arange(40).repeat(5), "y": y})
    state = sbeb.fit_table(simulate, {"a": stats.norm(0, 1)}, table, **COLUMNS, rounds=1).state
    normal = state.estimate.normal
    far = SimpleNamespace(units=np.arange(40), density=replace(normal, means=normal.means - 50))
    learner = RowLearner.new(state.spec, far, NO_JOURNAL, np.random.default_rng(3))
    rows = state.model.table
    assert not learner.shape.encoding.impossible(rows.observed, rows.inputs).any()


def censored(rows, rng, a):
    return np.minimum(np.exp(a) * rng.weibull(4, rows.shape), rows["t"])


def amount(rows, rng, a):
    return choose(rows, rng, 0) * measure(rows, rng, a)


def change(rows, rng, a):
    y = a * rows["t"] + rng.standard_normal(rows.shape)
    return y - y[:, :1]


class Design(dict):
    shape = (40, 5)


def table_of(simulate):
    rng = np.random.default_rng(3)
    t = rng.uniform(0.5, 3, Design.shape)
    y = simulate(Design(t=t), rng, rng.normal(0, 0.5, (40, 1)))
    return pd.DataFrame({"id": np.arange(40).repeat(5), "t": t.ravel(), "y": y.ravel()})


def terms_of(simulate, table):
    fit = sbeb.fit_table(simulate, {"a": stats.norm(0, 1)}, table, **COLUMNS, inputs="t")
    return fit.population_table()


@pytest.mark.parametrize(
    ("simulate", "value", "cause"),
    [
        (clipped, -1, "has a floor of -0.693147 there"),
        (censored, 100, "has a ceiling of"),
        (amount, -1, "has a floor of 0 there"),
        (change, 1.5, "always makes 0 there"),
    ],
)
def test_a_refusal_names_the_edge_that_a_value_is_beyond(simulate, value, cause):
    table = table_of(simulate)
    table.loc[15, "y"] = value
    with collected(), pytest.raises(sbeb.InputError, match=f"row 15, of id 3.*{cause}"):
        terms_of(simulate, table)


@pytest.mark.parametrize("form", ["{:.1f}", "{:.2f}", "{:.3g}"])
@pytest.mark.parametrize("simulate", [clipped, censored])
def test_a_limit_that_a_file_has_rounded_is_still_the_limit(simulate, form):
    table = table_of(simulate)
    clean = terms_of(simulate, table)
    found = terms_of(simulate, table.assign(y=table["y"].map(form.format).astype(float)))
    assert (np.abs(found["estimate"] - clean["estimate"]) < clean["se"]).all()


def fit_deaths(times_of_rows):
    """Of 1,000 units that are followed for six years. Returns the exact log rate and its SE too."""

    def simulate(rows, rng, log_rate):
        return 1.0 * (rng.exponential(np.exp(-log_rate)) < rows["t"])

    deaths = np.random.default_rng(4).exponential(5, 1000)
    records = []
    for unit, death in enumerate(deaths):
        records += [(unit, time, float(time >= death)) for time in times_of_rows(death)]
    table = pd.DataFrame(records, columns=["id", "t", "y"])
    prior = {"log_rate": stats.norm(-1, 1)}
    fit = sbeb.fit_table(simulate, prior, table, **COLUMNS, inputs="t", shared="log_rate")
    events = (deaths < 6).sum()
    return fit, np.log(events / np.minimum(deaths, 6).sum()), 1 / np.sqrt(events)


def test_rows_that_end_at_a_death_are_refused():
    with pytest.raises(sbeb.InputError, match="Give every unit rows at fixed times"):
        fit_deaths(lambda death: np.unique(np.minimum([3, 6], death)))


def test_the_remedy_for_such_rows_gives_the_exact_rate():
    fit, log_rate, se = fit_deaths(lambda death: np.arange(1, min(death + 1, 7)))
    assert abs(fit.population_table()["estimate"].item() - log_rate) < se


def test_an_item_is_recalled_however_long_ago_it_was_asked():
    def simulate(rng, a, log_liking, log_noise):
        liking = np.exp(log_liking) * np.tile(rng.standard_normal((len(a), 30)), 2)
        return a + liking + np.exp(log_noise) * rng.standard_normal(liking.shape)

    rng = np.random.default_rng(5)
    y = simulate(rng, rng.normal(0, 0.5, (20, 1)), 0, -0.7)
    table = pd.DataFrame({"id": np.arange(20).repeat(60), "item": np.tile(range(30), 40)})
    table["y"] = y.ravel()
    prior = dict.fromkeys(["a", "log_liking", "log_noise"], stats.norm(0, 1))
    shared = ["log_liking", "log_noise"]
    fit = sbeb.fit_table(simulate, prior, table, **COLUMNS, inputs="item", shared=shared)
    noise = fit.population_table().iloc[-1]
    by_repeats = np.log(np.mean((y[:, :30] - y[:, 30:]) ** 2) / 2) / 2
    se = 1 / np.sqrt(2 * 600)
    assert abs(noise["estimate"] - by_repeats) < 2 * se
    assert noise["se"] < 2 * se


def test_a_far_unit_keeps_its_own_estimate(tmp_path):
    rng = np.random.default_rng(6)
    observed = rng.normal(rng.normal(0, 1, (200, 1)), 0.5, (200, 4))
    observed[7] += 60
    with pytest.warns(sbeb.OutlierWarning, match="an estimate of its own"):
        fit = sbeb.fit(lambda z, rng: rng.normal(z, 0.5, (len(z), 4)), stats.norm(0, 3), observed)
    fit.save(tmp_path / "fit")
    for own in (fit, sbeb.load(tmp_path / "fit")):
        assert own.outliers.tolist() == [7]
        assert abs(own.posterior_mean()[7, 0] - observed[7].mean()) < 0.5


def test_a_far_unit_of_a_table_keeps_its_own_estimate_and_leaves_the_rest_right():
    table = levels(0, 1, 0.5, units=100)
    is_far = table["id"] == 7
    table.loc[is_far, "y"] += 60
    with pytest.warns(sbeb.OutlierWarning):
        fit = fit_level(table)
    terms = fit.population_table()
    assert abs(fit.posterior_mean()[7, 0] - table.loc[is_far, "y"].mean()) < 0.5
    assert (np.abs(terms["estimate"] - exact(table[~is_far])) < terms["se"]).all(), terms
    with pytest.warns(sbeb.OutlierWarning, match="their results are NaN"):
        assert np.isnan(fit.posterior_mean(table[is_far])).all()


def test_a_far_new_unit_gets_no_number_and_the_others_do():
    table = levels(0, 1, 0.5)
    new = table[table["id"] < 2]
    new = new.assign(y=new["y"] + 60 * new["id"])
    arrays = table["y"].to_numpy().reshape(-1, 5)
    of_arrays = sbeb.fit(lambda z, rng: rng.normal(z, 0.5, (len(z), 5)), stats.norm(), arrays)
    of_table = fit_level(table)
    for fit, units in [(of_arrays, new["y"].to_numpy().reshape(2, 5)), (of_table, new)]:
        with pytest.warns(sbeb.OutlierWarning, match="their results are NaN"):
            means = fit.posterior_mean(units)[:, 0]
        assert means == pytest.approx([arrays[0].mean(), np.nan], abs=0.4, nan_ok=True)
        with pytest.warns(sbeb.OutlierWarning):
            assert np.isnan(fit.predict(3, units)).any((0, 2)).tolist() == [False, True]
    later = pd.concat([new, pd.DataFrame({"id": [0, 1], "y": np.nan})]).sort_values(
        "id", kind="stable"
    )
    with pytest.warns(sbeb.OutlierWarning):
        assert np.isnan(of_table.forecast(3, later)[..., -1]).any(0).tolist() == [False, True]


def test_an_easy_fit_ends_early_unless_its_rounds_are_given():
    table = levels(0, 1, 0.5, units=20)
    assert len(fit_level(table).history) < 21
    assert len(fit_level(table, rounds=20).history) == 21


def test_a_row_model_that_misplaces_units_is_found_out():
    """It was trained on a simulator whose units lie a little higher."""

    def shifted(rows, rng, a, log_noise):
        return level(rows, rng, a + 1, log_noise)

    state = fit_level(levels(0, 1, 0.5)).state
    other = fit_level(levels(1, 1, 0.5), simulate=shifted).state
    mixed = replace(state, engine=replace(state.engine, row_model=other.engine.row_model))
    rng = np.random.default_rng(0)
    assert misplaced_parameters(state, rng) == []
    assert misplaced_parameters(mixed, rng) == [0]


def test_an_estimate_far_from_the_simulations_is_not_trusted():
    state = fit_level(levels(0, 1, 0.5)).state
    nothing = Diagnosis([], [1, 1], [], [])
    assert next_attempt(state.spec, [state], nothing) is None
    network = state.engine.row_model.network
    network.u_mean = network.u_mean + 1.5 * network.u_sd
    assert next_attempt(state.spec, [state], nothing).settings.rounds == 40
    (withheld,) = withheld_of([state], nothing, has_gone_on=True)
    assert ("log_noise", "mean") in state.labels(withheld.terms)


@pytest.mark.parametrize(("errors", "goes_on"), [(0.2, False), (1, True)])
def test_a_fit_goes_on_if_its_estimate_still_scatters_from_round_to_round(errors, goes_on):
    state = fit_level(levels(0, 1, 0.5), rounds=20).state
    jump = np.array([errors * state.means[0].se, 0])
    *earlier, last = state.history.means
    means = [last + (-1) ** t * jump for t in range(len(earlier))]
    state = replace(state, history=replace(state.history, means=[*means, last]))
    further = next_attempt(state.spec, [state], Diagnosis([], [1, 1], [], []))
    assert (further is not None) == goes_on


def test_a_hard_fit_is_repeated_and_withholds_what_its_attempts_disagree_on():
    """Other data stand in for a network's error: they move the mean, and nothing else."""
    first = fit_level(levels(0, 1, 0.5), rounds=10).state
    second = fit_level(levels(0, 1, 0.5), rounds=20).state
    moved = fit_level(levels(0.6, 1, 0.5), rounds=20).state
    nothing = Diagnosis([], [1, 1], [], [])
    assert next_attempt(second.spec, [first, second], nothing) is None
    assert next_attempt(moved.spec, [first, moved], nothing).settings.rounds == 20
    assert withheld_of([first, moved, moved], nothing, has_gone_on=True) == ()
    assert next_attempt(second.spec, [first, moved, second], nothing) is None
    (withheld,) = withheld_of([first, moved, second], nothing, has_gone_on=True)
    assert second.labels(withheld.terms) == [("a", "mean"), ("a", "sd")]

    model = replace(second.engine.row_model, score_bias=1)
    rough = replace(second, engine=replace(second.engine, row_model=model))
    assert withheld_of([first, second, rough], nothing, has_gone_on=True) == ()
    (withheld,) = withheld_of([first, moved, rough], nothing, has_gone_on=True)
    assert withheld.terms == [0, 1, 2]


@pytest.mark.filterwarnings("ignore::sbeb.SimulationWarning", "ignore::sbeb.PopulationWarning")
@pytest.mark.parametrize("at_random", [True, False])
def test_failed_runs_withhold_the_terms_that_they_bias_and_no_others(at_random):
    def failing(rows, rng, a, log_noise):
        y = level(rows, rng, a, log_noise)
        risk = 0.3 if at_random else stats.norm.cdf(a)
        return np.where(rng.random(a.shape) < risk, np.nan, y)

    table = levels(0, 1, 1, units=200, rows=3)
    terms = fit_level(table, simulate=failing).population_table()
    are_right = np.abs(terms["estimate"] - exact(table)) < 1.5 * terms["se"]
    assert terms["estimate"].isna()[0] != at_random
    assert (are_right | terms["estimate"].isna()).all(), terms
    assert are_right.all() == at_random


def test_a_pilot_that_fails_is_run_again_from_nearer_the_data(monkeypatch):
    run_pilot = attempt.run_pilot
    starts = []

    def failing_once(spec, *arguments):
        starts.append(spec.start[:, 0].mean())
        if len(starts) == 1:
            raise sbeb.FitError("The network diverged.")
        return run_pilot(spec, *arguments)

    monkeypatch.setattr(attempt, "run_pilot", failing_once)
    table = levels(30, 1, 0.5)
    terms = fit_level(table).population_table()
    assert abs(starts[1] - 30) < 10
    assert (np.abs(terms["estimate"] - exact(table)) < terms["se"]).all(), terms


@pytest.mark.parametrize("name", ["emax", "visits", "lifetimes", "walk"])
def test_true_models_are_near_their_exact_answers(name):
    found = exact_answers.study(name, seed=0)
    assert found["withheld"] == 0
    assert found["largest_gap"] < 1
