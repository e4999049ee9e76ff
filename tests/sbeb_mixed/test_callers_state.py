"""A fit is the same whatever the caller has set in torch, and can go to another process."""

import pickle
from contextlib import contextmanager
from dataclasses import replace
from multiprocessing.reduction import ForkingPickler

import numpy as np
import pytest
import torch
from small_models import CASES, line

import sbeb

BRIEF = {"rounds": 1, "steps": 2}
pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::UserWarning"),  # of fits that are hardly trained
]


@contextmanager
def other_settings():
    """The device "meta" stands in for a GPU: its tensors mix with no others."""
    torch.set_default_device("meta")
    torch.set_default_dtype(torch.float64)
    try:
        with torch.autocast("cpu"), torch.inference_mode():
            yield
        assert torch.empty(0).device.type == "meta"
    finally:
        torch.set_default_device(None)
        torch.set_default_dtype(torch.float32)


def answers(case, path):
    fit = case.fit(**BRIEF)
    fit.save(path)
    return [
        fit.population_table().to_numpy().tolist(),
        fit.posterior_mean(case.new_units()),
        fit.sample_prior(3),
        fit.residuals(20)["residual"].to_numpy(),
        str(fit.check(100)),
        sbeb.load(path).posterior_mean(),
    ]


@pytest.mark.parametrize("name", ["measures_with_memory", "choices", "averaged"])
def test_the_callers_settings_of_torch_change_no_answer(name, tmp_path):
    expected = answers(CASES[name], tmp_path / "fit")
    with other_settings():
        found = answers(CASES[name], tmp_path / "fit")
    np.testing.assert_equal(found, expected)


def test_the_simulator_keeps_the_callers_device_and_dtype_in_every_stage():
    seen = set()

    def simulate(level, slope, rows, rng):
        made = torch.empty(0)
        seen.add((made.device.type, made.dtype))
        return line(level, slope, rows, rng)

    with other_settings():
        fit = replace(CASES["doses"], simulator=simulate).fit(**BRIEF)
    assert fit.encoder == "rows"
    assert seen == {("meta", torch.float64)}


@pytest.mark.parametrize("name", ["pair", "arrays"])
def test_a_fit_pickles_after_all_that_it_is_asked(name):
    fit = CASES[name].fit(**BRIEF)
    units = fit.unit_table()
    draws = fit.sample_population(5, seed=0)
    asked = (fit.check(100), fit.likelihood, fit.state.terms())
    for dumps in (pickle.dumps, ForkingPickler.dumps):
        copy, check, *_ = pickle.loads(dumps((fit, *asked)))
        assert copy.unit_table().equals(units)
        assert copy.sample_population(5, seed=0).equals(draws)
        assert str(check) == str(asked[0])
