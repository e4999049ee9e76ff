"""A run as the workflow stores it."""

import json
from dataclasses import asdict, dataclass
from functools import cached_property

from sbeb.bench.run import Run
from sbeb.files import digest

GROUP = "runs"
# It tells jobs where the manifest is. A cluster's node must name the runs as the first machine did.
MANIFEST_VARIABLE = "SBEB_MANIFEST"


@dataclass(frozen=True, kw_only=True)
class StoredRun(Run):
    """With all else that is known of it ahead. Its job records the code and files that it uses."""

    data_file: str | None
    data_sha256: str | None
    instructions: dict[str, str]
    """The settings that choose the libraries' processor instructions."""
    portable: bool
    uses_library: bool
    """Whether it is sure to, so that its job loads the library ahead."""
    tuning: str | None = None
    """The name of the `Tuning` whose choice is to replace its settings and keywords."""

    @cached_property
    def key(self) -> str:
        content = dict(vars(self))
        for name in ("data_file", "portable", "uses_library"):  # the rest has all that they change
            del content[name]
        if self.data_file is not None:
            content["options"] = {k: v for k, v in self.options.items() if k != "data"}
        length = "" if self.length is None else f"R{self.length}-"
        return f"{self.study}/{self.method}-{length}seed{self.seed}-{digest(content)[:16]}"

    @property
    def cores(self) -> int | None:
        """Those that it can keep busy, or None for all that there are."""
        workers: int = self.settings.get("workers") or 1
        threads: int = self.settings.get("threads", 1)
        return None if workers < 0 else workers * threads

    @property
    def group(self) -> str:
        """On a cluster, a group that runs out of time or memory loses all of its runs. So a user's
        method has a group of its own. A group holds its cores throughout, so its runs all need as
        many.
        """
        parts = [GROUP]
        if self.method_file is not None:
            parts.append(digest(self.method_file)[:8])
        if self.cores != 1:
            parts.append(f"{self.cores or 'all'}_cores")
        return "_".join(parts)

    def to_json(self) -> str:
        return json.dumps(asdict(self))
