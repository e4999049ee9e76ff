"""A fit's settings, beyond the core's. The defaults are those of `sbeb.fit`."""

from typing import Literal, Self

from pydantic import Field, field_validator

from sbeb.core.settings import LoopSettings

MOST_CORRELATED = 30


class Settings(LoopSettings):
    trust_radius: float | None = Field(default=None, gt=0)
    """How far one round may move a prior that is the average of the posteriors, in SDs of that
    round's draws. We added this limit; `null` removes it, as in the paper."""
    population: Literal["auto", "gaussian", "diagonal", "mixture", "averaged"] = "auto"
    """The form of the learned prior: `gaussian`, `diagonal` (no correlations), `mixture`, or
    `averaged`, which is the paper's average of the units' posteriors. `auto` is `gaussian`, or
    `mixture` if the data reject a normal."""
    pairing: Literal["independent", "same"] = "independent"
    """Each simulation needs one unit's inputs. `independent` takes them from a random unit, and
    `same` from the unit whose posterior gave the parameters. Use `same` if the parameters depend on
    the inputs."""
    widening: float = Field(default=3.0, ge=0)
    """In early rounds, the draws of a unit that resembles no simulation get up to this many SDs of
    noise, to widen the search. Any value above 0 also keeps draws from going far outside the
    previous round's range."""
    smoothing: float = Field(default=1.0, ge=0)
    """For the population `averaged` only: the bandwidth that smooths it, as a multiple of
    Silverman's. 0 is off."""
    shrinkage: float = Field(default=0.0, ge=0)
    """For the population `averaged` only: pulls its covariance towards a narrow diagonal one. With
    d parameters, a value of s gives that one the weight of s times d further units, up to 3% in
    all. 0 is off."""
    set_outliers_aside: bool = True
    """Leave out of the prior up to 1% of the units, if over 15 robust SDs from the centre and
    five times as far as any other."""
    encoder: Literal["auto", "rows", "pooled", "none"] = "auto"
    """How the network takes in a table's rows, if no `summary` function reduces them to a few
    numbers. `rows` learns the likelihood of each row, and `auto` is the same. `pooled` trains a
    posterior network on means over a unit's rows. A fit of arrays or summaries reports `none`."""
    on_error: Literal["raise", "drop"] = "raise"
    """Whether a simulation that raises, hangs or crashes ends the fit, or is dropped."""
    timeout: float | None = Field(default=None, gt=0, allow_inf_nan=False)
    """The seconds that one simulation may take. The simulator then runs in a process of its own."""
    expect_noise: bool = True
    """Spend 16 of the first round's simulations on a test that the simulator does not repeat its
    noise. Turn it off for a simulator that has none."""
    workers: int | None = Field(default=None, ge=-1, le=100_000)
    """Simulate through joblib in this many processes; -1 is all. Any number gives the same fit."""
    pieces: int = Field(default=64, ge=1)
    """With `workers`, the calls that a round is split into, and so the most that can be busy."""
    threads: int = Field(default=1, ge=1, le=10_000)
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
        is_papers = self.population == "auto" and self.pairing == "same"
        population = "averaged" if is_papers else self.population
        return super().resolved(dimension).model_copy(update={"population": population})
