"""A method's candidate values, their runs on the tuning seeds, and the choice among them.

The choice is made by the job of each reported run, once the candidates' runs are there. It never
sees a reported seed or hold-out.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import fmean
from typing import Any

from sbeb.bench.record import Record
from sbeb.errors import FitError
from sbeb.files import digest
from sbeb_workflow.planning.stored_run import StoredRun
from sbeb_workflow.store.runs import has_result

# What a candidate's values can change of a run.
TUNED_FIELDS = ("settings", "keywords", "prior_scale", "uses_library")


@dataclass(frozen=True)
class Candidate:
    values: dict[str, Any]  # of the tuned keys
    options: dict[str, Any]  # those of them that are the study's, as `prior_scale` may be
    runs: list[StoredRun]  # on the tuning seeds
    paths: list[str]  # of those runs


@dataclass(frozen=True)
class Tuning:
    """Of one method, in one study and at one sweep point."""

    study: str
    method: str
    swept: dict[str, Any]
    metric: str
    seeds: list[int]
    has_own_split: bool  # whether it is on another hold-out of the same data
    candidates: list[Candidate]

    @cached_property
    def name(self) -> str:
        """It changes when any candidate's run is computed again."""
        return digest([candidate.paths for candidate in self.candidates])[:16]

    def described(self) -> dict[str, Any]:
        """As the manifest has it."""
        candidates = [
            {
                "values": candidate.values,
                "options": candidate.options,
                "paths": candidate.paths,
                "fields": {name: getattr(candidate.runs[0], name) for name in TUNED_FIELDS},
            }
            for candidate in self.candidates
        ]
        return {**vars(self), "name": self.name, "candidates": candidates}


def scores_of(tuning: Mapping[str, Any]) -> list[list[float]]:
    """Of each candidate's runs, with NaN for one that failed. `tuning` is from the manifest."""
    return [
        [_score(path, tuning["metric"]) for path in candidate["paths"]]
        for candidate in tuning["candidates"]
    ]


def best(scores: list[list[float]]) -> int | None:
    """The first candidate with the lowest mean, of those that have no failed run.

    >>> best([[0.1, math.nan], [3, 1], [2, 1], [1, 2]]), best([[math.nan]])
    (2, None)
    """
    means = {place: fmean(own) for place, own in enumerate(scores) if all(map(math.isfinite, own))}
    return min(means, key=means.__getitem__, default=None)


def with_chosen(run: StoredRun, tuning: Mapping[str, Any]) -> StoredRun:
    """The plain run that a tuned one comes to."""
    place = best(scores_of(tuning))
    if place is None:
        raise FitError("Every candidate has a failed run on the tuning seeds, so none is chosen.")
    return with_candidate(run, tuning["candidates"][place])


def with_candidate(run: StoredRun, candidate: Mapping[str, Any]) -> StoredRun:
    options = run.options | candidate["options"]
    return replace(run, tuning=None, options=options, **candidate["fields"])


def _score(path: str, metric: str) -> float:
    return Record.read(path).metrics.get(metric, math.nan) if has_result(path) else math.nan
