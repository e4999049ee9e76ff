"""Paired comparisons with a baseline, and the bold that follows from them."""

import numpy as np
import pytest
from made_up_runs import manifest_with
from scipy import stats

from sbeb.bench.record import Record
from sbeb_workflow.tables import summaries, table1
from sbeb_workflow.tables.pairs import pairs

BASE = {"studies": ["oscillator"], "methods": ["sbeb", "fixed_prior"], "seeds": {"count": 10}}


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def with_scores(scores, **config):
    config = BASE | {"methods": list(scores)} | config
    return manifest_with(config, lambda run: Record({"mse": scores[run.method][run.seed]}))


def test_a_ratio_and_its_interval_are_those_of_a_paired_t_test_on_logs():
    ours, theirs = np.random.default_rng(0).lognormal(size=(2, 10))
    manifest = with_scores({"sbeb": theirs, "fixed_prior": ours})
    (row,) = pairs(manifest).to_dict("records")
    interval = stats.ttest_rel(np.log(ours), np.log(theirs)).confidence_interval()
    assert [row["lower_95"], row["upper_95"]] == pytest.approx(np.exp(interval))
    assert row["ratio"] == pytest.approx(stats.gmean(ours / theirs))
    assert (row["baseline"], row["wins"], row["seeds"]) == ("sbeb", (ours < theirs).sum(), 10)
    assert summaries.summary(manifest)["median"].tolist() == [np.median(theirs), np.median(ours)]


def test_a_score_that_is_ever_negative_gets_a_difference():
    ours, theirs = np.random.default_rng(0).normal(size=(2, 10))
    manifest = with_scores({"sbeb": ours, "fixed_prior": theirs}, baseline="fixed_prior")
    (row,) = pairs(manifest).to_dict("records")
    interval = stats.ttest_rel(ours, theirs).confidence_interval()
    assert [row["lower_95"], row["upper_95"]] == pytest.approx(interval)
    assert row["difference"] == pytest.approx(np.mean(ours - theirs))
    assert np.isnan(row["ratio"])


@pytest.mark.slow
def test_of_two_equal_methods_about_one_interval_in_twenty_leaves_out_1():
    rng = np.random.default_rng(0)

    def record_of(run):
        hardness = np.random.default_rng([run.seed, run.options["units"]]).lognormal()
        return Record({"mse": hardness * rng.gamma(8)})

    table = pairs(manifest_with(BASE | {"settings": {"units": list(range(2, 402))}}, record_of))
    assert len(table) == 400
    share = ((table["lower_95"] > 1) | (table["upper_95"] < 1)).mean()
    assert 0.012 < share < 0.095  # its SD is 0.011


def test_bold_is_the_best_and_all_that_pairing_cannot_tell_from_it():
    hardness = np.arange(1.0, 11)
    wobble = np.tile([0.8, 1.3], 5)
    scores = {"sbeb": hardness, "fixed_prior": hardness * 1.01, "sbeb_plus": hardness * wobble}
    table = table1.for_reading(with_scores(scores))
    bold = {column.heading for column in table.scores if column.cells[0].is_best}
    assert bold == {"SBEB", "SBEB plus"}


def test_a_row_with_another_prior_says_so_and_has_no_published_value():
    heavy = {"distribution": "t", "df": 3}
    sections = {
        "oscillator": {"true_prior": [None, heavy]},
        "linear_gaussian": {"fixed_prior": heavy},
    }
    manifest = with_scores({"sbeb": np.ones(10)}, studies=list(sections), **sections)
    table = table1.for_reading(manifest)
    assert [[cell.text for cell in column.cells] for column in table.keys + table.published] == [
        ["Oscillator", "Oscillator, other true prior", "Linear Gaussian, fixed prior t(df=3)"],
        ["default", "t(df=3)", ""],
        ["0.009", "", ""],
    ]
