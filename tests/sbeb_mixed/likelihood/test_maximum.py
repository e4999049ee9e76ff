"""What is done with the likelihood once it is learned, on row models that are set by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch
from scipy import stats
from small_models import CASES

import sbeb
from sbeb_mixed.journal import NO_JOURNAL
from sbeb_mixed.likelihood.families.normal import NormalFamily
from sbeb_mixed.likelihood.importance_sampling import particles_of
from sbeb_mixed.likelihood.marginal import MarginalLikelihood
from sbeb_mixed.likelihood.maximum import (
    Maximiser,
    _regularised_hessian,
    _WithinRadius,
    estimate_at,
)
from sbeb_mixed.likelihood.modes import find_modes
from sbeb_mixed.likelihood.residual_test import beyond_doubt
from sbeb_mixed.likelihood.row_encoding import RowEncoding
from sbeb_mixed.likelihood.row_network import Architecture, RowModel, RowNetwork
from sbeb_mixed.likelihood.score_bias import bias_in, score_bias_of
from sbeb_mixed.likelihood.simulated_tables import Runs
from sbeb_mixed.likelihood.unit_likelihoods import UnitLikelihoods
from sbeb_mixed.likelihood.unit_posteriors import ParticlePosteriors
from sbeb_mixed.population.normals import NormalMixture
from sbeb_mixed.population.penalty import Penalty

pytestmark = pytest.mark.filterwarnings("ignore::sbeb.PopulationWarning")
ROWS = 4
TRAINED_SD = 4.0


class Formula(torch.nn.Module):
    def __init__(self, function):
        super().__init__()
        self.function = function

    def forward(self, x):
        return self.function(x)


def row_model(mean, log_sd):
    """Every cell is normal. Both arguments are functions of the unit's one parameter."""
    encoding = RowEncoding([], [], [], [0], [NormalFamily(0.0, 1.0)], False, False, 1.0)
    network = RowNetwork(encoding, 1, Architecture(2, 2, False)).requires_grad_(False)
    network.u_range = torch.tensor([[-50.0], [50.0]])
    network.u_sd.fill_(TRAINED_SD)
    (column,) = network.columns
    for weight in column.rows.parameters():
        weight.zero_()
    column.rows.first.bias[2:] = 1  # of the linear path
    column.psi = Formula(
        lambda u: torch.cat([mean(TRAINED_SD * u), log_sd(TRAINED_SD * u)], dim=-1)
    )
    column.output.copy_(torch.eye(2))
    return RowModel(network, 0.0)


def pilot_of(simulator, y, **arguments):
    table = pd.DataFrame({"id": np.arange(len(y)).repeat(ROWS), "y": y.ravel()})
    settings = {"rounds": 5, "simulations": 1500, "steps": 4, "encoder": "pooled"}
    settings |= {"population": "gaussian", **arguments}
    prior = {"z": stats.norm(y.mean(), 0.5)}
    return sbeb.fit_table(simulator, prior, table, unit="id", observed="y", **settings).state


def at_the_maximum(pilot, model):
    start = pilot.population.normal
    units = UnitLikelihoods(model.network, pilot.model.table, pilot.model.design)
    penalty = Penalty(start.variances, 0.3)
    step = Maximiser(units, penalty).maximum(start, 1)
    return pilot.terms(estimate_at(step, penalty, len(units), 10**6))


def about(z, rows, rng):
    return rng.normal(z, 1, rows.shape)


@pytest.fixture(scope="module")
def levels():
    rng = np.random.default_rng(100)
    y = rng.normal(rng.normal(2, 1, (200, 1)), 1, (200, ROWS))
    return y, pilot_of(about, y)


def test_an_exact_row_model_gives_maximum_likelihood(levels):
    y, pilot = levels
    mean, sd = at_the_maximum(pilot, row_model(lambda z: z, lambda z: 0 * z))
    exact_se = y.mean(1).std() / np.sqrt(len(y))
    assert mean.estimate == pytest.approx(y.mean(), abs=0.05 * exact_se)
    assert mean.se == pytest.approx(exact_se, rel=0.1)
    assert sd.estimate == pytest.approx(np.sqrt(y.mean(1).var() - 1 / ROWS), abs=0.03)


def test_the_population_decides_between_modes_that_the_row_model_cannot_rank():
    """The true mean is z^2. The model's noise is too wide for a positive z."""
    rng = np.random.default_rng(100)
    y = rng.normal(rng.normal(2, 0.1, (20, 1)) ** 2, 0.2, (20, ROWS))
    pilot = pilot_of(about, y)
    network = row_model(lambda z: z**2, lambda z: -1.6 + 1.5 * (z > 0)).network
    start = pilot.population.normal
    population = replace(start, means=np.array([[0.5]]), factors=np.array([[[1.0]]]))
    means = []
    for doubt in (0.0, 2.0):
        units = UnitLikelihoods(network, pilot.model.table, pilot.model.design, doubt)
        means.append(ParticlePosteriors.of(units, population, 6).centres.mean())
    assert means[0] < 0
    assert means[1] > 1


def test_the_maximum_is_found_from_far_off(levels):
    y, pilot = levels
    mean, _ = at_the_maximum(pilot, row_model(lambda z: z + 2.5, lambda z: 0 * z))
    assert mean.estimate == pytest.approx(y.mean() - 2.5, abs=0.02)


def test_the_scores_are_the_gradient_of_the_marginal_likelihood(levels):
    _, pilot = levels
    model = row_model(torch.sinh, lambda z: 0.3 * z)
    units = UnitLikelihoods(model.network, pilot.model.table, pilot.model.design)
    structure = pilot.spec.structure
    means = np.array([[0.5], [1.5]])
    factors = np.array([[[0.4]], [[0.7]]])
    density = NormalMixture(structure, np.array([0.3, 0.7]), means, factors, np.zeros((0, 1)))
    particles = particles_of(units, density, find_modes(units, density, 1))
    objective = MarginalLikelihood(units, density, particles)
    theta = np.linspace(-0.1, 0.1, density.size)
    for step, scores in zip(1e-6 * np.eye(len(theta)), objective(theta).scores.T, strict=True):
        change = objective(theta + step).log_likelihoods - objective(theta - step).log_likelihoods
        assert scores == pytest.approx(change / 2e-6, abs=1e-5)


def test_errors_follow_the_curvature_of_the_real_units_likelihood():
    """The simulator ties its noise to its mean, and the data have far less noise than that."""

    def tied(z, rows, rng):
        return rng.normal(z, np.exp(0.3 * z), rows.shape)

    y = np.random.default_rng(100).normal(0, 1, (400, ROWS)) * 4
    pilot = pilot_of(tied, y, shared="z")
    (term,) = at_the_maximum(pilot, row_model(lambda z: z, lambda z: 0.3 * z))

    def log_likelihoods(z):
        return stats.norm(z, np.exp(0.3 * z)).logpdf(y).sum(1)

    behind, at, ahead = (log_likelihoods(term.estimate + step) for step in (-0.01, 0, 0.01))
    scores = (ahead - behind) / 0.02
    curvature = (2 * at - ahead - behind).sum() / 0.01**2
    assert term.se == pytest.approx(np.sqrt((scores**2).sum()) / curvature, rel=0.12)


def test_a_long_step_is_bent_into_reach_with_its_gradient(levels):
    _, pilot = levels
    density = pilot.population.normal
    assert _WithinRadius(np.array([0.01, -0.02]), density, 0.5).theta == pytest.approx(
        [0.01, -0.02], rel=1e-4
    )
    assert np.linalg.norm(_WithinRadius(np.array([30.0, -9]), density, 0.5).theta) == pytest.approx(
        0.5
    )
    step = np.array([0.5, -0.3])
    slopes = np.array([2.0, 1.0])
    moved = [_WithinRadius(step + change, density, 0.5).theta for change in 1e-6 * np.eye(2)]
    bent = _WithinRadius(step, density, 0.5)
    assert bent.by_step(slopes) == pytest.approx((moved - bent.theta) @ slopes / 1e-6, abs=1e-4)


def test_a_hessian_near_zero_is_raised_only_where_the_data_say_little():
    score_covariance = np.diag([0.002, 5.0, 0.002])
    found = _regularised_hessian(np.diag([1e-6, 1.0, 0.01]), score_covariance, 500)
    assert np.diag(found) == pytest.approx([0.002, 1.0, 0.01], rel=0.1)


def test_every_mode_is_found_with_its_share(levels):
    """The mean is periodic, so three values within the population explain the data."""
    _, pilot = levels
    model = row_model(lambda z: torch.sin(2 * z), lambda z: 0 * z - 1.5)
    table = replace(pilot.model.table.subset(np.arange(1)), observed=np.full((ROWS, 1), 0.3))
    density = NormalMixture.single(pilot.spec.structure, np.zeros(1), np.eye(1), np.zeros((0, 1)))
    found = ParticlePosteriors.of(
        UnitLikelihoods(model.network, table, np.zeros((1, 0))), density, 6
    )
    grid = np.linspace(-6, 6, 24_001)
    joint = stats.norm(np.sin(2 * grid), np.exp(-1.5)).pdf(0.3) ** ROWS * stats.norm.pdf(grid)
    edges = [-6, -0.8, 0.8, 2.4, 6]
    exact, _ = np.histogram(grid, edges, weights=joint / joint.sum())
    assert np.histogram(found.u[..., 0], edges, weights=found.mass)[0] == pytest.approx(
        exact, abs=0.01
    )
    assert found.log_likelihoods[0] == pytest.approx(np.log(np.trapezoid(joint, grid)), abs=0.01)


@pytest.mark.parametrize("error", [0.0, 0.5, 1.0])
def test_the_bias_of_the_score_is_measured(levels, error):
    """With each of the four cells' means `error` SDs off, b^2 / I = 4 error^2."""
    _, pilot = levels
    rng = np.random.default_rng(100)
    u = rng.normal(2, 1, (3000, 4, 1)).repeat(2, axis=1)
    runs, _ = Runs.at(pilot.spec, u, rng.integers(200, size=len(u)), u.size, NO_JOURNAL, rng)
    network = row_model(lambda z: z + error, lambda z: 0 * z).network
    found = score_bias_of(network, [runs], pilot.population.normal)
    assert 0.8 * 4 * error**2 <= found <= 1.05 * 4 * error**2 + 0.02


def test_a_bias_in_a_parameter_that_the_rows_say_nothing_of_does_not_count():
    scores = np.random.default_rng(100).normal(0, [3, 1e-4], (500, 8, 2))
    assert bias_in(scores + np.array([0, 0.01])) < 0.05
    assert bias_in(scores + np.array([3, 0])) > 0.5


@pytest.mark.parametrize("worst", [3, 30, 3000])
def test_one_unit_that_is_far_worse_does_not_hide_the_bias_of_the_rest(worst):
    """b^2 / I is 1 in the rest."""
    scores = np.random.default_rng(100).normal(3, 3, (200, 8, 1))
    scores[0] += worst
    assert 0.6 < bias_in(scores) < 1.1


def test_noise_is_seldom_beyond_doubt():
    first, second = np.random.default_rng(100).standard_normal((2, 70, 5000))
    found = beyond_doubt(first * second, np.ones((70, 1)), 3)
    assert (found != 0).mean() < 0.01


@pytest.mark.parametrize(("score_bias", "variance"), [(0, 1 / 5), (2, 1 / 5 + 2 * 4 / 25)])
def test_a_biased_score_widens_the_posteriors(levels, score_bias, variance):
    """The rows' information is I = 4 and the posterior's variance V = 1 / 5."""
    _, pilot = levels
    network = row_model(lambda z: z, lambda z: 0 * z).network
    units = UnitLikelihoods(network, pilot.model.table.subset(np.arange(1)), np.zeros((1, 0)))
    density = NormalMixture.single(pilot.spec.structure, np.ones(1), np.eye(1), np.zeros((0, 1)))
    found = ParticlePosteriors.of(units, density, 1, score_bias=score_bias)
    draws = found.sample(40_000, np.random.default_rng(100))
    assert draws.var() == pytest.approx(variance, rel=0.04)
    assert draws.mean() == pytest.approx(found.centres[0, 0], abs=0.02)


@pytest.mark.slow
def test_a_row_model_that_has_learned_nothing_is_blamed_and_the_data_are_not(monkeypatch):
    monkeypatch.setattr("sbeb_mixed.likelihood.effort.RATE_FACTOR", 0)
    with pytest.warns(sbeb.SimulationWarning, match="a fault of the fit, and not of the data"):
        fit = CASES["clusters"].fit(population="gaussian", rounds=3, simulations=500)
    check = fit.check(500)
    assert not check.computation_ok
    assert check.identified
    assert len(check.untrusted) == len(fit.population_table())


def test_a_shared_noise_that_is_far_too_low_takes_newtons_steps():
    """Each is 1/2 there. The scores' outer product would give a hundredth of that."""

    def noisy(z, rows, rng):
        return rng.normal(0, np.exp(z), rows.shape)

    pilot = pilot_of(noisy, np.random.default_rng(100).normal(0, 1, (100, ROWS)), shared="z")
    start = replace(pilot.population.normal, means=np.array([[-2.5]]))
    model = row_model(lambda z: 0 * z, lambda z: z)
    model.network.columns[0].family = NormalFamily(0.0, 1.0, quadratic_sds=1000)
    units = UnitLikelihoods(model.network, pilot.model.table, pilot.model.design)
    maximiser = Maximiser(units, Penalty(start.variances, 0.3), most_iterations=2)
    assert maximiser.step(start, find_modes(units, start, 1)).density.means[0, 0] > -2
