"""How `sbeb run` names one run of a plan."""

from dataclasses import dataclass, field
from typing import Any

from sbeb.schema import read_as
from sbeb_workflow.planning.plan import Plan
from sbeb_workflow.planning.stored_run import StoredRun


@dataclass(frozen=True)
class Selection:
    """Whatever is None, or left out of `values`, may be anything."""

    study: str | None = None
    method: str | None = None
    seed: int | None = None
    length: int | None = None
    values: dict[str, Any] = field(default_factory=dict)  # of swept or tuned keys

    def admits(self, other: "Selection") -> bool:
        return all(self.likeness(other))

    def likeness(self, other: "Selection") -> list[bool]:
        """Whether it admits each part of the other, the weightiest first."""
        names = ("study", "method", "seed", "length")
        parts = [getattr(self, name) in (None, getattr(other, name)) for name in names]
        return parts + [_is_same(text, other.values.get(key)) for key, text in self.values.items()]

    def arguments(self) -> list[str]:
        flags = {"--study": self.study, "--method": self.method, "--seed": self.seed}
        flags["--R"] = self.length
        words = [
            str(word) for flag, own in flags.items() if own is not None for word in (flag, own)
        ]
        values = [f"{key}={value}" for key, value in self.values.items()]
        return [*words, "--at", *values] if values else words


def selections_of(plan: Plan) -> list[tuple[Selection, StoredRun]]:
    """Each reported run, and then each on the tuning seeds."""
    named = [(entry.method, entry.swept, entry.run) for entry in plan.entries]
    for tuning in plan.tunings:
        for candidate in tuning.candidates:
            named += [
                (tuning.method, tuning.swept | candidate.values, run) for run in candidate.runs
            ]
    return [
        (Selection(run.study, method, run.seed, run.length, values), run)
        for method, values, run in named
    ]


def _is_same(text: str, value: Any) -> bool:
    return value is not None and (text == str(value) or read_as(Any, text) == value)
