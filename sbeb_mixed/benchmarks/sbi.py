"""`sbeb_plus` against the same loop on the NPE of the `sbi` package, with the same simulations."""

import contextlib
import importlib.util
import io
import tempfile
import time
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch

from sbeb.arrays import Array, Rng
from sbeb.bench.scoring import generator
from sbeb.errors import InputError
from sbeb.model.bounds import Bounds
from sbeb.studies.base import Problem, Study
from sbeb.studies.linear_gaussian import LinearGaussian
from sbeb.studies.oscillator import Oscillator
from sbeb_mixed.benchmarks.timing import timed_fit

STUDIES: dict[str, type[Study]] = {"linear_gaussian": LinearGaussian, "oscillator": Oscillator}
SEEDS = range(5)
# A new network each round is sbi's usual use; going on from the last one is its fastest.
PEERS = {"sbi_mdn": False, "sbi_mdn_warm_start": True}


@dataclass(frozen=True)
class SbiEstimate:
    network: Any
    observed: torch.Tensor
    bounds: Bounds

    def free_draws(self, count: int, units: Array | slice) -> Array:
        with torch.no_grad():
            return np.asarray(self.network.sample((count,), self.observed[units]).double())

    def sample_posterior(self, count: int) -> Array:
        return self.bounds.to_natural(self.free_draws(count, slice(None)))

    def posterior_mean(self) -> Array:
        return np.asarray(self.sample_posterior(1000).mean(0))

    def sample_prior(self, count: int) -> Array:
        units = np.arange(count) % len(self.observed)
        return self.bounds.to_natural(self.free_draws(1, units)[0])


def sbi_loop(problem: Problem, rounds: int, simulations: int, warm: bool, rng: Rng) -> SbiEstimate:
    """Algorithm 2, with sbi's default training of its mixture density network as the arg min."""
    from sbi.inference import NPE
    from sbi.neural_nets import posterior_nn

    bounds = Bounds.parse(problem.bounds, len(problem.parameters))
    observed = torch.tensor(problem.observed, dtype=torch.float32)
    u = bounds.to_free(problem.prior(simulations, rng))
    builder: Any = posterior_nn("mdn")
    for _ in range(rounds + 1):
        x = problem.simulator(bounds.to_natural(u), rng)
        trainer = NPE(density_estimator=builder, show_progress_bars=False)
        pairs = (torch.tensor(part, dtype=torch.float32) for part in (u, x))
        estimate = SbiEstimate(trainer.append_simulations(*pairs).train(), observed, bounds)
        if warm:
            builder = lambda *_, network=estimate.network: network  # noqa: E731
        u = estimate.free_draws(1, rng.integers(len(observed), size=simulations))[0]
    return estimate


def _timed_sbi(
    study: type[Study], problem: Problem, warm: bool, rng: Rng
) -> tuple[SbiEstimate, float]:
    # sbi prints as it trains, and leaves logs in the working folder.
    with (
        tempfile.TemporaryDirectory() as scratch,
        contextlib.chdir(scratch),
        contextlib.redirect_stdout(io.StringIO()),
    ):
        started = time.perf_counter()
        estimate = sbi_loop(problem, **study.settings, warm=warm, rng=rng)
        return estimate, time.perf_counter() - started


def run() -> list[dict[str, Any]]:
    if importlib.util.find_spec("sbi") is None:
        raise InputError("This benchmark needs sbi: pip install -r requirements-sbi.lock")
    importlib.import_module("sbi.inference")  # not part of its time
    torch.set_num_threads(1)
    rows = []
    for name, study in STUDIES.items():
        for seed in SEEDS:
            problem = study().problem(None, generator(name, seed))
            rng = np.random.default_rng(seed)
            ours, our_seconds = timed_fit(problem, seed, **study.settings)
            our_error = problem.score(ours, rng, True)["mse"]
            for peer, warm in PEERS.items():
                torch.manual_seed(seed)
                theirs, seconds = _timed_sbi(study, problem, warm, rng)
                rows.append(
                    {
                        "study": name,
                        "peer": peer,
                        "seed": seed,
                        "sbeb_plus_mse": our_error,
                        "peer_mse": problem.score(theirs, rng, True)["mse"],
                        "sbeb_plus_seconds": our_seconds,
                        "peer_seconds": seconds,
                        "speedup": seconds / our_seconds,
                    }
                )
                print(rows[-1], flush=True)
    return rows
