"""A study of real data: from a person's first R days of lost sleep, predict their last two."""

import numpy as np
import pandas as pd
from scipy import stats

from sbeb.arrays import Array, Rng
from sbeb.studies import Estimate, Problem, Study

HELD_OUT = [8, 9]
PRIOR = {"start": stats.norm(300, 100), "slope": stats.norm(0, 20), "log_noise": stats.norm(3, 1)}


class Sleep(Study):
    title = "Sleep deprivation"
    metric = "rmse"  # a key of what `score` returns. Lower is better.
    metric_label = "Held-out error, in ms"
    length_label = "Training days, R"

    # Fields are config keys. This file is one of the public ones, which are fetched when needed.
    data: str = "data/sleep.csv"
    training_lengths: tuple[int, ...] = (3, 5, 8)

    def problem(self, length: int | None, rng: Rng) -> Problem:
        times = pd.read_csv(self.data).pivot(index="subject", columns="days", values="reaction")
        if length is None or length > HELD_OUT[0]:
            raise ValueError(f"R = {length} would train on the held-out days.")
        days = np.arange(length)

        def simulate(z: Array, rng: Rng) -> Array:
            """(B, 3) -> (B, R), like the units' own data."""
            return rng.normal(z[:, :1] + z[:, 1:2] * days, np.exp(z[:, 2:]))

        def score(estimate: Estimate, rng: Rng, final: bool) -> dict[str, float]:
            z = estimate.posterior_mean()  # (n, 3)
            predicted = z[:, :1] + z[:, 1:2] * HELD_OUT
            return {"rmse": np.sqrt(np.mean((predicted - times[HELD_OUT].to_numpy()) ** 2))}

        observed = times[days].to_numpy()
        units = list(times.index.astype(str))
        return Problem(simulate, PRIOR, observed, score=score, parameters=list(PRIOR), units=units)
