"""Comparison, contrasts, residuals, simulated studies and the predictive check."""

import functools

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats

import sbeb
from sbeb import plots
from sbeb_mixed.benchmarks.pairs import Candidate

pytestmark = pytest.mark.xdist_group("after_a_fit")
BRISK = {"rounds": 8, "simulations": 800}
X = np.linspace(-1, 1, 6)
NOISE = 0.5
RISE = {"rise": lambda x, rows: x[:, -1] - x[:, 0]}


def line(rows, rng, size, slope):
    return rng.normal(np.log(size) + slope * rows["x"], NOISE)


def flat(rows, rng, size):
    return rng.normal(np.log(size), NOISE, rows.shape)


@functools.cache
def data():
    rng, who = np.random.default_rng(1), np.arange(60).repeat(6)
    levels = rng.normal(1 + 0.6 * (np.arange(60) % 3), 0.7)
    table = pd.DataFrame({"who": who, "arm": np.array([*"abc"])[who % 3], "x": np.tile(X, 60)})
    return table.assign(y=rng.normal(levels[who] + 0.4 * table["x"], NOISE))


@functools.cache
def fitted(simulator):
    prior = {"size": stats.lognorm(2)} | ({"slope": stats.norm()} if simulator is line else {})
    columns = {"unit": "who", "observed": "y", "inputs": "x", "covariates": "arm"}
    given = {"bounds": {"size": (0, None)}, "shared": list(prior)[1:]}
    return sbeb.fit_table(simulator, prior, data(), **columns, **given, **BRISK)


def exact_log_likelihoods(y):
    """Of each unit, at the maximum of the flat model. Its arms are balanced."""
    means = y.mean(1).reshape(20, 3)
    gaps = y - np.tile(means.mean(0), 20)[:, None]
    variance = means.var(0).mean() - NOISE**2 / 6
    return stats.multivariate_normal(cov=variance + NOISE**2 * np.eye(6)).logpdf(gaps)


@pytest.mark.slow
def test_the_difference_is_the_exact_one(tmp_path):
    """The slope acts within units alone, where the likelihood is that of a regression."""
    y = data()["y"].to_numpy().reshape(60, 6)
    slope = (y @ X).mean() / (X @ X)
    exact_line = exact_log_likelihoods(y - slope * X)
    gains = exact_line - exact_log_likelihoods(y)
    fitted(flat).save(tmp_path / "flat")
    table = sbeb.compare({"flat": sbeb.load(tmp_path / "flat"), "line": fitted(line)})
    assert table[["model", "terms"]].to_numpy().tolist() == [["line", 5], ["flat", 4]]
    learned_line = fitted(line).log_likelihoods.sum()
    learned_flat = fitted(flat).log_likelihoods.sum()
    assert table["difference"].tolist() == pytest.approx([0, 1 + learned_flat - learned_line])
    # The errors have SDs of 0.6 and 1.3 over seeds. The flat model misfits, so an error of 1% in
    # the noise that it has learned moves its log likelihood by 1.
    assert learned_line == pytest.approx(exact_line.sum(), abs=2.5)
    assert table["difference"][1] == pytest.approx(1 - gains.sum(), abs=5.5)
    assert table["se"].tolist() == pytest.approx([0, np.sqrt(60) * gains.std()], rel=0.15)


@pytest.mark.slow
def test_arrays_of_counts_are_compared_too():
    models = Candidate("counts", "line"), Candidate("counts", "flat")
    y = models[0].study(0.4, np.random.default_rng(0))
    fits = {
        m.shape: sbeb.fit(
            m.simulate, dict.fromkeys(m.names, stats.norm()), y, shared=m.names[1:], **BRISK
        )
        for m in models
    }
    exact = models[1].exact_score(y) - models[0].exact_score(y)
    assert sbeb.compare(fits)["difference"][1] == pytest.approx(exact, abs=2)
    residuals = fits["line"].residuals()
    assert residuals["column"][:2].tolist() == ["observed[:, 0]", "observed[:, 1]"]
    assert residuals["residual"].mean() == pytest.approx(0, abs=0.12)
    assert residuals["residual"].std() == pytest.approx(1, abs=0.2)  # SD 0.05, for 240 cells


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t[t["who"] != 7], "different units: only 'a' has unit 7"),
        (lambda t: t.assign(y=t["y"].mask(t.index == 20)), "different data: .* unit 3 differ"),
    ],
)
def test_fits_of_other_data_are_refused(change, message):
    tiny = {"rounds": 1, "simulations": 60, "steps": 5, "encoder": "pooled", "bounds": (0, None)}
    other = sbeb.fit_table(
        flat, {"size": stats.lognorm(1)}, change(data()), unit="who", observed="y", **tiny
    )
    with pytest.raises(sbeb.InputError, match=message):
        sbeb.compare({"a": fitted(line), "b": other})


def test_draws_have_the_tables_intervals_and_a_contrasts_error():
    fit = fitted(line)
    table, draws = fit.population_table(0.8), fit.sample_population(40_000, seed=0)
    assert list(draws) == list(zip(table["parameter"], table["term"], strict=True))
    gaps = draws.quantile([0.1, 0.9]).to_numpy() - table[["lower_80", "upper_80"]].to_numpy().T
    assert np.abs(gaps / table["se"].to_numpy()).max() < 0.05
    # Both effects hold the error of arm a, which cancels: independent draws would be 41% wider.
    means = data().groupby("who")["y"].mean().groupby(lambda who: who % 3)
    contrast = draws["size", "arm[c]"] - draws["size", "arm[b]"]
    assert contrast.mean() == pytest.approx(means.mean()[2] - means.mean()[1], abs=0.05)
    assert contrast.std() == pytest.approx(np.sqrt(means.var().mean() / 10), rel=0.2)  # SD 5%


def test_the_natural_scale_and_other_levels():
    fit = fitted(line)
    link, natural = fit.population_table(0.95), fit.population_table(0.95, "natural")
    numbers = ["estimate", "lower_95", "upper_95"]
    np.testing.assert_allclose(natural[numbers][:3], np.exp(link[numbers][:3]))
    np.testing.assert_allclose(natural["se"][:3], (link["se"] * natural["estimate"])[:3], rtol=1e-6)
    pd.testing.assert_frame_equal(natural[list(link)][3:], link[3:])
    assert natural["scale"][[0, 1, 3]].tolist() == ["median of size", "factor on size", "log(size)"]
    units = fit.unit_table(level=0.5).query("parameter == 'size'")
    widths = np.log(units["upper_50"] / units["lower_50"])
    assert widths.mean() == pytest.approx(1.349 / np.sqrt(6 / NOISE**2 + 1 / 0.49), rel=0.12)
    for wrong in [{"level": 95}, {"scale": "log"}]:
        with pytest.raises(sbeb.InputError, match=f"{next(iter(wrong))} must be"):
            fit.population_table(**wrong)


@pytest.mark.slow
def test_residuals_are_those_of_each_cell_given_the_others():
    found, y = fitted(line).residuals(), data()["y"].to_numpy().reshape(60, 6)
    assert list(found) == ["unit", "row", "column", "observed", "predicted", "residual"]
    assert found[["unit", "row", "observed"]].iloc[8].tolist() == [1, 2, y[1, 2]]
    mean = 1 + 0.6 * (np.arange(60) % 3)[:, None] + 0.4 * X
    precision = np.linalg.inv(0.49 + NOISE**2 * np.eye(6))
    gaps = ((y - mean) @ precision / precision[0, 0]).ravel()
    assert np.std(found["observed"] - found["predicted"] - gaps) < 0.12  # 0.074, with SD 0.01
    assert np.std(found["residual"] - gaps * np.sqrt(precision[0, 0])) < 0.25
    assert np.corrcoef(fitted(flat).residuals()["residual"], data()["x"])[0, 1] > 0.3


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.DataFrame])
def test_a_simulated_study_follows_the_population_in_the_tables_order(kind):
    who = np.tile(range(2000), 2)
    plan = kind(
        {"who": who, "arm": ["a", "c"] * 2000, "x": np.repeat([-1.0, 1.0], 2000), "note": who}
    )
    made = fitted(line).simulate(plan, seed=0)
    assert (type(made), list(made.columns), len(plan.columns)) == (kind, [*plan.columns, "y"], 4)
    before, after = np.asarray(made["y"]).reshape(2, 2000)
    _, _, effect, sd, slope = fitted(line).population_table()["estimate"]
    assert np.mean(after - before) == pytest.approx(2 * slope, abs=0.07)  # SD 0.016
    assert before[1::2].mean() - before[::2].mean() == pytest.approx(effect, abs=0.17)  # SD 0.04
    assert np.cov(before[::2], after[::2])[0, 1] == pytest.approx(sd**2, rel=0.25)  # SD 6%


def test_the_predictive_check_holds_the_right_model_and_not_the_wrong_one():
    def inside(simulator):
        (axes,) = plots.vpc(fitted(simulator), "x").axes
        assert (axes.get_xlabel(), axes.get_ylabel()) == ("x", "y")
        medians = axes.lines[1].get_xydata()
        np.testing.assert_allclose(medians[:, 1], data().groupby("x")["y"].median())
        band = axes.collections[1].get_paths()[0]
        return band.contains_points(medians * [0.999, 1]).sum()

    assert inside(line) >= 5 > inside(flat)
    titles = [axes.get_title() for axes in plots.vpc(fitted(line), by="arm").axes]
    assert titles == ["arm = a", "arm = b", "arm = c"]
    with pytest.raises(sbeb.InputError, match=r"by must be .* Did you mean 'arm'"):
        plots.vpc(fitted(line), by="arms")


@pytest.mark.slow
def test_a_sound_fit_of_a_wrong_model_says_how_the_data_differ():
    check = fitted(flat).check(statistics=RISE)
    assert (check.computation_ok, check.model_ok, check.ok) == (True, False, False)
    rise = data().groupby("x")["y"].mean().diff(5).iloc[-1]
    assert check.model_problems[0].startswith(f"rise is {rise:.3g} in the data, and ")
    assert "The mean of y where x is " in str(check)
    assert plots.predictive(fitted(flat), check=check).axes[0].get_xlabel() == "rise"
    with pytest.raises(sbeb.InputError, match="statistic 'all' must return one number for each"):
        fitted(line).check(statistics={"all": lambda x, rows: x})


@pytest.mark.usefixtures("rare_false_alarms")
def test_the_right_model_passes_the_same_check():
    assert fitted(line).check(statistics=RISE).ok


def test_every_axis_of_every_plot_is_labelled():
    fit = fitted(line)
    assert plots.prior(fit).axes[0].get_xscale() == "log"
    assert plots.effects(fit).axes[0].get_xlabel() == "effect on log(size),\nagainst a"
    assert plots.shrinkage(fit).axes[0].get_ylabel() == "size (log scale)"
    (axes,) = plots.units(fit, [0], labels={"y": "Weight (kg)"}).axes
    assert axes.get_ylabel() == "Weight (kg)"
    assert len(axes.lines[0].get_xdata()) > 50  # the curve is drawn between the rows too


@pytest.mark.parametrize("plot", [plots.units, plots.vpc])
def test_a_label_for_no_column_is_named(plot):
    with pytest.warns(sbeb.InputWarning, match="labels has 'Y', .* Did you mean 'y'"):
        plot(fitted(line), labels={"Y": "Weight (kg)"})


def test_data_with_no_inputs_can_be_plotted():
    tiny = {"rounds": 1, "simulations": 60, "steps": 5, "bounds": (0, None)}
    prior = {"size": stats.lognorm(1)}
    table = sbeb.fit_table(flat, prior, data(), unit="who", observed="y", encoder="pooled", **tiny)
    wide = pd.DataFrame(data()["y"].to_numpy().reshape(60, 6), columns=[*"uvwxyz"])
    arrays = sbeb.fit(lambda size, rng: rng.normal(size, 1, (len(size), 6)), prior, wide, **tiny)
    assert plots.units(table, [0]).axes[0].get_xlabel() == "row of the unit"
    assert plots.vpc(table).axes[0].get_xlabel() == "row of the unit"
    assert [tick.get_text() for tick in plots.vpc(arrays).axes[0].get_xticklabels()] == [*wide]


def test_residuals_come_with_their_rows_inputs_if_asked():
    found = fitted(line).residuals(20, with_inputs=True)
    np.testing.assert_allclose(found[["x", "observed"]], data()[["x", "y"]])


def test_an_input_of_the_dose_rows_alone_is_not_plotted_against():
    is_dose = data()["x"] == -1
    table = data().assign(
        dose=np.where(is_dose, data()["who"], np.nan), y=data()["y"].mask(is_dose)
    )
    columns = {"unit": "who", "observed": "y", "inputs": "dose"}
    prior, given = {"size": stats.lognorm(2)}, {"bounds": (0, None), "rounds": 0}
    fit = sbeb.fit_table(flat, prior, table, **columns, **given, simulations=100, steps=5)
    assert "row" in plots.vpc(fit).axes[0].get_xlabel()
    with pytest.raises(sbeb.InputError, match="No observed row has a value of 'dose'"):
        plots.vpc(fit, by="dose")


def test_the_panels_of_one_column_have_one_scale():
    panels = plots.plt.subplots(1, 3)[1]
    for axes, column, low in zip(panels, "yyz", (1, 0.01, 1), strict=True):
        curve = {"observed": [5, low], "lower": [4, low], "upper": [6, 2]}
        curves = {"median": curve, "10th percentile": curve}
        panel = {"x": [0.0, 1.0], "title": "", "x_name": "x", "y_name": column, "curves": curves}
        plots.percentile_bands(axes, panel)
    plots.share_scales(panels)
    assert [axes.get_yscale() for axes in panels] == ["log", "log", "linear"]
    assert panels[0].get_ylim() == panels[1].get_ylim()
    assert panels[0].get_ylim()[0] < 0.01
