"""What ArviZ and NetCDF need of an exported fit."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from packaging.requirements import Requirement
from support import ROOT
from toy_problems import FAST, START, noisy, units

import sbeb


def test_the_extra_has_a_writer_of_netcdf_which_arviz_1_lacks():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extra = {Requirement(text).name for text in project["optional-dependencies"]["arviz"]}
    assert {"h5netcdf", "h5py"} <= extra


@pytest.mark.slow
@pytest.mark.parametrize(
    ("labels", "last"),
    [(["a", "b"] * 5, "b (5)"), ([10**20 + i for i in range(10)], "100000000000000000009")],
)
def test_any_labels_can_be_summarised_and_written_to_netcdf(labels, last, tmp_path):
    import arviz  # slow to import

    observed = pd.DataFrame(units(10)[1], index=labels)
    fit = sbeb.fit(noisy, START, observed, **FAST | {"rounds": 0})
    fit.to_arviz(10).to_netcdf(tmp_path / "fit.nc")
    read = arviz.from_netcdf(tmp_path / "fit.nc")
    assert len(arviz.summary(read)) == 20
    np.testing.assert_equal(read["observed_data"]["x"].sel(unit=last).values, observed.values[-1])
