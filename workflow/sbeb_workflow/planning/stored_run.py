"""A run as the workflow stores it."""

import json
from dataclasses import asdict, dataclass
from functools import cached_property

from sbeb.bench.run import Run
from sbeb.files import digest

STORE = "results/_runs"
GROUP = "runs"


@dataclass(frozen=True, kw_only=True)
class StoredRun(Run):
    """With all else that decides its result. Its file is named after this, so is never outdated."""

    code_sha256: str
    method_sha256: str
    data_file: str | None
    data_sha256: str | None
    instructions: dict[str, str]
    """The settings that choose the libraries' processor instructions."""
    portable: bool

    @cached_property
    def key(self) -> str:
        # Moving a file changes no result.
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
