"""A finished run of the paper's method as a `Fit`, for the library's standard errors and checks."""

from dataclasses import replace

import numpy as np
from torch import Tensor

from sbeb.arrays import Array, Rng
from sbeb.core.network import Network
from sbeb.methods.round import Round
from sbeb.model.bounds import Bounds
from sbeb.studies.base import Problem
from sbeb_mixed.npe.engine import NpeEngine
from sbeb_mixed.npe.rounds import ARCHITECTURE
from sbeb_mixed.pipeline.tasks.features import model_of
from sbeb_mixed.pipeline.tasks.fitting import in_order
from sbeb_mixed.population.kinds import averaged_population
from sbeb_mixed.population.posterior_scores import estimate_of_average
from sbeb_mixed.population.structure import Structure
from sbeb_mixed.result import Fit
from sbeb_mixed.spec import FitSpec
from sbeb_mixed.state import FitState, History, followed_units


class LinkedNetwork(Network):
    """A network of z that answers on the log or logit scale, where the library works."""

    bounds: Bounds

    def unstandardised(self, v: Tensor) -> Array:
        z = self.bounds.reflected(super().unstandardised(v))
        return self.bounds.to_free(z.reshape(-1, z.shape[-1])).reshape(z.shape)


def as_fit(last: Round, problem: Problem, rng: Rng) -> Fit:
    """It has the run's own network, and trains and simulates nothing."""
    model = model_of(problem.encoded(last.settings.encoding), last.settings)
    settings = model.runner.settings
    bounds = model.bounds
    d = len(model.names)

    network = LinkedNetwork(last.posteriors.scaled.shape[1], d, settings).eval()
    network.load_state_dict(last.posteriors.network.state_dict())
    network.bounds = bounds
    network.family.centre_is_mean &= bounds.unbounded
    q = replace(last.posteriors, network=network)
    pairs = replace(last.pairs, u=bounds.to_free(last.pairs.u))

    nothing_shared = np.zeros(d, bool)
    no_effects = np.zeros((0, d), bool)
    structure = Structure(model.design, no_effects, nothing_shared, settings.learns_correlations(d))
    start = bounds.to_free(last.start)
    spec = FitSpec(settings, int(rng.integers(2**63)), model, structure, start, q.features)
    engine = NpeEngine(spec, q, {key: getattr(settings, key) for key in ARCHITECTURE})
    estimate = estimate_of_average(structure, q, pairs, rng)
    population = averaged_population(structure, q, estimate, settings.pairing, pairs.round)

    history = History(q.centres(q.features[followed_units(len(q.features))]), start.mean(0))
    for u in map(bounds.to_free, last.tracked):
        history = history.after_round(0, 0, {}, u.mean(0), u.std(0))
    return in_order(Fit(FitState(engine, population, history)), problem)
