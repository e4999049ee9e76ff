"""What a run keeps of the last round of the paper's method, beyond its estimates."""

import numpy as np

from sbeb.errors import SimulationWarning, warn
from sbeb.methods.round import Round
from sbeb.pipeline.attempt import Attempt
from sbeb.pipeline.estimate_record import KEPT_PRIOR_DRAWS, keep_population, keep_population_rows
from sbeb.pipeline.record import Record


def keep_last_round(last: Round, attempt: Attempt, record: Record) -> None:
    problem = attempt.problem
    keep_population(last, problem, record, attempt.own_rng)
    natural = problem.natural or np.asarray
    record.arrays["start"] = natural(last.start[:KEPT_PRIOR_DRAWS])  # the oracle has its own
    if last.settings.rounds:
        record.metrics |= last.stability
    _warn_of_failures(record.rounds)
    is_about_population = attempt.study.shows_population() or problem.score_population is not None
    if attempt.run.check or is_about_population:
        _keep_what_the_library_adds(last, attempt, record)


def _warn_of_failures(rounds: list[dict[str, float]]) -> None:
    dropped = sum(row["dropped"] for row in rounds)
    if dropped:
        warn(
            f"{dropped} of {sum(row['simulations'] for row in rounds)} simulations were NaN or "
            f"infinite, or failed, and were dropped ({rounds[-1]['dropped']} in the last round; "
            "see rounds.csv). The learned prior avoids where the simulator fails.",
            SimulationWarning,
        )


def _keep_what_the_library_adds(last: Round, attempt: Attempt, record: Record) -> None:
    """The population's standard errors, and any check."""
    from sbeb.inference.analysis.population_table import population_rows
    from sbeb.methods.as_fit import as_fit
    from sbeb.pipeline.fit_record import keep_check

    fit = as_fit(last, attempt.problem, attempt.scoring_rng)
    rows = population_rows(fit.state)
    keep_population_rows(rows, fit.names, fit.state.model.bounds, attempt.problem, record)
    if attempt.run.check:
        keep_check(fit, record)
