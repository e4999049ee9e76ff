"""A mean that lacks a run, or holds one that wandered, is marked in every table."""

import json
from pathlib import Path

import pandas as pd
import pytest

from sbeb.bench.record import Record
from sbeb.files import write_atomically
from sbeb_workflow.jobs.making import make
from sbeb_workflow.planning.manifest import describe
from sbeb_workflow.planning.outputs import Outputs
from sbeb_workflow.planning.plan import Plan
from sbeb_workflow.products import products_of
from sbeb_workflow.tables import flaws
from sbeb_workflow.tables.aggregate import Manifest

SCORES = {"sbeb": 1.0, "fixed_prior_matched": 2.0, "sbeb_plus": 3.0, "fixed_prior": 4.0}
FLAWS = {"sbeb": "1 of 3 failed", "fixed_prior_matched": "2 of 3 seeds", "sbeb_plus": "1 wandered"}


@pytest.fixture
def manifest(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    section = {"seeds_of": {"fixed_prior_matched": [0, 1]}}
    measles = section | {"data": "simulated", "training_lengths": [26]}
    config = {"name": "mine", "studies": ["oscillator", "measles"], "methods": list(SCORES)}
    config |= {"seeds": [0, 1, 2], "oscillator": section, "measles": measles, "show_costs": True}
    plan = Plan.of(config)
    for run in plan.runs.values():
        metrics = {plan.studies[run.study].metric: SCORES[run.method] + run.seed / 100}
        metrics["wandered"] = float((run.method, run.seed) == ("sbeb_plus", 0))
        content = Record(metrics, costs={"fit_seconds": 1}).to_bytes()
        write_atomically(
            plan.path_of(run), b"" if (run.method, run.seed) == ("sbeb", 2) else content
        )
    outputs = Outputs(plan, products_of(plan))
    Path("manifest.json").write_text(json.dumps(describe(outputs)))
    manifest = Manifest.read("manifest.json")
    make(manifest, [path for path in outputs.everything if path.startswith("results/")])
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
    assert flaws.of_runs(manifest, ["oscillator"]) == [
        "Failed runs are left out: SBEB",
        "Runs wandered: SBEB plus",
        "Fewer seeds: Fixed prior, matched (2)",
    ]
