"""A new version of numba may drop a name that seeding relies on."""

import re

import numba
import numpy as np
import pytest

from sbeb.errors import DependencyError
from sbeb.model.randomness import seeded_globals


@pytest.mark.parametrize("name", ["_helperlib", "_helperlib.rnd_seed"])
def test_compiled_code_is_never_left_unseeded_in_silence(name, monkeypatch):
    monkeypatch.delattr(f"numba.{name}")
    message = re.escape(f"numba {numba.__version__} has no numba.{name}")
    with pytest.raises(DependencyError, match=message), seeded_globals(np.random.default_rng(0), 1):
        pass
