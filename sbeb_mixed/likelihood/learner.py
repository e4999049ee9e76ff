"""Teaches the row model, a round at a time, and tests it on each round's simulations first."""

import copy
import math
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.core.torch_defaults import own_torch_defaults
from sbeb_mixed.journal import Journal
from sbeb_mixed.likelihood.ascent import Ascent, TrainingDraws
from sbeb_mixed.likelihood.batches import Examples, RowTrainer, held_out_loss
from sbeb_mixed.likelihood.effort import learning_rates, simulations_in
from sbeb_mixed.likelihood.residual_test import (
    CLEAR_ERRORS,
    LIKELY_ERRORS,
    ResidualMisfit,
    misfit_of,
)
from sbeb_mixed.likelihood.row_network import RowModel, RowNetwork
from sbeb_mixed.likelihood.score_bias import score_bias_of
from sbeb_mixed.likelihood.shape import LARGE_SQUARED_ERROR, Shape, units_to_replicate
from sbeb_mixed.likelihood.simulated_tables import Runs
from sbeb_mixed.spec import FitSpec

KEPT_SHARE_OF_ROUNDS = 0.7
HELD_OUT_ROWS = 8000
# Of the rounds, before which it is tested. At the first it may get more inputs. A rough scale then
# still passes for a wrong shape, so only at the second may it also be enlarged.
TESTING_SHARES = (0.15, 0.4)


class TrainingResult(NamedTuple):
    """What a round of training gives."""

    model: RowModel
    simulations: int  # that it has learned from
    dropped: int  # of this round's
    losses: dict[str, float]  # with the steps taken
    misfit: ResidualMisfit | None  # of the model before this round's training, if that was tested


class RowLearner:
    """Holds the network, its optimiser and the recent simulations from round to round."""

    def __init__(
        self, spec: FitSpec, shape: Shape, trained: RowModel | None, journal: Journal, rng: Rng
    ) -> None:
        """It goes on from a copy of the `trained` model, if there is one."""
        self.spec = spec
        self.journal = journal
        self.rng = rng
        self.examples: list[Examples] = []
        self.remembered: list[Runs] = []
        self.valid: list[Array] = []  # the parameters of their runs that did not fail
        self.near: list[Array] = []  # the places of their designs that lie about a real unit
        self.score_bias = 0.0 if trained is None else trained.score_bias
        self.squared_error = 0.0 if trained is None else trained.squared_error
        self.latest = None if trained is None else trained.network
        self._take(shape, first_round=0)

    @classmethod
    def new(cls, spec: FitSpec, ascent: Ascent, journal: Journal, rng: Rng) -> Self:
        """Replicates of some units give the network its first shape."""
        units = units_to_replicate(spec, ascent.units, rng)
        u = ascent.density.sample(spec.model.design[units], rng)
        shape = Shape.from_replicates(spec, u, units, journal, rng)
        table = spec.model.table
        if shape.encoding.impossible(table.observed, table.inputs).any():
            # The pilot may have ended where the simulator shows only some of its values.
            u[::2] = rng.choice(spec.start, len(u[::2]))
            shape = Shape.from_replicates(spec, u, units, journal, rng)
        return cls(spec, shape, None, journal, rng)

    @classmethod
    def going_on(cls, spec: FitSpec, model: RowModel, journal: Journal, rng: Rng) -> Self:
        """It keeps its shape."""
        return cls(spec, Shape(model.network.encoding, model.responses, []), model, journal, rng)

    @own_torch_defaults()
    def learn(self, round_: int, ascent: Ascent, is_last: bool) -> TrainingResult:
        """Simulate about the `ascent`'s population and units, and train on the recent rounds."""
        count = simulations_in(round_, self.spec, self.shape.encoding)
        draws = ascent.training_draws(count, self.rng)
        fresh, made = Runs.at(self.spec, draws.u, draws.units, count, self.journal, self.rng)
        flat = draws.u.reshape(-1, draws.u.shape[2])[:count]
        pairs = made.that_ran(round_, flat, np.zeros(len(flat), int))
        kept = slice(-math.ceil(KEPT_SHARE_OF_ROUNDS * (round_ + 1)), None)
        self.remembered = [*self.remembered, fresh][kept]
        self.valid = [*self.valid, pairs.u][kept]
        self.near = [*self.near, np.flatnonzero(~draws.z.all((1, 2)))][kept]
        self.examples = [*self.examples, self._examples_of(fresh)][kept]
        misfit = self._tested(round_, is_last, fresh, draws)

        trainer = self.trainer
        rates = self.rates[round_]
        if is_last:  # it may come early
            rates = np.linspace(rates[0], 0, len(self.rates[-1]), endpoint=False)
        validation, training = self.examples[-1].split(math.ceil(len(draws.units) / 10))
        distinct = np.concatenate([u[::2] for u in self.valid])  # they come in equal pairs
        trainer.network.standardise(distinct, self.latest is not None)

        def train_rows() -> dict[str, Array]:
            examples = Examples.joined([*self.examples[:-1], training])
            average, loss = trainer.train(examples, rates, self.rng)
            return {"average": average, "loss": np.array(loss)}

        trained = self.journal.training(train_rows, trainer.optimiser)
        self.latest = trainer.network_at(trained["average"])
        losses = {
            "steps": len(rates),
            "loss": float(trained["loss"]),
            "validation_loss": held_out_loss(self.latest, validation, HELD_OUT_ROWS),
        }
        if is_last and len(self.near[-1]):
            self.score_bias = score_bias_of(self.latest, self._runs_near_units(), ascent.density)
        model = RowModel(
            self.latest,
            self.squared_error,
            responses=self.shape.responses,
            score_bias=self.score_bias,
            doubt=math.sqrt(self.squared_error),
        )
        return TrainingResult(model, sum(map(len, self.valid)), pairs.dropped, losses, misfit)

    def _tested(
        self, round_: int, is_last: bool, fresh: Runs, draws: TrainingDraws
    ) -> ResidualMisfit | None:
        """In some rounds, and while its means are off. In the last it is too late to enlarge it."""
        testing = [math.ceil(share * self.spec.settings.rounds) for share in TESTING_SHARES]
        may_enlarge = not is_last and round_ in testing
        is_due = may_enlarge or is_last or self.squared_error > LARGE_SQUARED_ERROR
        if self.latest is None or not is_due:
            return None
        errors = CLEAR_ERRORS if is_last else LIKELY_ERRORS
        misfit = misfit_of(self.latest, fresh.read_in(self.designs), draws.z, errors)
        self.squared_error = misfit.squared_error
        if may_enlarge and self.shape.groups:
            self._enlarge(round_, misfit, is_late=round_ == testing[-1])
        return misfit

    def _runs_near_units(self) -> Iterator[Runs]:
        """Of each round that has some, the latest first."""
        for runs, places in zip(self.remembered[::-1], self.near[::-1], strict=True):
            if len(places):
                yield runs.subset(places).read_in(self.designs)

    def _enlarge(self, round_: int, misfit: ResidualMisfit, is_late: bool) -> None:
        u = np.concatenate(self.valid)
        shape = self.shape.informed(misfit, self.spec, u, self.journal, self.rng)
        if is_late:
            shape = shape.enlarged(misfit, self.spec.model.table, self.rng)
        if shape is not self.shape:
            self.latest = None
            self._take(shape, round_)

    @own_torch_defaults()
    def _take(self, shape: Shape, first_round: int) -> None:
        """Start on a network of this shape, with all of its steps still to come."""
        encoding = shape.encoding
        if self.latest is None:
            dimension = len(self.spec.model.names)
            network = RowNetwork(encoding, dimension, shape.architecture(dimension))
        else:
            network = copy.deepcopy(self.latest).requires_grad_(True)
        self.shape = shape
        self.designs = shape.designs(self.spec.model.table)
        self.inputs = encoding.inputs(self.designs)
        self.examples = [self._examples_of(runs) for runs in self.remembered]
        self.trainer = RowTrainer(network)
        self.rates = learning_rates(encoding, self.spec, first_round)

    def _examples_of(self, runs: Runs) -> Examples:
        firsts = self.designs.starts[runs.units]
        return Examples(runs.sequences(self.shape.encoding, self.inputs, firsts), runs.u)
