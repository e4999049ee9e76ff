"""Other people's figures, which scores are measured against, copied again from their sources."""

import numpy as np
import pandas as pd
import pytest

from sbeb_mixed.pipeline.studies.cells import PUBLISHED
from sbeb_mixed.pipeline.studies.phenobarbital import EXACT
from sbeb_mixed.pipeline.studies.sleep import LME4
from sbeb_workflow.tables import published


def test_the_papers_table_and_the_best_source_estimates():
    assert np.transpose(list(published.TABLE1.values())).tolist() == [
        [0.410, 2.499, 0.057, 0.569, 4.641],
        [0.034, 1.181, 0.009, 0.371, 2.400],
        [0.033, 0.267, 0.003, 0.006, 0.687],
    ]
    assert list(published.BEST_C2ST.values()) == [0.498, 0.530, 0.675, 0.502, 0.586, 0.903]


def test_the_rivals_published_source_estimates():
    assert {name: list(scores.values()) for name, scores in published.RIVALS_C2ST.items()} == {
        "neb": [0.588, 0.650, 0.964, 0.526, 0.592, 0.987],
        "neb_rounds": [0.498, 0.611, 0.992, 0.502, 0.612, 0.992],
        "sourcerer": [0.601, 0.855, 0.999, 0.536, 0.712, 0.993],
    }


def test_the_truth_of_the_cells_and_the_errors_of_the_likelihoods():
    truth = [-0.69364, 0.97004, -7.01357, 2.6484, 6.21662, 0.06293, -0.16357, 0.34119]
    assert [values[0] for values in PUBLISHED.values()][:8] == truth
    assert [value.se for value in LME4] == [6.632, 5.8, 0.3, 1.502, 1.24, 0.059]
    assert [value.se for value in EXACT] == [0.069, 0.138, 0.052, 0.038, 0.073, 0.023, 0.085]
    assert [v.estimate for v in EXACT] == [-5.424, 1.116, 0.214, 0.032, 0.92, 0.182, 0.992]


def test_lme4s_estimates_are_the_closed_form_of_a_balanced_design(real_data):
    times = pd.read_csv(real_data / "data/sleep.csv").pivot(index="days", columns="subject")
    design = np.c_[np.ones(10), times.index]
    lines, squares = np.linalg.lstsq(design, times.to_numpy())[:2]
    noise = squares.mean() / 8
    between = np.cov(lines, ddof=0) - noise * np.linalg.inv(design.T @ design)
    (intercept, slope), sd = lines.mean(1), np.sqrt(between.diagonal())
    expected = [intercept, sd[0], between[0, 1] / sd.prod(), slope, sd[1], np.log(noise) / 2]
    assert [value.estimate for value in LME4] == pytest.approx(expected, abs=0.002)
