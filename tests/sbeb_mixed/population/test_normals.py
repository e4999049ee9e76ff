"""The population's coordinates, steps and intervals, with no network."""

import numpy as np
import pytest
from scipy import special, stats

from sbeb.core.simulations import Simulations
from sbeb_mixed.population.estimate import PopulationEstimate
from sbeb_mixed.population.normals import NormalMixture
from sbeb_mixed.population.penalty import Penalty
from sbeb_mixed.population.posterior_scores import marginal_score
from sbeb_mixed.population.structure import Structure
from sbeb_mixed.population.terms import terms_of


def density(components):
    """Three parameters of unlike scales, the last shared, and two covariates."""
    rng = np.random.default_rng(0)
    design = stats.zscore(rng.normal(size=(50, 2)) @ [[1, 0.5], [0, 1]])
    acts = np.array([[1, 1, 0], [0, 1, 0]], bool)
    structure = Structure(design, acts, np.array([False, False, True]), True)
    roots = np.array([[[1, 0, 0], [30, 50, 0], [0, 0, 0.1]], [[2, 0, 0], [-9, 20, 0], [0, 0, 0.1]]])
    means, weights = np.array([[0, 0, 5.0], [1, 40, 5]]), np.array([0.7, 0.3])[:components]
    effects = acts * np.array([0.5, 10, 0])
    return NormalMixture(
        structure, weights / weights.sum(), means[:components], roots[:components], effects
    )


def log_density(normals, u, design):
    parts = [
        np.log(weight)
        + stats.multivariate_normal(mean, root @ root.T).logpdf(u - design @ normals.effects)
        for weight, mean, root in zip(normals.weights, normals.means, normals.factors, strict=True)
    ]
    return special.logsumexp(parts, axis=0)


def differences(function, normals):
    steps = 1e-5 * np.eye(normals.size)
    return (
        np.array([function(normals.moved(h)) - function(normals.moved(-h)) for h in steps]) / 2e-5
    )


@pytest.mark.parametrize("components", [1, 2])
def test_scores_are_the_gradient_of_the_log_density_along_the_steps(components):
    normals = density(components)
    design = normals.structure.design
    u = normals.sample(design, np.random.default_rng(1))
    expected = differences(lambda moved: log_density(moved, u, design), normals).T
    assert normals.scores(np.ones((50, 1)), u[:, None], design) == pytest.approx(expected, abs=1e-5)
    halves = normals.scores(np.full((50, 2), 0.5), np.stack([u, u], 1), design)
    assert halves == pytest.approx(expected, abs=1e-5)


def test_one_normals_scores_are_white():
    normals = density(1)
    design = np.tile(normals.structure.design, (2000, 1))
    u = normals.sample(design, np.random.default_rng(1))
    scores = normals.scores(np.ones((len(u), 1)), u[:, None], design)
    allowed = 0.03 + 0.025 * np.eye(normals.size)  # on the diagonal, the SD is up to 0.012
    assert (np.abs(scores.T @ scores / len(u) - np.eye(normals.size)) < allowed).all()


def test_the_penalty_is_half_cauchy_in_each_principal_sd():
    normals, usual = density(1), np.array([2.0, 900, 1])

    def log_prior(moved):
        v = np.linalg.svd(moved.factors[0] / np.sqrt(usual)[:, None], compute_uv=False) ** 2
        return np.sum(np.log(v) / 2 - np.log1p(v / 3))

    assert Penalty(usual)(normals)[0] == pytest.approx(differences(log_prior, normals), abs=1e-6)


class BiasedPosteriors:
    """For x = u + N(0, 1) and u ~ N(0, 1), but with the wrong mean and variance."""

    def __init__(self, x):
        self.features, self.units = x, np.arange(len(x))

    def nodes(self, x):
        return np.full((len(x), 2), 0.5), (0.3 * x + 0.4 + [-0.5, 0.5])[..., None]


def estimate_for(x):
    n, rng = len(x), np.random.default_rng(0)
    structure = Structure(np.zeros((n, 0)), np.zeros((0, 1), bool), np.array([False]), True)
    normal = NormalMixture(
        structure, np.ones(1), np.zeros((1, 1)), np.ones((1, 1, 1)), np.zeros((0, 1))
    )
    u = rng.normal(0.05, 1.1, (200_000, 1))  # near the population is enough
    pairs = Simulations(1, u, rng.normal(u), np.zeros(len(u), int))
    evidence = marginal_score(normal, BiasedPosteriors(x[:, None]), pairs, is_normal=True)
    return evidence, PopulationEstimate.from_scores(normal, evidence, evidence, None)


def test_a_biased_network_gives_the_exact_score_and_information():
    x = np.random.default_rng(1).normal(0.2, 1.6, 5000)
    evidence, estimate = estimate_for(x)
    exact = [x.mean() / 2, (np.mean(x**2) - 2) / 4 / np.sqrt(2)]
    assert evidence.score == pytest.approx(exact, abs=0.006)
    assert evidence.information == pytest.approx(np.diag([0.5, 0.25]), abs=0.015)  # SD 0.003
    assert [t.converged for t in terms_of(estimate, 5000, np.zeros(0), np.ones(0))] == [False] * 2


def test_an_sd_that_the_data_determine_is_reported_near_its_maximum_likelihood():
    # The penalised maximum is at a variance of 1, and the plain one at 1 - 4 / 50.
    x = np.sqrt(2 - 4 / 50) * stats.zscore(stats.norm.ppf(np.arange(0.5, 50) / 50))
    evidence, plain = estimate_for(x)
    penalised = PopulationEstimate.from_scores(
        plain.normal, evidence, evidence, Penalty(np.array([1e6]))
    )
    sd = terms_of(penalised, 50, np.zeros(0), np.ones(0))[1]
    assert sd.estimate**2 == pytest.approx(1 - 0.08 / (1 + 0.4**2), abs=0.005)  # SD 0.0008
    exact = np.sqrt(2 / 50) * (1 + sd.estimate**2) / (2 * sd.estimate)  # at that estimate
    at_the_penalised = terms_of(plain, 50, np.zeros(0), np.ones(0))[1].se
    # The sandwich takes this sample's own spread, which lowers the ratio by 0.0017 (SD 0.0003).
    assert sd.se / at_the_penalised == pytest.approx(exact / np.sqrt(2 / 50), abs=0.0035)


def test_intervals_are_the_exact_ones_of_the_normal_model():
    x = np.sqrt(2) * stats.zscore(stats.t.ppf(np.arange(0.5, 20) / 20, 7))
    mean, sd = terms_of(estimate_for(x)[1], 20, np.zeros(0), np.ones(0))
    assert [mean.lower, mean.upper] == pytest.approx(
        stats.t.interval(0.9, 19, 0, stats.sem(x)), rel=0.03
    )
    exact = np.sqrt(40 / stats.chi2.ppf([0.95, 0.05], 19) - 1)
    assert [sd.lower, sd.upper] == pytest.approx(exact, abs=0.06)
    assert mean.converged
    assert sd.converged
