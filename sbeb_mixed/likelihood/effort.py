"""How much a row model gets in each round: simulations, gradient steps and their sizes."""

import math

import numpy as np

from sbeb.arrays import Array
from sbeb.errors import InputError
from sbeb_mixed.likelihood.families.normal import NormalFamily
from sbeb_mixed.likelihood.row_encoding import RowEncoding
from sbeb_mixed.spec import FitSpec

ROWS_A_ROUND = 400_000
FEWEST_A_ROUND = 200
FEWEST_OF_A_BUDGET = 32
# A filter has much to learn, and short units have few rows to teach it. They get as many
# simulations as make this many rows, up to this multiple of the setting.
FILTER_ROWS_A_ROUND = 70_000
MOST_MULTIPLE = 5
FEWEST_STEPS = 300  # at a `RowEncoding.sharpness` of 1,000 or less
FEWEST_SERIES_STEPS = 550
FEWEST_FILTER_STEPS = 1250
# The power of the sharpness that the steps grow with, and the most. A series is slower to learn,
# and its steps are dearer with each further column.
PLAIN_POWER = 0.25
MOST_PLAIN_STEPS = 1500
SERIES_POWER = 0.45
MOST_SERIES_STEPS = 2250
# Factors on the setting `learning_rate`.
RATE_FACTOR = 3.2
FILTER_RATE_FACTOR = 2.4
STEADY_SHARE = 0.2  # of the steps, after which the rate falls in a line to 0


def is_nonlinear_filter(encoding: RowEncoding) -> bool:
    """Whether its cells depend on earlier rows, and are not all normal given those."""
    are_normal = all(isinstance(family, NormalFamily) for family in encoding.families)
    return encoding.across_rows and not are_normal


def simulations_a_round(spec: FitSpec) -> int:
    """Long units need fewer than the setting."""
    enough = max(ROWS_A_ROUND / spec.model.table.lengths.mean(), FEWEST_A_ROUND)
    return int(min(spec.settings.simulations, enough))


def simulations_in(round_: int, spec: FitSpec, encoding: RowEncoding) -> int:
    """What is left of a budget is split evenly between this round and the later ones."""
    if spec.budget is not None:
        return _share_of_budget(
            spec.budget, spec.model.runner.runs, spec.settings.rounds + 1 - round_
        )
    usual = simulations_a_round(spec)
    if not (spec.may_simulate_more and is_nonlinear_filter(encoding)):
        return usual
    wanted = FILTER_ROWS_A_ROUND / spec.model.table.lengths.mean()
    return int(np.clip(wanted, usual, MOST_MULTIPLE * usual))


def _share_of_budget(budget: int, spent: int, rounds: int) -> int:
    if budget - spent < FEWEST_OF_A_BUDGET * rounds:
        raise InputError(
            f"The row model's pilot and replicates took {spent:,} simulations, and its rounds need "
            f"{FEWEST_OF_A_BUDGET} each, but the budget is {budget:,}. Raise `simulations` or "
            "`rounds`."
        )
    return (budget - spent) // rounds


def learning_rates(encoding: RowEncoding, spec: FitSpec, first_round: int) -> list[Array]:
    """Of each step of each round. The first and the last round are longer."""
    settings = spec.settings
    shares = np.ones(settings.rounds + 1)
    shares[:first_round] = 0
    shares[first_round] = 2 + first_round
    shares[-1] = 3
    # A few rounds still need most of the steps. More are asked for where the steps were too few.
    ratio = len(shares) / 21
    wanted = _steps_in_all(encoding) * max(ratio**0.25, ratio**1.5) / shares.sum()
    steps = (shares * math.ceil(min(wanted, settings.steps))).astype(int)
    left = 1 - np.arange(steps.sum()) / steps.sum()
    factor = FILTER_RATE_FACTOR if is_nonlinear_filter(encoding) else RATE_FACTOR
    rates = factor * settings.learning_rate * np.minimum(left / (1 - STEADY_SHARE), 1)
    return np.split(rates, steps.cumsum()[:-1])


def _steps_in_all(encoding: RowEncoding) -> float:
    """In a fit of 20 rounds."""
    sharpness = max(encoding.sharpness / 1000, 1)
    if not encoding.across_rows:
        return float(min(FEWEST_STEPS * sharpness**PLAIN_POWER, MOST_PLAIN_STEPS))
    wanted = max(FEWEST_STEPS * sharpness**SERIES_POWER, FEWEST_SERIES_STEPS)
    if is_nonlinear_filter(encoding):
        wanted = max(wanted, FEWEST_FILTER_STEPS)
    return float(min(wanted, MOST_SERIES_STEPS / np.sqrt(len(encoding.families))))
