"""Tuning chooses on other seeds, and never sees a reported run or hold-out."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import ROOT, measles_table, snakemake, stored_runs, survey_table, write_config

from sbeb.bench.execute import execute
from sbeb.errors import InputError
from sbeb_workflow.planning.plan import Plan
from sbeb_workflow.planning.tuning import with_candidate

# The truth is near 0 in the linear study, and near 1 and 0.2 in the oscillator.
METHOD = """
import numpy as np
def run(task, rng, level=9.0):
    with open("calls", "a") as file:
        print(level, file=file)
    return np.full((len(task.observed), len(task.names)), np.nan if level == 0.01 else level)
"""
BASE = {"studies": ["linear_gaussian", "oscillator"], "methods": ["mine"], "seeds": [0, 1]}


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(METHOD)


def tuned(levels, **more):
    return BASE | {"variants": {"mine": {"file": "mine.py", "tune": {"level": levels}}}} | more


@pytest.mark.slow
def test_the_best_candidate_of_each_study_is_the_one_that_is_reported(tmp_path):
    more = {"tuning_seeds": {"from": 100, "count": 2}, "keep_draws": 3}
    config = ["--configfile", write_config(tmp_path, tuned([3, 0.01, -0.1, 0.6], **more))]
    snakemake(tmp_path, *config, cores=2)
    table = pd.read_csv("results/mine/tuning.csv")
    assert table.query("chosen")["level"].tolist() == [-0.1, 0.6]
    assert table.query("level == 0.01")["mean"].isna().all()
    assert set(pd.read_csv("results/mine/runs.csv")["seed"]) == {0, 1}
    units = pd.read_csv("results/mine/units_oscillator.csv")
    assert set(units["mean"]) == {0.6}
    with np.load("results/mine/draws/oscillator_mine_seed1.npz") as kept:
        assert np.array_equal(kept["draws"], np.full((3, 500, 2), 0.6))
        assert kept["truth"].ravel() == pytest.approx(units.query("seed == 1")["truth"].to_numpy())
    note = Path("results/mine/table1.md").read_text()
    assert "level tuned in each study, among 4 candidates, on the seeds 100, 101." in note
    assert len(Path("calls").read_text().split()) == 2 * (4 * 2 + 2)
    assert "Nothing to be done" in snakemake(tmp_path, "-n", *config)
    assert "rule fit" not in snakemake(tmp_path, "-n", "--configfile", "results/mine/config.yaml")

    Path("calls").unlink()
    before = stored_runs(tmp_path)
    write_config(tmp_path, tuned([3, 0.01, -0.1, 0.6, 5], **more))
    snakemake(tmp_path, *config, "--until", "aggregate")
    assert Path("calls").read_text().split() == ["5.0"] * 4
    assert before.items() <= stored_runs(tmp_path).items()


@pytest.mark.parametrize(
    ("config", "message"),
    [
        (tuned([1], tuning_seeds=[1, 7]), "tuning_seeds: they overlap `seeds`, at 1,"),
        (tuned([1], oscillator={"seeds": {"from": 99, "count": 2}}), "overlap `seeds`, at 100,"),
        (tuned(1), "tune.level: should be a list"),
        (tuned([1, "x"]), "tune.level: should be a valid number"),
        (tuned([1], seeds={"from": 0, "to": 9}), "seeds: should be a list, or a range"),
        (tuned([1], seeds={"count": "1e12"}), "seeds: should be a list, or a range"),
        (
            tuned([1], studies=["own"], own={"file": str(ROOT / "examples/sleep_study.py")}),
            "it cannot be tuned on own: a new seed may bring it no new hold-out",
        ),
    ],
)
def test_what_could_cheat_is_refused(config, message):
    with pytest.raises(InputError, match=message):
        Plan.of(config)


def scores_after(change, study, table, section):
    """Of the runs on the tuning seeds, and of the reported ones, with the table as changed."""
    change(table).to_csv("data.csv", index=False)
    variants = {"mine": {"base": "fixed_prior", "simulations": 60, "tune": {"steps": [3]}}}
    config = BASE | {"studies": [study], "seeds": [0], "tuning_seeds": [5], study: section}
    plan = Plan.of(config | {"variants": variants})
    tried = [execute(run).metrics for run in plan.tunings[0].candidates[0].runs]
    return tried, [execute(entry.run).metrics for entry in plan.entries]


def other_choices(table):
    moved = table.groupby(["respondent", "task"])["chosen"].transform(np.roll, 1)
    return table.assign(chosen=moved.where(table["task"] > 6, table["chosen"]))


def other_reports(table):
    return table.assign(cases=table["cases"].where(table.index % 60 < 40, 3))


@pytest.mark.parametrize(
    ("study", "table", "section", "change"),
    [
        ("choice", survey_table(), {"holdout_tasks": 2, "training_lengths": [2, 6]}, other_choices),
        (
            "measles",
            measles_table(),
            {"holdout": [40, 55], "training_lengths": [30]},
            other_reports,
        ),
    ],
)
def test_on_real_data_the_reported_hold_out_has_no_bearing_on_the_tuning(
    study, table, section, change
):
    section = section | {"data": "data.csv"}
    tried, reported = scores_after(lambda same: same, study, table, section)
    tried_after, reported_after = scores_after(change, study, table, section)
    assert tried == tried_after
    assert reported != reported_after


def test_a_tuned_prior_scale_reaches_the_tuning_runs_and_the_reported_one():
    variants = {"mine": {"base": "sbeb", "tune": {"prior_scale": [1, 3]}}}
    plan = Plan.of(BASE | {"studies": ["oscillator"], "variants": variants})
    (tuning,) = plan.tunings
    assert [own.values for own in tuning.candidates] == [{"prior_scale": 1}, {"prior_scale": 3}]
    assert [own.runs[0].options["prior_scale"] for own in tuning.candidates] == [1, 3]
    plain = {"mine": {"base": "sbeb", "prior_scale": 3}}
    wanted = Plan.of(BASE | {"studies": ["oscillator"], "variants": plain}).entries[0].run
    assert with_candidate(plan.entries[0].run, tuning.described()["candidates"][1]) == wanted


@pytest.mark.parametrize("split", ["self", "self.model_copy(update={'hold_out': [8, 12]})"])
def test_a_split_that_is_the_reported_one_is_refused(split):
    Path("weeks.csv").write_text("y\n1\n")
    Path("own.py").write_text(
        "from sbeb.studies.base import Study\n"
        "class Own(Study):\n"
        "    data: str = 'weeks.csv'\n"
        "    holdout: list[int] = [12, 16]\n"
        "    def problem(self, length, rng): ...\n"
        f"    def for_tuning(self): return {split}\n"
    )
    with pytest.raises(InputError, match=r"changes none of its options.*data, holdout"):
        Plan.of(tuned([1], studies=["own"], own={"file": "own.py"}), read_data=False)
