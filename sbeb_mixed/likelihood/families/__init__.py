"""The distributions that a cell of an observed column can have, given the network's outputs.

Real data stray into tails that no simulation reaches. A free-form density could say anything there,
so a column gets the named family that its simulations follow, and a mixture only if there is none.

Every subclass of `Family` in this folder is found and tried. There is no list to add one to.
"""

import importlib
import pkgutil
from typing import Any

from sbeb.arrays import Rng
from sbeb.errors import InputError
from sbeb_mixed.likelihood.families.family import FAMILIES, Family, Limit
from sbeb_mixed.likelihood.families.replicated_cells import ReplicatedCells

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")


def family_for(cells: ReplicatedCells, rng: Rng) -> Family:
    """The first that suits them. The last to be tried suits any."""
    in_order = sorted(FAMILIES.values(), key=lambda kind: kind.priority)
    if cells.are_counts and cells.depend_on_others:
        in_order = [kind for kind in in_order if kind.suits_dependent_counts]
    suited = (kind.suiting(cells, rng) for kind in in_order)
    return next(family for family in suited if family is not None)


def family_from_json(stored: dict[str, Any]) -> Family:
    fields = dict(stored)
    name = fields.pop("name")
    if name not in FAMILIES:
        raise InputError(f"The saved fit has the cell family '{name}', which this sbeb lacks.")
    for key, value in fields.items():
        if isinstance(value, dict):
            fields[key] = Limit(**value)
        elif isinstance(value, list):
            fields[key] = [Limit(**item) if isinstance(item, dict) else item for item in value]
    return FAMILIES[name](**fields)
