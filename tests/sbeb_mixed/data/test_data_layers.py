"""What a fit of arrays depends on. A change to the readers of tables must not concern it."""

import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import sbeb

PACKAGE = Path(sbeb.__file__).parent
LIBRARY = PACKAGE.with_name("sbeb_mixed")


def test_a_fit_of_arrays_calls_no_reader_of_tables():
    fit = sbeb.fit  # imported now, so that only calls are seen
    x = np.random.default_rng(0).normal(size=(30, 2))
    x[3, 0] = -999
    files = set()
    sys.setprofile(lambda frame, event, argument: files.add(frame.f_code.co_filename))
    try:
        with pytest.warns(sbeb.OutlierWarning) as caught:
            fit(
                lambda z, rng: rng.normal(z),
                stats.norm([0, 0]),
                x,
                rounds=0,
                simulations=40,
                steps=5,
            )
    finally:
        sys.setprofile(None)
    assert "looks like a code for missing" in str(caught[0].message)
    folders = {Path(file).parent for file in files}
    assert LIBRARY / "data" in folders
    assert folders.isdisjoint([PACKAGE / "data/tables", LIBRARY / "data/reading"])
