"""Labels are matched and never guessed at, and what could mislead gets a warning."""

import inspect
import pickle
import pydoc
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from toy_problems import FAST, MODEST, START, noisy, units

import sbeb
from sbeb.model.bounds import Bounds
from sbeb.model.settings import Settings
from sbeb_mixed.settings import SettingArguments

X = units(50)[1]
FRAME = pd.DataFrame(X, [f"u{i}" for i in range(50)], ["a", "b"])
DOSE = pd.Series(np.linspace(0, 1, 50), FRAME.index, name="dose")


def means(simulator=noisy, prior=START, observed=FRAME, **changes):
    return sbeb.fit(simulator, prior, observed, **FAST | changes).posterior_mean()


@pytest.mark.slow
def test_the_simulators_columns_are_matched_by_name():
    def frame(z, rng):
        return pd.DataFrame(noisy(z, rng), columns=["a", "b"])[["b", "a"]]

    def series(z, rng):
        return pd.Series(noisy(z, rng), ["a", "b"])[["b", "a"]]

    assert np.array_equal(means(frame), means())
    assert np.array_equal(means(sbeb.batched(series)), means(sbeb.batched(noisy)))
    with pytest.raises(sbeb.InputError, match=r"columns \['b', 'a'\], but observed has \['a', 'c'"):
        means(frame, observed=FRAME.rename(columns={"b": "c"}))


@pytest.mark.parametrize("argument", ["inputs", "covariates"])
def test_rows_are_matched_by_index(argument):
    def given(values):
        return means(lambda z, *dose, rng: noisy(z, rng), **{argument: values})

    expected = given(DOSE)
    assert np.array_equal(given(DOSE[::-1]), expected)
    assert np.array_equal(given(pd.concat([DOSE[:1].set_axis(["x"]), DOSE]).to_frame()), expected)
    with pytest.raises(sbeb.InputError, match=f"{argument} is matched.*no row labelled 'u0'"):
        given(DOSE.rename({"u0": "x"}))
    with pytest.warns(sbeb.InputWarning, match="paired in the order given"):
        assert np.array_equal(given(DOSE.reset_index(drop=True)), expected)


def test_new_units_and_new_inputs_are_matched_too():
    fit = sbeb.fit(
        lambda z, dose, rng: noisy(z, rng) + 9 * dose[:, None], START, FRAME, DOSE, **FAST
    )
    assert np.array_equal(fit.posterior_mean(FRAME[["b", "a"]], DOSE[::-1]), fit.posterior_mean())
    gain = fit.predict(2, inputs=2 * DOSE[::-1], seed=0) - fit.predict(2, seed=0)
    assert gain[0, :, 0] == pytest.approx(9 * DOSE.to_numpy())
    assert fit.unit_table()["unit"][::2].tolist() == FRAME.index.tolist()


def test_the_priors_columns_are_matched_by_name():
    def prior(count, rng):
        return pd.DataFrame(rng.normal([0, 50], 1, (count, 2)), columns=["p", "q"])

    assert sbeb.fit(noisy, prior, X, **FAST | {"rounds": 0}).names == ["p", "q"]
    fit = sbeb.fit(noisy, prior, X, names=["q", "p"], **FAST | {"rounds": 0})
    assert fit.state.spec.start.mean(0) == pytest.approx([50, 0], abs=0.3)


@pytest.mark.parametrize(
    ("bounds", "low", "high", "is_ambiguous"),
    [
        ([(0, 1), (2, 10)], [0, 2], [1, 10], True),
        (([0, 2], [1, 10]), [0, 2], [1, 10], False),
        ([(0, 0), (5, 9)], [0, 0], [5, 9], False),
        ([(0, 1), (0, None)], [0, 0], [1, np.inf], False),
        ([(0, 1), (2, 3), (None, 5)], [0, 2, -np.inf], [1, 3, 5], False),
        ((pd.Series({"b": 2, "a": 0}), pd.Series({"b": 9})), [0, 2], [np.inf, 9], False),
        (pd.DataFrame({"high": [9, 1], "low": [2, 0]}, ["b", "a"]), [0, 2], [1, 9], False),
    ],
)
def test_bounds_are_read_as_meant(bounds, low, high, is_ambiguous):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = Bounds.named(bounds, list("abc")[: len(low)], np.array([[0.5, 2.5]]))
    assert (found.low.tolist(), found.high.tolist(), bool(caught)) == (low, high, is_ambiguous)


@pytest.mark.parametrize(
    "part",
    [stats.bernoulli(0.5), stats.poisson(20), lambda count, rng: rng.choice([0.1, 0.5], count)],
)
def test_a_discrete_prior_is_refused_with_the_way_round(part):
    with pytest.raises(sbeb.InputError, match=r"'k' is discrete.*inside the simulator"):
        means(prior={"m": stats.norm(), "k": part})


def test_a_name_is_suggested_only_if_it_is_near():
    for name, hint in [("n_simulations", "simulations"), ("bound", "bounds"), ("device", None)]:
        with pytest.raises(sbeb.InputError) as caught:
            means(**{name: 1})
        assert str(caught.value) == f"{name}: unknown key." + f" Did you mean '{hint}'?" * bool(
            hint
        )


def test_each_fit_so_far_stays_as_it_was_and_pickles():
    kept = []
    sbeb.fit(
        sbeb.batched(noisy),
        START,
        X,
        on_round=lambda f: kept.append((f, f.posterior_mean())),
        **FAST,
    )
    assert [len(fit.history) for fit, _ in kept] == [1, 2, 3]
    for fit, then in kept:
        assert np.array_equal(pickle.loads(pickle.dumps(fit)).posterior_mean(), then)
    assert not np.array_equal(kept[0][1], kept[2][1])


def test_a_far_new_unit_gets_a_warning_and_ordinary_ones_none():
    fit = sbeb.fit(noisy, START, X, **MODEST)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fit.posterior_mean(units(1000, seed=101)[1])
    with pytest.warns(sbeb.OutlierWarning, match=r"1 of the 2 new units.*unit 1") as caught:
        fit.posterior_mean([[0, 0], [0, 20]])
    assert caught[0].filename == __file__


def test_an_sd_that_may_be_zero_gets_a_warning():
    rng = np.random.default_rng(100)
    x = noisy(np.c_[rng.normal(size=200), np.full(200, 2.0)], rng)
    x[:, 1] = 2 + 0.5 * stats.zscore(x[:, 1])  # just the noise's spread
    with pytest.warns(sbeb.PopulationWarning, match="SD of 'z1' from 0"):
        sbeb.fit(noisy, START, x, simulations=1000)


def test_help_and_editors_name_every_argument():
    shown = pydoc.render_doc(sbeb.fit_table, renderer=pydoc.plaintext)
    of_table = inspect.signature(sbeb.fit_table).parameters
    assert inspect.signature(sbeb.fit).parameters.keys() <= of_table.keys()
    assert [name for name in of_table if f"{name}: " not in sbeb.fit_table.__doc__] == []
    further = {
        k: field.annotation for k, field in Settings.model_fields.items() if k not in of_table
    }
    assert SettingArguments.__annotations__ == further
    assert [name for name in further if f"`{name}`" not in shown] == []
