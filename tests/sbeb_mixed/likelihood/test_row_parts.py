"""The row model's parts, each against an answer that is worked out apart from it."""

import numpy as np
import pytest
from scipy import stats

from sbeb_mixed.likelihood.normal_fit import MeanAndPrecision, fitted_normal
from sbeb_mixed.likelihood.quadrature import quadrature, rotations
from sbeb_mixed.likelihood.residual_test import hermite_residuals


@pytest.mark.parametrize("dimension", [1, 2, 6, 20])
def test_the_quadrature_has_a_normals_moments(dimension):
    points, log_weights = quadrature(dimension)
    weights = np.exp(log_weights)
    assert (weights.sum(), *(weights @ points)) == pytest.approx([1] + [0] * dimension, abs=1e-9)
    assert (points.T * weights) @ points == pytest.approx(np.eye(dimension), abs=1e-9)


@pytest.mark.parametrize("is_fine", [False, True])
@pytest.mark.parametrize("dimension", [3, 4, 10])
def test_the_quadrature_is_unbiased_for_a_posterior_wider_than_its_normal(dimension, is_fine):
    """One coordinate's SD is 1.2 times the rule's. A bias here would widen the population."""
    points, log_weights = quadrature(dimension, is_fine)
    x = (points @ rotations(dimension))[..., 0]
    ratios = stats.norm(0, 1.2).pdf(x) / stats.norm.pdf(x)
    assert (ratios @ np.exp(log_weights)).mean() == pytest.approx(1, abs=0.015)


def test_the_normal_fit_of_a_linear_model_is_exact():
    rng = np.random.default_rng(100)
    x, y = 20 * rng.standard_normal((5, 3)), 20 * rng.standard_normal((4, 5))

    def log_likelihood(units, w):
        residuals = y[units, None] - w @ x.T
        return -(residuals**2).sum(2) / 2, residuals @ x

    found = fitted_normal(
        log_likelihood, MeanAndPrecision(np.full((4, 3), 3.0), np.tile(np.eye(3), (4, 1, 1)))
    )
    precision = np.eye(3) + x.T @ x
    assert found.precision == pytest.approx(np.tile(precision, (4, 1, 1)))
    assert found.mean == pytest.approx(np.linalg.solve(precision, x.T @ y.T).T)


def test_an_atoms_residuals_are_their_means_over_its_probability():
    shares = np.linspace(0.2, 0.9, 20_001)
    found = hermite_residuals(np.array([0.2]), np.array([0.9]))[0]
    assert found == pytest.approx(hermite_residuals(shares, shares).mean(0), abs=1e-3)
    r = stats.norm.ppf(0.8)
    assert hermite_residuals(*np.full((2, 1), 0.8))[0, :2] == pytest.approx(
        [r, (r**2 - 1) / 2**0.5]
    )
