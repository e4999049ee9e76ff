"""Which means, effects, variances and covariances a population has."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sbeb.arrays import Array, Rng


@dataclass(frozen=True)
class Structure:
    """What the user says of the population, for n units, d parameters and q covariate terms."""

    design: Array  # (n, q), each column with mean 0 and SD 1
    has_effect: Array  # (q, d) booleans: which term acts on which parameter
    shared: Array  # (d,) booleans: the parameters that have one value for all units
    correlated: bool

    @cached_property
    def varying(self) -> Array:
        return np.flatnonzero(~self.shared)

    @cached_property
    def linked(self) -> Array:
        """(d, d) booleans: the entries of a covariance that may be other than 0."""
        free = np.outer(~self.shared, ~self.shared) & self.correlated
        return np.asarray(free | np.eye(len(self.shared), dtype=bool))

    @cached_property
    def entries(self) -> tuple[Array, Array]:
        """Rows and columns of the entries of a covariance that are learned."""
        rows, columns = np.nonzero(np.triu(self.linked) & ~self.shared)
        return rows, columns

    @cached_property
    def entry_scales(self) -> Array:
        """The SD of w_i w_j for each of `entries`, if w is standard normal."""
        return np.where(self.entries[0] == self.entries[1], np.sqrt(2), 1.0)

    @cached_property
    def common(self) -> tuple[Array, Array]:
        """Term and parameter of each shared mean (term 0), then of each effect (terms from 1)."""
        terms, parameters = np.nonzero(np.vstack([self.shared, self.has_effect]))
        return terms, parameters

    @cached_property
    def gram(self) -> Array:
        """(1 + q, 1 + q): the mean of c c', with a constant as term 0."""
        terms = np.c_[np.ones(len(self.design)), self.design]
        return np.asarray(terms.T @ terms / len(terms))


def evenly(units: Array, count: int, rng: Rng) -> Array:
    """`count` of `units` in random order, each as often as any other, give or take one."""
    return rng.permutation(np.resize(rng.permutation(units), count))
