"""`sbeb.fit_table`, and gaps in `sbeb.fit`."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies
from scipy import stats
from toy_problems import COLUMNS, FAST, MODEST, PRIOR, TABLE, line, quick, visits

import sbeb
from sbeb import plots
from sbeb_mixed.data.reading import columns as table_columns

pytestmark = pytest.mark.slow


def one_line(z, rows, rng):
    assert not np.isnan(rows["x"]).any()
    return z[0] + z[1] * rows["x"] + 0.5 * rng.standard_normal(rows.shape)


@pytest.fixture(scope="module", params=["pooled", "rows"])
def fit(request):
    return quick(encoder=request.param, rounds=3, simulations=400, steps=40)


def test_a_mixed_regression_is_near_the_bayes_rule():
    table, z = visits(150)
    fit = sbeb.fit_table(line, PRIOR, table, **COLUMNS | MODEST | {"simulations": 1500})
    exact = []
    for i, (_, rows) in enumerate(table.dropna().groupby("id", sort=False)):
        design, prior = np.c_[np.ones(len(rows)), rows["x"]], np.diag([1.0, 4.0])
        pull = prior @ [2 + 1.5 * (i % 2), 1] + 4 * design.T @ rows["y"].to_numpy()
        exact.append(np.linalg.solve(prior + 4 * design.T @ design, pull))
    assert np.mean((fit.posterior_mean() - z) ** 2) < 1.2 * np.mean((exact - z) ** 2)
    effect = fit.population_table().set_index(["parameter", "term"]).loc["level", "arm[b]"]
    assert effect["estimate"] == pytest.approx(z[1::2, 0].mean() - z[::2, 0].mean(), abs=0.15)
    units = fit.unit_table()
    assert list(units) == ["unit", "parameter", "mean", "sd", "lower_90", "upper_90"]
    assert units.iloc[3, :3].tolist() == ["u1", "slope", fit.posterior_mean()[1, 1]]
    assert 0.84 < np.mean((units["lower_90"] < z.ravel()) & (z.ravel() < units["upper_90"])) < 0.96


def test_pooling_sees_dependence_on_the_row_before():
    def series(z, rows, rng):
        y = rng.standard_normal(rows.shape)
        for t in range(1, rows.shape[1]):
            y[:, t] = np.tanh(z[:, 0]) * y[:, t - 1] + y[:, t] / np.cosh(z[:, 0])
        return y  # every row is N(0, 1), so only their order says anything

    rng = np.random.default_rng(100)
    z = rng.normal(0, 0.6, (60, 1))
    y = series(z, np.empty((60, 60)), rng)
    table = pd.DataFrame({"id": np.arange(60).repeat(60), "y": y.ravel()})
    fit = sbeb.fit_table(
        series, stats.norm(), table, unit="id", observed="y", encoder="pooled", **MODEST
    )
    assert np.mean((fit.posterior_mean() - z) ** 2) < 0.15 * z.var()


@pytest.mark.filterwarnings("ignore::sbeb.OutlierWarning")
@settings(max_examples=6, derandomize=True, deadline=None, database=None)
@given(
    chosen=strategies.lists(strategies.integers(0, 29), min_size=1, max_size=8, unique=True),
    longest=strategies.integers(2, 300),
    interleaved=strategies.booleans(),
)
def test_order_and_padding_change_no_units_posterior(fit, chosen, longest, interleaved):
    other = pd.DataFrame({"id": "long", "arm": "a", "x": np.linspace(-1, 1, longest), "y": 2.0})
    table = pd.concat([other, *(TABLE[TABLE["id"] == f"u{i}"] for i in chosen)], ignore_index=True)
    if interleaved:
        table = table.iloc[np.argsort(table.groupby("id").cumcount(), kind="stable")]
    found = dict(zip(table["id"].unique(), fit.posterior_mean(table), strict=True))
    for i in chosen:
        assert found[f"u{i}"] == pytest.approx(fit.posterior_mean()[i], abs=2e-3)


@settings(max_examples=8, derandomize=True, deadline=None, database=None)
@given(extra=strategies.integers(1, 200))
def test_a_wider_batch_changes_no_features(fit, extra):
    model = fit.state.model
    wider = replace(model, data=replace(model.data, width=model.data.width + extra))
    assert wider.observed_features() == pytest.approx(fit.state.spec.features, abs=2e-3)


def test_the_simulator_gets_rows_in_order_and_its_filler_is_ignored():
    seen = []

    def watched(z, rows, rng):
        seen.append(rows)
        return np.where(np.isnan(rows["x"]), np.inf, line(z, rows, rng))

    fit = quick(simulator=watched)
    own = {tuple(rows["x"]) for _, rows in TABLE.groupby("id")}
    assert {rows.shape[1] for rows in seen} == {9}
    assert {tuple(x[~np.isnan(x)]) for rows in seen for x in rows["x"]} == own
    assert fit.history["dropped"].sum() == 0
    assert fit.history["simulations"].sum() == sum(map(len, seen))
    assert np.array_equal(fit.posterior_mean(), quick().posterior_mean())


def test_batched_and_labelled_outputs():
    def both(z, rows, rng):
        return pd.DataFrame({"twice": 2 * rows["x"], "y": one_line(z, rows, rng)})

    table = TABLE.assign(twice=2 * TABLE["x"])
    fit = quick(table, sbeb.batched(both), observed=["y", "twice"], rounds=0, covariates=None)
    first = table.loc[table["id"] == "u0", "twice"]
    assert fit.predict(1)[0, 0, : len(first), 1].tolist() == first.tolist()


def test_one_long_unit_does_not_multiply_the_memory():
    long = pd.DataFrame({"id": "long", "arm": "a", "x": np.linspace(-2, 2, 5000), "y": 2.0})
    table = pd.concat([visits(400)[0], long])
    quick()  # the imports
    tracemalloc.start()
    quick(table, simulations=1000, rounds=1, encoder="pooled")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1000 * 5000 * 8  # one array of a round, if all were padded to it


def test_files_give_what_the_frame_does(tmp_path):
    TABLE.to_csv(tmp_path / "a.csv", index=False, sep=";", decimal=",", na_rep="NA")
    TABLE.to_excel(tmp_path / "a.xlsx", index=False)
    expected = quick(encoder="pooled").unit_table()
    for name in ("a.xlsx", "a.csv"):
        fit = quick(tmp_path / name, encoder="pooled")
        assert fit.unit_table().equals(expected)
    assert "decimal" in fit.notes[0]


def changed(column, row, value):
    table = TABLE.astype({column: object})
    table.loc[row, column] = value
    return table


@pytest.mark.parametrize("as_file", [False, True])
@pytest.mark.parametrize(
    ("table", "message"),
    [
        (changed("arm", 1, "b"), "ow {1}.*'arm' varies within id u0: it is a and then b"),
        (TABLE.rename(columns={"arm": "arms"}), "no column named '?arm.*Did you mean 'arms'"),
        (changed("y", TABLE["id"] == "u3", None), "id u3 has no observation of y"),
        (changed("y", 4, "<LOQ"), "ow {4}.*y'? is '<LOQ'"),
        (changed("x", 4, np.inf), "ow {4}.*x'? is '?inf"),
        (changed("id", 4, None), "ow {4}.*id'? is empty"),
        (changed("arm", TABLE["id"] == "u3", None), "'arm' is missing.*id u3"),
    ],
)
def test_a_fault_names_its_column_unit_or_row(table, message, as_file, tmp_path):
    table.to_csv(tmp_path / "f.csv", index=False)
    with pytest.raises(sbeb.InputError, match=message.format(*range(2 * as_file, 9))):
        quick(tmp_path / "f.csv" if as_file else table)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"simulator": lambda z, rows: z}, r"rows of shape \(8, 9\).*\(8, 2\), not \(8, 9\)"),
        ({"simulator": sbeb.batched(lambda z, rows: np.ones(99))}, r"unit of \d rows.*\(99,\)"),
        ({"simulator": lambda z, rows: rows["dose"]}, r"rows\['dose'\].*Add the column"),
        ({"simulator": one_line}, "not batched"),
        ({"simulator": lambda z, rng: z}, r"takes \(z, rng\).*simulator\(z, rows\)"),
        (
            {"simulator": lambda z, rows, rng: line(z, rows, rng) + rows["x"].mean(1)[:, None]},
            "leaks",
        ),
        ({"table": changed("id", 0, "u0 ")}, "both 'u0 ' and 'u0'"),
        (
            {"table": TABLE.assign(arm=TABLE["id"].str[-1].replace("7", "l"))},
            r"arm is 'l', but must be a number.*make it a Categorical",
        ),
        ({"inputs": ["y"]}, "'y' is named twice"),
        ({"covariates": TABLE[["arm"]]}, "names of the table's columns"),
        ({"covariats": "arm"}, "Did you mean 'covariates'"),
    ],
)
def test_bad_arguments(changes, message):
    with pytest.raises(sbeb.InputError, match=message):
        quick(**changes)


def test_a_code_for_missing_is_named_and_its_unit_set_aside():
    with pytest.warns(sbeb.OutlierWarning) as caught:
        fit = quick(changed("y", 0, -999))
    assert "Row 0 of the table: 'y' is -999" in str(caught[0].message)
    assert fit.outliers.tolist() == [0]


def test_a_table_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(table_columns, "MOST_CELLS", 100)
    with pytest.raises(sbeb.InputError, match=f"{2 * len(TABLE)} cells.*limit of 100"):
        quick()


def test_predictions_follow_the_posterior_and_the_inputs(fit):
    own, lengths = fit.predict(20, seed=0), TABLE.groupby("id", sort=False).size().to_numpy()
    assert np.array_equal(np.isfinite(own[0]), np.arange(9) < lengths[:, None])
    later = pd.DataFrame({"id": ["u7", "u2", "u7"], "x": [0, 0, 3]})
    new, z = fit.predict(4000, inputs=later).mean(0), fit.posterior_mean()
    expected = [[z[2, 0], np.nan], [z[7, 0], z[7, 0] + 3 * z[7, 1]]]
    assert new == pytest.approx(np.array(expected), abs=0.15, nan_ok=True)
    with pytest.raises(sbeb.InputError, match="no unit 'u77'"):
        fit.predict(1, inputs=later.assign(id="u77"))


def test_a_saved_table_opens_whole(fit, tmp_path):
    fit.save(tmp_path / "fit")
    assert sbeb.load(tmp_path / "fit").unit_table().equals(fit.unit_table())
    loaded, new = sbeb.load(tmp_path / "fit", line), visits(4, seed=101)[0]
    assert loaded.unit_table(new).equals(fit.unit_table(new))
    np.testing.assert_equal(loaded.predict(2, seed=1), fit.predict(2, seed=1))


def test_arviz_summarises_and_plots_it(fit):
    import arviz  # slow to import

    data, kept = fit.to_arviz(200), TABLE.dropna()
    summary = arviz.summary(data)
    assert summary.loc["z[u4, slope]", "mean"] == pytest.approx(fit.posterior_mean()[4, 1], abs=0.1)
    assert data.observed_data["y"].values.tolist() == kept["y"].tolist()
    assert data.observed_data["unit"].values.tolist() == kept["id"].tolist()
    means = data.posterior_predictive["y"].mean(["chain", "draw"])
    assert np.corrcoef(means, kept["y"])[0, 1] > 0.85
    assert arviz.plot_ppc(data, num_pp_samples=5).lines
    assert arviz.plot_forest(data, coords={"unit": ["u1"]}, combined=True)[0].lines


def test_the_plot_puts_a_units_data_in_its_band(fit):
    (axes,), rows = plots.units(fit, ["u5"], x="x").axes, TABLE[TABLE["id"] == "u5"]
    np.testing.assert_equal(axes.lines[-1].get_xydata(), rows.sort_values("x")[["x", "y"]].values)
    band = axes.collections[0].get_paths()[0].vertices[:, 1]
    assert band.min() < rows["y"].mean() < band.max()


def gappy(seed=100):
    rng = np.random.default_rng(seed)
    z = rng.normal(1, 1, (500, 1))
    x = np.where(rng.random((500, 8)) < 0.3, np.nan, rng.normal(z, 1, (500, 8)))
    return z, x[~np.isnan(x).all(1)]


def eight(z, rng):
    return rng.normal(z, 1, (len(z), 8))


def test_with_gaps_it_is_near_the_bayes_rule_and_as_unsure(tmp_path):
    z, x = gappy()
    fit = sbeb.fit(eight, stats.norm(0, 3), x, rounds=12)
    count = np.isfinite(x).sum(1)
    exact = (np.nansum(x, 1) + 1) / (count + 1)
    errors = [np.mean((m - z[:, 0]) ** 2) for m in (fit.posterior_mean()[:, 0], exact)]
    assert errors[0] < 1.1 * errors[1]
    sd = fit.unit_table()["sd"].groupby(count).mean()
    assert sd[[4, 7]].tolist() == pytest.approx([5**-0.5, 8**-0.5], rel=0.1)
    fit.save(tmp_path / "fit")
    assert np.array_equal(sbeb.load(tmp_path / "fit").posterior_mean(x), fit.posterior_mean())
    data = fit.to_arviz(5)
    assert np.array_equal(np.isnan(data.posterior_predictive["x"][0, 0]), np.isnan(x))


def test_a_summary_sees_each_units_gaps():
    x, seen = gappy()[1][:20], set()

    def summary(x):
        seen.update(map(tuple, np.isnan(x)))
        return np.nanmean(x, axis=1)

    sbeb.fit(eight, stats.norm(0, 3), x, summary=summary, **FAST)
    assert seen == set(map(tuple, np.isnan(x)))
    with pytest.raises(sbeb.InputError, match=r"summary of observed has NaN.*nanmean"):
        sbeb.fit(eight, stats.norm(0, 3), x, summary=lambda x: x.mean(1), **FAST)


def test_a_sampler_that_refuses_padding_is_not_called_unbatched():
    def counts(z, rows, rng):
        return rng.poisson(np.exp((z[..., :1] + z[..., 1:] * rows["x"]).clip(max=9)))

    with pytest.raises(ValueError, match="lam") as caught:
        quick(simulator=counts)
    assert "nan_to_num" in caught.value.__notes__[0]
