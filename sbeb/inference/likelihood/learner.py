"""Teaches the row model, a round at a time: what it is to look like, and for how long it trains."""

import copy
import math
from dataclasses import replace

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.core.network import own_torch_defaults
from sbeb.core.simulations import Simulations
from sbeb.inference.data.table_data import TableData
from sbeb.inference.fitting.checkpoint import Journal
from sbeb.inference.job import Job
from sbeb.inference.likelihood.batches import Examples, RowTrainer, held_out
from sbeb.inference.likelihood.replicates import Replicates
from sbeb.inference.likelihood.row_encoding import Coding, Sequences
from sbeb.inference.likelihood.row_network import RowNetwork

REPLICATED_UNITS, REPLICATES = 16, 80
RUNS_OF_A_DESIGN = 8  # where they can share one reading of its rows
ROWS_A_ROUND, FEWEST_SIMULATIONS = 400_000, 200  # long units need fewer than `simulations`
KEPT_SHARE_OF_ROUNDS = 0.7
HELD_OUT_ROWS = 20_000
FEWEST_STEPS = 1000  # at a `Coding.sharpness` of 1,000 or less
# The power of the sharpness that the steps grow with, and the most. A series is slower to learn,
# and its columns, whose steps are dear, share the most.
PLAIN_STEPS, SERIES_STEPS = (0.25, 5000), (0.45, 9000)
WIDTHS, SHARP = (32, 64), 1e5  # the wider is for a sharpness beyond this
RATE_FACTOR = 2.4  # on the setting `learning_rate`
STEADY_SHARE = 0.2  # of the steps, after which the rate falls in a line to 0
# A memory must gain this many nats a cell, and this share of what the mean's error costs.
TRIAL_STEPS, TRIAL_GAIN, TRIAL_SHARE = 60, 0.02, 0.25


class RowLearner:
    @own_torch_defaults()
    def __init__(
        self, job: Job, coding: Coding, journal: Journal, rng: Rng, start: RowNetwork | None = None
    ) -> None:
        """It goes on from the network `start`, if there is one."""
        self.job, self.coding, self.journal, self.rng = job, coding, journal, rng
        settings, table = job.settings, job.model.table
        self.inputs, self.runs = coding.inputs(table.inputs), RUNS_OF_A_DESIGN
        if coding.across_rows:
            self.runs = 1
        enough = max(ROWS_A_ROUND / table.lengths.mean(), FEWEST_SIMULATIONS)
        self.simulations = int(min(settings.simulations or 0, enough))
        width = WIDTHS[coding.sharpness > SHARP and not coding.across_rows]
        network = start or RowNetwork(coding, len(job.model.names), width, coding.across_rows)
        self.trainer, self.is_trained = RowTrainer(network), start is not None
        self.is_new = start is None
        self.rates = _rates(coding, job)
        self.remembered: list[Examples] = []
        self.valid: list[Array] = []  # the parameters of their runs that did not fail

    @property
    def learned_from(self) -> int:
        return sum(map(len, self.valid))

    @own_torch_defaults()
    def learn(self, round_: int, u: Array, designs: Array) -> tuple[RowNetwork, dict[str, float]]:
        """From runs at u (G, R, d) of the units `designs` (G,): the network, and its record."""
        if self.coding.needs_twins:
            u = u[:, ::2].repeat(2, axis=1)
        fresh, pairs = self._simulated(round_, u, designs)
        if round_ == 1 and self.is_new and not self.trainer.network.remembers:
            self._try_a_memory(fresh)
        validation, training = fresh.split(math.ceil(len(designs) / 10))
        kept = slice(-math.ceil(KEPT_SHARE_OF_ROUNDS * (round_ + 1)), None)
        self.remembered, self.valid = [*self.remembered, fresh][kept], [*self.valid, pairs.u][kept]
        trainer, rates = self.trainer, self.rates[round_]
        trainer.network.standardise(np.concatenate(self.valid), keep_function=self.is_trained)
        self.is_trained = True

        def train_rows() -> dict[str, Array]:
            examples = Examples.joined([*self.remembered[:-1], training])
            average, loss = trainer.train(examples, rates, self.rng)
            return {"average": average, "loss": np.array(loss)}

        found = self.journal.training(train_rows, trainer.optimiser)
        network = trainer.network_at(found["average"])
        losses, squared_errors = held_out(network, validation, HELD_OUT_ROWS)
        network.squared_error.fill_(max(float(np.median(squared_errors)), 0))
        record = {"dropped": pairs.dropped, "steps": len(rates), "loss": float(found["loss"])}
        return network, record | {"validation_loss": float(losses.mean())}

    def _simulated(self, round_: int, u: Array, designs: Array) -> tuple[Examples, Simulations]:
        """The last sequence may have fewer runs than R."""
        table, runs, count = self.job.model.table, self.runs, self.simulations
        flat, units = u.reshape(-1, u.shape[2])[:count], designs.repeat(runs)[:count]
        made, valid = simulated_table(self.job, flat, units, self.journal, self.rng)
        pairs = those_that_ran(round_, flat, valid, units)
        own = table.subset(designs)
        lengths = own.lengths.repeat(runs)
        firsts = (lengths.cumsum() - lengths).reshape(-1, runs)
        rows = firsts.repeat(own.lengths, 0) + own.steps[:, None]
        y = np.vstack([made.observed, np.nan * made.observed[:1]]).take(rows, axis=0, mode="clip")
        cells = self.coding.cells(y, own.inputs)
        return Examples(Sequences(self.inputs, table.starts[designs], own.lengths, cells), u), pairs

    def _try_a_memory(self, fresh: Examples) -> None:
        """Give the network a memory if earlier rows' inputs matter, as doses do. Replicates cannot
        show that, so two copies go on training, and are compared on fresh simulations.
        """
        plain = self.trainer.network
        other = RowNetwork(self.coding, len(plain.u_mean), plain.width, remembers=True)
        other.load_state_dict(plain.state_dict(), strict=False)

        def memory_helps() -> dict[str, Array]:
            found, seed = [], self.rng.integers(2**63)
            for trainer in (RowTrainer(copy.deepcopy(network)) for network in (plain, other)):
                rates = np.linspace(self.rates[0][0], 0, TRIAL_STEPS, endpoint=False)
                rng = np.random.default_rng(seed)
                weights = trainer.train(self.remembered[0], rates, rng, in_order=True)[0]
                found.append(held_out(trainer.network_at(weights), fresh, 5 * HELD_OUT_ROWS))
            (loss, squared_error), (loss_with_memory, _) = found
            gain = loss - loss_with_memory - TRIAL_SHARE * squared_error / 2
            sure = gain.mean() - 3 * gain.std() / np.sqrt(len(gain))
            return {"helps": np.array(max(np.median(gain), sure) > TRIAL_GAIN)}

        if self.job.model.table.lengths.max() > 1 and self.journal.once(memory_helps)["helps"]:
            self.trainer = RowTrainer(other)


def coding_of(job: Job, u: Array, units: Array, journal: Journal, rng: Rng) -> Coding | None:
    """From replicates of `units` (G,) at u (G, d). None if too many fail, or they have no noise."""
    table = job.model.table
    many = u.repeat(REPLICATES, axis=0), units.repeat(REPLICATES)
    made, valid = simulated_table(job, *many, journal, rng)
    valid = valid.reshape(len(units), REPLICATES)
    usable = np.flatnonzero(2 * valid.sum(1) > REPLICATES)
    groups = []
    for g in usable:
        runs = g * REPLICATES + np.flatnonzero(valid[g])[: valid[usable].sum(1).min()]
        y = made.subset(runs).observed.reshape(len(runs), table.lengths[units[g]], -1)
        groups.append(Replicates.of(y, table.subset(units[[g]]).inputs))
    covered = np.any([~np.isnan(group.y).all((0, 1)) for group in groups], axis=0)
    if not groups or (covered != ~np.isnan(table.observed).all(0)).any():
        return None
    if not any((np.ptp(group.y, axis=0) > 0).any() for group in groups):
        return None
    texts = [table.layout.inputs.index(name) for name in table.layout.texts]
    return Coding.of(table.inputs, table.observed, groups, rng, texts)


def units_to_replicate(job: Job, units: Array, rng: Rng) -> Array:
    """Some of `units`, with an equal share for those that have each observed column."""
    table = job.model.table
    has = np.add.reduceat(~np.isnan(table.observed), table.starts)[units]
    pools = [rng.permutation(units[column > 0]) for column in has.T if column.any()]
    count = max(min(REPLICATED_UNITS, (job.settings.simulations or 0) // REPLICATES), 6)
    return np.concatenate([np.resize(pool, -(-count // len(pools))) for pool in pools])


def simulated_table(
    job: Job, u: Array, units: Array, journal: Journal, rng: Rng
) -> tuple[TableData, Array]:
    """A table of one simulation for each of `units` (B,), and which of those did not fail."""
    observed = journal.recording(job.model.simulate_rows)(u, units, rng)
    table = replace(job.model.table.subset(units), observed=observed)
    return table, np.add.reduceat(~np.isnan(observed).all(1), table.starts) > 0


def those_that_ran(round_: int, u: Array, valid: Array, units: Array) -> Simulations:
    """With no features, which the row model does without."""
    return Simulations.without_failures(round_, u, np.where(valid, 0, np.nan)[:, None], units)


def _rates(coding: Coding, job: Job) -> list[Array]:
    """The learning rate of each step of each round. The first and the last round are longer."""
    settings, shares = job.settings, np.ones(job.settings.rounds + 1)
    shares[0], shares[-1] = 2, 3
    power, most = PLAIN_STEPS
    if coding.across_rows:
        power, most = SERIES_STEPS[0], max(SERIES_STEPS[1] // len(coding.families), FEWEST_STEPS)
    wanted = np.clip(FEWEST_STEPS * (coding.sharpness / 1000) ** power, FEWEST_STEPS, most)
    wanted *= np.sqrt(len(shares) / 21) / shares.sum()
    steps = (shares * math.ceil(min(wanted, settings.steps or 0))).astype(int)
    left = 1 - np.arange(steps.sum()) / steps.sum()
    rates = RATE_FACTOR * settings.learning_rate * np.minimum(left / (1 - STEADY_SHARE), 1)
    return np.split(rates, steps.cumsum()[:-1])
