"""The limit on how far a round can move the prior."""

import numpy as np
import pytest
import torch

from sbeb.core.network import Network
from sbeb.core.posteriors import Posteriors
from sbeb.core.priors import AveragedPrior
from sbeb.core.settings import LoopSettings, ResolvedLoopSettings
from sbeb.core.trust_region import trusted

DRAWS = 20_000


@pytest.mark.parametrize(
    ("mean", "sd", "held_mean", "held_sd"),
    [
        ([2.9, -1], [0.1, 0.9], [2.9, -1], [0.1, 0.9]),
        ([0, 0], [20, 0.1], [0, 0], [1, 0.1]),
        ([-3.5, 1], [0.1, 0.7], [-3, 1], [0.5, 0.7]),
        ([1e6, 1], [1e-3, 1e-3], [3, 1], [1, 1]),
    ],
)
def test_a_far_mean_is_pulled_in_and_widens_every_parameter(mean, sd, held_mean, held_sd):
    found = trusted(torch.tensor(mean).float(), torch.tensor(sd).float(), radius=3)
    assert found[0].tolist() == pytest.approx(held_mean)
    assert found[1].tolist() == pytest.approx(held_sd)


def posteriors_at(mean, log_sd, radius, family="diagonal"):
    """One unit. The round's draws had a mean of 10 and an SD of 2 in both parameters."""
    settings = ResolvedLoopSettings.of(LoopSettings(posterior=family, width=4), 2)
    network = Network(1, 2, settings)
    network.u_mean += 10
    network.u_sd *= 2
    output = network.family.output
    with torch.no_grad():
        output.weight.zero_()
        output.bias.view(network.family.components, -1)[:, :4] = torch.tensor([*mean, *log_sd])
    features = np.zeros((1, 1), np.float32)
    return Posteriors(network, np.asarray, features, features, np.arange(1), trust_radius=radius)


@pytest.mark.parametrize("family", ["diagonal", "full", "mixture"])
def test_the_prior_is_held_and_the_posterior_is_not(family):
    rng = np.random.default_rng(0)
    q = posteriors_at([5000.0, 1.0], [-9.0, -9.0], radius=3, family=family)
    u, _ = AveragedPrior(q).sample(DRAWS, rng)
    assert u.mean(0) == pytest.approx([16, 12], abs=0.08)  # their SD is 0.014
    assert u.std(0) == pytest.approx([2, 2], rel=0.03)  # and 0.5%
    assert q.network.sample(10, q.scaled, rng).mean((0, 1)) == pytest.approx([10_010, 12], abs=0.01)


def test_a_posterior_within_the_region_gives_the_draws_that_it_would_with_no_limit():
    limited, free = (
        AveragedPrior(posteriors_at([2.0, -1.0], [-1.0, -3.0], radius)) for radius in (3, None)
    )
    expected, _ = free.sample(100, np.random.default_rng(0))
    assert limited.sample(100, np.random.default_rng(0))[0] == pytest.approx(expected, abs=1e-4)


def test_with_no_radius_nothing_is_held():
    q = posteriors_at([5000.0, 1.0], [2.0, 0.0], radius=None)
    u, _ = AveragedPrior(q).sample(DRAWS, np.random.default_rng(0))
    assert u.mean(0) == pytest.approx([10_010, 12], abs=0.6)  # their SD is 0.1 at most
    assert u.std(0) == pytest.approx([2 * np.exp(2), 2], rel=0.03)
