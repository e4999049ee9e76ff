"""The table of the workflow's products, held to the rules and to the results' columns."""

import json
import re
from pathlib import Path

import pandas as pd
import pytest
from support import ROOT, TINY_FOR_ALL, snakemake, write_config

from sbeb_workflow.jobs.making import make
from sbeb_workflow.planning import manifest
from sbeb_workflow.planning.outputs import Outputs
from sbeb_workflow.planning.plan import Plan
from sbeb_workflow.planning.product import Product, png_and_pdf
from sbeb_workflow.planning.swept_columns import ENTRY_FIELDS
from sbeb_workflow.products import products_of
from sbeb_workflow.tables.aggregate import Manifest

BASE = {"name": "mine", "studies": ["oscillator"], "methods": ["sbeb"], "seeds": [0]}
MODEL = """
from scipy import stats
prior = {"level": stats.norm()}
def simulate(level, rows, rng):
    return rng.normal(level, size=rows.shape)
"""


def outputs_of(plan):
    return Outputs(plan, products_of(plan))


def names(outputs):
    return {Path(path).name for path in outputs.everything}


def test_a_study_of_ones_own_gets_table_1_and_nothing_else_of_the_papers():
    own = {"own": {"file": str(ROOT / "examples/growth_study.py")}}
    config = BASE | own | {"studies": ["own"]}
    papers = {"theory.png", "theory.csv", "claims.csv"}
    alone = Plan.of(config)
    assert names(outputs_of(alone)) & {*papers, "table1.csv"} == {"table1.csv"}
    assert not papers & names(outputs_of(Plan.of(config | {"studies": ["own", "oscillator"]})))
    tested = config | {"studies": ["linear_gaussian", "oscillator"], "methods": ["sbeb", "oracle"]}
    assert papers <= names(outputs_of(Plan.of(tested)))
    assert not papers & names(outputs_of(Plan.of(tested | {"settings": {"units": 9}})))


def config_of_every_product():
    Path("model.py").write_text(MODEL)
    Path("data.csv").write_text("id,y\n" + "".join(f"{i // 3},{i % 7}.5\n" for i in range(30)))
    Path("other.csv").write_text("parameter,term,estimate,se\nlevel,mean,1,1\n")
    table = {"file": "model.py", "data": "data.csv", "unit": "id", "observed": "y"}
    table |= {"reference_table": "other.csv", "methods": ["sbeb_plus"], "width": [8, 16]}
    return BASE | {
        "studies": ["linear_gaussian", "oscillator", "measles", "own"],
        "methods": ["sbeb", "fixed_prior", "sbeb_plus", "oracle", "tuned"],
        "variants": {"tuned": {"base": "sbeb", "tune": {"layers": [1, 2]}}},
        "keep_draws": 5,
        "oscillator": {"ablation": ["memory"]},
        "measles": {"data": "simulated", "training_lengths": [10]},
        "own": table,
        "stand_ins": {"plus": {"sbeb": "sbeb_plus"}},
        "show_costs": True,
    }


@pytest.mark.slow
def test_every_table_and_figure_is_made_when_every_run_has_failed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outputs = outputs_of(Plan.of(config_of_every_product()))
    Path("manifest.json").write_text(json.dumps(manifest.describe(outputs)))
    paths = outputs.everything
    make(Manifest.read("manifest.json"), paths)
    assert all(map(Path.is_file, map(Path, paths)))
    assert set(pd.read_csv("results/mine/runs.csv")["metric"]) == {"failed"}
    assert Path("results/mine/table1.md").read_text().count("(1 of 1 failed)") == 10


@pytest.mark.slow
def test_the_rules_make_every_product(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    config = config_of_every_product()
    outputs = outputs_of(Plan.of(config))
    assert outputs.products == outputs.table

    planned = snakemake(tmp_path, "-n", "--configfile", write_config(tmp_path, config))
    made = " ".join(re.findall(r"^ +output: (.*)", planned, re.MULTILINE))
    assert set(re.findall(r"(?:results|figures)/mine/[^\s,]+", made)) == set(outputs.everything)


@pytest.mark.parametrize("swept", [{}, {"width": [8, 16]}])
def test_an_entry_has_the_fields_that_a_swept_key_avoids(swept):
    outputs = outputs_of(Plan.of(BASE | {"settings": swept}))
    for entry in manifest.describe(outputs)["entries"]:
        assert entry.keys() == {*ENTRY_FIELDS, *swept}


def test_a_new_figure_is_a_function_and_a_row(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    Path("new_figure.py").write_text(
        "def draw(figure, summary, manifest, study):\n"
        "    open('seen', 'w').write(f'{summary.x[0]} {manifest.name} {study}')\n"
    )
    row = Product(
        "new",
        png_and_pdf("{study}_new"),
        "new_figure:draw",
        reads=["summary.csv"],
        for_each=lambda plan: plan.studies,
    )
    outputs = Outputs(Plan.of(BASE), [row])
    assert outputs.inputs_of([row], "oscillator") == ["results/mine/summary.csv"]
    Path("results/mine").mkdir(parents=True)
    Path("results/mine/summary.csv").write_text("x\n7\n")
    Path("manifest.json").write_text(json.dumps(manifest.describe(outputs)))
    make(Manifest.read("manifest.json"), outputs.everything)
    assert Path("seen").read_text() == "7 mine oscillator"
    assert Path("figures/mine/oscillator_new.png").read_bytes().startswith(b"\x89PNG")


def test_no_other_file_reaches_into_snakemake():
    use = re.compile(r"^\s*(from|import) snakemake\b|\bworkflow\.(?!cores\b|rst\b)\w", re.MULTILINE)
    files = [*ROOT.glob("workflow/sbeb_workflow/**/*.py"), *ROOT.glob("workflow/rules/*.smk")]
    users = [file.name for file in files if use.search(file.read_text())]
    assert users == ["snakemake_internals.py"]


@pytest.mark.slow
def test_the_workflow_gives_each_methods_costs_and_distances(tmp_path):
    methods = ["sbeb", "neb", "neb_rounds", "sourcerer", "exact_sbeb"]
    config = {"studies": ["oscillator"], "methods": methods, "seeds": [0], "show_costs": True}
    config["settings"] = TINY_FOR_ALL
    snakemake(tmp_path, "--configfile", write_config(tmp_path, config))
    results = tmp_path / "results/mine"
    costs = pd.read_csv(results / "costs.csv").set_index("method").loc[methods]
    assert costs["simulations_run"].tolist() == [120, 120, 120, 120, 0]
    assert costs["used_likelihood"].tolist() == [False, False, False, False, True]
    seconds = pd.read_csv(results / "timings.csv").set_index("method")["fit_seconds"]
    assert costs["seconds"].tolist() == seconds[methods].tolist()
    distances = pd.read_csv(results / "runs.csv").query("metric == 'prior_distance'")
    rounds = pd.read_csv(results / "rounds.csv").query("round == 1").set_index("method")
    assert set(distances["method"]) == set(methods)
    assert rounds["prior_distance"].to_dict() == (
        distances.set_index("method")["value"].drop(["neb", "sourcerer"]).to_dict()
    )
    figures = {path.stem for path in (tmp_path / "figures/mine").glob("*.png")}
    assert figures >= {"error_by_seconds", "error_by_simulations", "prior_distance_by_round"}
    assert "oscillator_learned_prior" in figures


def test_a_sweeps_figure_warns_only_of_the_studies_that_it_shows():
    config = BASE | {"studies": ["oscillator", "evolutionary"], "oscillator": {"rounds": [1, 2]}}
    recipes = outputs_of(Plan.of(config)).recipes
    (sweep,) = (own for own in recipes if "figures/mine/sweep_rounds.png" in own["paths"])
    assert sweep["runs_of"] == sweep["data_of"] == ["oscillator"]
