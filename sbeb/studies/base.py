"""What a study is."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Protocol

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.data.sources import Source
from sbeb.errors import InputError
from sbeb.schema import Schema


class Estimate(Protocol):
    """What a method gives a study to score. A `sbeb.Fit` is one."""

    def posterior_mean(self) -> Array:
        """(n, d)."""

    def sample_posterior(self, count: int) -> Array:
        """(count, n, d)."""

    def sample_prior(self, count: int) -> Array:
        """(count, d)."""


@dataclass(frozen=True)
class PointEstimate:
    """One parameter vector per unit, with no uncertainty."""

    z: Array  # (n, d)

    def posterior_mean(self) -> Array:
        return self.z

    def sample_posterior(self, count: int) -> Array:
        return self.z[None].repeat(count, axis=0)

    def sample_prior(self, count: int) -> Array:
        return self.z.take(range(count), axis=0, mode="wrap")


@dataclass(frozen=True)
class Confined:
    """An estimate whose draws are moved into its prior's box, where the exact posterior lies."""

    estimate: Estimate
    box: tuple[Any, Any]

    def posterior_mean(self) -> Array:
        return np.asarray(np.mean([self.sample_posterior(50).mean(0) for _ in range(20)], axis=0))

    def sample_posterior(self, count: int) -> Array:
        return np.asarray(self.estimate.sample_posterior(count).clip(*self.box))

    def sample_prior(self, count: int) -> Array:
        return np.asarray(self.estimate.sample_prior(count).clip(*self.box))


@dataclass(frozen=True)
class Forecast:
    """A prediction of what a study holds out, from a method that fits no parameters."""

    values: Array  # (n,)


@dataclass(frozen=True)
class PeerValue:
    """A row of a population table from elsewhere, to show beside ours."""

    peer: str
    parameter: str
    term: str
    estimate: float
    se: float = float("nan")

    @property
    def key(self) -> tuple[str, str]:
        return self.parameter, self.term


@dataclass(frozen=True)
class Problem:
    """One data set, ready to fit. The first seven fields are arguments of `sbeb.fit`."""

    simulator: Callable[..., Array]
    prior: Any
    observed: Any
    inputs: Array | None = None
    bounds: Any = None
    summary: Callable[..., Array] | None = None
    best_summary: Callable[..., Array] | None = None
    """Replaces `summary` where a method's `encoding` is `best`."""
    score: Callable[[Estimate, Rng, bool], dict[str, float]] = field(kw_only=True)
    """(estimate, rng, final) -> metrics. Before the final round it may save work."""
    parameters: list[str] = field(kw_only=True)
    """Names of the parameters."""
    units: list[str] | None = None
    """Names of the units; by default 1, 2, ..."""
    units_left_out: int = 0
    natural: Callable[[Array], Array] | None = None
    """Maps z (..., d) to the scale that people read."""
    true_prior: Any = None
    """For `prior_distance`, and methods that declare `needs = "true_prior"`, as `oracle` does."""
    covariates: Any = None
    effects: Mapping[str, Sequence[str]] | None = None
    shared: Sequence[str] | None = None
    """These three are as in `sbeb.fit`. Methods with the population `averaged` go without."""
    interchangeable: Sequence[str] = ()
    """Parameters that can swap with no change to the data. The largest mean gets the first name."""
    score_population: Callable[[Sequence[Mapping[str, Any]]], dict[str, float]] | None = None
    """The rows of a method's population table -> more metrics."""
    columns: Mapping[str, Any] | None = None
    """If `observed` is a long table: `unit`, `observed` and `inputs`, as in `sbeb.fit_table`."""
    support: tuple[Any, Any] | None = None
    """The box (low, high) that `prior` lies in, if there is one."""
    known: Mapping[str, Any] = field(default_factory=dict)
    """The training data in the study's own terms, which methods get as `task.known`."""
    log_likelihood: Callable[[Array, Array], Array] | None = None
    """(z (B, d), units (B,)) -> log p(x_unit | z), (B,). See `Study.has_likelihood`."""
    score_forecast: Callable[[Array], dict[str, float]] | None = None
    """The values of a `Forecast` -> metrics."""
    log_likelihood_table: Callable[[Array], Array] | None = None
    """z (B, d) -> `log_likelihood` of every unit at each z, (B, n), if there is a quick way."""
    row_inputs: Array | None = None
    """For `sbeb_likelihood`, in place of `inputs`: what is known of each of a unit's T values,
    (n, T, m)."""
    truth: Array | None = None
    """(n, d): the units' own parameters, where they were simulated. No method sees them."""

    def encoded(self, encoding: str) -> "Problem":
        """With the `summary` that this setting of a method asks for."""
        if encoding == "best" and self.best_summary is not None:
            return replace(self, summary=self.best_summary)
        return self

    def names_by_size(self, means: Array) -> list[str]:
        """`parameters`, with the `interchangeable` ones handed out from the largest mean down."""
        names = list(self.parameters)
        places = sorted(map(names.index, self.interchangeable), key=lambda j: -means[j])
        for place, name in zip(places, self.interchangeable, strict=True):
            names[place] = name
        return names


class Study(Schema):
    """A study's fields are its config keys, and any that holds one value can be swept."""

    title: ClassVar[str] = ""
    """Its name in figures."""
    metric: ClassVar[str] = "mse"
    """The main metric; lower is better."""
    metric_label: ClassVar[str] = ""
    """What tables and figures call it."""
    metric_can_be_negative: ClassVar[bool] = False
    """Methods are then compared by differences, as they are anyway once a score is 0 or less."""
    length_label: ClassVar[str] = "Training length, R"
    scored_by_round: ClassVar[bool] = True
    baselines: ClassVar[tuple[str, ...]] = ()
    """Which of `oracle`, `per_unit` and `persistence` apply."""
    settings: ClassVar[Mapping[str, Any]] = {}
    """Its defaults for the settings of every method."""
    plus_settings: ClassVar[Mapping[str, Any]] = {}
    """Its further defaults for `sbeb_plus`."""
    peer_values: ClassVar[Sequence[PeerValue]] = ()
    """If given, a figure sets the population table beside them."""
    is_table: ClassVar[bool] = False
    """Its units are a long table. They are drawn in their bands, and checked by default."""
    products: ClassVar[str | None] = None
    """Further result files and figures: `module:name` of a list like the workflow's own."""

    @abstractmethod
    def problem(self, length: int | None, rng: Rng) -> Problem:
        """The units at training length R = `length`. `rng` depends on the study and seed alone."""

    @classmethod
    def has_likelihood(cls) -> bool:
        """Whether its problems have a `log_likelihood`."""
        return False

    def for_tuning(self) -> "Study":
        """The study to tune a method on, at other seeds. It leaves this one's hold-out unseen."""
        raise InputError(
            "a new seed may bring it no new hold-out, so tuning could see the reported one. Give "
            "its class a method `for_tuning`, which returns the study on a split that leaves that "
            "hold-out unseen; or returns `self`, if it simulates its units anew at each seed."
        )

    def peers(self) -> Sequence[PeerValue]:
        return self.peer_values

    def shows_population(self) -> bool:
        """Whether the workflow draws its population table."""
        return self.is_table or bool(self.peer_values)

    def lengths(self) -> list[int | None]:
        """The values of R to run."""
        return list(getattr(self, "training_lengths", [None]))

    def data_file(self) -> str | None:
        """The file that `problem` reads, if any. Its checksum is part of each run's name."""
        return getattr(self, "data", None)

    def source(self) -> Source | None:
        """The download that `data_file` is made from, if any."""
        return None

    def is_simulated(self) -> bool:
        """Whether simulated units stand in for real ones."""
        return False

    def data_label(self) -> str:
        """What the results call its data."""
        source = self.source()
        if source:
            stem, _, _ = source.file.partition(".")
            return stem
        return self.data_file() or "simulated"

    def check_data(self) -> None:
        """Raise InputError, before any job starts, if the data cannot serve these options.

        What it passes to `sbeb.notes.note` is printed once, and kept with the results.
        """


def defines_likelihood(study: type[Study]) -> bool:
    """A class that replaces `simulate` does not inherit the `log_likelihood` of the old one."""
    for parent in study.__mro__:
        if "log_likelihood" in vars(parent):
            return True
        if "simulate" in vars(parent):
            break
    return False
