"""Teaches the row model, a round at a time: what it is to look like, and for how long it trains."""

import copy
import math
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.core.network import own_torch_defaults
from sbeb.core.simulations import Simulations
from sbeb.inference.job import Job
from sbeb.inference.journal import Journal
from sbeb.inference.likelihood.batches import Examples, HeldOut, RowTrainer, held_out
from sbeb.inference.likelihood.replicates import Replicates
from sbeb.inference.likelihood.row_encoding import RowEncoding, Sequences
from sbeb.inference.likelihood.row_network import Architecture, RowModel, RowNetwork
from sbeb.inference.likelihood.simulated_tables import simulated_table
from sbeb.inference.population.normals import NormalMixture

REPLICATED_UNITS = 16
REPLICATES = 80
RUNS_OF_A_DESIGN = 8  # where they can share one reading of its rows
ROWS_A_ROUND = 400_000  # long units need fewer than `simulations`
FEWEST_SIMULATIONS = 200
KEPT_SHARE_OF_ROUNDS = 0.7
HELD_OUT_ROWS = 20_000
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
TRIAL_STEPS = 60
# A memory must gain this many nats a cell, and this share of what the mean's error costs.
TRIAL_GAIN = 0.02
TRIAL_SHARE = 0.25


class UnlearnableError(Exception):
    """No row model can be learned: most runs fail, or they have no noise."""


class Lesson(NamedTuple):
    """What a round of training gives."""

    model: RowModel
    simulations: int  # that it has learned from
    dropped: int  # of this round's
    losses: dict[str, float]  # with the steps taken


class RowLearner:
    """Holds the network, its optimiser and the recent simulations from round to round."""

    def __init__(
        self, job: Job, network: RowNetwork, is_trained: bool, journal: Journal, rng: Rng
    ) -> None:
        encoding = network.encoding
        table = job.model.table
        self.job = job
        self.encoding = encoding
        self.journal = journal
        self.rng = rng
        self.trainer = RowTrainer(network)
        self.starts_trained = is_trained
        self.inputs = encoding.inputs(table.inputs)
        self.rates = _learning_rates(encoding, job)
        self.runs = 1 if encoding.across_rows else RUNS_OF_A_DESIGN  # R
        enough = max(ROWS_A_ROUND / table.lengths.mean(), FEWEST_SIMULATIONS)
        self.simulations = int(min(job.settings.simulations, enough))  # a round
        self.remembered: list[Examples] = []
        self.valid: list[Array] = []  # the parameters of their runs that did not fail

    @classmethod
    @own_torch_defaults()
    def new(
        cls, job: Job, density: NormalMixture, units: Array, journal: Journal, rng: Rng
    ) -> Self:
        """Replicates of some `units`, at draws from `density`, give the network its shape."""
        some = _units_to_replicate(job, units, rng)
        u = density.sample(job.model.design[some], rng)
        encoding = _encoding_from_replicates(job, u, some, journal, rng)
        dimension = len(job.model.names)
        width = 2 * WIDTH if encoding.sharpness > SHARP and not encoding.across_rows else WIDTH
        architecture = Architecture(width, max(width, 2 * dimension), encoding.across_rows)
        return cls(job, RowNetwork(encoding, dimension, architecture), False, journal, rng)

    @classmethod
    @own_torch_defaults()
    def going_on(cls, job: Job, model: RowModel, journal: Journal, rng: Rng) -> Self:
        """It trains a copy."""
        return cls(job, copy.deepcopy(model.network).requires_grad_(True), True, journal, rng)

    @own_torch_defaults()
    def learn(self, round_: int, u: Array, designs: Array, modes: int) -> Lesson:
        """Simulate at u (G, R, d) in the units `designs` (G,), and train on the recent rounds."""
        if self.encoding.needs_pairs:
            u = u[:, ::2].repeat(2, axis=1)
        fresh, pairs = self._simulated(round_, u, designs)
        if round_ == 1 and not self.starts_trained:
            self._try_a_memory(fresh)
        validation, training = fresh.split(math.ceil(len(designs) / 10))
        kept = slice(-math.ceil(KEPT_SHARE_OF_ROUNDS * (round_ + 1)), None)
        self.remembered = [*self.remembered, fresh][kept]
        self.valid = [*self.valid, pairs.u][kept]
        trainer = self.trainer
        rates = self.rates[round_]
        is_trained = self.starts_trained or round_ > 0
        trainer.network.standardise(np.concatenate(self.valid), keep_function=is_trained)

        def train_rows() -> dict[str, Array]:
            examples = Examples.joined([*self.remembered[:-1], training])
            average, loss = trainer.train(examples, rates, self.rng)
            return {"average": average, "loss": np.array(loss)}

        trained = self.journal.training(train_rows, trainer.optimiser)
        network = trainer.network_at(trained["average"])
        tested = held_out(network, validation, HELD_OUT_ROWS)
        squared_error = max(float(np.median(tested.squared_errors)), 0)
        losses = {
            "steps": len(rates),
            "loss": float(trained["loss"]),
            "validation_loss": float(tested.losses.mean()),
        }
        model = RowModel(network, squared_error, modes)
        return Lesson(model, sum(map(len, self.valid)), pairs.dropped, losses)

    def _simulated(self, round_: int, u: Array, designs: Array) -> tuple[Examples, Simulations]:
        """The last sequence may have fewer runs than R."""
        table = self.job.model.table
        flat = u.reshape(-1, u.shape[2])[: self.simulations]
        units = designs.repeat(self.runs)[: self.simulations]
        made = simulated_table(self.job, flat, units, self.journal, self.rng)
        pairs = made.that_ran(round_, flat, units)
        own = table.subset(designs)
        lengths = own.lengths.repeat(self.runs)
        firsts = (lengths.cumsum() - lengths).reshape(-1, self.runs)
        rows = firsts.repeat(own.lengths, 0) + own.steps[:, None]
        observed = made.table.observed
        y = np.vstack([observed, np.nan * observed[:1]]).take(rows, axis=0, mode="clip")
        cells = self.encoding.cells(y, own.inputs)
        return Examples(Sequences(self.inputs, table.starts[designs], own.lengths, cells), u), pairs

    def _try_a_memory(self, fresh: Examples) -> None:
        """Give the network a memory if earlier rows' inputs matter, as doses do. Replicates cannot
        show that, so two copies go on training, and are compared on fresh simulations.
        """
        plain = self.trainer.network
        if plain.architecture.remembers:
            return
        architecture = replace(plain.architecture, remembers=True)
        remembering = RowNetwork(self.encoding, len(plain.u_mean), architecture)
        remembering.load_state_dict(plain.state_dict(), strict=False)

        def memory_helps() -> dict[str, Array]:
            seed = int(self.rng.integers(2**63))
            without = self._after_a_trial(plain, fresh, seed)
            with_memory = self._after_a_trial(remembering, fresh, seed)
            gain = without.losses - with_memory.losses - TRIAL_SHARE * without.squared_errors / 2
            sure = gain.mean() - 3 * gain.std() / np.sqrt(len(gain))
            return {"helps": np.array(max(np.median(gain), sure) > TRIAL_GAIN)}

        if self.job.model.table.lengths.max() > 1 and self.journal.once(memory_helps)["helps"]:
            self.trainer = RowTrainer(remembering)

    def _after_a_trial(self, network: RowNetwork, fresh: Examples, seed: int) -> HeldOut:
        trainer = RowTrainer(copy.deepcopy(network))
        rates = np.linspace(self.rates[0][0], 0, TRIAL_STEPS, endpoint=False)
        rng = np.random.default_rng(seed)
        weights, _ = trainer.train(self.remembered[0], rates, rng, in_order=True)
        return held_out(trainer.network_at(weights), fresh, 5 * HELD_OUT_ROWS)


def _encoding_from_replicates(
    job: Job, u: Array, units: Array, journal: Journal, rng: Rng
) -> RowEncoding:
    """Of `units` (G,) at u (G, d)."""
    table = job.model.table
    made = simulated_table(
        job, u.repeat(REPLICATES, axis=0), units.repeat(REPLICATES), journal, rng
    )
    valid = made.valid.reshape(len(units), REPLICATES)
    usable = np.flatnonzero(2 * valid.sum(1) > REPLICATES)
    groups = []
    for g in usable:
        runs = g * REPLICATES + np.flatnonzero(valid[g])[: valid[usable].sum(1).min()]
        y = made.table.subset(runs).observed.reshape(len(runs), table.lengths[units[g]], -1)
        groups.append(Replicates.of(y, table.subset(units[[g]]).inputs))
    covered = np.any([~np.isnan(group.y).all((0, 1)) for group in groups], axis=0)
    if not groups or (covered != ~np.isnan(table.observed).all(0)).any():
        raise UnlearnableError
    if not any((np.ptp(group.y, axis=0) > 0).any() for group in groups):
        raise UnlearnableError
    texts = [table.layout.inputs.index(name) for name in table.layout.texts]
    return RowEncoding.of(table.inputs, table.observed, groups, rng, texts)


def _units_to_replicate(job: Job, units: Array, rng: Rng) -> Array:
    """Some of `units`, with an equal share for those that have each observed column."""
    table = job.model.table
    has = np.add.reduceat(~np.isnan(table.observed), table.starts)[units]
    pools = [rng.permutation(units[column > 0]) for column in has.T if column.any()]
    count = max(min(REPLICATED_UNITS, job.settings.simulations // REPLICATES), 6)
    return np.concatenate([np.resize(pool, math.ceil(count / len(pools))) for pool in pools])


def _learning_rates(encoding: RowEncoding, job: Job) -> list[Array]:
    """Of each step of each round. The first and the last round are longer."""
    settings = job.settings
    shares = np.ones(settings.rounds + 1)
    shares[0] = 2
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
