"""Probabilities and densities in one ranking."""

import numpy as np
import pytest

from sbeb.errors import InputWarning
from sbeb_mixed.ranking import Likelihood, ranked

UNITS = ["a", "b", "c"]
LOGS = np.array([-5.0, -6, -8])


def likelihood(densities, unit):
    """Of data in this `unit`, with a resolution of 0.01, of which so many cells have a density."""
    logs = LOGS - densities * np.log(unit)
    widths = densities * np.log(0.01 * unit) * np.ones(len(UNITS))
    return Likelihood(UNITS, UNITS, logs.tolist(), 2, 0.0, densities > 0, widths.tolist())


@pytest.mark.parametrize("unit", [0.001, 1000])
def test_the_datas_unit_moves_no_difference(unit):
    with pytest.warns(InputWarning, match="compare only roughly"):
        best, other = ranked({"plain": likelihood(4, unit), "censored": likelihood(3, unit)})
    assert best["model"] == "censored"
    assert other["difference"] == pytest.approx(3 * np.log(0.01))


@pytest.mark.filterwarnings("error")
def test_models_with_densities_in_the_same_cells_get_no_warning():
    _, other = ranked({"one": likelihood(4, 1), "other": likelihood(4, 1)})
    assert other["difference"] == 0
