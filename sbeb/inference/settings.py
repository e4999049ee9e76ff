"""Every setting of the SBEB loop. The defaults are those of `sbeb.fit` and `sbeb_plus`."""

from typing import Literal, Self

from pydantic import Field, field_validator

from sbeb.schema import Schema

MOST_CORRELATED = 30
# A table has many features, and with more to train on its estimates differ less between seeds.
TABLE_DEFAULTS = {"memory": 20_000}


class Settings(Schema):
    rounds: int = Field(default=20, ge=0)
    """The paper's T: rounds after the first fit. 0 is Algorithm 1."""
    simulations: int | None = Field(default=None, ge=20)
    """The paper's B: simulations a round. If empty: 500 a parameter, and at least 2,000."""
    population: Literal["auto", "gaussian", "diagonal", "mixture", "averaged"] = "auto"
    """What the parameters are drawn from. `auto` is `gaussian`, or `mixture` if the data reject
    that. `averaged` is the paper's average of the units' posteriors."""
    posterior: Literal["auto", "diagonal", "full", "mixture", "flow"] = "auto"
    """The posterior family. `auto` is `mixture` up to 6 parameters, given 1,000 simulations a
    round or more, and `full` otherwise."""
    components: int = Field(default=6, ge=1, le=100)
    """Full-covariance Gaussians in a `mixture` posterior."""
    pairing: Literal["independent", "same"] = "independent"
    """Whose inputs a draw is simulated under: an independently chosen unit's, or those of the
    unit that it was drawn from. Use `same` if the parameters depend on the inputs."""
    widening: float = Field(default=3.0, ge=0)
    """In early rounds, how many SDs to scatter the draws of units that no simulation resembles.
    0 is off, and also lifts the limit on how far one round can move the prior."""
    smoothing: float = Field(default=1.0, ge=0)
    """For the population `averaged` only: the bandwidth that smooths it, as a multiple of
    Silverman's. 0 is off."""
    shrinkage: float = Field(default=0.0, ge=0)
    """For the population `averaged` only: the pull of its covariance to a narrow diagonal, in
    units per parameter. 0 is off."""
    memory: int = Field(default=8000, ge=0)
    """Recent rounds are trained on again until this many simulations are at hand: 20,000 for a
    table. 0 is off."""
    set_outliers_aside: bool = True
    """Leave out of the prior up to 1% of the units, if over 15 robust SDs from the centre and
    five times as far as any other."""
    width: int | None = Field(default=None, ge=1)
    """Units in each hidden layer. If empty: 64, or 128 from 4,000 simulations a round."""
    layers: int = Field(default=2, ge=1)
    """Hidden layers."""
    skip: bool = False
    """Add a linear path from the data to the posterior mean."""
    optimiser: Literal["auto", "soap", "adam"] = "auto"
    """`soap` is Adam in a rotated basis, which needs far fewer steps for sharp posteriors.
    `auto` is `soap` for networks of up to 20,000 weights."""
    learning_rate: float = Field(default=5e-3, gt=0)
    """The optimiser's step size."""
    batch_size: int | None = Field(default=None, ge=1)
    """Simulations in a gradient step. If empty: 128, or 256 from 2,000 simulations a round."""
    steps: int | None = Field(default=None, ge=1)
    """Most gradient steps in a round; the first and the last may take nine times as many. If
    empty: one for every 5 simulations, and at least 200."""
    patience: int = Field(default=4, ge=1)
    """A round ends after this many checks without a better validation loss."""
    refit: bool = True
    """From 10 rounds up, the last has twice the memory and, up to 20,000 weights, also trains a new
    network. That is kept if it validates better."""
    encoder: Literal["auto", "pooled", "local"] = "auto"
    """How a table with no `summary` becomes features. `pooled` averages over a unit's rows. `local`
    adds a regression on simulations of each unit's own design; `auto` does if that helps."""
    on_error: Literal["raise", "drop"] = "raise"
    """What an exception in the simulator does: end the fit, or drop and count that simulation."""
    expect_noise: bool = True
    """Spend 16 of the first round's simulations on a test that the simulator does not repeat its
    noise. Turn it off for a simulator that has none."""
    workers: int | None = Field(default=None, ge=-1)
    """Simulate through joblib in this many processes; -1 is all. Any number gives the same fit."""
    pieces: int = Field(default=64, ge=1)
    """With `workers`, the calls that a round is split into, and so the most that can be busy."""
    threads: int = Field(default=1, ge=1)
    """Threads for linear algebra. Results are reproducible for a given number."""

    @field_validator("workers")
    @classmethod
    def _some_workers(cls, workers: int | None) -> int | None:
        if workers == 0:
            raise ValueError("should be 1 or more, or -1 for all")
        return workers

    def learns_correlations(self, dimension: int) -> bool:
        """Unless they were asked for, not past a size where their cost would swamp the fit's."""
        if self.population in ("auto", "averaged"):
            return dimension <= MOST_CORRELATED
        return self.population != "diagonal"

    def resolved(self, dimension: int) -> Self:
        """These settings with the automatic ones filled in, for `dimension` parameters."""
        simulations = self.simulations or max(2000, 500 * dimension)
        posterior = self.posterior
        if posterior == "auto":
            posterior = "mixture" if dimension <= 6 and simulations >= 1000 else "full"
        paper = self.population == "auto" and self.pairing == "same"
        automatic = {
            "simulations": simulations,
            "population": "averaged" if paper else self.population,
            "posterior": posterior,
            "width": self.width or (64 if simulations < 4000 else 128),
            "batch_size": self.batch_size or (128 if simulations < 2000 else 256),
            "steps": self.steps or max(200, simulations // 5),
        }
        return self.model_copy(update=automatic)
