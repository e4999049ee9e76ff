"""What the two real-data studies share: a data file, or a simulated panel in its place."""

from pathlib import Path
from typing import Any, ClassVar

from pydantic import Field

from sbeb.data.sources import Source
from sbeb.data.tables.text import CodePage
from sbeb.files import sha256_of
from sbeb.studies.base import Study

SIMULATED = "simulated"
MOST_READ_AHEAD = 8
_read_ahead: dict[tuple[str, str], Any] = {}


class PanelStudy(Study):
    default_source: ClassVar[Source]

    data: str | None = None
    """Your CSV or Excel file. Empty for the paper's data; `simulated` for a simulated panel."""
    code_page: CodePage = None
    """How to read a file that is not Unicode, such as cp1250. If empty, it is guessed."""
    columns: dict[str, str] = Field(default={})
    """The file's names for the columns that the study needs, as in `{chosen: picked}`."""
    simulated_units: int = Field(default=100, ge=2, le=100_000)
    """Units in a simulated panel."""
    prior_shift: float = 0.0
    """Added to the fixed prior's mean, in its SDs."""
    prior_scale: float = Field(default=1.0, gt=0)
    """The fixed prior's width, as a multiple of the paper's."""

    def is_simulated(self) -> bool:
        return self.data == SIMULATED

    def source(self) -> Source | None:
        if self.data in (None, self.default_source.tidy_file):
            return self.default_source.if_intact()
        return None

    def data_file(self) -> str | None:
        if self.is_simulated():
            return None
        return self.data or self.default_source.tidy_file

    def _read(self, path: str) -> Any:
        raise NotImplementedError

    def read(self, path: str) -> Any:
        return _read_ahead.get(self._cache_key(path)) or self._read(path)

    def read_ahead(self) -> None:
        """Read the data once, for all the jobs that are forked from this process."""
        path = self.data_file()
        if path and len(_read_ahead) < MOST_READ_AHEAD:
            _read_ahead[self._cache_key(path)] = self.read(path)

    def _cache_key(self, path: str) -> tuple[str, str]:
        """Each R of a learning curve is a study of its own, but they read the file alike."""
        options = self.model_dump_json(exclude={"training_lengths"})
        checksum = sha256_of(path) if Path(path).is_file() else ""
        return f"{type(self)}{options}", checksum
