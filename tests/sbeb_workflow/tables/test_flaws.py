"""A mean that lacks a run, or holds one that wandered, is marked in every table."""

from pathlib import Path

import pandas as pd
import pytest
from made_up_runs import manifest_with, tables_of

from sbeb.bench.record import Record
from sbeb_workflow.jobs.making import make
from sbeb_workflow.tables import flaws

SCORES = {"sbeb": 1.0, "fixed_prior_matched": 2.0, "sbeb_plus": 3.0, "fixed_prior": 4.0}
FLAWS = {"sbeb": "1 of 3 failed", "fixed_prior_matched": "2 of 3 seeds", "sbeb_plus": "1 wandered"}


@pytest.fixture
def manifest(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    section = {"seeds_of": {"fixed_prior_matched": [0, 1]}}
    measles = section | {"data": "simulated", "training_lengths": [26]}
    config = {"name": "mine", "studies": ["oscillator", "measles"], "methods": list(SCORES)}
    config |= {"seeds": [0, 1, 2], "oscillator": section, "measles": measles, "show_costs": True}

    def record_of(run):
        metric = "mse" if run.study == "oscillator" else "log_incidence_mae"
        metrics = {metric: SCORES[run.method] + run.seed / 100}
        metrics["wandered"] = float((run.method, run.seed) == ("sbeb_plus", 0))
        has_failed = (run.method, run.seed) == ("sbeb", 2)
        return None if has_failed else Record(metrics, costs={"fit_seconds": 1})

    manifest = manifest_with(config, record_of)
    make(manifest, tables_of(manifest))
    return manifest


def test_each_is_marked_and_none_is_bold(manifest):
    for name in ("table1", "table_measles"):
        for file in (f"{name}.md", f"{name}.tex", f"report/{name}.html", "overview.txt"):
            text = Path("results/mine", file).read_text()
            assert all(f"({flaw})" in text for flaw in FLAWS.values())
        bold = Path(f"results/mine/{name}.md").read_text().split("**")[1::2]
        assert list(map(float, bold)) == [4.01]
    table1 = pd.read_csv("results/mine/table1.csv").iloc[0]
    assert {method: table1[f"{method}_flaw"] for method in FLAWS} == FLAWS
    for file in ("summary.csv", "costs.csv"):
        table = pd.read_csv(f"results/mine/{file}").dropna(subset="flaw")
        assert set(zip(table["method"], table["flaw"], strict=True)) == set(FLAWS.items())
    pairs = pd.read_csv("results/mine/pairs.csv").set_index("method")
    assert set(pairs.loc["sbeb_plus", "flaw"]) == {"sbeb_plus: 1 wandered; sbeb: 1 of 3 failed"}
    assert set(pairs["seeds"]) == {2}
    assert flaws.of_runs(manifest, ["oscillator"]) == [
        "Failed runs are left out: SBEB",
        "Runs wandered: SBEB plus",
        "Fewer seeds: Fixed prior, matched (2)",
    ]
