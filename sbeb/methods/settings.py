"""The settings of the methods that train a network, and the paper's values of them."""

from typing import Any, Literal

from pydantic import model_validator

from sbeb.core.settings import LoopSettings, ResolvedLoopSettings
from sbeb.model.settings import Settings


class MethodSettings(Settings):
    encoding: Literal["paper", "best"] = "best"
    """What the network sees in `choice`, `measles` and `cells`. `best` is our own summaries.
    `paper` is the paper's features, or in `cells` the raw data.
    """
    fixed_rounds: bool = False
    """A fit of a table normally ends when it has converged. If this is true, it runs exactly
    `rounds`. Setting `rounds` yourself turns it on."""

    @model_validator(mode="before")
    @classmethod
    def _obey_given_rounds(cls, values: dict[str, Any]) -> dict[str, Any]:
        return {"fixed_rounds": "rounds" in values} | values


# Each change from `sbeb` to `sbeb_plus`, as the settings that undo it.
CHANGES: dict[str, dict[str, Any]] = {
    "population": {"population": "averaged"},
    "covariance": {"posterior": "diagonal"},
    "linear_path": {"skip": False},
    "optimiser": {"optimiser": "adam"},
    "refit": {"refit": False},
    "widening": {"widening": 0.0},
    "smoothing": {"smoothing": 0.0},
    "shrinkage": {"shrinkage": 0.0},
    "memory": {"memory": 0},
    "independent_inputs": {"pairing": "same"},
    "encoding": {"encoding": "paper"},
}
PAPER = {key: value for undo in CHANGES.values() for key, value in undo.items()}
PAPER |= {"set_outliers_aside": False, "expect_noise": False}
# Not in the paper. Without it, the prior runs away at some seeds.
PAPER |= {"trust_radius": LoopSettings.model_fields["trust_radius"].default}
LATER_ROUNDS_ONLY = (
    "trust_radius",
    "population",
    "pairing",
    "widening",
    "smoothing",
    "shrinkage",
    "memory",
    "refit",
)
NULL_IS_OFF = ("trust_radius",)  # for any other key, it asks for the default
BUDGET = ("rounds", "simulations")
SIMULATOR = ("on_error", "timeout", "workers", "pieces", "threads")
ABLATED = "sbeb_plus_without_"


def one_round(settings: MethodSettings) -> dict[str, Any]:
    """Algorithm 1. What only later rounds use is reset, so that a sweep of it repeats no run."""
    unused = {key: PAPER[key] for key in LATER_ROUNDS_ONLY}
    return settings.model_dump() | unused | {"rounds": 0}


def one_matched_round(settings: MethodSettings) -> dict[str, Any]:
    """Algorithm 1 with the same network, and the simulations and steps of all rounds together."""
    usual = ResolvedLoopSettings.of(settings, dimension=1)
    rounds = settings.rounds + 1
    return one_round(settings) | {
        "width": usual.width,
        "batch_size": usual.batch_size,
        "simulations": rounds * usual.simulations,
        "steps": rounds * usual.steps,
    }
