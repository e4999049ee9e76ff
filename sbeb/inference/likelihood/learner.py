"""Teaches the row model, a round at a time, and tests it on each round's simulations first."""

import copy
import math
from typing import NamedTuple, Self

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.core.network import own_torch_defaults
from sbeb.inference.job import Job
from sbeb.inference.journal import Journal
from sbeb.inference.likelihood.ascent import Ascent, Draws
from sbeb.inference.likelihood.batches import Examples, RowTrainer, held_out_loss
from sbeb.inference.likelihood.residual_test import CLEAR_ERRORS, LIKELY_ERRORS, Misfit, misfit_of
from sbeb.inference.likelihood.row_encoding import RowEncoding
from sbeb.inference.likelihood.row_network import Architecture, RowModel, RowNetwork
from sbeb.inference.likelihood.shape import Shape, units_to_replicate
from sbeb.inference.likelihood.simulated_tables import Runs, simulations_a_round

KEPT_SHARE_OF_ROUNDS = 0.7
HELD_OUT_ROWS = 20_000
TESTING_SHARES = (0.15, 0.4)  # of the rounds: those before which the model may be enlarged
FEWEST_STEPS = 1000  # at a `RowEncoding.sharpness` of 1,000 or less
# The power of the sharpness that the steps grow with, and the most. A series is slower to learn,
# and its columns, whose steps are dear, share the most.
PLAIN_POWER = 0.25
MOST_PLAIN_STEPS = 5000
SERIES_POWER = 0.45
MOST_SERIES_STEPS = 9000
WIDTH = 32
SHARP = 1e5  # beyond this sharpness, the network is twice as wide
RATE_FACTOR = 2.4  # on the setting `learning_rate`
STEADY_SHARE = 0.2  # of the steps, after which the rate falls in a line to 0


class Lesson(NamedTuple):
    """What a round of training gives."""

    model: RowModel
    simulations: int  # that it has learned from
    dropped: int  # of this round's
    losses: dict[str, float]  # with the steps taken
    misfit: Misfit | None  # of the model before this round's training, if that was tested


class RowLearner:
    """Holds the network, its optimiser and the recent simulations from round to round."""

    def __init__(
        self, job: Job, shape: Shape, trained: RowModel | None, journal: Journal, rng: Rng
    ) -> None:
        """It goes on from a copy of the `trained` model, if there is one."""
        self.job = job
        self.journal = journal
        self.rng = rng
        self.simulations = simulations_a_round(job)
        self.examples: list[Examples] = []
        self.remembered: list[Runs] = []
        self.valid: list[Array] = []  # the parameters of their runs that did not fail
        self.squared_error = 0.0 if trained is None else trained.squared_error
        self.latest = None if trained is None else trained.network
        self._take(shape, first_round=0)

    @classmethod
    def new(cls, job: Job, ascent: Ascent, journal: Journal, rng: Rng) -> Self:
        """Replicates of some units give the network its first shape."""
        units = units_to_replicate(job, ascent.units, rng)
        u = ascent.density.sample(job.model.design[units], rng)
        return cls(job, Shape.from_replicates(job, u, units, journal, rng), None, journal, rng)

    @classmethod
    def going_on(cls, job: Job, model: RowModel, journal: Journal, rng: Rng) -> Self:
        """It keeps its shape."""
        return cls(job, Shape(model.network.encoding, model.responses, []), model, journal, rng)

    @own_torch_defaults()
    def learn(self, round_: int, draws: Draws) -> Lesson:
        """Simulate at the `draws`, and train on the recent rounds."""
        fresh, made = Runs.at(
            self.job, draws.u, draws.units, self.simulations, self.journal, self.rng
        )
        flat = draws.u.reshape(-1, draws.u.shape[2])[: self.simulations]
        pairs = made.that_ran(round_, flat, np.zeros(len(flat), int))
        kept = slice(-math.ceil(KEPT_SHARE_OF_ROUNDS * (round_ + 1)), None)
        self.remembered = [*self.remembered, fresh][kept]
        self.valid = [*self.valid, pairs.u][kept]
        self.examples = [*self.examples, self._examples_of(fresh)][kept]
        misfit = self._tested(round_, fresh, draws)

        trainer = self.trainer
        rates = self.rates[round_]
        validation, training = self.examples[-1].split(math.ceil(len(draws.units) / 10))
        trainer.network.standardise(np.concatenate(self.valid), self.latest is not None)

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
        model = RowModel(self.latest, self.squared_error, responses=self.shape.responses)
        return Lesson(model, sum(map(len, self.valid)), pairs.dropped, losses, misfit)

    def _tested(self, round_: int, fresh: Runs, draws: Draws) -> Misfit | None:
        """In some rounds. In the last it is too late to enlarge the model."""
        rounds = self.job.settings.rounds
        tested = [rounds, *(math.ceil(share * rounds) for share in TESTING_SHARES)]
        if self.latest is None or round_ not in tested:
            return None
        errors = LIKELY_ERRORS if round_ < rounds else CLEAR_ERRORS
        misfit = misfit_of(self.latest, fresh.read_in(self.designs), draws.z, errors)
        self.squared_error = misfit.squared_error
        if round_ < rounds and self.shape.groups:
            self._enlarge(round_, misfit)
        return misfit

    def _enlarge(self, round_: int, misfit: Misfit) -> None:
        u = np.concatenate(self.valid)
        shape = self.shape.enlarged(misfit, self.job, u, self.journal, self.rng)
        if shape is not self.shape:
            self.latest = None
            self._take(shape, round_)

    @own_torch_defaults()
    def _take(self, shape: Shape, first_round: int) -> None:
        """Start on a network of this shape, with all of its steps still to come."""
        encoding = shape.encoding
        if self.latest is None:
            dimension = len(self.job.model.names)
            width = 2 * WIDTH if encoding.sharpness > SHARP and not encoding.across_rows else WIDTH
            architecture = Architecture(width, max(width, 2 * dimension), encoding.across_rows)
            network = RowNetwork(encoding, dimension, architecture)
        else:
            network = copy.deepcopy(self.latest).requires_grad_(True)
        self.shape = shape
        self.designs = shape.designs(self.job.model.table)
        self.inputs = encoding.inputs(self.designs)
        self.examples = [self._examples_of(runs) for runs in self.remembered]
        self.trainer = RowTrainer(network)
        self.rates = _learning_rates(encoding, self.job, first_round)

    def _examples_of(self, runs: Runs) -> Examples:
        firsts = self.designs.starts[runs.units]
        return Examples(runs.sequences(self.shape.encoding, self.inputs, firsts), runs.u)


def _learning_rates(encoding: RowEncoding, job: Job, first_round: int) -> list[Array]:
    """Of each step of each round. The first and the last round are longer."""
    settings = job.settings
    shares = np.ones(settings.rounds + 1)
    shares[:first_round] = 0
    shares[first_round] = 2 + first_round
    shares[-1] = 3
    power = PLAIN_POWER
    most = MOST_PLAIN_STEPS
    if encoding.across_rows:
        power = SERIES_POWER
        most = max(MOST_SERIES_STEPS // len(encoding.families), FEWEST_STEPS)
    wanted = np.clip(FEWEST_STEPS * (encoding.sharpness / 1000) ** power, FEWEST_STEPS, most)
    wanted *= np.sqrt(len(shares) / 21) / shares.sum()
    steps = (shares * math.ceil(min(wanted, settings.steps))).astype(int)
    left = 1 - np.arange(steps.sum()) / steps.sum()
    rates = RATE_FACTOR * settings.learning_rate * np.minimum(left / (1 - STEADY_SHARE), 1)
    return np.split(rates, steps.cumsum()[:-1])
