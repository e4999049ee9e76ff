"""The row model's parts, each against an answer that is worked out apart from it."""

import numpy as np
import pytest
import torch

from sbeb.inference.likelihood.information import information, information_on_means
from sbeb.inference.likelihood.memory import Memory
from sbeb.inference.likelihood.normal_fit import NormalFit, fitted_normal
from sbeb.inference.likelihood.quadrature import quadrature
from sbeb.inference.population.normals import NormalMixture
from sbeb.inference.population.structure import Structure


def test_the_memory_is_its_recurrence_with_its_gradient():
    torch.manual_seed(0)
    memory, x, state = Memory(3, 4), torch.randn(2, 5, 7, 3), torch.randn(2, 5, 4)
    found = memory(x, state)
    kept, taken, value = memory.gates(x).chunk(3, dim=-1)
    states = [state]
    for t in range(7):
        states.append(kept[:, :, t].sigmoid() * states[-1] + (taken.sigmoid() * value)[:, :, t])
    expected = torch.stack(states[1:], dim=2)
    gradients = [
        torch.autograd.grad(c.sin().sum(), memory.gates.weight)[0] for c in (found, expected)
    ]
    assert torch.allclose(found, expected, atol=1e-5)
    assert torch.allclose(*gradients, atol=1e-4)


@pytest.mark.parametrize("dimension", [1, 2, 6, 20])
def test_the_quadrature_has_a_normals_moments(dimension):
    points, log_weights = quadrature(dimension)
    weights = np.exp(log_weights)
    assert (weights.sum(), *(weights @ points)) == pytest.approx([1] + [0] * dimension, abs=1e-9)
    assert (points.T * weights) @ points == pytest.approx(np.eye(dimension), abs=1e-9)


def test_the_normal_fit_of_a_linear_model_is_exact():
    rng = np.random.default_rng(100)
    x, y = 20 * rng.standard_normal((5, 3)), 20 * rng.standard_normal((4, 5))

    def log_likelihood(units, w):
        residuals = y[units, None] - w @ x.T
        return -(residuals**2).sum(2) / 2, residuals @ x

    found = fitted_normal(
        log_likelihood, NormalFit(np.full((4, 3), 3.0), np.tile(np.eye(3), (4, 1, 1)))
    )
    precision = np.eye(3) + x.T @ x
    assert found.precision == pytest.approx(np.tile(precision, (4, 1, 1)))
    assert found.mean == pytest.approx(np.linalg.solve(precision, x.T @ y.T).T)


def test_the_information_is_that_of_a_linear_mixed_model():
    """Three rows y = z + b x + N(0, 1), with z ~ N(mean, 4) and b shared."""
    x, sds = np.c_[np.ones(3), [0, 1, 3]], np.diag([2, 0.1])
    structure = Structure(np.zeros((1, 0)), np.zeros((0, 2), bool), np.array([False, True]), True)
    normal = NormalMixture(structure, np.ones(1), np.zeros((1, 2)), sds[None], np.zeros((0, 2)))
    found = information(normal, (sds @ x.T @ x @ sds)[None], structure.design)
    of_means = x.T @ np.linalg.inv(np.eye(3) + 4) @ x
    assert information_on_means(normal, found) == pytest.approx(np.diag(of_means))
    assert found[2, 2] == pytest.approx((12 / 13) ** 2)  # the share that is signal, squared
