"""Workers, checkpoints, runs that fail, and noise that repeats."""

import os
import signal
import subprocess
import sys
import threading
import types
import warnings

import joblib
import numpy as np
import pytest
import torch
from support import ROOT
from toy_problems import FAST, START, noisy, quick, units

import sbeb

X = units(50)[1]


def draws(simulator, **changes):
    return sbeb.fit(simulator, START, X, **FAST | changes).sample_posterior(3)


def with_process_id(folder):
    """A closure, so that it travels whole and a worker need not import this file."""

    def simulator(z, rng):
        (folder / str(os.getpid())).touch()
        return rng.normal(z, 0.3) + np.random.normal(0, 0.4, np.shape(z))  # noqa: NPY002

    return simulator


@pytest.mark.slow
def test_any_number_of_workers_gives_the_same_fit(tmp_path):
    simulator = with_process_id(tmp_path)
    assert np.array_equal(draws(simulator, workers=1), draws(simulator, workers=2))
    assert len(list(tmp_path.iterdir())) > 1
    assert np.array_equal(draws(sbeb.batched(simulator)), draws(sbeb.batched(simulator), workers=2))


def test_a_simulator_is_pickled_once_a_call_and_one_that_cannot_be_is_refused():
    pickled, lock = [], threading.Lock()

    class Noise:
        def __reduce__(self):
            pickled.append(1)
            return float, (0.5,)

    noise = Noise()
    draws(lambda z, rng: rng.normal(z, noise), workers=2, expect_noise=False)
    assert len(pickled) <= FAST["rounds"] + 1 + 3  # up to three calls test the data
    with pytest.raises(sbeb.InputError, match="cannot be sent to workers"):
        draws(lambda z, rng: lock and noisy(z, rng), workers=2)


def test_a_module_that_workers_lack_is_named(monkeypatch):
    module = types.ModuleType("only_here")
    module.noise = 0.5
    monkeypatch.setitem(sys.modules, "only_here", module)
    with pytest.raises(sbeb.InputError, match=r"cannot be loaded by a worker.*only_here"):
        draws(lambda z, rng: rng.normal(z, module.noise), workers=2)


@pytest.mark.slow
def test_a_dask_cluster_gives_it_too(tmp_path):
    from distributed import Client, LocalCluster  # slow to import

    simulator = with_process_id(tmp_path)
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as cluster,
        Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        spread, workers = draws(simulator, workers=-1), set(client.run(os.getpid).values())
    assert {int(path.name) for path in tmp_path.iterdir()} == workers
    assert np.array_equal(spread, draws(simulator, workers=1))


KILLED = """
import os, signal, sys
sys.path.append({helpers!r})
import test_slow_simulators
test_slow_simulators.with_checkpoint({path!r}, lambda: os.kill(os.getpid(), signal.SIGKILL))
"""


def with_checkpoint(path, in_round_five=lambda: None):
    calls = []

    def simulator(z, rng):
        calls.append(len(z))
        if calls[-5:] == [200] * 5:
            in_round_five()
        return rng.spawn(1)[0].normal(z, 0.3) + np.random.normal(0, 0.4, z.shape)  # noqa: NPY002

    return sbeb.fit(simulator, START, X, checkpoint=path, **FAST | {"rounds": 10}), calls


@pytest.mark.slow
@pytest.mark.fixed_seeds  # the killed process must have the same data
def test_after_kill_9_the_same_call_ends_with_the_same_fit(tmp_path):
    path = str(tmp_path / "fit.checkpoint")
    program = KILLED.format(path=path, helpers=str(ROOT / "tests/helpers"))
    done = subprocess.run([sys.executable, "-c", program], cwd=ROOT / "tests/sbeb_mixed/model")
    assert done.returncode == -signal.SIGKILL
    (resumed, calls), (whole, all_calls) = with_checkpoint(path), with_checkpoint(None)
    assert calls == [200] * 6  # the tests and five rounds were done
    assert resumed.history.equals(whole.history)
    assert resumed.population_table().equals(whole.population_table())
    assert sum(all_calls) == 11 * 200 + whole.state.test_runs
    assert np.array_equal(resumed.sample_posterior(3), whole.sample_posterior(3))
    assert with_checkpoint(path)[1] == []


def stop(fit):
    if len(fit.history) == 2:
        raise KeyboardInterrupt


@pytest.mark.slow
def test_a_table_and_an_embedding_resume_too(tmp_path):
    module = torch.nn.Sequential(torch.nn.Linear(2, 5), torch.nn.BatchNorm1d(5), torch.nn.Dropout())

    def embedded(**arguments):
        return sbeb.fit(noisy, START, X, embedding=module, **FAST, **arguments)

    for fit in (quick, embedded):
        arguments = {"checkpoint": tmp_path / fit.__name__, "on_round": stop}
        with pytest.raises(KeyboardInterrupt):
            fit(**arguments)
        resumed, whole = fit(**arguments), fit()
        assert resumed.history.equals(whole.history)
        assert np.array_equal(resumed.posterior_mean(), whole.posterior_mean())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"observed": np.r_[X[:-1], [[0, 0]]]}, "the observed data"),
        ({"seed": 1}, r"seed \(0 there, 1 here\)"),
        ({"rounds": 3}, "rounds"),
        ({"prior": lambda count, rng: rng.normal(0, 1, (count, 2))}, "the starting prior"),
        ({"summary": np.tanh}, "the summary"),
        ({"shared": 0}, "shared"),
    ],
)
def test_another_fits_checkpoint_is_refused_and_left(changes, cause, tmp_path):
    call = {"simulator": noisy, "prior": START, "observed": X, "checkpoint": tmp_path / "f"} | FAST
    sbeb.fit(**call)
    content = (tmp_path / "f").read_bytes()
    with pytest.raises(sbeb.InputError, match=f"differs in .*{cause}"):
        sbeb.fit(**call | changes)
    assert (tmp_path / "f").read_bytes() == content


def test_a_file_that_is_no_checkpoint_is_left(tmp_path):
    (tmp_path / "f").write_text("my thesis")
    with pytest.raises(sbeb.InputError, match="not an sbeb checkpoint"):
        draws(noisy, checkpoint=tmp_path / "f")
    assert (tmp_path / "f").read_text() == "my thesis"


def solver_fails():
    raise RuntimeError("stiff")


@pytest.mark.slow
@pytest.mark.parametrize("wrap", [sbeb.batched, lambda function: function], ids=["rows", "batch"])
@pytest.mark.parametrize("failure", [solver_fails, lambda: None, lambda: np.nan])
def test_just_the_runs_that_fail_are_dropped_and_counted(wrap, failure):
    bad = set()

    def simulator(z, rng):
        failing = [value for value in np.atleast_2d(z)[:, 1] if value * 1000 % 1 < 0.03]
        bad.update(failing)
        return failure() if failing else noisy(z, rng)

    with pytest.warns(sbeb.SimulationWarning) as caught:
        fit = sbeb.fit(wrap(simulator), START, X, on_error="drop", expect_noise=False, **FAST)
    assert fit.history["dropped"].sum() == len(bad) > 5
    tracebacks = [w for w in caught if "in solver_fails" in str(w.message)]
    assert len(tracebacks) == (failure is solver_fails)


@pytest.mark.filterwarnings("ignore::sbeb.SimulationWarning")
def test_the_first_traceback_is_never_hidden():
    simulator = sbeb.batched(lambda z: solver_fails())
    with pytest.raises(RuntimeError, match="stiff") as caught:
        draws(simulator)
    assert "on_error='drop'" in caught.value.__notes__[0]
    with pytest.raises(sbeb.FitError, match=r"(?s)too few.*in solver_fails.*stiff"):
        draws(simulator, on_error="drop")


def reseeded(z):
    np.random.seed(7)  # noqa: NPY002
    return z + np.random.normal(size=2)  # noqa: NPY002


def own_generator():
    rng = np.random.default_rng(0)
    return lambda z: rng.normal(z)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("simulator", "workers", "when"),
    [
        (sbeb.batched(reseeded), None, "in every run"),
        (lambda z: np.random.default_rng(1).normal(z), None, "in every call"),
        (lambda z, rng: z + rng.normal(size=2), None, "for all rows"),
        (own_generator(), 2, "in every call"),
    ],
)
def test_repeated_noise_is_refused(simulator, workers, when):
    with pytest.raises(sbeb.InputError, match=f"repeats its noise {when}"):
        sbeb.fit(simulator, START, X, workers=workers, **FAST)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_coarse_data_raise_no_alarm(seed):
    def coin(z, rng):
        return rng.random(len(z)) < 1 / (1 + np.exp(-8 * z[:, 0]))

    with warnings.catch_warnings():
        warnings.simplefilter("error", sbeb.SimulationWarning)
        sbeb.fit(coin, START, X[:, 0] > 0, seed=seed, **FAST | {"rounds": 0})
        draws(lambda z: z, expect_noise=False)
