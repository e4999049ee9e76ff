"""What a family of distributions offers.

In NumPy, N cells have values y (N,), their rows' inputs x (N, m) and the network's outputs (N, P).
In torch, the outputs are (..., P, T), and each cell is the two numbers of its `code`, (..., T).
"""

from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from torch import Tensor

from sbeb.arrays import Array, Rng
from sbeb_mixed.data.rounding import rounding_margin
from sbeb_mixed.likelihood.families.replicated_cells import ReplicatedCells

FAMILIES: dict[str, type["Family"]] = {}


@dataclass(frozen=True)
class Limit:
    """A number that bounds a column: the input in this `column`, or else a `constant`."""

    column: int | None = None
    constant: float = 0.0
    margin: float = 0.0  # within which a value counts as at it, since the data were rounded

    def as_rounded(self, cells: ReplicatedCells) -> Self:
        size = np.nanmax(np.abs(self.of(cells.all_x)))
        return replace(self, margin=float(rounding_margin(cells.data, size)))

    def of(self, x: Array) -> Array:
        return np.full(x.shape[:-1], self.constant) if self.column is None else x[..., self.column]


@dataclass(frozen=True)
class Family(ABC):
    """A subclass is a frozen dataclass. A saved fit holds its `name` and its fields, so every
    number that shapes the distribution must be a field, and not a constant.
    """

    name: ClassVar[str]
    priority: ClassVar[int]  # the lowest is tried first. The mixture, which suits any, has 1,000.
    is_continuous: ClassVar[bool] = False  # as opposed to a count or a choice
    # Given other cells, a hidden process's count is a mixture. It may pass for a named family, but
    # its shape is where much of its information is.
    suits_dependent_counts: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        if not hasattr(cls, "name"):  # it is a base of other families
            return
        if FAMILIES.setdefault(cls.name, cls) is not cls:
            raise TypeError(f"{cls.__name__} needs a `name` of its own, not '{cls.name}'.")

    @classmethod
    @abstractmethod
    def suiting(cls, cells: ReplicatedCells, rng: Rng) -> "Family | None":
        """The member of this family that a column's simulations follow, if there is one."""

    @property
    def outputs(self) -> int:
        """P."""
        return 1

    @abstractmethod
    def code(self, y: Array, x: Array) -> Array:
        """(..., 2): the two numbers that stand for each cell. y is (...), and x (..., m)."""

    @abstractmethod
    def log_prob(self, outputs: Tensor, first: Tensor, second: Tensor) -> Tensor:
        """(..., T), of cells with those two numbers, less `constant`. An empty cell has two zeros,
        and must get a finite value.
        """

    def constant(self, y: Array, x: Array) -> Array:
        """(N,): the part of a cell's log likelihood that no parameter changes."""
        return np.zeros(y.shape)

    @abstractmethod
    def features(self, first: Tensor, second: Tensor) -> Tensor:
        """(..., f): how a cell is shown to the cells that follow it, on a scale near 1."""

    @abstractmethod
    def cdf(self, outputs: Array, y: Array, x: Array) -> tuple[Array, Array]:
        """P(Y < y) and P(Y <= y), each (N,)."""

    @abstractmethod
    def sample(self, outputs: Array, x: Array, rng: Rng) -> Array:
        """(N,)."""

    @abstractmethod
    def can_be(self, y: Array, x: Array) -> Array:
        """(N,) booleans: whether the simulator could make each value."""

    def is_atom(self, y: Array, x: Array) -> Array:
        """(N,) booleans: whether each value has a probability, and not a density."""
        return np.full(y.shape, not self.is_continuous)

    def as_json(self) -> dict[str, Any]:
        return {"name": self.name, **asdict(self)}


def compressed(values: Tensor, linear_range: float) -> Tensor:
    """As they are up to `linear_range`, and on a log scale beyond it."""
    inside = values.clamp(-linear_range, linear_range)
    return inside + (values - inside).asinh()
