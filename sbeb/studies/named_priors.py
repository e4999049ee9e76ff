"""A prior as a config gives it: a SciPy distribution's name and its arguments.

    {distribution: t, df: 3}                    for every parameter
    {omega: {distribution: norm, loc: 1}}       for some of them, by name

Only distributions can be named, and nothing is evaluated.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.errors import InputError, nearest
from sbeb.model.starting_prior import draws

KEY = "distribution"


@dataclass(frozen=True)
class PartlyReplaced:
    """`prior`, with independent draws from other distributions in some of its columns."""

    prior: Any
    names: list[str]
    others: dict[str, Any]

    def __call__(self, count: int, rng: Rng) -> Array:
        z = draws(self.prior, count, rng, self.names)
        for name, distribution in self.others.items():
            z[:, self.names.index(name)] = distribution.rvs(size=count, random_state=rng)
        return z


def prior_of(given: Mapping[str, Any], names: list[str], usual: Any) -> Any:
    """A parameter that is not named keeps its `usual` prior."""
    by_name = distributions_of(given, names)
    if len(by_name) == len(names):
        return {name: by_name[name] for name in names}
    return PartlyReplaced(usual, names, by_name)


def distributions_of(given: Mapping[str, Any], names: list[str]) -> dict[str, Any]:
    """Frozen SciPy distributions, by parameter. Raises InputError."""
    if KEY in given:
        return dict.fromkeys(names, _frozen(given))
    if not given or not all(isinstance(own, Mapping) for own in given.values()):
        raise InputError(
            f"needs `{KEY}`, as in {{{KEY}: t, df: 3}}, or one such for each parameter"
        )
    for name in given:
        if name not in names:
            raise InputError(f"'{name}' is no parameter. They are {', '.join(names)}")
    return {name: _frozen(own) for name, own in given.items()}


def described(given: Mapping[str, Any]) -> str:
    """
    >>> described({"distribution": "t", "df": 3}), described({"a": {"distribution": "norm"}})
    ('t(df=3)', 'a ~ norm()')
    """
    if KEY not in given:
        return ", ".join(f"{name} ~ {described(own)}" for name, own in given.items())
    arguments = ", ".join(f"{key}={value}" for key, value in given.items() if key != KEY)
    return f"{given[KEY]}({arguments})"


def _frozen(given: Mapping[str, Any]) -> Any:
    from scipy import stats  # slow to import

    families = (stats.rv_continuous, stats.rv_discrete)
    known = {name: own for name, own in vars(stats).items() if isinstance(own, families)}
    name = str(given.get(KEY))
    if name not in known:
        near = f", but '{nearest(name, known)}' is" if nearest(name, known) else ""
        raise InputError(f"'{name}' is no distribution of scipy.stats{near}")
    family = known[name]
    shapes = family.shapes.split(", ") if family.shapes else []
    optional = ["loc", "scale"] if isinstance(family, stats.rv_continuous) else ["loc"]
    arguments = {key: value for key, value in given.items() if key != KEY}
    are_numbers = all(type(value) in (int, float) for value in arguments.values())
    if not (are_numbers and set(shapes) <= arguments.keys() <= {*shapes, *optional}):
        needed = f"needs {', '.join(shapes)} and " if shapes else ""
        raise InputError(f"{name} {needed}may have {' and '.join(optional)}, each as one number")
    distribution = family(**arguments)
    if not np.isfinite(distribution.median()):
        raise InputError(f"{described(given)} has an argument outside its range")
    return distribution
