"""What is done with the likelihood once it is learned, on row models that are set by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch
from scipy import stats
from small_models import CASES

import sbeb
from sbeb.inference.journal import NO_JOURNAL
from sbeb.inference.likelihood.ascent import Ascent
from sbeb.inference.likelihood.families.normal import Normal
from sbeb.inference.likelihood.learner import Lesson
from sbeb.inference.likelihood.marginal import Likelihoods
from sbeb.inference.likelihood.maximum import maximise
from sbeb.inference.likelihood.row_encoding import RowEncoding
from sbeb.inference.likelihood.row_network import Architecture, RowModel, RowNetwork
from sbeb.inference.likelihood.unit_posteriors import ParticlePosteriors
from sbeb.inference.population.normals import NormalMixture

pytestmark = pytest.mark.filterwarnings("ignore::sbeb.PopulationWarning")
ROWS = 4


class Formula(torch.nn.Module):
    def __init__(self, function):
        super().__init__()
        self.function = function

    def forward(self, x):
        return self.function(x)


def row_model(mean, log_sd, squared_error=0.0, modes=1):
    """Every cell is normal. Both arguments are functions of the unit's one parameter."""
    encoding = RowEncoding([], [], [], [0], [Normal(0.0, 1.0)], False, False, 1.0)
    network = RowNetwork(encoding, 1, Architecture(2, 2, False)).requires_grad_(False)
    network.u_range = torch.tensor([[-50.0], [50.0]])
    (column,) = network.columns
    column.rows = Formula(lambda x: x.new_ones(len(x), 2))
    column.psi = Formula(lambda u: torch.cat([mean(u), log_sd(u)], dim=-1))
    column.output.copy_(torch.eye(2))
    return RowModel(network, squared_error, modes)


def pilot_of(simulator, y, **arguments):
    table = pd.DataFrame({"id": np.arange(len(y)).repeat(ROWS), "y": y.ravel()})
    settings = {"rounds": 5, "simulations": 1500, "steps": 4, "encoder": "pooled"}
    settings |= {"population": "gaussian", **arguments}
    prior = {"z": stats.norm(y.mean(), 0.5)}
    return sbeb.fit_table(simulator, prior, table, unit="id", observed="y", **settings).state


def at_the_maximum(pilot, model):
    rng = np.random.default_rng(0)
    ascent = Ascent.start(pilot.job, pilot.population.normal, pilot.population.units, 1, rng)
    progress = maximise(ascent, Lesson(model, 10**6, 0, {}), pilot.engine.npe, NO_JOURNAL, rng)
    return pilot.terms(progress.estimate), progress.beats_pilot


def about(z, rows, rng):
    return rng.normal(z, 1, rows.shape)


@pytest.fixture(scope="module")
def levels():
    rng = np.random.default_rng(100)
    y = rng.normal(rng.normal(2, 1, (200, 1)), 1, (200, ROWS))
    return y, pilot_of(about, y)


def test_an_exact_row_model_gives_maximum_likelihood(levels):
    y, pilot = levels
    (mean, sd), beats_pilot = at_the_maximum(pilot, row_model(lambda z: z, lambda z: 0 * z))
    exact_se = y.mean(1).std() / np.sqrt(len(y))
    assert beats_pilot
    assert mean.estimate == pytest.approx(y.mean(), abs=0.3 * exact_se)
    assert mean.se == pytest.approx(exact_se, rel=0.1)
    assert sd.estimate == pytest.approx(np.sqrt(y.mean(1).var() - 1 / ROWS), abs=0.03)


def test_a_bias_of_the_row_models_score_is_corrected(levels):
    y, pilot = levels
    (mean, _), _ = at_the_maximum(pilot, row_model(lambda z: z + 0.15, lambda z: 0 * z))
    assert mean.estimate == pytest.approx(y.mean(), abs=0.06)  # it would be 0.15 too low


def test_errors_follow_the_curvature_of_the_real_units_likelihood():
    """The simulator ties its noise to its mean, and the data have far less noise than that."""

    def tied(z, rows, rng):
        return rng.normal(z, np.exp(0.3 * z), rows.shape)

    y = np.random.default_rng(100).normal(0, 1, (400, ROWS)) * 4
    pilot = pilot_of(tied, y, shared="z")
    (term,), _ = at_the_maximum(pilot, row_model(lambda z: z, lambda z: 0.3 * z))

    def log_likelihoods(z):
        return stats.norm(z, np.exp(0.3 * z)).logpdf(y).sum(1)

    behind, at, ahead = (log_likelihoods(term.estimate + step) for step in (-0.01, 0, 0.01))
    scores = (ahead - behind) / 0.02
    curvature = (2 * at - ahead - behind).sum() / 0.01**2
    assert term.se == pytest.approx(np.sqrt((scores**2).sum()) / curvature, rel=0.12)


@pytest.mark.parametrize(("squared_error", "share"), [(0.0, 0.02), (0.05, 0.5)])
def test_modes_that_differ_by_less_than_the_models_error_are_level(levels, squared_error, share):
    """Only the size of z shows in the data. The model errs, in that it has more noise below 0."""
    _, pilot = levels
    model = row_model(torch.abs, lambda z: torch.where(z < 0, -1.0, -2.0), squared_error, modes=2)
    table = replace(pilot.model.table.subset(np.arange(1)), observed=np.full((ROWS, 1), 1.5))
    density = NormalMixture.single(pilot.job.structure, np.zeros(1), np.eye(1), np.zeros((0, 1)))
    found = ParticlePosteriors.of(Likelihoods.of(model, table, np.zeros((1, 0))), density)
    odds = share / (1 - share) * np.e  # the lower mode is e times as wide
    assert found.mass[found.u[..., 0] < 0].sum() == pytest.approx(odds / (1 + odds), abs=0.03)


def test_a_row_model_that_is_worse_than_the_pilot_gives_way_to_it(monkeypatch):
    monkeypatch.setattr("sbeb.inference.likelihood.learner.RATE_FACTOR", 0)  # it learns nothing
    with pytest.warns(sbeb.SimulationWarning, match="used encoder='pooled'"):
        fit = CASES["clusters"].fit(population="gaussian", rounds=3, simulations=500)
    assert fit.encoder == "pooled"
