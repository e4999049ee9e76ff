"""What a run keeps of the last round of the paper's method, beyond its estimates."""

import numpy as np

from sbeb import library
from sbeb.bench.estimate_record import KEPT_PRIOR_DRAWS, keep_population
from sbeb.bench.method_call import MethodCall
from sbeb.bench.record import Record
from sbeb.errors import SimulationWarning, warn
from sbeb.methods.round import Round


def keep_last_round(last: Round, call: MethodCall, record: Record) -> None:
    problem = call.problem
    keep_population(last, problem, record, call.own_rng)
    natural = problem.natural or np.asarray
    record.arrays["start"] = natural(last.start[:KEPT_PRIOR_DRAWS])  # the oracle has its own
    if last.settings.rounds:
        record.metrics |= last.stability
    _warn_of_failures(record.rounds)
    is_about_population = call.study.shows_population() or problem.score_population is not None
    if call.run.check or is_about_population:
        library.keep_round(last, call.run, problem, record, call.scoring_rng)


def _warn_of_failures(rounds: list[dict[str, float]]) -> None:
    dropped = sum(row["dropped"] for row in rounds)
    if dropped:
        warn(
            f"{dropped} of {sum(row['simulations'] for row in rounds)} simulations were NaN or "
            f"infinite, or failed, and were dropped ({rounds[-1]['dropped']} in the last round; "
            "see rounds.csv). The learned prior avoids where the simulator fails.",
            SimulationWarning,
        )
