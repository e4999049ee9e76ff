"""One run: a method on a study, at one R and seed."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Run:
    study: str
    method: str
    length: int | None = None
    """R, in a study that has a learning curve."""
    seed: int
    options: dict[str, Any] = field(default_factory=dict)
    """The study's."""
    settings: dict[str, Any] = field(default_factory=dict)
    """The fields of `MethodSettings` that bear on the method."""
    keywords: dict[str, Any] = field(default_factory=dict)
    """Of the method's `run`."""
    prior_scale: float = 1.0
    """A variant's, for a study that has no such option."""
    check: bool = False
    count_failures: bool = False
    keep_draws: int = 0
    study_file: str | None = None
    method_file: str | None = None
