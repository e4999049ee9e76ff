"""One run: a method on a study, at one R and seed."""

import json
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

from sbeb.files import digest

STORE = "results/_runs"
GROUP = "runs"


@dataclass(frozen=True)
class Run:
    """All that decides a result. Its file is named after this, so it can never be out of date."""

    study: str
    method: str
    length: int | None
    seed: int
    options: dict[str, Any]
    settings: dict[str, Any]
    check: bool
    count_failures: bool
    code_sha256: str
    data_sha256: str | None
    keywords: dict[str, Any]
    """Of the method's `run`."""
    method_sha256: str
    prior_scale: float
    """A variant's, for a study that has no such option."""
    instructions: dict[str, str]
    """The settings that choose the libraries' processor instructions."""
    portable: bool
    # Where things are. Moving them changes no result.
    study_file: str | None
    data_file: str | None
    method_file: str | None

    @cached_property
    def key(self) -> str:
        content = {**vars(self), "study_file": None, "data_file": None, "method_file": None}
        del content["portable"]  # `instructions` has all that follows from it
        if self.data_file is not None:
            content["options"] = {k: v for k, v in self.options.items() if k != "data"}
        length = "" if self.length is None else f"R{self.length}-"
        return f"{self.study}/{self.method}-{length}seed{self.seed}-{digest(content)[:16]}"

    @property
    def path(self) -> str:
        return f"{STORE}/{self.key}.npz"

    @property
    def cores(self) -> int | None:
        """Those that it can keep busy, or None for all that there are."""
        workers: int = self.settings.get("workers") or 1
        threads: int = self.settings.get("threads", 1)
        return None if workers < 0 else workers * threads

    @property
    def group(self) -> str:
        """On a cluster, a failure takes its group's other runs with it. So a user's method has a
        group of its own. A group holds its cores throughout, so its runs all need as many.
        """
        parts = [GROUP]
        if self.method_file is not None:
            parts.append(self.method_sha256[:8])
        if self.cores != 1:
            parts.append(f"{self.cores or 'all'}_cores")
        return "_".join(parts)

    def to_json(self) -> str:
        return json.dumps(asdict(self))
