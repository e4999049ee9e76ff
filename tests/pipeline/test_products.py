"""The table of the workflow's products, held to the rules and to the results' columns."""

import re
from pathlib import Path

import pytest
from support import ROOT, snakemake, write_config

from sbeb.pipeline import manifest
from sbeb.pipeline.outputs import PRODUCTS, RULES, Outputs
from sbeb.pipeline.plan import Plan
from sbeb.pipeline.swept_columns import ENTRY_FIELDS

BASE = {"name": "mine", "studies": ["oscillator"], "methods": ["sbeb"], "seeds": [0]}
MODEL = """
from scipy import stats
prior = {"level": stats.norm()}
def simulate(level, rows, rng):
    return rng.normal(level, size=rows.shape)
"""


def names(outputs):
    return {Path(path).name for path in outputs.everything}


def test_the_rules_declare_the_present_version():
    assert f"rules={RULES})" in (ROOT / "workflow/rules/common.smk").read_text()
    assert max(product.since for product in PRODUCTS) <= RULES


def test_older_rules_are_asked_only_for_what_they_make():
    plan = Plan.of(BASE | {"show_costs": True})
    first = names(Outputs(plan, rules=1))
    second = names(Outputs(plan, rules=2))
    assert {"population.csv", "checks.csv", "overview.txt"} <= second - first
    assert "costs.csv" in names(Outputs(plan)) - names(Outputs(plan, rules=5))


def test_a_study_of_ones_own_gets_table_1_and_nothing_else_of_the_papers():
    own = {"own": {"file": str(ROOT / "examples/growth_study.py")}}
    config = BASE | own | {"studies": ["own"]}
    papers = {"theory.png", "theory.csv", "claims.csv"}
    alone = Plan.of(config)
    assert names(Outputs(alone)) & {*papers, "table1.csv"} == {"table1.csv"}
    assert papers <= names(Outputs(alone, rules=6))
    assert papers <= names(Outputs(Plan.of(config | {"studies": ["own", "oscillator"]})))


def test_a_swept_key_is_not_taken_for_a_later_product():
    plan = Plan.of(BASE | {"settings": {"population": ["gaussian", "mixture"]}})
    assert "sweep_population.png" in names(Outputs(plan, rules=1))


@pytest.mark.slow
def test_the_rules_make_every_product(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("model.py").write_text(MODEL)
    Path("data.csv").write_text("id,y\n" + "".join(f"{i // 3},{i % 7}.5\n" for i in range(30)))
    Path("other.csv").write_text("parameter,term,estimate,se\nlevel,mean,1,1\n")
    table = {"file": "model.py", "data": "data.csv", "unit": "id", "observed": "y"}
    table |= {"reference_table": "other.csv", "methods": ["sbeb_plus"], "width": [8, 16]}
    config = BASE | {
        "studies": ["oscillator", "measles", "own"],
        "methods": ["sbeb", "fixed_prior", "sbeb_plus"],
        "oscillator": {"ablation": ["memory"]},
        "measles": {"data": "simulated", "training_lengths": [10]},
        "own": table,
        "stand_ins": {"plus": {"sbeb": "sbeb_plus"}},
        "show_costs": True,
    }
    outputs = Outputs(Plan.of(config))
    assert all(outputs._paths_of(product) for product in PRODUCTS)

    planned = snakemake(tmp_path, "-n", "--configfile", write_config(tmp_path, config))
    made = " ".join(re.findall(r"^ +output: (.*)", planned, re.MULTILINE))
    assert set(re.findall(r"(?:results|figures)/mine/[^\s,]+", made)) == set(outputs.everything)


@pytest.mark.parametrize("swept", [{}, {"width": [8, 16]}])
def test_an_entry_has_the_fields_that_a_swept_key_avoids(swept, tmp_path):
    outputs = Outputs(Plan.of(BASE | {"settings": swept}))
    for entry in manifest.describe(outputs, tmp_path)["entries"]:
        assert entry.keys() == {*ENTRY_FIELDS, *swept}
