"""The methods: each is a few settings of the one SBEB loop, or a baseline."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from sbeb.inference.settings import Settings
from sbeb.studies.base import Study


class MethodSettings(Settings):
    encoding: Literal["paper", "best"] = "best"
    """What the network sees in the choice and measles studies: the paper's features, or ours."""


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
LATER_ROUNDS_ONLY = (
    "population",
    "pairing",
    "widening",
    "smoothing",
    "shrinkage",
    "memory",
    "refit",
)
BUDGET = ("rounds", "simulations")
ABLATED = "sbeb_plus_without_"


@dataclass(frozen=True)
class Method:
    description: str
    kind: Literal["network", "per_unit", "forecast"] = "network"
    needs: str | None = None
    """The entry of a study's `baselines` without which the method is left out of it."""
    plus: bool = False
    learns_prior: bool = False
    matched: bool = False
    confined: bool = False
    overrides: Mapping[str, Any] = field(default_factory=dict)

    def applies_to(self, study: type[Study]) -> bool:
        return self.needs is None or self.needs in study.baselines

    def defaults(self, study: Study) -> dict[str, Any]:
        return {**study.settings, **(study.plus_settings if self.plus else PAPER)}

    def effective(self, settings: MethodSettings) -> dict[str, Any]:
        """The settings that bear on this method's result, so that equal runs are made once."""
        values = settings.model_dump()
        if self.kind != "network":
            return {key: values[key] for key in BUDGET} if self.kind == "per_unit" else {}
        if not self.learns_prior:
            if self.matched:
                # The same network, with the simulations and the steps of all rounds together.
                one_round = settings.resolved(dimension=1).model_dump()
                values |= {key: one_round[key] for key in ("width", "batch_size")}
                values |= {
                    k: one_round[k] * (settings.rounds + 1) for k in ("simulations", "steps")
                }
            values |= {"rounds": 0} | {key: PAPER[key] for key in LATER_ROUNDS_ONLY}
        return values


METHODS = {
    "fixed_prior": Method("Algorithm 1, from the fixed prior."),
    "sbeb": Method("Algorithm 2, with the paper's network and encodings.", learns_prior=True),
    "oracle": Method("Algorithm 1, from the true prior. Simulation studies only.", needs="oracle"),
    "per_unit": Method("Each unit alone. Real-data studies only.", "per_unit", needs="per_unit"),
    "fixed_prior_matched": Method(
        "`fixed_prior` with all of `sbeb`'s simulations, held inside a uniform prior's box.",
        matched=True,
        confined=True,
    ),
    "oracle_matched": Method(
        "`oracle` with all of `sbeb`'s simulations.", needs="oracle", matched=True
    ),
    "sbeb_plus": Method(
        "The defaults of `sbeb.fit`, with our encodings.", plus=True, learns_prior=True
    ),
    "persistence": Method(
        "The training window's mean log incidence. Measles only.", "forecast", needs="persistence"
    ),
}
