"""`sbeb.fit_table` with the row model, against the exact likelihood."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch
from scipy import stats
from support import STORED
from torch import distributions
from toy_problems import line, quick

import sbeb
from sbeb_mixed.benchmarks.exact import maximum_likelihood

pytestmark = pytest.mark.filterwarnings("ignore::sbeb.PopulationWarning")
BRISK = {"rounds": 10, "simulations": 1500}


class Design(dict):
    @property
    def shape(self):
        return self["x"].shape


def study(simulate, truth, sds, x, draw=None):
    """The arguments of a fit, and its data (n, T), which come from `draw` if that is given."""
    rng = np.random.default_rng(100)
    z = rng.normal(list(truth.values()), [sds.get(name, 0) for name in truth], (len(x), len(truth)))
    y = 1.0 * (draw or simulate)(z, Design(x=x), rng)
    table = pd.DataFrame(
        {"id": np.arange(len(x)).repeat(x.shape[1]), "x": x.ravel(), "y": y.ravel()}
    )
    prior = {name: stats.norm(value + 0.4, 1) for name, value in truth.items()}
    given = {"simulator": simulate, "prior": prior, "table": table, "population": "diagonal"}
    given |= {"unit": "id", "observed": "y", "inputs": "x", "shared": list(truth.keys() - sds)}
    return given | BRISK, y


def beside_exact(simulate, density, truth, sds, x, draw=None, **changes):
    given, y = study(simulate, truth, sds, x, draw)
    fit = sbeb.fit_table(**given | changes)
    y, x = torch.tensor(y)[:, None], torch.tensor(x)[:, None]
    exact = maximum_likelihood(
        lambda *z: density(y, x, *(v[..., None] for v in z)).log_prob(y).sum(2),
        truth,
        list(sds),
        len(y),
    )
    terms = fit.population_table().merge(exact, on=["parameter", "term"], suffixes=("", "_exact"))
    assert len(terms) == len(exact)
    gaps = (terms["estimate"] - terms["estimate_exact"]).abs() / terms["se_exact"]
    return fit, gaps.max(), terms["se"] / terms["se_exact"]


def inputs(n, steps):
    return np.random.default_rng(101).standard_normal((n, steps))


def overdispersed(z, rows, rng):
    level, slope, log_size = z.clip(-9, 9).T[:, :, None]
    spread = rng.gamma(np.exp(log_size), np.exp(-log_size), rows.shape)
    return rng.poisson(np.exp(level + slope * rows["x"]) * spread)


@pytest.mark.slow
def test_overdispersed_counts():
    fit, gap, ratios = beside_exact(
        overdispersed,
        lambda y, x, a, b, k: distributions.NegativeBinomial(k.exp(), logits=a + b * x - k),
        {"level": 2, "slope": 0.4, "log_size": 0.7},
        {"level": 0.8},
        inputs(60, 8),
    )
    assert (fit.encoder, fit.converged) == ("rows", True)
    assert gap < 0.5
    assert ratios.between(0.8, 1.25).all()


@pytest.mark.slow
def test_counts_that_the_simulator_cannot_make_still_get_its_maximum_likelihood():
    def poisson(z, rows, rng):
        return rng.poisson(np.exp((z[:, :1] + z[:, 1:] * rows["x"]).clip(max=20)))

    _, gap, ratios = beside_exact(
        poisson,
        lambda y, x, a, b: distributions.Poisson((a + b * x).exp()),
        {"level": 2, "slope": 0.4},
        {"level": 0.8},
        inputs(60, 6),
        draw=lambda z, rows, rng: overdispersed(np.c_[z, np.ones(len(z))], rows, rng),
    )
    assert gap < 0.5
    assert ratios.max() > 1.25  # the sandwich allows for the excess noise in the slope's error


@pytest.mark.slow
def test_growth_curves_with_little_noise():
    def grow(z, rows, rng):
        top, log_rate, log_noise = z.T[:, :, None]
        return rng.normal(-50 * top * np.expm1(-np.exp(log_rate) * rows["x"]), np.exp(log_noise))

    _, gap, ratios = beside_exact(
        grow,
        lambda y, x, a, r, s: distributions.Normal(-50 * a * (-r.exp() * x).expm1(), s.exp()),
        {"top": 2, "log_rate": -2.5, "log_noise": -0.4},
        {"top": 0.22, "log_rate": 0.2},
        np.tile([3.0, 5, 10, 15, 20, 25], (30, 1)),
    )
    assert gap < 0.6
    assert ratios.between(0.75, 1.3).all()


@pytest.mark.slow
def test_noise_that_carries_over():
    def series(z, rows, rng):
        y = rng.standard_normal(rows.shape)
        for t in range(1, rows.shape[1]):
            y[:, t] += np.tanh(z[:, 1]) * y[:, t - 1]
        return z[:, :1] + y

    def density(y, x, level, rho):
        before = torch.nn.functional.pad((y - level)[..., :-1], (1, 0))
        return distributions.Normal(level + rho.tanh() * before, 1)

    fit, gap, _ = beside_exact(
        series, density, {"level": 1, "rho": 0.5}, {"level": 1}, inputs(25, 12)
    )
    assert fit.state.engine.row_model.network.encoding.across_rows
    assert gap < 0.5


@pytest.mark.slow
def test_a_small_effect_of_the_row_before_is_found():
    def carried(z, rows, rng):
        return rng.normal(z[:, :1] + z[:, 1:] * np.roll(rows["x"], 1, axis=1))

    fit, gap, ratios = beside_exact(
        carried,
        lambda y, x, level, carry: distributions.Normal(level + carry * x.roll(1, -1), 1),
        {"level": 0, "carry": 0.12},
        {"level": 1},
        inputs(30, 30),
    )
    assert fit.state.engine.row_model.responses is not None
    assert gap < 0.5
    assert ratios.between(0.7, 1.3).all()


@pytest.mark.slow
def test_rare_events_get_their_sd():
    def rarely(z, rows, rng):
        return rng.logistic(size=rows.shape) < z

    _, gap, ratios = beside_exact(
        rarely,
        lambda y, x, level: distributions.Bernoulli(logits=level),
        {"level": -4},
        {"level": 1},
        inputs(300, 20),
    )
    assert gap < 0.5
    assert ratios.between(0.75, 1.3).all()


def dosed(z, rows, rng):
    """x is a dose. What is left of the earlier ones halves from row to row."""
    amount = rows["x"] @ np.triu(0.5 ** -np.subtract.outer(*[np.arange(8)] * 2))
    return rng.normal(np.exp(z) * amount, 0.3)


@pytest.mark.slow
def test_earlier_doses_count_in_fitted_units_and_in_new_ones(tmp_path):
    doses = 2.0 * (inputs(60, 8) > 0)
    given, y = study(dosed, {"log_gain": 0}, {"log_gain": 0.4}, doses)
    table = given["table"]
    fit = sbeb.fit_table(**given | {"table": table[table["id"] < 20]})
    mean, sd = fit.population_table()["estimate"]
    grid = np.linspace(-2, 2, 2000)
    amounts = doses @ np.triu(0.5 ** -np.subtract.outer(*[np.arange(8)] * 2))
    logs = stats.norm(np.exp(grid)[:, None, None] * amounts, 0.3).logpdf(y).sum(2)
    joint = np.exp(logs) * stats.norm(mean, sd).pdf(grid)[:, None]
    means = grid @ joint / joint.sum(0)
    sds = np.sqrt(grid**2 @ joint / joint.sum(0) - means**2)
    found = np.r_[fit.posterior_mean(), fit.posterior_mean(table[table["id"] >= 20])][:, 0]
    assert np.sqrt(np.mean(((found - means) / sds) ** 2)) < 0.4
    exact = np.log(joint.sum(0) * (grid[1] - grid[0]))[:20]
    assert fit.log_likelihoods.sum() == pytest.approx(exact.sum(), abs=2)
    fit.save(tmp_path / "fit")
    with pytest.raises(sbeb.InputError, match="it needs the simulator to learn them"):
        sbeb.load(tmp_path / "fit").posterior_mean(table[table["id"] == 30])


@pytest.mark.slow
def test_a_sign_that_the_data_cannot_tell_gives_two_modes():
    def squared(z, rows, rng):
        return rng.normal(z**2, 0.2, rows.shape)

    given, y = study(squared, {"root": 0}, {"root": 1}, inputs(60, 5))
    fit = sbeb.fit_table(**given | {"prior": stats.norm(0, 1.5)})
    draws = fit.sample_posterior(2000, seed=0)[:, y.mean(1).argsort()[40], 0]
    assert fit.state.engine.row_model.starts > 1
    assert np.abs(draws).mean() == pytest.approx(np.sort(y.mean(1))[40] ** 0.5, abs=0.05)
    assert np.abs(draws).std() < 0.15


def test_a_simulator_that_the_row_model_cannot_serve_falls_back():
    def exact_line(z, rows):
        return z[:, :1] + z[:, 1:] * rows["x"]

    seen = []
    with pytest.warns(sbeb.SimulationWarning, match="used encoder='pooled'"):
        fit = quick(simulator=exact_line, expect_noise=False, on_round=seen.append)
    assert (fit.encoder, fit.log_likelihoods) == ("pooled", None)
    assert len(seen) == len(fit.history)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "used"),
    [
        ({}, "rows"),
        ({"encoder": "pooled"}, "pooled"),
        ({"rounds": 0, "covariates": None}, "pooled"),
        ({"summary": lambda x, rows: np.nanmean(x, axis=1)}, "none"),
    ],
)
def test_a_fit_says_what_it_used(changes, used):
    fit = quick(**changes)
    assert fit.encoder == fit.settings.encoder == used
    assert fit.settings.population == fit.population != "auto"


@pytest.mark.slow
def test_auto_takes_a_mixture_only_for_clusters():
    def noisy(z, rows, rng):
        return rng.normal(z, 1, rows.shape)

    given = study(noisy, {"level": 0}, {"level": 0.5}, inputs(200, 4))[0] | {"population": "auto"}
    assert sbeb.fit_table(**given).population == "gaussian"
    given["table"]["y"] += 4 * (given["table"]["id"] % 2)
    assert sbeb.fit_table(**given).population == "mixture"


@pytest.mark.slow
def test_workers_and_a_checkpoint_change_nothing(tmp_path):
    def stop(fit):
        if len(fit.history) == 3:
            raise KeyboardInterrupt

    def own_line(z, rows, rng):  # a closure travels whole, so workers need not import the tests
        return z[:, :1] + z[:, 1:] * rows["x"] + 0.5 * rng.standard_normal(rows.shape)

    given = {"simulator": own_line, "pieces": 4, "rounds": 4, "steps": 10}
    given["checkpoint"] = tmp_path / "checkpoint"
    with pytest.raises(KeyboardInterrupt):
        quick(**given, workers=2, on_round=stop)
    resumed, whole = quick(**given, workers=2), quick(**given | {"checkpoint": None}, workers=1)
    assert resumed.encoder == "rows"
    assert resumed.history.equals(whole.history)
    assert resumed.unit_table().equals(whole.unit_table())


def test_format_version_3_still_opens():
    expected = json.loads((STORED / "fit_v3.json").read_text())
    fit = sbeb.load(STORED / "fit_v3.safetensors", simulator=line)
    assert fit.encoder == "rows"
    assert fit.population_table()["se"].tolist() == pytest.approx(expected["se"], rel=1e-4)
    assert fit.log_likelihoods == pytest.approx(expected["log_likelihoods"], abs=1e-2)
    new = fit.posterior_mean(pd.DataFrame(expected["table"]))
    assert new == pytest.approx(np.array(expected["new"]), abs=1e-3)


# The rest hold for the posterior network too.
@pytest.mark.slow
@pytest.mark.parametrize("encoder", ["rows", "pooled"])
def test_the_sd_of_weak_units_has_the_exact_error(encoder):
    def coin(z, rows, rng):
        return rng.logistic(size=rows.shape) < z

    _, gap, ratios = beside_exact(
        coin,
        lambda y, x, level: distributions.Bernoulli(logits=level),
        {"level": 1.5},
        {"level": 1.5},
        inputs(50, 5),
        encoder=encoder,
    )
    assert gap < 0.5
    assert ratios.between(0.75, 1.3).all()


@pytest.mark.slow
@pytest.mark.parametrize("encoder", ["rows", "pooled"])
def test_shared_parameters_are_drawn_with_each_other_and_with_a_units_own(encoder):
    """Two conditions against one baseline, with a noise of 1."""

    def conditions(z, rows, rng):
        return rng.normal(z[:, :1] + z[:, 1:2] * (rows["x"] == 1) + z[:, 2:] * (rows["x"] == 2))

    x = np.tile([0.0, 1, 2], (8, 1))
    given = study(conditions, {"level": 0, "b": 1, "c": 2}, {"level": 3}, x)[0]
    draws = sbeb.fit_table(**given, encoder=encoder).sample_posterior(4000, seed=0)
    design = np.c_[np.eye(8).repeat(3, axis=0), x.ravel() == 1, x.ravel() == 2]
    exact = np.linalg.inv(design.T @ design)[np.ix_([0, 8, 9], [0, 8, 9])]
    exact /= np.sqrt(np.outer(np.diag(exact), np.diag(exact)))
    # The SD over seeds is up to 0.09. Independent draws would miss by 0.39 and 0.5.
    assert np.corrcoef(draws[:, 0].T) == pytest.approx(exact, abs=0.33)


@pytest.mark.slow
def test_a_unit_of_one_row_is_no_outlier():
    """Its least value is far from the others', and its mean is not."""
    table = pd.DataFrame({"id": np.arange(15).repeat(4), "y": 1.0 + np.arange(60) // 10})
    table.loc[8::4, "y"] = 0  # so that nearly every unit's least value is the same
    table.loc[60] = 15, 12.0

    def counts(z, rows, rng):
        return rng.poisson(np.exp(z.clip(max=9)), rows.shape)

    fit = sbeb.fit_table(counts, stats.norm(), table, unit="id", observed="y", rounds=1, steps=5)
    assert fit.outliers.tolist() == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("draw", "value"),
    [(lambda z, rng: rng.poisson(np.exp(z.clip(max=9))), v) for v in (-1, 2.5)]
    + [(lambda z, rng: rng.logistic(z) > 0, -1)],
)
def test_a_value_that_the_simulator_cannot_make_is_refused_in_new_units(draw, value):
    def simulate(z, rows, rng):
        return draw(z + np.zeros(rows.shape), rng)

    given = study(simulate, {"level": 1}, {"level": 0.5}, inputs(20, 4))[0]
    fit = sbeb.fit_table(**given | {"rounds": 2, "simulations": 800, "steps": 30})
    given["table"].loc[9, "y"] = value
    with pytest.raises(sbeb.InputError, match=f"'y' is {value} in row 9, of id 2"):
        fit.posterior_mean(given["table"][8:12])


@pytest.mark.slow
def test_new_schedules_of_doses_are_learned_before_their_posteriors_are_found():
    """The fitted units have small doses only, and the new ones large."""
    small = 1.6 * (inputs(30, 8) > 0)
    large = 6.0 * (inputs(30, 8) > 0)
    fit = sbeb.fit_table(**study(dosed, {"log_gain": 0}, {"log_gain": 0.3}, small)[0])
    given, y = study(dosed, {"log_gain": 0}, {"log_gain": 0.3}, large)
    amounts = large @ np.triu(0.5 ** -np.subtract.outer(*[np.arange(8)] * 2))
    nearly_exact = np.log((amounts * y).sum(1) / (amounts**2).sum(1))
    errors = fit.posterior_mean(given["table"])[:, 0] - nearly_exact
    assert np.abs(errors).mean() < np.std(nearly_exact) / 4


def test_the_row_models_error_widens_the_intervals_of_a_saved_fit_too(tmp_path):
    fit = quick(encoder="rows", rounds=3, simulations=400, steps=40)
    engine = fit.state.engine
    widths = []
    for score_bias in (0.0, 3.0):
        model = replace(engine.row_model, score_bias=score_bias)
        sbeb.Fit(replace(fit.state, engine=replace(engine, row_model=model))).save(tmp_path / "fit")
        widths.append(sbeb.load(tmp_path / "fit").unit_table()["sd"].mean())
    assert widths[1] > 1.3 * widths[0]
