"""Choices and response times of a simulated panel, in two groups that differ in drift."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from sbeb.arrays import Array, Rng
from sbeb.studies.base import Estimate, Problem, Study
from sbeb.studies.priors import Normal
from sbeb.studies.synthetic import mean_squared_error, recovery
from sbeb_mixed.data.rows import Rows
from sbeb_mixed.pipeline.simulators.diffusion import trials
from sbeb_mixed.settings import TABLE_DEFAULTS

# z is (drift, log boundary, log delay).
CONTROLS = Normal([1.0, 0.3, -1.2], [0.3, 0.2, 0.2])
START = Normal([0.5, 0.0, -1.0], [1.0, 0.5, 0.5])
EFFECT_ON_DRIFT = -0.4
STRENGTHS = (0.5, 1.0, 2.0)
TRIALS = (40, 300)


def natural(z: Array) -> Array:
    return np.concatenate([z[..., :1], np.exp(z[..., 1:].clip(-30, 30))], axis=-1)


def by_hand(x: Array, rows: Rows) -> Array:
    """The log count, least time and five quantiles; accuracy and log mean time by strength."""
    time = x[..., 0]
    correct = x[..., 1]
    places = (np.outer(rows.lengths, [0, 0.1, 0.3, 0.5, 0.7, 0.9])).astype(int)
    features = [np.log(rows.lengths), np.log(np.take_along_axis(np.sort(time), places, 1))]
    for strength in STRENGTHS:
        own = rows["strength"] == strength
        count = np.maximum(own.sum(1), 1)
        features += [
            correct.sum(1, where=own) / count,
            np.log(time.sum(1, where=own) / count + 1e-3),
        ]
    return np.column_stack(features)


class DriftDiffusion(Study):
    title = "Drift diffusion"
    metric = "scaled_mse"
    scored_by_round = False
    is_table = True
    products = "sbeb_mixed.pipeline.results.products:PRODUCTS"
    plus_settings: ClassVar[Mapping[str, Any]] = TABLE_DEFAULTS

    subjects: int = Field(default=60, ge=4, le=100_000)
    """Half are controls, and half patients."""
    time_step: float = Field(default=0.005, ge=1e-4, le=0.05)
    """Of the random walk, in seconds."""
    hand_summaries: bool = False
    """Give the network quantiles and accuracies, in place of the table's own encoding."""

    def for_tuning(self) -> Study:
        return self

    def problem(self, length: int | None, rng: Rng) -> Problem:
        import pandas as pd

        is_patient = np.arange(self.subjects) % 2
        truth = CONTROLS(self.subjects, rng) + np.outer(is_patient, [EFFECT_ON_DRIFT, 0, 0])
        who = np.arange(self.subjects).repeat(rng.integers(*TRIALS, self.subjects, endpoint=True))
        strength = rng.choice(STRENGTHS, (len(who), 1))
        time, correct = trials(natural(truth[who]), strength, self.time_step, rng)[:, 0].T
        group = np.array(["control", "patient"])[is_patient[who]]
        columns = {"subject": who + 1, "group": group, "strength": strength[:, 0]}

        def score(estimate: Estimate, rng: Rng, final: bool) -> dict[str, float]:
            """`scaled_mse` has each parameter in its SDs within a group."""
            sd = np.asarray(CONTROLS.sd)
            scaled = mean_squared_error(estimate.posterior_mean() / sd, truth / sd)
            return recovery(estimate, truth) | {"scaled_mse": scaled}

        return Problem(
            lambda z, rows, rng: trials(natural(z), rows["strength"], self.time_step, rng),
            START,
            pd.DataFrame(columns | {"time": time, "correct": correct}),
            summary=by_hand if self.hand_summaries else None,
            score=score,
            parameters=["drift", "boundary", "delay"],
            natural=natural,
            truth=truth,
            covariates="group",
            score_population=_effect_covered,
            columns={"unit": "subject", "observed": ["time", "correct"], "inputs": "strength"},
        )


def _effect_covered(rows: Sequence[Mapping[str, Any]]) -> dict[str, float]:
    for row in rows:
        if (row["parameter"], row["term"]) == ("drift", "group[patient]"):
            return {"effect_covered": row["lower_90"] <= EFFECT_ON_DRIFT <= row["upper_90"]}
    return {}
