"""The settings of the loop, the network and its training."""

from typing import Literal, Self, cast

from pydantic import Field

from sbeb.schema import Schema


class LoopSettings(Schema):
    rounds: int = Field(default=20, ge=0, le=100_000)
    """The paper's T: rounds after the first fit. 0 is Algorithm 1."""
    simulations: int | None = Field(default=None, ge=20, le=100_000_000)
    """The paper's B: simulations a round. If empty: 500 a parameter, and at least 2,000."""
    trust_radius: float | None = Field(default=3.0, gt=0)
    """How far a round can move the prior, in SDs of that round's draws. The limit is ours, and
    `null` lifts it, as in the paper."""
    posterior: Literal["auto", "diagonal", "full", "mixture", "flow"] = "auto"
    """The posterior family. `auto` is `mixture` up to 6 parameters, given 1,000 simulations a
    round or more, and `full` otherwise."""
    components: int = Field(default=6, ge=1, le=100)
    """Full-covariance Gaussians in a `mixture` posterior."""
    memory: int = Field(default=8000, ge=0)
    """Each round also trains on earlier rounds' simulations: up to this many, from at most the
    later half of the rounds so far. 0 is the paper's way. For a table, the default is 20,000."""
    width: int | None = Field(default=None, ge=1, le=10_000)
    """Neurons in each hidden layer. If empty: 64, or 128 from 4,000 simulations a round."""
    layers: int = Field(default=2, ge=1, le=100)
    """Hidden layers."""
    skip: bool = False
    """Add a linear path from the data to the posterior mean."""
    optimiser: Literal["auto", "soap", "adam"] = "auto"
    """`soap` is Adam in a rotated basis, which needs far fewer steps for sharp posteriors.
    `auto` is `soap` for networks of up to 20,000 weights."""
    learning_rate: float = Field(default=5e-3, gt=0)
    """The optimiser's step size."""
    batch_size: int | None = Field(default=None, ge=1, le=100_000_000)
    """Simulations in a gradient step. If empty: 128, or 256 from 2,000 simulations a round."""
    steps: int | None = Field(default=None, ge=1, le=1_000_000_000)
    """Most gradient steps in an ordinary round. The first round, the last, and any that trains a
    new network may take nine times as many. If empty: one for every 5 simulations, and at least
    200."""
    patience: int = Field(default=4, ge=1)
    """A round ends after this many checks without a better validation loss."""
    refit: bool = True
    """With 10 rounds or more, the last one trains on twice as many simulations as `memory` allows.
    If the network has at most 20,000 weights, a new one is trained too, and kept if its validation
    loss is lower."""

    def resolved(self, dimension: int) -> Self:
        """These settings with the automatic ones filled in, for `dimension` parameters."""
        simulations = self.simulations or max(2000, 500 * dimension)
        posterior = self.posterior
        if posterior == "auto":
            posterior = "mixture" if dimension <= 6 and simulations >= 1000 else "full"
        automatic = {
            "simulations": simulations,
            "posterior": posterior,
            "width": self.width or (64 if simulations < 4000 else 128),
            "batch_size": self.batch_size or (128 if simulations < 2000 else 256),
            "steps": self.steps or max(200, simulations // 5),
        }
        return self.model_copy(update=automatic)


class ResolvedLoopSettings(LoopSettings):
    """What the code reads: no size is left empty."""

    simulations: int
    width: int
    batch_size: int
    steps: int

    @classmethod
    def of(cls, settings: LoopSettings, dimension: int) -> Self:
        values = dict(settings.resolved(dimension))
        return cast(Self, cls.model_construct(**{key: values[key] for key in cls.model_fields}))
