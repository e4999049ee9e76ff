import numpy as np
import pytest
import torch
from scipy import stats

from sbeb.core.fast.adam import Adam
from sbeb.core.fast.gradients import GaussianObjective, Objective
from sbeb.core.fast.soap import Soap
from sbeb.core.network import Network
from sbeb.core.patterns import PatternedFeatures
from sbeb.model.bounds import Bounds
from sbeb.model.frames import ArrayType
from sbeb.model.settings import Settings
from sbeb_mixed.npe.averaged_prior import smooth

FAMILIES = ["diagonal", "full", "mixture", "flow"]


def scrambled_network(family):
    torch.manual_seed(0)
    network = Network(3, 2, Settings(posterior=family, width=8).resolved(2))
    with torch.no_grad():
        for weights in network.parameters():
            weights += 0.2 * torch.randn_like(weights)
    return network


@torch.no_grad()
def density(network, u, scaled):
    context = network(network.standard_features(scaled.repeat(len(u), 0)))
    log_q = network.family.log_prob(network.standard_parameters(u), *context)
    return (log_q.exp() / network.u_sd.prod()).numpy()


@pytest.mark.parametrize("family", FAMILIES)
def test_density_integrates_to_one_and_agrees_with_the_draws(family):
    network, scaled = scrambled_network(family), np.float32([[0.3, -1, 0.5]])
    axis = np.linspace(-12, 12, 241)
    grid = np.stack(np.meshgrid(axis, axis), -1).reshape(-1, 2)
    mass = density(network, grid, scaled) * 0.1**2
    draws = network.sample(40_000, scaled, np.random.default_rng(0))[:, 0]
    assert mass.sum() == pytest.approx(1, abs=0.01)
    assert draws.mean(0) == pytest.approx(mass @ grid, abs=0.04)
    assert np.cov(draws.T) == pytest.approx(np.cov(grid.T, aweights=mass), rel=0.05, abs=0.04)


@pytest.mark.parametrize("family", FAMILIES)
def test_standardising_anew_keeps_the_distribution(family):
    network, rng = scrambled_network(family), np.random.default_rng(0)
    u, scaled = rng.normal(size=(20, 2)), np.float32([[0.3, -1, 0.5]])
    before = density(network, u, scaled)
    features = rng.normal(2, 3, (50, 3)).astype(np.float32)
    network.standardise(rng.normal([1, -3], [0.5, 2], (50, 2)), features, keep_function=True)
    assert density(network, u, scaled) == pytest.approx(before, rel=1e-3)


@pytest.mark.parametrize("family", FAMILIES[:3])
@pytest.mark.parametrize(("dimension", "layers", "skip"), [(1, 1, False), (4, 3, True)])
def test_the_written_out_gradient_is_autograds(family, dimension, layers, skip):
    settings = Settings(posterior=family, width=8, layers=layers, skip=skip).resolved(dimension)
    rng = np.random.default_rng(0)
    objective = GaussianObjective(Network(3, dimension, settings))
    objective.weights[:] = rng.normal(0, 0.3, len(objective.weights))
    # So that one log SD is clamped for part of the batch.
    objective.layers[-1].bias.value[dimension] = 3
    data = [rng.standard_normal((50, size), dtype=np.float32) for size in (dimension, 3)]
    loss, gradient = objective.loss_and_gradient(*data)
    expected_loss, expected = Objective.loss_and_gradient(objective, *data)
    assert loss == objective.loss(*data) == pytest.approx(expected_loss, rel=1e-5)
    assert gradient == pytest.approx(expected, rel=1e-3, abs=1e-5)


def patterned_features(kinds, rng):
    """500 simulations of 200 units, whose first 395 features are known, and of a few kinds."""
    observed = rng.standard_normal((kinds, 400), np.float32)[np.arange(200) % kinds]
    units = rng.integers(200, size=500)
    columns = np.arange(395, 400)
    dense = observed[units]
    dense[:, columns] = rng.standard_normal((500, 5))
    return PatternedFeatures.of(observed, units, columns, dense[:, columns]), dense


def test_patterned_features_give_the_scales_and_gradient_of_the_whole_ones():
    rng = np.random.default_rng(0)
    patterned, dense = patterned_features(12, rng)
    network = Network(400, 2, Settings(posterior="full").resolved(2))
    objective = GaussianObjective(network)
    v = rng.standard_normal((500, 2), np.float32)
    network.standardise(v, patterned, keep_function=False)
    mean, sd = network.feature_mean.numpy(), network.feature_sd.numpy()
    assert mean == pytest.approx(dense.mean(0), abs=1e-5)
    assert sd == pytest.approx(dense.std(0, ddof=1), rel=1e-4)
    expected_loss, expected = Objective.loss_and_gradient(objective, v, (dense - mean) / sd)
    objective.patterned = patterned.standardised(mean, sd)
    coordinates = objective.patterned.coordinates()
    loss, gradient = objective.loss_and_gradient(v, coordinates)
    assert coordinates.shape == (500, 12 + 5)
    assert loss == pytest.approx(expected_loss, rel=1e-5)
    assert gradient == pytest.approx(expected, rel=1e-3, abs=1e-5)


def test_units_with_inputs_of_their_own_have_no_patterns():
    patterned, _ = patterned_features(200, np.random.default_rng(0))
    assert patterned is None


def test_adam_takes_the_steps_of_torchs_adam():
    ours, theirs = np.array([1.0, -0.5]), torch.nn.Parameter(torch.tensor([1.0, -0.5]))
    adam, reference = Adam(ours), torch.optim.Adam([theirs], lr=0.05, betas=Adam.betas)
    for _ in range(30):
        adam.step(4 * ours**3, 0.05)
        reference.zero_grad()
        (theirs**4).sum().backward()
        reference.step()
    assert ours.tolist() == pytest.approx(theirs.tolist(), abs=1e-5)


def test_bounds_map_there_and_back_and_never_let_a_draw_out():
    bounds = Bounds.parse(([0.1, 0.1, -np.inf, None], [0.7, np.inf, 0.3, None]), 4)
    u = np.random.default_rng(0).normal(size=(100, 4))
    assert bounds.to_free(bounds.to_natural(u)) == pytest.approx(u)
    extreme = bounds.to_natural(np.array([[1e9] * 4, [-1e9] * 4]))
    for z in (extreme, bounds.for_user(extreme, ArrayType("float32")).double().numpy()):
        assert ((z > bounds.low) & (z < bounds.high)).all()


def test_smoothing_keeps_moments_and_fills_the_gap_between_modes():
    rng = np.random.default_rng(0)
    u = rng.choice([-1.0, 1.0], (50_000, 1)) * [1, 1e6] + rng.normal(size=(50_000, 2)) * 0.1
    smoothed = smooth(u, 0.5, rng)
    assert np.cov(smoothed.T) == pytest.approx(np.cov(u.T), rel=0.02)
    expected = stats.norm.cdf(0.3, 0.866, 0.51) - stats.norm.cdf(-0.3, 0.866, 0.51)
    assert np.mean(np.abs(smoothed[:, 0]) < 0.3) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("family", FAMILIES)
def test_nodes_have_the_moments_of_the_draws(family, monkeypatch):
    # A flow's usual few nodes miss its covariance by 8%, which would hide a fault.
    monkeypatch.setattr("sbeb.core.families.FLOW_NODES", 4000)
    network, scaled = scrambled_network(family), np.float32([[0.3, -1, 0.5]])
    draws = network.sample(100_000, scaled, np.random.default_rng(0))[:, 0]
    mass, points = (part[0] for part in network.nodes(scaled))
    points = (points - draws.mean(0)) / draws.std(0)
    covariance = np.cov(points.T, aweights=mass, ddof=0)
    assert mass @ points == pytest.approx([0, 0], abs=0.015)  # SD 0.003 over seeds
    assert covariance == pytest.approx(np.corrcoef(draws.T), abs=0.03)  # SD up to 0.006


def test_soap_descends_a_slanted_valley_that_adam_crawls_along():
    rng = np.random.default_rng(0)
    features = (
        rng.normal(size=(200, 6))
        * np.geomspace(1, 0.01, 6)
        @ stats.ortho_group.rvs(6, random_state=rng)
    )
    target, errors = rng.normal(size=(6, 4)), []
    for optimiser in (Adam(np.zeros(24, np.float32)), Soap(np.zeros(24, np.float32), [(6, 4)])):
        for _ in range(300):
            gap = optimiser.weights.reshape(6, 4) - target
            optimiser.step((features.T @ features @ gap / 200).astype(np.float32).ravel(), 0.03)
        errors.append(np.abs(gap).mean())
    assert errors[1] < errors[0] / 3


def test_a_stray_component_cannot_throw_draws_far_beyond_the_training_set():
    network, scaled = scrambled_network("mixture"), np.float32([[0.3, -1, 0.5]])
    with torch.no_grad():
        network.family.output.bias[[0, 5]] = torch.tensor([25.0, -4])
    assert network.sample(5000, scaled, np.random.default_rng(0)).max() > 20
    network.trained_range = torch.tensor([[-3.0, -3], [3, 3]])
    assert network.sample(5000, scaled, np.random.default_rng(0)).max() == 4
