import numpy as np
import pytest
import torch
from scipy import stats
from test_fit import MODEST, START, noisy, units

import sbeb


def test_a_good_fit_passes_and_an_overconfident_one_fails():
    fit = sbeb.fit(noisy, START, units()[1], **MODEST)
    check = fit.check()
    assert check.ok
    assert check.c2st == pytest.approx(0.5, abs=0.07)
    assert check.coverage == pytest.approx(0.9, abs=0.04)
    assert str(check).startswith("OK")
    with torch.no_grad():
        fit.state.network.family.output.bias[2:4] -= np.log(2)
    check = fit.check()
    assert check.coverage == pytest.approx(2 * stats.norm.cdf(1.645 / 2) - 1, abs=0.07)
    assert "more simulations" in str(check)


def test_data_that_the_simulator_cannot_make_fail():
    x = units()[1]
    check = sbeb.fit(lambda z, rng: noisy(z[:, [0, 0]], rng), stats.norm(), x * 3, **MODEST).check()
    assert not check.ok
    assert check.c2st > 0.7
    assert "sbeb.plots.predictive" in str(check)


def test_a_prior_that_is_still_moving_fails():
    start = stats.norm([2, 2], 0.15)
    check = sbeb.fit(noisy, start, units()[1], **MODEST | {"rounds": 2, "widening": 0}).check()
    assert "still moving. Use more rounds" in str(check)


def test_a_small_unexplained_group_fails():
    def simulator(z, rng):
        return np.c_[noisy(z, rng), rng.normal(size=len(z))]

    x = simulator(units()[0], np.random.default_rng(0))
    x[:24, 2] += 9
    check = sbeb.fit(simulator, START, x, **MODEST).check()
    assert check.strays == pytest.approx(0.08, abs=0.015)
    assert "unlike any simulation, so" in str(check)
