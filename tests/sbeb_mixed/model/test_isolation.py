"""Simulators that hang, end their process, or keep state of their own."""

import multiprocessing
import multiprocessing.connection
import os
import signal
import sys
import time

import numba
import numpy as np
import pytest
from scipy import stats

import sbeb
from sbeb.core.torch_defaults import TorchDefaults
from sbeb.errors import SimulatorError
from sbeb_mixed.model import isolation, process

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
    assert fit.history["simulations"].item() - fit.state.test_runs == 40
    assert fit.history["dropped"].item() == 2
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


def slow_to_start(level, rng):
    """Its first run in each process takes longer than the tests' timeout, as compiling may."""
    if "SBEB_TEST_STARTED" not in os.environ:
        os.environ["SBEB_TEST_STARTED"] = "yes"
        time.sleep(1.5)
    return rng.normal(level + np.zeros(2))


def isolated_fit(simulator):
    """With the processes that it has left."""
    before = set(multiprocessing.active_children())
    fit = sbeb.fit(simulator, PRIOR, X, timeout=1, **TINY)
    return fit, set(multiprocessing.active_children()) - before


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:A worker stopped")
@pytest.mark.parametrize("cause", ["idle", "killed"])
def test_a_process_that_ended_between_runs_is_not_the_simulators_fault(cause, monkeypatch):
    monkeypatch.setattr(process, "IDLE_SECONDS", 3 if cause == "idle" else 600)
    fit, children = isolated_fit(sbeb.batched(slow_to_start))
    expected = fit.predict(1, seed=0)
    for child in children:
        if cause == "killed":
            os.kill(child.pid, signal.SIGKILL)
        assert multiprocessing.connection.wait([child.sentinel], 120)
    np.testing.assert_equal(fit.predict(1, seed=0), expected)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:A worker stopped")
def test_nor_is_one_that_loky_replaces_for_its_size(tmp_path):
    kept = []

    def simulate(level, rng):
        kept.append(None)
        if len(kept) == 3 and len(list(tmp_path.iterdir())) == 1:
            kept.append(np.ones(45_000_000))
            time.sleep(1.1)  # loky looks once a second
        if len(kept) == 1:
            (tmp_path / str(os.getpid())).touch()
            time.sleep(4 if len(list(tmp_path.iterdir())) == 2 else 0)
        return rng.normal(level + np.zeros(2))

    fit = sbeb.fit(sbeb.batched(simulate), PRIOR, X, timeout=3.5, **TINY)
    assert len(list(tmp_path.iterdir())) == 2
    assert fit.history["dropped"].sum() == 0


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_fork_starts_a_process_of_its_own():
    fit, _ = isolated_fit(lambda level, rng: rng.normal(level + np.zeros(2)))
    expected = fit.predict(1, seed=0)

    def predict():
        is_same = np.array_equal(fit.predict(1, seed=0), expected)
        isolation._state.process.stop()
        os._exit(0 if is_same else 1)

    fork = multiprocessing.get_context("fork").Process(target=predict)
    fork.start()
    fork.join(120)
    fork.kill()
    assert fork.exitcode == 0


def test_a_simulator_that_cannot_be_loaded_is_not_taken_for_one_that_crashes():
    class Unloadable:
        def __call__(self, level):
            return level

        def __reduce__(self):
            return int, ("no number",)

    with pytest.raises(sbeb.InputError, match="cannot be loaded"):
        sbeb.fit(Unloadable(), PRIOR, X, timeout=1, on_error="drop", **TINY)


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{"workers": 2}, {"timeout": 60}])
def test_a_worker_has_the_seed_and_the_dtype_of_a_torch_that_the_simulator_imports(settings):
    def simulate(level):
        import torch

        return level + torch.randn(len(level), 2).numpy()

    with TorchDefaults(dtype="float64").applied():
        here = sbeb.fit(simulate, PRIOR, X, workers=1, **TINY)
        there = sbeb.fit(simulate, PRIOR, X, **settings, **TINY)
    np.testing.assert_equal(there.posterior_mean(), here.posterior_mean())
