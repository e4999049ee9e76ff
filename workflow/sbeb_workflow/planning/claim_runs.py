"""The runs that each of the paper's claims is judged on. `tables/claims.py` has its rule."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

SIMULATED = ["linear_gaussian", "nonlinear_static", "oscillator", "predator_prey", "evolutionary"]
REAL_DATA_METHODS = ["fixed_prior", "sbeb", "per_unit"]
MEASLES_LENGTHS = [26, 52, 78, 104, 130, 156, 200]


class ClaimRuns(NamedTuple):
    studies: Sequence[str]
    methods: Sequence[str]
    lengths: Sequence[int] | None = None

    def each(self) -> set[tuple[str, str, int | None]]:
        """As (study, method, R)."""
        lengths: Sequence[int | None] = [None] if self.lengths is None else self.lengths
        return set(product(self.studies, self.methods, lengths))


CLAIM_RUNS = {
    "sbeb_beats_fixed_prior": ClaimRuns(SIMULATED, ["fixed_prior", "sbeb"]),
    "sbeb_nearly_matches_oracle": ClaimRuns(["linear_gaussian", "oscillator"], ["sbeb", "oracle"]),
    "oracle_better_elsewhere": ClaimRuns(
        ["nonlinear_static", "predator_prey", "evolutionary"], ["sbeb", "oracle"]
    ),
    "per_unit_poor_with_few_choices": ClaimRuns(["choice"], REAL_DATA_METHODS, [1, 2, 3]),
    "fixed_prior_best_at_small_R": ClaimRuns(["choice"], REAL_DATA_METHODS, [1, 2, 3]),
    "sbeb_best_at_large_R": ClaimRuns(["choice"], REAL_DATA_METHODS, [9, 10, 11, 12]),
    "sbeb_best_at_most_measles_lengths": ClaimRuns(["measles"], REAL_DATA_METHODS, MEASLES_LENGTHS),
    "measles_gains_clearest_at_long_histories": ClaimRuns(
        ["measles"], REAL_DATA_METHODS, MEASLES_LENGTHS
    ),
}
