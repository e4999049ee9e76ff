"""What goes wrong for users of `sbeb.fit`, and what they are told."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from toy_problems import FAST, START, noisy, units

import sbeb

X = units(50)[1]


def one_at_a_time(z, rng):
    a, b = z
    return np.array([a, b]) + rng.normal(size=2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"observed": np.where(np.arange(50)[:, None] == 7, np.nan, X)},
            "NaN.*row 7.*no observation",
        ),
        ({"observed": pd.DataFrame({"a": pd.array([1, None]), "b": [1.0, None]})}, "NaN.*row 1"),
        ({"observed": np.r_[X, [[0, np.inf]]]}, "infinite.*row 50"),
        ({"observed": pd.DataFrame({"city": ["a", "b"], "x": [1, 2]})}, "Move names to the index"),
        ({"observed": X.T}, r"\(2,\) for a unit.*\(50,\).*transpose"),
        ({"observed": X[:1]}, "one unit"),
        ({"observed": X[:0]}, "one row per unit"),
        ({"inputs": np.ones(49)}, "49 rows and observed has 50"),
        ({"simulator": one_at_a_time}, "not batched.*sbeb.batched"),
        ({"simulator": lambda z: np.array([z[0], z[1]])}, "sbeb.batched"),
        ({"simulator": lambda z: None}, "simulator's output"),
        ({"prior": "normal"}, "prior must be"),
        ({"prior": lambda count: np.zeros((2, count))}, r"prior returned shape \(2,"),
        ({"prior": lambda count: np.ones((count, 2))}, "parameter 0 does not vary"),
        ({"bounds": (50, 60)}, "inside bounds"),
        ({"bounds": (1, 0)}, "low < high"),
        ({"bounds": ([0, 0, 0], 9)}, "each of the 2 parameters"),
        ({"rounds": -1}, "rounds: should be greater"),
        ({"posterior": "mixtur"}, "Did you mean 'mixture'"),
        ({"learning_rat": 0.1}, "Did you mean 'learning_rate'"),
    ],
)
def test_bad_arguments_name_the_cause(changes, message):
    with pytest.raises(sbeb.InputError, match=message):
        sbeb.fit(**{"simulator": noisy, "prior": START, "observed": X} | FAST | changes)


def test_batched_mends_an_unbatched_simulator():
    fit = sbeb.fit(sbeb.batched(one_at_a_time), START, X, **FAST)
    assert np.corrcoef(fit.posterior_mean()[:, 0], X[:, 0])[0, 1] > 0.8


def test_a_simulators_own_error_is_kept_and_bounds_are_suggested():
    with pytest.raises(ValueError, match="lam < 0") as caught:
        sbeb.fit(lambda z, rng: rng.poisson(z), START, X, **FAST)
    assert "bounds=" in caught.value.__notes__[0]


@pytest.mark.parametrize(
    "changes",
    [{"prior": "normal"}, {"prior": {"a": []}}, {"bounds": (1, 0)}, {"simulator": lambda: 0}],
)
def test_an_error_carries_the_argument_at_fault(changes):
    with pytest.raises(sbeb.InputError) as caught:
        sbeb.fit(**{"simulator": noisy, "prior": START, "observed": X} | FAST | changes)
    assert [caught.value.argument] == list(changes)


def test_a_column_of_text_is_pointed_out_however_the_error_is_worded():
    def simulate(level, rows):
        raise ValueError("no such dose")

    table = pd.DataFrame({"id": np.arange(50) // 2, "y": X[:, 0], "arm": ["a", "b"] * 25})
    columns = {"unit": "id", "observed": "y", "inputs": "arm"}
    with pytest.raises(ValueError, match="no such dose") as caught:
        sbeb.fit_table(simulate, {"level": stats.norm()}, table, **columns, **FAST)
    assert "rows.codes('arm') numbers it" in caught.value.__notes__[0]


def test_invalid_simulations_are_counted_dropped_and_reported():
    runs = []

    def simulator(z, rng):
        runs.append(len(z))
        x = noisy(z, rng)
        x[:15, 0], x[15:20, 1] = np.nan, np.inf
        return x

    with pytest.warns(sbeb.SimulationWarning, match="60 of 8[0-9][0-9] "):
        fit = sbeb.fit(simulator, START, X, **FAST)
    assert fit.history["dropped"].tolist() == [20] * 3
    assert fit.history["simulations"].sum() == sum(runs)  # with 200 more to test the noise
    assert np.isfinite(fit.posterior_mean()).all()


@pytest.mark.parametrize("survivors", [0, 3])
def test_a_round_with_almost_nothing_left_is_an_error(survivors):
    def simulator(z):
        return np.where(np.arange(len(z))[:, None] < survivors, z, np.nan)

    with pytest.raises(sbeb.FitError, match=f"round 0, {200 - survivors} of 200"):
        sbeb.fit(simulator, START, X, expect_noise=False, **FAST)


@pytest.mark.parametrize("rate", [10, 1e4, 1e30])
def test_a_diverged_network_is_not_returned(rate):
    with pytest.raises(sbeb.FitError, match="diverged"):
        sbeb.fit(noisy, START, X, learning_rate=rate, **FAST)


def test_new_units_are_checked():
    fit = sbeb.fit(lambda z, w, rng: noisy(z, rng), stats.norm([0, 0]), X, np.ones(50), **FAST)
    with pytest.raises(sbeb.InputError, match="need inputs too"):
        fit.posterior_mean(X)
    with pytest.raises(sbeb.InputError, match=r"need shape \(m, 2\)"):
        fit.sample_posterior(5, X[0], np.ones(1))
