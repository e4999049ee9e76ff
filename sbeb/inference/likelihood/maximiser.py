"""A table's population, on its way to the maximum of the row model's likelihood."""

from dataclasses import replace

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.inference.job import Job
from sbeb.inference.likelihood.importance_sampling import Search
from sbeb.inference.likelihood.information import information_on_means
from sbeb.inference.likelihood.marginal import Evaluation, Likelihoods
from sbeb.inference.likelihood.row_network import RowNetwork
from sbeb.inference.likelihood.unit_posteriors import UnitPosteriors
from sbeb.inference.population.mixture import best_mixture, may_split
from sbeb.inference.population.newton import NewtonPopulation
from sbeb.inference.population.normals import NormalMixture
from sbeb.inference.population.penalty import Penalty
from sbeb.inference.population.structure import evenly

# Until the last round, the steps follow no more units than these, or than have this many rows.
FEWEST_FOLLOWED, MOST_FOLLOWED, FOLLOWED_ROWS = 100, 1000, 50_000
PENALTY_WEIGHT = 0.3  # a likelihood's steps are not noisy, so they need less of a hold
# The simulations vary in each parameter by a further variance that a unit would hold this much
# information on, and by at most this share of the starting prior's SD.
EXTRA_INFORMATION, EXTRA_SHARE = 0.5, 0.5
NEAR_WIDENING = 1.5  # of a unit's posterior, in the half of the simulations that are drawn from one
PROBED_ROWS, PROBED_UNITS, TWO_MODE_SHARE = 10_000, 100, 0.05
TOLERABLE_ERROR = 0.2  # squared, over the noise's variance
CLEAR_GAIN = 3.0  # in log likelihood, beyond BIC's charge
MOST_LAST_STEPS, SETTLED_ERRORS = 12, 0.05  # the latter is a step's root mean square, in SEs


class Climb:
    found: Evaluation  # of `units`, before the last step

    def __init__(self, job: Job, normal: NormalMixture, everyone: Array, rng: Rng) -> None:
        self.job, self.rng = job, rng
        self.start: Array | None = None  # where the next search for the posteriors starts
        penalty = Penalty(normal.variances, PENALTY_WEIGHT)
        self.population = NewtonPopulation(normal, everyone, job.settings.rounds, penalty)
        count = np.clip(
            FOLLOWED_ROWS / job.model.table.lengths.mean(), FEWEST_FOLLOWED, MOST_FOLLOWED
        )
        self.units = np.sort(rng.permutation(everyone)[: int(count)])
        self.extra_sds = np.sqrt(EXTRA_INFORMATION * normal.variances)

    @property
    def density(self) -> NormalMixture:
        return self.population.density

    def draws(self, count: int, runs: int) -> tuple[Array, Array]:
        """Parameters (G, runs, d) to train on, and the units (G,) whose designs they are run in.

        Any would do for a likelihood. These are wider than the population, so that a step stays
        among them. Half lie about a real unit's own posterior, however unusual that unit is.
        """
        rng, density, shared = self.rng, self.density, self.job.structure.shared
        designs = evenly(self.population.units, -(-count // runs), rng)
        u = density.sample(self.job.model.design[designs].repeat(runs, axis=0), rng)
        u = (u + self.extra_sds * rng.standard_normal(u.shape)).reshape(len(designs), runs, -1)
        if self.start is not None:
            places = evenly(np.arange(len(self.units)), len(designs[1::2]), rng)
            near = self.found.draw(places.repeat(runs), rng, NEAR_WIDENING).reshape(u[1::2].shape)
            near += self.extra_sds / 3 * rng.standard_normal(near.shape)
            u[1::2], designs[1::2] = np.where(shared, u[1::2], near), self.units[places]
        return u, designs

    def evaluate(self, network: RowNetwork, is_rough: bool) -> None:
        """Find the units' posteriors, from where they were."""
        units = self._likelihoods(network, self.units)
        search = Search(self.start, is_rough and len(self.density.weights) == 1, True)
        self.found = Evaluation.of(units, self.density, search)
        self.start = self.found.normals

    def step(self, simulations: int, squared_error: float) -> None:
        """The row model has learned from this many `simulations`, and has this error.

        Its error scatters the units, and a wider population would make it worse still. So while it
        is large, the covariance is slow to follow.
        """
        normal, score = self.density.merged(), self.found.for_a_step(simulations)
        self.density.split(score.excess).spreads[:] /= 1 + squared_error / TOLERABLE_ERROR
        self.population = self.population.stepped(score, 1)[0]
        wanted = np.sqrt(EXTRA_INFORMATION / information_on_means(normal, self.found.information))
        widest = np.maximum(EXTRA_SHARE * self.job.start.std(0), np.sqrt(normal.variances))
        self.extra_sds = np.minimum(wanted, widest)

    def look_for_second_modes(self, network: RowNetwork) -> None:
        """If enough of some units have one, all get a second search, until the next look."""
        assert self.start is not None
        if len(self.job.structure.varying):
            model, network.modes = self.job.model, 2
            count = np.clip(PROBED_ROWS / model.table.lengths.mean(), 5, PROBED_UNITS)
            places = self.rng.permutation(len(self.units))[: int(count)]
            units = self._likelihoods(network, self.units[places])
            found = units.nodes(self.density, Search(self.start[places, :1], is_rough=True))
            share = np.concatenate([nodes.has_two_modes for _, nodes in found]).mean()
            network.modes = 1 + int(share >= TWO_MODE_SHARE)
        self.start = self.start[:, :1]  # two normals that have met are parted again

    def split(self, network: RowNetwork) -> None:
        """Into a mixture if that was asked for or, for `auto`, if one has the better BIC."""
        kind, normal, n = self.job.settings.population, self.density, len(self.population.units)
        if not may_split(kind, normal, n):
            return
        units = self._likelihoods(network, self.units)
        under_normal = UnitPosteriors.of(units, normal, None)

        def draw(places: Array, rng: Rng) -> Array:
            return np.asarray(under_normal.subset(places).sample(np.zeros((1, 0)), rng)[0])

        places = np.arange(len(self.units))
        mixture = best_mixture(normal, draw, places, n, 1 + (kind == "mixture"), self.rng)
        if kind == "auto" and len(mixture.weights) > 1:
            # It was fitted to a few draws of each unit, which flatter it.
            logs = UnitPosteriors.of(units, mixture, None).log_likelihoods
            gain = (logs - under_normal.log_likelihoods).sum()
            if gain < (mixture.size - 1 - normal.size) * np.log(n) / 2 + CLEAR_GAIN:
                return
        self.population = replace(self.population, density=mixture)

    def to_the_top(self, network: RowNetwork, simulations: int, bias: Array) -> float:
        """With all units, until a step is small beside the errors of sampling and of the row model.
        Further steps would only follow the latter, in directions where the data say little.

        `bias` (P,) is taken off the mean score. Returns how far any coordinate has moved.
        """
        self.units, self.start = self.population.units, None
        n, path = len(self.units), 0 * bias
        settled = (SETTLED_ERRORS**2 + float(network.squared_error)) / n + 1 / simulations
        for _ in range(MOST_LAST_STEPS):
            self.evaluate(network, is_rough=False)
            score = self.found.for_a_step(simulations)
            score = replace(score, excess=score.excess - bias)
            self.population, step = self.population.stepped(score, 1)
            if self.density.size != len(bias):  # a mixture has lost a component
                return np.inf
            path += step
            if step @ score.information @ step / len(step) < settled:
                break
        return float(np.abs(path).max())

    def averaged_posteriors(self) -> tuple[Array, Array]:
        """Their mean and SD (d,). A shared parameter has its working SD."""
        found, shared = self.found, self.job.structure.shared
        variances = found.means.var(0) + (found.roots**2).sum(2).mean(0)
        variances = np.where(shared, self.density.variances, variances)
        return found.means.mean(0), np.sqrt(variances) + 1e-300

    def _likelihoods(self, network: RowNetwork, units: Array) -> Likelihoods:
        model = self.job.model
        return Likelihoods.of(network, model.table.subset(units), model.design[units])
