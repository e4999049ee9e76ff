"""The library's posterior network."""

from torch import Tensor

from sbeb.arrays import Array
from sbeb.core.network import Network

TRUSTED_SDS = 30.0


class ClampedNetwork(Network):
    """Its answers stay within TRUSTED_SDS of the parameters that it was trained on.

    A bounded parameter is on a log scale here, where a wild answer would overflow.
    """

    def unstandardised(self, v: Tensor) -> Array:
        return super().unstandardised(v.clamp(-TRUSTED_SDS, TRUSTED_SDS))
