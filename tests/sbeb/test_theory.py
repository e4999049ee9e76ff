import numpy as np
import pytest
from scipy.stats import entropy

from sbeb import theory


def random_problem(seed):
    rng = np.random.default_rng(seed)
    states, symbols = rng.integers(2, 9, size=2)
    channel = rng.dirichlet(np.full(symbols, rng.choice([0.2, 1, 5])), states)
    return *rng.dirichlet(np.ones(states), 2), channel


def test_update_is_the_average_posterior_worked_by_hand():
    channel = np.array([[0.9, 0.1], [0.2, 0.8]])
    updated = theory.oracle_update(np.array([0.5, 0.5]), channel, np.array([0.25, 0.75]))
    assert updated[0] == pytest.approx(0.25 * 9 / 11 + 0.75 * 1 / 9)


@pytest.mark.parametrize("seed", range(25))
def test_propositions_1_and_2(seed):
    truth, start, channel = random_problem(seed)
    prior_kl, marginal_kl = theory.divergences(truth, start, channel, 30).T
    assert prior_kl[0] == pytest.approx(entropy(truth, start))
    assert marginal_kl[-1] < marginal_kl[0]
    assert (np.diff(marginal_kl) <= 1e-12).all()
    assert (-np.diff(prior_kl) >= marginal_kl[:-1] - 1e-12).all()


def test_theorem_1_on_the_erasure_channel():
    for row in theory.erasure_experiment():
        assert row["marginal_kl"] == pytest.approx(row["lambda"] * row["prior_kl"], abs=1e-13)
        assert row["prior_kl"] <= row["bound"] + 1e-12
