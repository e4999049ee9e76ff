"""What the studies with a likelihood-based peer share: series at common times, and a score."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.data.sources import Source
from sbeb.errors import InputError
from sbeb.studies.base import PeerValue, Problem, Study, defines_likelihood
from sbeb.studies.priors import Normal
from sbeb_mixed.pipeline.data.series import Series, read_series

Terms = dict[tuple[str, str], float]


class PeerStudy(Study):
    """Its score is read from the population table."""

    scored_by_round = False
    download: ClassVar[Source]
    columns: ClassVar[tuple[str, str, str]]
    """The unit, the time and the value."""
    parameters: ClassVar[Sequence[str]]
    start: ClassVar[Normal]
    shared: ClassVar[Sequence[str]]
    interchangeable: ClassVar[Sequence[str]] = ()

    @abstractmethod
    def simulate(self, z: Array, times: Array, rng: Rng) -> Array: ...

    @abstractmethod
    def scores(self, estimates: Terms, errors: Terms) -> dict[str, float]: ...

    @classmethod
    def has_likelihood(cls) -> bool:
        """Whether it has a method `log_likelihood(z, times, values)`."""
        return defines_likelihood(cls)

    def summarise(self, times: Array) -> Callable[[Array], Array] | None:
        return None

    def source(self) -> Source:
        return self.download

    def data_file(self) -> str:
        return self.download.tidy_file

    def check_data(self) -> None:
        if self.download.if_intact() is None:
            raise InputError(
                f"{self.data_file()} is not as it was published, and this study's score is for "
                "that file alone. Move it away, and the published file is made again."
            )

    def series(self) -> Series:
        return read_series(Path(self.data_file()), self.columns)

    def problem(self, length: int | None, rng: Rng) -> Problem:
        series = self.series()

        def log_likelihood(z: Array, units: Array) -> Array:
            own = getattr(self, "log_likelihood")  # noqa: B009
            return np.asarray(own(z, series.times, series.values[units]))

        return Problem(
            lambda z, rng: self.simulate(z, series.times, rng),
            self.start,
            series.values,
            best_summary=self.summarise(series.times),
            score=lambda estimate, rng, final: {},
            parameters=list(self.parameters),
            units=series.units,
            shared=self.shared,
            interchangeable=self.interchangeable,
            score_population=self._score,
            log_likelihood=log_likelihood if self.has_likelihood() else None,
        )

    def _score(self, rows: Sequence[Mapping[str, Any]]) -> dict[str, float]:
        return self.scores(*by_term(rows))


def by_term(rows: Sequence[Mapping[str, Any]]) -> tuple[Terms, Terms]:
    """The estimates and the standard errors of a population table."""
    estimates = {(row["parameter"], row["term"]): row["estimate"] for row in rows}
    errors = {(row["parameter"], row["term"]): row["se"] for row in rows}
    return estimates, errors


def gaps_to(
    peer: Sequence[PeerValue], compared: Sequence[PeerValue], estimates: Terms, errors: Terms
) -> dict[str, float]:
    """The largest gap to `peer` in its standard errors, and the largest |ours / its - 1| of the
    errors in `compared`. A term that our population lacks, such as a correlation, counts as 0.
    """
    gaps = [abs(estimates.get(v.key, 0) - v.estimate) / v.se for v in peer]
    se_gap = np.max([abs(errors.get(v.key, np.nan) / v.se - 1) for v in compared])
    scores = {"gap_in_se": max(gaps)}
    if np.isfinite(se_gap):
        scores["se_gap"] = se_gap
    return scores
