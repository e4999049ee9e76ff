import dataclasses
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch
from scipy import stats
from small_models import CASES
from toy_problems import BRISK, MODEST, START, noisy, unit_noise, units

import sbeb
from sbeb_mixed.analysis.convergence import wandered
from sbeb_mixed.analysis.ridges import Ridges
from sbeb_mixed.checks import identification, misfit, settling
from sbeb_mixed.checks.trial import Trial


@pytest.mark.slow
@pytest.mark.usefixtures("rare_false_alarms")
def test_a_good_fit_passes_and_an_overconfident_one_fails():
    fit = sbeb.fit(noisy, START, units()[1], **MODEST)
    check = fit.check()
    assert check.ok
    assert check.c2st == pytest.approx(0.5, abs=0.07)
    assert check.coverage == pytest.approx(0.9, abs=0.04)
    assert str(check).startswith("OK")
    with torch.no_grad():
        fit.state.engine.npe.network.family.output.bias[2:4] -= np.log(2)
    check = fit.check()
    assert check.coverage == pytest.approx(2 * stats.norm.cdf(1.645 / 2) - 1, abs=0.07)
    assert "more simulations" in str(check)


@pytest.mark.slow
def test_data_that_the_simulator_cannot_make_fail():
    x = units()[1]
    check = sbeb.fit(lambda z, rng: noisy(z[:, [0, 0]], rng), stats.norm(), x * 3, **MODEST).check()
    assert not check.ok
    assert check.c2st > 0.7
    assert "sbeb.plots.predictive" in str(check)


@pytest.mark.slow
def test_a_prior_that_is_still_moving_fails():
    start = stats.norm([2, 2], 0.15)
    check = sbeb.fit(
        noisy, start, units()[1], **MODEST | {"rounds": 2, "widening": 0, "population": "averaged"}
    ).check()
    assert "still moving. Use more rounds" in str(check)


@pytest.mark.slow
@pytest.mark.parametrize("at_own_times", [True, False])
def test_a_value_that_ends_its_units_rows_is_named_unless_the_rows_were_planned(at_own_times):
    def alive_or_dead(z, rows, rng):  # it ignores the times, so the fit cannot be sure
        return np.logical_or.accumulate(rng.logistic(size=rows.shape) < z, axis=1)

    lengths = np.random.default_rng(100).integers(2, 8, 60)
    table = pd.DataFrame({"id": np.arange(60).repeat(lengths), "dead": 0.0})
    table.loc[lengths.cumsum()[::2] - 1, "dead"] = 1
    table["year"] = table.groupby("id").cumcount() + 1 - 0.5 * at_own_times * table["dead"]
    table = table[table["year"] < 6]
    how = {"unit": "id", "observed": "dead", "inputs": "year", "rounds": 2, "simulations": 400}
    check = sbeb.fit_table(alive_or_dead, stats.norm(-2, 1), table, **how, steps=10).check(200)
    is_named = any("dead is 1 only in a unit's last row" in text for text in check.problems)
    assert is_named == at_own_times


@pytest.mark.slow
def test_a_small_unexplained_group_fails():
    def simulator(z, rng):
        return np.c_[noisy(z, rng), rng.normal(size=len(z))]

    x = simulator(units()[0], np.random.default_rng(0))
    x[:24, 2] += 9
    check = sbeb.fit(simulator, START, x, **MODEST).check()
    assert check.strays == pytest.approx(0.08, abs=0.015)
    assert "unlike any simulation, so" in str(check)


@pytest.mark.slow
def test_the_papers_small_steps_do_not_pass_for_convergence():
    rng = np.random.default_rng(100)
    x = unit_noise(rng.normal(0, 0.3, 2000), rng)
    fit = sbeb.fit(unit_noise, {"rate": stats.norm(0, 3)}, x, population="averaged", **BRISK)
    check = fit.check()
    assert check.drift < 0.5
    assert not fit.converged
    assert (check.converged, check.identified) == (False, True)
    assert "not converged in sd of 'rate'" in str(check)
    assert "NOT CONVERGED" in str(fit)


@pytest.mark.slow
def test_a_correlation_that_has_not_converged_is_named():
    rng = np.random.default_rng(100)
    z = rng.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 3000)
    settings = BRISK | {"rounds": 2, "population": "averaged"}
    fit = sbeb.fit(
        lambda z, rng: rng.normal(z, 1.5), stats.norm([0, 0]), rng.normal(z, 1.5), **settings
    )
    assert "not converged in corr:z1 of 'z0'" in str(fit.check())


@pytest.mark.slow
@pytest.mark.usefixtures("rare_false_alarms")
def test_a_ridge_is_told_from_weak_data():
    rng = np.random.default_rng(100)
    prior = {name: stats.norm(0, 1) for name in "abc"}

    def summed(z, rng):
        return rng.normal(np.c_[z[:, 0], z[:, 1] + z[:, 2]], 0.5)

    check = sbeb.fit(summed, prior, summed(rng.normal(size=(300, 3)), rng), **BRISK).check()
    assert not check.identified
    named = set(check.problems[0].partition(" are not identified")[0].split(", "))
    assert {"'b'", "'c'"} <= named
    assert not {"'a'", "sd of 'a'"} & named
    weak = sbeb.fit(
        unit_noise, stats.norm(0, 2), unit_noise(rng.normal(1, 0.25, 500), rng), **BRISK
    )
    assert weak.check().ok


@pytest.mark.slow
def test_a_ridge_is_found_where_the_fits_own_errors_look_small(monkeypatch):
    """The network's noise can give a ridge the errors of a tenth of the information."""
    rng = np.random.default_rng(100)

    def difference(z, rng):
        return rng.normal(z[:, :1] - z[:, 1:], 0.2, (len(z), 4))

    def overconfident(trial, rng):
        estimate = settling.sharpest_estimate(trial, rng)
        values, axes = np.linalg.eigh(estimate.covariance)
        return replace(estimate, covariance=(axes * values.clip(max=10 / 300)) @ axes.T)

    monkeypatch.setattr("sbeb_mixed.checks.identification.sharpest_estimate", overconfident)
    x = difference(rng.normal([1, 2], 0.4, (300, 2)), rng)
    assert not sbeb.fit(difference, stats.norm([0, 0], 1.5), x, **BRISK).check().identified


@pytest.mark.slow
@pytest.mark.parametrize("given", [False, True])
@pytest.mark.usefixtures("rare_false_alarms")
def test_an_input_that_the_parameters_depend_on_is_named(given):
    rng = np.random.default_rng(100)
    inputs = pd.DataFrame({"hour": rng.normal(size=300), "arm": np.arange(300) % 2})
    z = rng.normal(np.outer(inputs["arm"], [0, 1]), 0.7)
    covariates = inputs[["arm"]] if given else None
    fit = sbeb.fit(
        lambda z, _, rng: noisy(z, rng),
        START,
        noisy(z, rng),
        inputs,
        covariates=covariates,
        **MODEST,
    )
    found = [problem.partition(",")[0] for problem in fit.check().problems if "depends" in problem]
    assert found == ([] if given else ["'z1' depends on the input 'arm'"])


@pytest.mark.slow
def test_a_runaway_prior_is_told_from_a_start_that_was_too_narrow():
    # From a narrower start, an SD may still be growing in the last rounds.
    fit = sbeb.fit(
        noisy, stats.norm([1, 1], 0.03), units()[1], rounds=32, simulations=500, steps=40
    )
    assert wandered(fit.state) == []
    growth = np.c_[np.ones(33), 2.0 ** np.arange(33)]
    history = dataclasses.replace(fit.state.history, sds=list(growth))
    runaway = dataclasses.replace(fit.state, history=history)
    assert wandered(runaway) == ["z1"]


@pytest.mark.slow
def test_a_summary_that_loses_a_parameter_is_blamed_and_not_the_data():
    def simulate(level, log_sd, rng):
        return rng.normal(level, np.exp(log_sd), (len(level), 12))

    rng, prior = np.random.default_rng(0), {"level": stats.norm(), "log_sd": stats.norm(0, 0.5)}
    x = simulate(rng.normal(size=(100, 1)), 0.0, rng)

    def signs(x):
        return np.c_[x.mean(1), np.sign(x[:, 0] - x[:, 1])]

    def centred(level, log_sd, rng):
        noise = simulate(0 * level, log_sd, rng)
        return level + noise - noise.mean(1, keepdims=True) + rng.normal(0, 0.3, level.shape)

    check = sbeb.fit(centred, prior, x, summary=signs, shared="log_sd", **BRISK).check()
    assert check.computation_problems[0].startswith("'log_sd' is lost by the summary")
    assert "by the data" not in str(check)
    assert check.untrusted[0] == ("log_sd", "mean")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sbeb.PopulationWarning", "ignore::sbeb.SimulationWarning")
def test_a_ridge_that_a_statistic_sees_is_blamed_on_the_row_model(monkeypatch):
    state = replace(CASES["clusters"], units=100).fit(population="gaussian").state
    along_level = np.array([[0.5 * (name == "level") for name in state.model.names]])
    place = state.labels(list(range(len(state.terms())))).index(("level", "mean"))
    ridges = Ridges([place], [], along_level)
    monkeypatch.setattr(identification, "find_ridges", lambda state, rng: ridges)
    trial = Trial(state, 2000, 0, {}, lambda: None)
    (finding,) = identification.unidentified(trial, np.random.default_rng(0))
    assert finding.message.startswith("'level' is not told apart by the row model")


@pytest.mark.slow
def test_features_that_mislead_under_a_wrong_model_are_found_out():
    """The noise is smooth. A summary of its steps sees far less of it than the likelihood does."""

    def simulate(level, log_sd, rng):
        return rng.normal(level, np.exp(log_sd), (len(level), 12))

    rng, prior = np.random.default_rng(0), {"level": stats.norm(0, 3), "log_sd": stats.norm()}
    x = rng.normal(0, 2, (60, 1)) + np.sin(np.arange(12) * np.pi / 6 + rng.uniform(0, 7, (60, 1)))
    x += rng.normal(0, 0.1, x.shape)

    def steps(x):
        return np.c_[x.mean(1), np.log(np.diff(x).std(1))]

    check = sbeb.fit(simulate, prior, x, summary=steps, shared="log_sd", **BRISK).check()
    assert (check.computation_ok, check.model_ok) == (False, False)
    assert check.untrusted == [("log_sd", "mean")]
    exact = np.log(x.var(1, ddof=1).mean()) / 2
    told = re.search(r"mean of 'log_sd' \(\S+ against (\S+)\)", str(check))
    # The second fit is short, and is off by 0.03 (SD 0.04). The summary's is off by about 1.
    assert float(told[1]) == pytest.approx(exact, abs=0.18)


def test_an_effect_without_a_bound_is_named():
    rng, arm = np.random.default_rng(1), np.repeat([*"abc"], 10)
    counts = rng.poisson(3, (30, 5)) * (arm != "b")[:, None]

    def simulate(rate, rng):
        return rng.poisson(np.exp(rate.clip(-40, 20)), (len(rate), 5))

    small = {"rounds": 3, "simulations": 200, "steps": 20}
    with pytest.warns(
        sbeb.PopulationWarning, match=r"0 where arm is 'b'.* arm\[b\] of 'rate' without"
    ):
        fit = sbeb.fit(
            simulate, {"rate": stats.norm(0, 2)}, counts, covariates={"arm": arm}, **small
        )
    assert fit.check(200).untrusted[0] == ("rate", "arm[b]")


@pytest.mark.slow
@pytest.mark.usefixtures("rare_false_alarms")
def test_four_units_are_enough_for_a_verdict():
    def simulate(z, rng):
        return rng.normal(z, 1, (len(z), 20))

    rng = np.random.default_rng(0)
    x = simulate(rng.normal(0, 2, (4, 1)), rng)
    assert sbeb.fit(simulate, stats.norm(0, 3), x, **BRISK).check().model_ok
    check = sbeb.fit(simulate, stats.norm(0, 3), np.sort(x), **BRISK).check()
    assert "with the row before" in str(check) or "from row to row" in str(check)


@pytest.mark.slow
def test_many_shared_parameters_that_lean_on_one_item_are_identified():
    def simulate(ability, difficulty, rng):
        return rng.logistic(ability - np.pad(difficulty, [(0, 0), (1, 0)])) > 0

    rng, prior = (
        np.random.default_rng(0),
        {"ability": stats.norm(0, 2), "difficulty": [stats.norm(0, 2)] * 15},
    )
    x = simulate(rng.normal(size=(200, 1)), rng.normal(size=(1, 15)), rng)
    assert sbeb.fit(simulate, prior, x, shared="difficulty", **BRISK).check().identified


@pytest.mark.slow
def test_code_that_indexes_by_integer_data_gets_integers_in_a_check_too():
    payoffs = np.array([0.0, 1.0, 5.0])

    def simulate(skill, rng):
        return rng.binomial(2, 1 / (1 + np.exp(-skill)), (len(skill), 8))

    rng = np.random.default_rng(0)
    x = np.sort(simulate(rng.normal(size=(60, 1)), rng))  # the simulator has no such order
    fit = sbeb.fit(
        simulate, {"skill": stats.norm()}, x, summary=lambda x: payoffs[x].mean(1), **BRISK
    )
    check = fit.check(statistics={"last payoff": lambda x: payoffs[x[:, -1]]})
    assert check.model_problems[0].startswith(f"last payoff is {payoffs[x[:, -1]].mean():.3g} in")


@pytest.mark.slow
@pytest.mark.parametrize("has_inputs", [False, True])
@pytest.mark.usefixtures("rare_false_alarms")
def test_the_papers_pairing_is_not_taken_for_a_misfit(has_inputs):
    """With two columns, a check that ignored the pairing would see a misfit of 6 SEs."""

    def simulate(z, inputs=0, rng=None):
        return z + inputs + 0.3 * rng.standard_normal((len(z), 2))

    rng = np.random.default_rng(0)
    inputs = [rng.normal(size=(200, 1))] * has_inputs
    x = simulate(rng.normal(size=(200, 1)), *inputs, rng=rng)
    settings = MODEST | {"population": "averaged", "pairing": "same"}
    assert sbeb.fit(simulate, stats.norm(), x, *inputs, **settings).check().model_problems == []


@pytest.mark.usefixtures("rare_false_alarms")
def test_an_error_of_the_posteriors_is_not_blamed_on_the_model(monkeypatch):
    def simulate(z, rng):
        return z + 0.05 * rng.standard_normal((len(z), 3))

    rng = np.random.default_rng(0)
    state = sbeb.fit(
        simulate, stats.norm(), simulate(rng.normal(size=(200, 1)), rng), **MODEST
    ).state
    state.engine.npe.network.u_mean += 0.03
    trial = Trial(state, 2000, 0, {}, lambda: None)
    assert misfit.unlike_statistics(trial, rng) == []
    monkeypatch.setattr(misfit, "_of_a_control", lambda *_: [])
    assert misfit.misfits(trial, rng).problems()[0].startswith("The mean of observed")
