"""The learned population, against answers in closed form."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from toy_problems import BRISK, FAST, START, noisy, unit_noise, units

import sbeb
from sbeb import plots
from sbeb_mixed.benchmarks import known

pytestmark = pytest.mark.slow


def repeated(z, rng):
    return rng.normal(z[:, :1], z[:, 1:], (len(z), 4))


def rows(fit):
    return fit.population_table().set_index(["parameter", "term"])


def test_where_units_say_little_it_reaches_maximum_likelihood():
    rng = np.random.default_rng(100)
    x = unit_noise(rng.normal(1, 0.4, 2000), rng)
    fit = sbeb.fit(unit_noise, stats.norm(0, 3), x)
    sd, table = np.sqrt(x.var() - 1), rows(fit).loc["z0"]
    assert (fit.population, fit.converged) == ("gaussian", True)
    assert table.loc["mean", "estimate"] == pytest.approx(x.mean(), abs=0.04)  # SD 0.01
    # It is off by 0.01 (SD 0.02), where the average of the posteriors is off by 0.25.
    assert table.loc["sd", "estimate"] == pytest.approx(sd, abs=0.09)
    errors = np.array([x.std(), x.var() / sd / np.sqrt(2)]) / np.sqrt(2000)
    ratios = table["se"] / errors  # above 1 by the Monte Carlo error
    assert ratios["mean"] == pytest.approx(1.1, abs=0.26)  # SD 0.065
    assert ratios["sd"] == pytest.approx(1.1, abs=0.55)  # SD 0.14
    assert fit.sample_prior(20_000).std() == pytest.approx(table.loc["sd", "estimate"], rel=0.05)
    james_stein = x.mean() + (1 - 1 / x.var()) * (x - x.mean())
    assert np.abs(fit.posterior_mean()[:, 0] - james_stein).mean() < 0.05


def test_correlations_are_learned_unless_the_population_is_diagonal():
    rng = np.random.default_rng(100)
    x = unit_noise(rng.multivariate_normal([0, 2], [[1, 0.6], [0.6, 1]], 1500), rng)
    fit = sbeb.fit(unit_noise, START, x, names=["a", "b"], population="gaussian", **BRISK)
    exact, row = np.cov(x.T) - np.eye(2), rows(fit).loc["a", "corr:b"]
    correlation = exact[0, 1] / np.sqrt(np.diag(exact).prod())
    assert row["estimate"] == pytest.approx(correlation, abs=0.09)  # SD 0.021
    assert row["se"] == pytest.approx(0.048, rel=0.4)  # by the delta method on Cov x; SD 9%
    diagonal = sbeb.fit(unit_noise, START, x, population="diagonal", **FAST)
    assert diagonal.population_table()["term"].tolist() == ["mean", "sd"] * 2
    assert abs(np.corrcoef(diagonal.sample_prior(20_000).T)[0, 1]) < 0.03


def test_auto_finds_sharp_clusters():
    problem, rng = known.clusters(-2, 2), np.random.default_rng(100)
    z = problem.truth(11_000, rng)
    x = problem.simulate(z, rng)
    fit = sbeb.fit(problem.simulate, problem.start, x[:1000])
    assert fit.population == "mixture"
    bayes = np.mean((2 * np.tanh(2 * x) - z) ** 2)
    assert np.mean((fit.posterior_mean(x)[:, 0] - z) ** 2) < 1.1 * bayes
    assert rows(fit).loc[("z0", "mean"), "se"] == pytest.approx(x.std() / np.sqrt(1000), rel=0.2)


def test_real_effects_in_a_heavy_tail_are_kept():
    rng = np.random.default_rng(100)
    z = np.where(rng.random(1000) < 0.9, 0, rng.normal(0, 3, 1000))
    se = np.exp(rng.uniform(np.log(0.001), 0, 1000))
    fit = sbeb.fit(
        lambda z, se, rng: rng.normal(z[:, 0], se), stats.norm(0, 3), rng.normal(z, se), se, **BRISK
    )
    assert len(fit.outliers) == 0
    assert fit.sample_prior(50_000).std() == pytest.approx(z.std(), rel=0.18)  # SD 4%


@pytest.fixture(scope="module")
def trial():
    """A balanced design, where the mixed model's estimates are those of least squares."""
    rng = np.random.default_rng(100)
    table = pd.DataFrame({"age": rng.normal(50, 10, 120), "arm": ["placebo", "drug"] * 60})
    design = np.c_[np.ones(120), table["age"], table["arm"] == "placebo"]
    x = repeated(np.c_[rng.normal(design @ [1, 0.05, -1], 0.8), np.full(120, 1.2)], rng)
    prior = {"level": stats.norm(0, 4), "noise": stats.lognorm(1)}
    arguments = {"bounds": {"noise": (0, None)}, "covariates": table, "shared": "noise"}
    return sbeb.fit(repeated, prior, x, **arguments, posterior="full"), x, design


def test_effects_shared_parameters_and_errors_are_the_mixed_models(trial):
    fit, x, design = trial
    coefficients, (squares,) = np.linalg.lstsq(design, x.mean(1))[:2]
    total, within = squares / 120, x.var(1, ddof=1).mean()
    errors = np.sqrt(total * np.diag(np.linalg.inv(design.T @ design)))
    sd = np.sqrt(total - within / 4)
    sd_error = np.sqrt(2 * total**2 / 120 + 2 * (within / 4) ** 2 / 360) / (2 * sd)
    errors = np.r_[errors, sd_error, 1 / np.sqrt(2 * 360)]
    table = rows(fit)
    terms = [("level", term) for term in ("mean", "age", "arm[placebo]", "sd")]
    assert table.index.tolist() == [*terms, ("noise", "mean")]
    gaps = (table["estimate"] - np.r_[coefficients, sd, np.log(within) / 2]) / errors
    assert np.abs(gaps).max() < 0.6
    assert table["se"][:3].tolist() == pytest.approx(errors[:3], rel=0.2)
    # The sandwich errors of spreads follow the sample's fourth moments, and have an SD of 11%.
    assert table["se"][3:].tolist() == pytest.approx(errors[3:], rel=0.45)
    widths = (table["upper_90"] - table["lower_90"]) / 3.29
    assert widths.tolist() == pytest.approx(table["se"].tolist(), rel=0.08)
    assert "gaussian, converged" in str(fit)
    assert "log(noise)" in str(fit)


def test_a_shared_noise_is_the_likelihoods_though_some_units_are_far_noisier():
    rng = np.random.default_rng(100)
    x = repeated(np.c_[rng.normal(0, 2, 40), np.where(np.arange(40) < 3, 4, 1)], rng)
    fit = sbeb.fit(
        repeated, [stats.norm(0, 3), stats.lognorm(1)], x, None, {1: (0, None)}, shared=1, **BRISK
    )
    exact = np.log(x.var(1, ddof=1).mean()) / 2
    assert rows(fit).loc[("z1", "mean"), "estimate"] == pytest.approx(exact, abs=0.06)


def test_a_shared_parameter_has_one_value_with_the_tables_error(trial):
    fit, row = trial[0], rows(trial[0]).loc["noise", "mean"]
    draws = np.log(fit.sample_posterior(3000)[..., 1])
    assert np.ptp(draws, axis=1).max() == 0
    assert draws.std() == pytest.approx(row["se"], rel=0.06)
    for values in (fit.posterior_mean(), fit.sample_prior(9)):
        assert np.log(values[:, 1]) == pytest.approx(row["estimate"], abs=0.003)


def test_new_units_are_shrunk_to_the_mean_of_their_own_covariates(trial, tmp_path):
    fit, estimate = trial[0], rows(trial[0])["estimate"].to_numpy()
    fit.save(tmp_path / "fit")
    loaded = sbeb.load(tmp_path / "fit")
    new = pd.DataFrame({"arm": ["drug", "placebo"], "age": [60, 45]})
    means = np.array([[1, 60, 0], [1, 45, 1]]) @ estimate[:3]
    kept = estimate[3] ** 2 / (estimate[3] ** 2 + np.exp(2 * estimate[4]) / 4)
    x = np.array([[2.0, 4, 2, 4]] * 2)
    found = loaded.posterior_mean(x, covariates=new)
    assert found[:, 0] == pytest.approx(means + kept * (3 - means), abs=0.12)
    assert np.array_equal(found, fit.posterior_mean(x, covariates=new))
    assert loaded.sample_prior(9000, new[:1])[:, 0].mean() == pytest.approx(means[0], abs=0.04)
    assert loaded.population_table().equals(fit.population_table())
    with pytest.raises(sbeb.InputError, match="'arm' is 'sham' in row 1"):
        fit.posterior_mean(x, covariates=new.assign(arm=["drug", "sham"]))
    with pytest.raises(sbeb.InputError, match="need covariates too"):
        fit.posterior_mean(x)
    with pytest.raises(sbeb.InputError, match="one column named 'age'"):
        fit.posterior_mean(x, covariates=new[["arm"]])


def test_the_plot_of_effects_shows_the_tables_intervals(trial):
    (axes,) = plots.effects(trial[0]).axes
    expected = rows(trial[0]).loc["level"].loc[["age", "arm[placebo]"], ["lower_90", "upper_90"]]
    assert [label.get_text().split()[0] for label in axes.get_yticklabels()] == list(expected.index)
    assert np.array(axes.collections[0].get_segments())[..., 0] == pytest.approx(expected.values)


def test_with_few_units_posteriors_include_the_populations_uncertainty():
    x = stats.norm.ppf(np.arange(0.5, 8) / 8) * 1.3
    fit = sbeb.fit(unit_noise, stats.norm(0, 3), x, **BRISK)
    sd = rows(fit).loc[("z0", "sd"), "estimate"]
    assert 0.4 < sd < 1.1
    assert fit.sample_posterior(4000).var(0).mean() > 1.2 * sd**2 / (1 + sd**2)


def test_effects_limits_what_acts_on_what():
    covariates = {"dose": np.arange(50), "site": list("abcde") * 10}
    effects = {"z1": "site", 0: ["dose", "site[e]"]}
    fit = sbeb.fit(noisy, START, units(50)[1], covariates=covariates, effects=effects, **FAST)
    assert list(rows(fit).loc["z0"].index) == ["mean", "dose", "site[e]", "sd", "corr:z1"]
    assert list(rows(fit).loc["z1"].index) == ["mean", *(f"site[{s}]" for s in "bcde"), "sd"]


AGE = np.arange(50.0)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"covariates": {"age": AGE, "year": 0 * AGE + 1999}}, "'year' is 1999.0 for every unit"),
        ({"covariates": {"a": AGE, "b": AGE**2, "c": 3 - AGE}}, "'c' is collinear with 'a', so"),
        ({"covariates": {"age": np.where(AGE == 7, np.nan, AGE)}}, "'age' is missing.*row 7"),
        ({"covariates": {"sex": ["f", None] * 25}}, "'sex' is missing.* 25 of 50"),
        ({"covariates": {"id": [f"p{age}" for age in AGE]}}, "49 terms, but 50 units.*'id' alone"),
        ({"covariates": {"sd": AGE}}, "Rename the covariate 'sd'"),
        ({"covariates": {"age": ["?", *AGE[1:]]}}, r"'age' is text.*\(not '\?'\)"),
        (
            {"covariates": pd.DataFrame(np.c_[AGE, AGE**2], columns=["a", "a"])},
            "more than one.*'a'",
        ),
        (
            {"covariates": pd.Series(AGE)[:0:-1], "observed": pd.DataFrame(units(50)[1])},
            "no row labelled 0",
        ),
        ({"covariate": AGE}, "Did you mean 'covariates'"),
        ({"covariates": AGE[:49]}, r"\(49, 1\) and observed has 50"),
        ({"covariates": AGE, "effects": {"z0": ["weight"]}}, "'weight' is not one of the cov"),
        ({"covariates": AGE, "effects": {"rate": ["c0"]}}, "effects: unknown parameter 'rate'"),
        ({"covariates": AGE, "effects": {0: "c0"}, "shared": [0]}, "'z0' is shared, so 'c0'"),
        ({"covariates": AGE, "population": "averaged"}, "covariates needs.*'averaged'"),
        ({"shared": [0], "rounds": 0}, "shared needs.*rounds=0"),
        (
            {
                "simulator": lambda z, age: z,
                "inputs": AGE,
                "pairing": "same",
                "population": "gaussian",
            },
            "pairing='same'",
        ),
        ({"shared": ["nose"]}, "shared: unknown parameter 'nose'"),
        ({"shared": [2]}, "no parameter 2"),
        ({"bounds": {"k": (0, 1)}}, "bounds: unknown parameter 'k'"),
        ({"bounds": {"z1": (1, 0)}}, "bounds of 'z1'"),
        ({"prior": {"a": stats.norm(), "b": START}}, "prior of 'b' has 2 dimensions"),
        ({"names": ["a"]}, "1 names for the prior's 2"),
    ],
)
def test_bad_structure_is_named(changes, message):
    arguments = {"simulator": noisy, "prior": START, "observed": units(50)[1]}
    with pytest.raises(sbeb.InputError, match=message):
        sbeb.fit(**arguments | FAST | changes)
