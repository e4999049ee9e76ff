"""Wright-Fisher dynamics, seen through five summaries of the final allele frequencies."""

from pydantic import Field

from sbeb.arrays import Array, Rng
from sbeb.simulators import wright_fisher
from sbeb.studies.priors import Normal
from sbeb.studies.synthetic import SyntheticStudy


class Evolutionary(SyntheticStudy):
    title = "Evolutionary"
    parameters = ("N1", "N2", "migration", "mutation")
    true_prior = Normal([5, 5, -1, -2], 0.9)
    fixed_prior = Normal([7, 7, 1, 0], 0.9)

    loci: int = Field(default=50, ge=2, le=100_000)
    """Independent loci."""
    generations: int = Field(default=30, ge=1, le=1_000_000)
    """Generations of migration, mutation and drift."""

    def simulate(self, z: Array, rng: Rng) -> Array:
        frequencies = wright_fisher.allele_frequencies(z, self.loci, self.generations, rng)
        return wright_fisher.summaries(frequencies)

    def natural(self, z: Array) -> Array:
        return wright_fisher.natural_parameters(z)
