"""Teaches a finished fit's row model the designs of new units.

It has seen only the fitted units' inputs. It cannot know what the simulator makes of a dose between
two of theirs, of a later time, or of another schedule.
"""

from dataclasses import replace

import numpy as np

from sbeb.errors import InputError
from sbeb.model.randomness import seeded_globals
from sbeb_mixed.data.table_data import TableData
from sbeb_mixed.journal import NO_JOURNAL
from sbeb_mixed.likelihood.ascent import Ascent
from sbeb_mixed.likelihood.learner import RowLearner
from sbeb_mixed.likelihood.responses import design_keys
from sbeb_mixed.likelihood.row_encoding import RowEncoding
from sbeb_mixed.likelihood.row_network import RowModel
from sbeb_mixed.likelihood.simulated_tables import Runs
from sbeb_mixed.model.model import Model
from sbeb_mixed.population.normals import NormalMixture
from sbeb_mixed.spec import FitSpec

ROUNDS = 2
RATE_SHARE = 0.5  # of the fit's own learning rate
# An input's new value is familiar if it is within this share of the range from a fitted one.
NEAR_SHARE = 0.05
RARE_SHARE = 0.01


def row_model_for(new: Model, spec: FitSpec, fitted: RowModel, density: NormalMixture) -> RowModel:
    """The `fitted` one, or a copy that has also trained on simulations of the `new` units."""
    own = spec.model.table
    responses = fitted.responses
    places = {key: unit for unit, key in enumerate(design_keys(own))}
    alike = [places.get(key) for key in design_keys(new.table)]
    if None not in alike:
        return replace(fitted, responses=responses and responses.of_units(own, np.array(alike)))
    if not _reads_whole_designs(fitted) and _has_familiar_rows(new.table, own, fitted):
        return fitted
    if new.simulator is None:
        raise InputError(
            "These units have inputs that the fit has not seen, and it needs the simulator to "
            "learn them. A saved fit holds no code: use sbeb.load(path, simulator=...)."
        )
    rate = RATE_SHARE * spec.settings.learning_rate
    settings = spec.settings.changed(rounds=ROUNDS, learning_rate=rate)
    spec = spec.obeying(new, settings)
    rng = np.random.default_rng([spec.seed, 7])
    with seeded_globals(rng, spec.settings.threads):
        if responses is not None:
            responses = responses.for_units_of(spec, fitted.network.encoding, NO_JOURNAL, rng)
        learner = RowLearner.going_on(spec, replace(fitted, responses=responses), NO_JOURNAL, rng)
        ascent = Ascent.start(spec, density, np.arange(len(new.design)), fitted.starts, rng)
        for t in range(ROUNDS + 1):
            training = learner.learn(t, ascent, is_last=t == ROUNDS)
    _refuse_new_values(learner.remembered[-1], fitted.network.encoding, own.columns)
    return replace(training.model, starts=fitted.starts)


def _refuse_new_values(runs: Runs, encoding: RowEncoding, columns: list[str]) -> None:
    """Training changes no column's family, so a choice gains no level."""
    y = runs.y.reshape(-1, len(columns))
    is_new = encoding.impossible(y, runs.designs.inputs.repeat(runs.y.shape[1], axis=0))
    shares = is_new.sum(0) / np.maximum((~np.isnan(y)).sum(0), 1)
    for j in np.flatnonzero(shares > RARE_SHARE):
        raise InputError(
            f"At these inputs, {shares[j]:.0%} of the simulator's values of '{columns[j]}' are of "
            f"a kind that it never made for the fitted units, such as {y[is_new[:, j], j][0]:g}. "
            "The row model cannot give those. Fit again, with some units that have such inputs."
        )


def _reads_whole_designs(model: RowModel) -> bool:
    """Through the simulator's means or, in format version 3, a memory of the inputs alone."""
    network = model.network
    remembers_inputs = network.architecture.remembers and not network.encoding.across_rows
    return model.responses is not None or remembers_inputs


def _has_familiar_rows(new: TableData, own: TableData, model: RowModel) -> bool:
    if model.network.architecture.remembers and new.lengths.max() > own.lengths.max():
        return False
    for ours, theirs in zip(own.inputs.T, new.inputs.T, strict=True):
        seen = np.unique(ours[~np.isnan(ours)])
        values = theirs[~np.isnan(theirs)]
        if not len(seen) or not len(values):
            continue
        above = np.searchsorted(seen, values)
        nearest = seen.take([above - 1, above], mode="clip")
        if np.abs(nearest - values).min(0).max() > NEAR_SHARE * np.ptp(seen):
            return False
    return True
