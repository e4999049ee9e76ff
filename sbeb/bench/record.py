"""What a run stores: a NumPy archive with a JSON header. It holds no pickles."""

import io
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np

from sbeb.arrays import Array

UNIT_STATISTICS = ("mean", "sd", "lower_90", "upper_90")
# `simulations` and `steps` are also settings, which get a column of their own when swept.
ROUND_COLUMNS = {
    "round": "round",
    "simulations": "simulations_run",
    "dropped": "dropped",
    "steps": "steps_taken",
    "loss": "loss",
    "validation_loss": "validation_loss",
    "prior_move": "prior_move",
    "score": "score",
    "prior_distance": "prior_distance",
}
LOGGED = "logged "  # in a round's row, before a name that the method gave to `task.log`


@dataclass
class Record:
    metrics: dict[str, float]
    rounds: list[dict[str, float]] = field(default_factory=list)
    costs: dict[str, float] = field(default_factory=dict)
    parameters: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    population: list[dict[str, Any]] = field(default_factory=list)
    scales: list[str] = field(default_factory=list)
    """Each parameter as the population table has it, such as log(rate)."""
    simulations: int = 0
    likelihoods: int = 0
    """Evaluations of the study's likelihood, for one unit at one z."""
    learns_prior: bool = False
    problems: list[str] | None = None
    """What `check()` found; None if it was not run."""
    model_problems: list[str] = field(default_factory=list)
    """Those of them that are the model's, and not the computation's."""
    warnings: list[str] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)
    """Whatever a study's own `products` are made from."""
    arrays: dict[str, Array] = field(default_factory=dict)
    """On the natural scale: `units` (4, n, d) of UNIT_STATISTICS; `prior`, `start` and, if it
    is known, `true_prior`, (m, d) draws; `truth` (n, d); any kept `draws` (S, n, d).
    A study's own `products` may have more.
    """

    def round_rows(self) -> list[dict[str, float]]:
        """`rounds`, under the names that the results have."""
        rows = []
        for row in self.rounds:
            usual = {column: row[name] for name, column in ROUND_COLUMNS.items() if name in row}
            logged = {
                name.removeprefix(LOGGED): row[name] for name in row if name.startswith(LOGGED)
            }
            rows.append(usual | logged)
        return rows

    def to_bytes(self) -> bytes:
        header = json.dumps({k: v for k, v in vars(self).items() if k != "arrays"}).encode()
        arrays: dict[str, Any] = {"header": np.frombuffer(header, np.uint8), **self.arrays}
        buffer = io.BytesIO()
        np.savez(buffer, **arrays)  # compressing random numbers takes long, and saves little
        return buffer.getvalue()

    @classmethod
    def read(cls, path: str | Path, *arrays: str) -> Self:
        """The header, and those of `arrays` that the run has."""
        with np.load(path) as archive:
            header = json.loads(archive["header"].tobytes())
            return cls(**header, arrays={name: archive[name] for name in arrays if name in archive})
