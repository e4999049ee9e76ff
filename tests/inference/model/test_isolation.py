"""Simulators that hang, end their process, or keep state of their own."""

import os
import sys
import time

import numba
import numpy as np
import pytest
from scipy import stats

import sbeb
from sbeb.errors import SimulatorError

X = np.random.default_rng(0).normal(size=(30, 2))
TINY = {"rounds": 0, "simulations": 40, "steps": 5, "expect_noise": False, "pieces": 4}
ENDINGS = {"hang": lambda: time.sleep(3600), "crash": lambda: os._exit(3), "exit": sys.exit}


def ending(kind):
    """Two of the 40 draws are past 1.9, the first at 1.95."""
    end = ENDINGS[kind]

    def simulate(level, rng):
        if np.max(level) > 1.9:
            end()
        return rng.normal(level + np.zeros(2))

    return simulate


PRIOR = {"level": lambda count: np.linspace(0.05, 2, count)}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("simulator", "settings"),
    [
        (sbeb.batched(ending("hang")), {"timeout": 1}),
        (ending("crash"), {"workers": 2}),
        (ending("exit"), {}),
    ],
)
def test_only_the_runs_that_end_badly_are_dropped(simulator, settings):
    with pytest.warns(sbeb.SimulationWarning) as caught:
        fit = sbeb.fit(simulator, PRIOR, X, on_error="drop", **TINY, **settings)
    assert fit.history[["simulations", "dropped"]].iloc[0].tolist() == [40, 2]
    assert "level=1.95" in str(caught[0].message)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "words"),
    [("hang", "ran past timeout=1 seconds"), ("crash", r"ended its process with EXIT\(3\)")],
)
def test_otherwise_the_error_says_which_and_where(kind, words):
    with pytest.raises(SimulatorError, match=f"{words} at level=1.95"):
        sbeb.fit(ending(kind), PRIOR, X, timeout=1, **TINY)


def test_a_simulator_of_one_unit_is_told_at_which_draw_it_failed():
    with pytest.raises(SimulatorError, match=r"exit\(None\) at level=1.95"):
        sbeb.fit(sbeb.batched(ending("exit")), PRIOR, X, **TINY)

    def simulate(level, rng):
        return rng.normal(level, 1.9 - level, 2)

    with pytest.raises(ValueError, match="scale < 0") as caught:
        sbeb.fit(sbeb.batched(simulate), PRIOR, X, **TINY)
    assert "It failed at level=1.95" in caught.value.__notes__[0]


@pytest.mark.parametrize("settings", [{"workers": 2}, {"timeout": 60}])
def test_an_error_that_cannot_be_pickled_is_not_taken_for_a_crash(settings):
    class SolverError(Exception):
        def __init__(self, step, cause):
            super().__init__(f"{cause} at step {step}")

    def simulate(level):
        raise SolverError(3, "stiff")

    with pytest.raises(RuntimeError, match="raised SolverError: stiff at step 3") as caught:
        sbeb.fit(simulate, PRIOR, X, **TINY, **settings)
    assert "on_error='drop'" in caught.value.__notes__[0]


def test_a_reused_buffer_keeps_each_runs_values():
    out = np.empty(1)
    simulate = sbeb.batched(lambda z: np.add(z, 1, out=out))
    assert simulate(np.array([[0.0], [5.0]])).tolist() == [[1], [6]]


@pytest.mark.slow
def test_compiled_codes_own_generator_follows_the_seed():
    simulate = numba.njit(lambda z: z + np.random.normal(0.0, 1.0, (len(z), 2)))  # noqa: NPY002
    a, b = (sbeb.fit(simulate, stats.norm(), X, **TINY).posterior_mean() for _ in range(2))
    np.testing.assert_equal(a, b)
