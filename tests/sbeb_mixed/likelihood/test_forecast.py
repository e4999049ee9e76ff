"""`fit.forecast`, against the exact filter."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sbeb
from sbeb import notes, plots

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::sbeb.PopulationWarning")]
UNITS = 40
ROWS = 12
PAST = 10
STEP = 0.7  # the SD of the hidden walk's steps. The readings' noise has an SD of 0.5.


def walk(rows, rng, level):
    hidden = level + STEP * rng.standard_normal(rows.shape).cumsum(1)
    return rng.normal(hidden, 0.5)


def table_of(y):
    count, rows = y.shape
    return pd.DataFrame(
        {"id": np.arange(count).repeat(rows), "t": np.tile(range(rows), count), "y": y.ravel()}
    )


def fit_of(simulator, y, **changes):
    how = {"unit": "id", "observed": "y", "inputs": "t", "rounds": 8, "simulations": 1000}
    return sbeb.fit_table(simulator, {"level": stats.norm(0, 2)}, table_of(y), **how | changes)


@pytest.fixture(scope="module")
def walks():
    rng = np.random.default_rng(100)
    y = walk(np.empty((UNITS, ROWS)), rng, rng.normal(1, 1.5, (UNITS, 1)))
    return y, fit_of(walk, y, population="gaussian")


def test_it_goes_on_from_the_hidden_state_as_the_exact_filter_does(walks):
    y, fit = walks
    mean, sd = fit.population_table()["estimate"]
    steps = np.arange(1, ROWS + 1)
    covariance = sd**2 + STEP**2 * np.minimum.outer(steps, steps) + 0.25 * np.eye(ROWS)
    weights = np.linalg.solve(covariance[:PAST, :PAST], covariance[:PAST, PAST:])
    exact_means = mean + (y[:, :PAST] - mean) @ weights
    exact_sds = np.sqrt(np.diag(covariance[PAST:, PAST:] - covariance[PAST:, :PAST] @ weights))

    runs = fit.forecast(1000, table_of(np.where(steps > PAST, np.nan, y)), seed=0)
    assert runs.shape == (1000, UNITS, ROWS)
    assert (runs[:, :, :PAST] == y[:, :PAST]).all()
    gaps = (runs[:, :, PAST:].mean(0) - exact_means) / exact_sds
    assert np.sqrt((gaps**2).mean()) < 0.25  # `predict`, which starts afresh, is about 2 off
    assert runs[:, :, PAST:].std(0).mean(0) == pytest.approx(exact_sds, rel=0.15)


def test_units_may_differ_in_their_pasts_and_one_may_have_none(walks, tmp_path):
    y, fit = walks
    y = y[:3].copy()
    y[0] = np.nan
    y[1, [2, 9, 10, 11]] = np.nan
    table = table_of(y)[:-1]
    runs = fit.forecast(200, table, seed=0)
    assert np.argwhere(np.isnan(runs).any(0)).tolist() == [[1, 2], [2, 11]]
    assert runs[:, 0, -1].std() > 2 * runs[:, 1, 9].std()
    assert len(plots.forecast(fit, table, units=[0, 1]).axes) == 2


def test_a_table_with_no_row_to_come_is_refused(walks):
    y, fit = walks
    with pytest.raises(sbeb.InputError, match="Add rows with the inputs filled in, and y empty"):
        fit.forecast(10, table_of(y))


def test_without_a_hidden_state_the_simulator_makes_the_rows_at_any_input():
    def line(rows, rng, level):
        return rng.normal(level + 0.5 * rows["t"], 0.1)

    rng = np.random.default_rng(100)
    levels = rng.normal(0, 1, (20, 1))
    fit = fit_of(line, line({"t": np.arange(4)}, rng, levels), rounds=4)
    table = pd.DataFrame({"id": 0, "t": [0, 1, 2, 100], "y": [0.5, 1, 1.5, np.nan]})
    assert fit.forecast(200, table, seed=0)[:, 0, 3].mean() == pytest.approx(50.5, abs=0.15)


def test_what_a_table_to_forecast_lacks_is_named(walks):
    y, fit = walks
    table = table_of(np.c_[y[:2, :PAST], np.full((2, 2), np.nan)])
    with pytest.warns(sbeb.InputWarning, match="'t' is empty in a row to forecast"):
        fit.forecast(5, table.assign(t=table["t"].where(table["t"] < PAST)))
    with notes.collected() as said:
        fit.forecast(5, table[table["t"] >= PAST])
    assert "id 0, 1 has no observation in this table" in " ".join(said)


def test_a_level_that_only_new_inputs_give_is_refused():
    def choose(rows, rng, level):
        return rng.normal(level, 1, rows.shape).clip(0, np.where(rows["t"] < ROWS, 1, 3)).round()

    rng = np.random.default_rng(100)
    y = (rng.normal(rng.normal(1, 1, (UNITS, 1)), 1, (UNITS, ROWS)) > 0.5) * 1.0
    fit = fit_of(choose, y, rounds=2, simulations=300)
    with pytest.raises(sbeb.InputError, match="that it never made for the fitted units"):
        fit.unit_table(table_of(np.tile(y[:2], 2)))
