"""Parameters by name, vector parameters and text inputs."""

import functools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sbeb
from sbeb_mixed.model.signature import taking_z

TINY = {"rounds": 1, "simulations": 60, "steps": 5, "encoder": "pooled"}
PRIOR = {"level": stats.norm(0, 2), "gain": [stats.lognorm(1)] * 3}
GAINS = {"easy": 1.0, "hard": 3.0, "mixed": 2.0}


def simulate(rows, rng, level, gain):
    own = np.take_along_axis(gain, rows.codes("kind"), axis=1)
    return rng.normal(level + own * rows["dose"], 0.3)


def table(seed=0):
    rng = np.random.default_rng(seed)
    who = np.repeat(range(30), rng.integers(5, 10, 30))
    kind, dose = rng.choice(list(GAINS), len(who)), rng.integers(3, size=len(who))
    y = rng.normal(rng.normal(1, 0.5, 30)[who] + pd.Series(kind).map(GAINS) * dose, 0.3)
    return pd.DataFrame({"who": who, "kind": kind, "dose": dose, "y": y})


COLUMNS = {"unit": "who", "observed": "y", "inputs": ["kind", "dose"]}


@pytest.mark.slow
def test_a_vector_is_learned_by_level_of_a_text_input_and_survives_saving(tmp_path):
    given = {"shared": "gain", "bounds": {"gain": (0, None)}, "rounds": 8, "simulations": 800}
    fit = sbeb.fit_table(simulate, PRIOR, table(), **COLUMNS, **given)
    assert fit.names == ["level", "gain[0]", "gain[1]", "gain[2]"]
    gains = fit.population_table(scale="natural")["estimate"][2:]
    assert gains.tolist() == pytest.approx(list(GAINS.values()), abs=0.12)

    fit.save(tmp_path / "fit")
    loaded = sbeb.load(tmp_path / "fit", simulate)
    only_mixed = pd.DataFrame({"who": 0, "kind": "mixed", "dose": [0, 2]})
    rise = np.diff(loaded.predict(300, inputs=only_mixed).mean(0)[0])
    assert rise == pytest.approx(4, abs=0.3)
    with pytest.raises(
        sbeb.InputError, match=r"Row 0 .*'kind' is 'new', a level that the fit never"
    ):
        loaded.predict(1, inputs=only_mixed.assign(kind="new"))


@pytest.mark.parametrize("source", ["frame", "categorical", "file"])
def test_text_is_padded_and_coded(source, tmp_path):
    data, seen = table(), []
    if source == "categorical":
        data["kind"] = pd.Categorical(data["kind"], ["mixed", "unused", "easy", "hard"])
    if source == "file":
        data.to_csv(data := tmp_path / "data.csv", index=False)

    def watching(rows, rng, level):
        seen.append(rows)
        return rng.normal(level, 1, rows.shape)

    sbeb.fit_table(watching, {"level": stats.norm()}, data, **COLUMNS, **TINY)
    rows = seen[-1]
    order = ["mixed", "easy", "hard"] if source == "categorical" else list(GAINS)
    padding = np.arange(rows.shape[1]) >= rows.lengths[:, None]
    assert (rows.levels("kind"), rows.levels("dose")) == (order, [0, 1, 2])
    np.testing.assert_equal(rows["kind"] == "", padding)
    np.testing.assert_equal(rows.codes("kind") == -1, padding)
    np.testing.assert_equal(rows.codes("kind") == 1, rows["kind"] == order[1])


def test_names_give_the_fit_that_z_gives_in_any_order_and_with_workers():
    x, prior = np.random.default_rng(0).normal(size=(30, 2)), dict.fromkeys("ab", stats.norm())
    fits = [
        sbeb.fit(sbeb.batched(function), prior, x, **TINY, workers=workers).posterior_mean()
        for function, workers in [
            (lambda z, rng: rng.normal([z[0], 2 * z[1]]), None),
            (lambda b, rng, a: rng.normal([a, 2 * b]), 2),
        ]
    ]
    np.testing.assert_equal(*fits)


def test_what_each_argument_gets():
    def shapes(inputs, b, a, constant=7):
        return [*np.shape(a), *np.shape(b), *np.shape(inputs), constant]

    @functools.wraps(shapes)
    def decorated(*arguments, **keywords):
        return shapes(*arguments, **keywords)

    names, given, rng = (
        ["a", "b[0]", "b[1]"],
        (np.ones((5, 3)), np.ones((5, 4))),
        np.random.default_rng(),
    )
    assert taking_z(decorated, names, "inputs")(*given, rng=rng) == [5, 1, 5, 2, 5, 4, 7]
    assert taking_z(sbeb.batched(shapes), names, "inputs")(*given)[0].tolist() == [2, 4, 7]


@pytest.mark.parametrize("function", [lambda mu: [float(mu)], lambda mu: [mu[0]]])
def test_one_parameter_named_as_z_may_be_a_number_or_be_indexed(function):
    assert taking_z(sbeb.batched(function), ["mu"], None)(np.array([[3.0]])).tolist() == [[3]]


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda rows, rng, size, rate, day: 0, r"'day' is neither a parameter.*rows\['day'\]"),
        (lambda size, ratee, rng: 0, "'ratee' is neither .* Did you mean 'rate'"),
        (lambda rows, size, rng: 0, "no argument for the prior's parameter 'rate'"),
        (lambda rows, rng, size, rate=1: 0, "gives a default to the prior's parameter 'rate'"),
    ],
)
def test_a_wrong_argument_is_named(function, message):
    with pytest.raises(sbeb.InputError, match=message):
        sbeb.fit_table(function, dict.fromkeys(["size", "rate"], stats.norm()), table(), **COLUMNS)
