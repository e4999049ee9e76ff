"""What a file holds, between the fit and the disk."""

from dataclasses import dataclass, field
from typing import Any

import torch

from sbeb.arrays import Array, named_within
from sbeb.errors import InputError
from sbeb_mixed.population.normals import NormalMixture
from sbeb_mixed.population.structure import Structure


@dataclass(frozen=True)
class Contents:
    """The names in these two are the format. They do not follow the code's."""

    header: dict[str, Any] = field(default_factory=dict)
    arrays: dict[str, Array] = field(default_factory=dict)

    def put(self, prefix: str, arrays: dict[str, Array]) -> None:
        self.arrays.update({f"{prefix}.{name}": array for name, array in arrays.items()})

    def within(self, prefix: str) -> dict[str, Array]:
        return named_within(self.arrays, f"{prefix}.")

    def put_density(self, prefix: str, density: NormalMixture) -> None:
        arrays = {
            "weights": density.weights,
            "means": density.means,
            "roots": density.factors,
            "effects": density.effects,
        }
        self.put(prefix, arrays)

    def density(self, prefix: str, structure: Structure) -> NormalMixture:
        own = self.within(prefix)
        return NormalMixture(structure, own["weights"], own["means"], own["roots"], own["effects"])

    def put_weights(self, prefix: str, network: torch.nn.Module) -> None:
        self.put(prefix, {name: weights.numpy() for name, weights in network.state_dict().items()})


def load_weights(network: torch.nn.Module, weights: dict[str, Array], what: str) -> None:
    """`what` names the network in an error."""
    wanted = {name: tuple(array.shape) for name, array in network.state_dict().items()}
    saved = {name: array.shape for name, array in weights.items()}
    misfits = sorted(name for name in wanted | saved if wanted.get(name) != saved.get(name))
    if misfits:
        first = misfits[0]
        raise InputError(
            f"The saved weights do not fit {what}: {len(misfits)} arrays differ. The first, "
            f"'{first}', is {saved.get(first, 'absent')} in the file and "
            f"{wanted.get(first, 'absent')} in the network."
        )
    network.load_state_dict({name: torch.from_numpy(array) for name, array in weights.items()})
