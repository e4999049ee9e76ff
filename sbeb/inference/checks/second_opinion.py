"""Are the numbers an accident of the features?

If the model is right, any features lead to the same population. If it is not, they need not. So the
row model, which reads every value, goes on from the fit for a few rounds. It should stay there.
"""

from sbeb.errors import FitError
from sbeb.inference.likelihood.loop import RowModelError
from sbeb.inference.likelihood.refit import refit_on_rows
from sbeb.inference.model.long_form import as_table
from sbeb.inference.state import FitState

ROUNDS, MOST_STEPS, MOST_SIMULATIONS = 4, 80, 1000  # the latter two are a round's
RATE_SHARE = 0.3  # for a row model that is already trained
LIMIT = 2.5  # in the second fit's standard errors


def disputed(state: FitState, seed: int) -> tuple[list[tuple[str, str]], list[str]]:
    """The terms that it would move, and a message. None, if the row model is no better judge."""
    settings, is_rows = state.job.settings, state.rows is not None
    if len(state.records) == 1 or not state.model.data.is_whole or settings.pairing == "same":
        return [], []
    changes = {
        "rounds": ROUNDS,
        "steps": min(settings.steps or 0, MOST_STEPS // 2) if is_rows else MOST_STEPS,
        "simulations": min(settings.simulations or 0, MOST_SIMULATIONS),
        "learning_rate": settings.learning_rate * (RATE_SHARE if is_rows else 1),
    }
    try:
        # One climb shows whether it stays. Where it would end is not the question.
        model = as_table(state.model, "check()")
        second = refit_on_rows(state, model, seed + 1, calibrations=1, **changes)
    except (RowModelError, FitError):
        return [], []
    pairs = zip(state.terms(), second.terms(), strict=True)
    moved = [(a, b) for a, b in pairs if abs(a.estimate - b.estimate) > LIMIT * b.se]
    moved.sort(key=lambda pair: -abs(pair[0].estimate - pair[1].estimate) / pair[1].se)
    if not moved:
        return [], []
    told = ", ".join(
        "{1} of '{0}'".format(*state.label(a)) + f" ({a.estimate:.3g} against {b.estimate:.3g})"
        for a, b in moved
    )
    if is_rows:
        cause, remedy = "Further training of the row model", "Use more rounds, steps or simulations"
    else:
        cause = "A second fit, which reads every value of the data,"
        remedy = "The fit's features lose what the data say of these. Use sbeb.fit_table"
        remedy += " with its defaults, and no summary" if state.model.data.is_table else ""
    return [state.label(a) for a, _ in moved], [
        f"Do not trust {told}. {cause} disagrees there by over {LIMIT} standard errors. {remedy}."
    ]
