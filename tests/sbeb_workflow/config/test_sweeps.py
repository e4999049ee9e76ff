"""Sweeps, from the config to the tables and figures, on a method whose scores are known."""

import shutil

import matplotlib as mpl
import pandas as pd
import pytest
from made_up_runs import manifest_with, tables_of
from matplotlib.figure import Figure

from sbeb.bench.catalogue import study_class
from sbeb.bench.record import Record
from sbeb_workflow.figures import curves, looks
from sbeb_workflow.jobs.making import make
from sbeb_workflow.tables import aggregate
from sbeb_workflow.tables.aggregate import Manifest
from sbeb_workflow.tables.csv_files import read_csv

BASE = {"studies": ["oscillator"], "methods": ["sbeb"], "seeds": [0, 1]}


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def stored(config, score, tmp_path):
    """The manifest of `config`, with a made-up record for each run. Its tables are written."""

    def record_of(run):
        simulations = run.settings["simulations"] * (run.settings["rounds"] + 1)
        row = {"parameter": "a", "term": "mean", "estimate": 1.0}
        return Record(
            {study_class(run.study, run.study_file).metric: score(run) + run.seed / 10},
            rounds=[{"round": 0, "score": 9.0}, {"round": 1, "score": score(run)}],
            parameters=["a"],
            scales=["log(a)"],
            population=[row],
            simulations=simulations,
        )

    manifest = manifest_with(BASE | config, record_of)
    make(manifest, tables_of(manifest))
    shutil.copytree("results/mine", tmp_path, dirs_exist_ok=True)
    return manifest


def panels(manifest, key):
    """By title: each line's label and its y values."""
    figure = Figure()
    curves.sweep(figure, read_csv("runs.csv"), manifest, key)
    return {
        axes.get_title().replace("\n", ", "): {
            line.get_label(): pytest.approx(list(line.get_ydata())) for line in axes.lines
        }
        for axes in figure.axes
    }


TWO_KEYS = {"oscillator": {"units": [10, 20], "noise": [1, 2, 3]}}


def wild_at_one_cell(run):
    units, noise = run.options["units"], run.options["noise"]
    return 1000 if (units, noise) == (20, 3) else noise / units


def test_a_grid_has_a_panel_for_each_value_of_the_other_key(tmp_path):
    manifest = stored(TWO_KEYS, wild_at_one_cell, tmp_path)
    assert panels(manifest, "units") == {
        "Oscillator, noise = 1": {"SBEB": [0.15, 0.1]},
        "Oscillator, noise = 2": {"SBEB": [0.25, 0.15]},
        "Oscillator, noise = 3": {"SBEB": [0.35, 1000.05]},
    }


def test_one_at_a_time_holds_the_others_at_their_first_values(tmp_path):
    manifest = stored(TWO_KEYS | {"sweep": "one_at_a_time"}, wild_at_one_cell, tmp_path)
    table = pd.read_csv("table1.csv")
    assert sorted(table[["units", "noise"]].to_numpy().tolist()) == [
        [10, 1],
        [10, 2],
        [10, 3],
        [20, 1],
    ]
    assert panels(manifest, "units") == {"Oscillator, noise = 1": {"SBEB": [0.15, 0.1]}}
    assert panels(manifest, "noise") == {"Oscillator, units = 10": {"SBEB": [0.15, 0.25, 0.35]}}


def test_too_many_panels_fall_back_on_the_first_values(tmp_path):
    config = {"seeds": [0], "oscillator": {"units": [10, 20], "noise": list(range(1, 26))}}
    manifest = stored(config, wild_at_one_cell, tmp_path)
    assert panels(manifest, "units") == {"Oscillator, noise = 1": {"SBEB": [0.1, 0.05]}}


def test_a_variants_own_key_leaves_the_other_methods_level(tmp_path):
    variants = {"wide": {"base": "sbeb", "width": [8, 16], "label": "Wide"}}
    variants["deep"] = {"base": "sbeb", "layers": [3, 4]}
    config = {"methods": ["sbeb", "wide", "deep"], "variants": variants, "sweep": "one_at_a_time"}

    def score(run):
        return (run.settings["width"] or 0) + run.settings["layers"]

    manifest = stored(config, score, tmp_path)
    lines = {"SBEB": [2.05, 2.05], "Wide": [10.05, 18.05], "deep": [3.05, 3.05]}
    assert panels(manifest, "width") == {"Oscillator, layers = 3": lines}
    points = pd.read_csv("table1.csv")[["width", "layers"]].to_numpy().tolist()
    assert points == [[8, 3], [8, 4], [16, 3]]


def test_a_variant_is_drawn_at_its_own_first_value(tmp_path):
    variants = {"a": {"base": "sbeb", "width": [5, 20]}, "b": {"base": "sbeb", "width": [20, 50]}}
    config = {"methods": ["a", "b"], "variants": variants, "sweep": "one_at_a_time"}
    config["settings"] = {"units": [20, 30]}
    manifest = stored(config, lambda run: run.settings["width"], tmp_path)
    assert panels(manifest, "units") == {
        "Oscillator, width = 5": {"a": [5.05, 5.05]},
        "Oscillator, width = 20": {"b": [20.05, 20.05]},
    }


def test_an_infinite_value_has_a_place_on_the_axis(tmp_path):
    (tmp_path / "mine.py").write_text("def run(task, rng, tolerance=1.0): pass")
    variants = {"mine": {"file": "mine.py", "tolerance": ["1", "inf"]}}
    manifest = stored({"methods": ["mine"], "variants": variants}, lambda run: 1, tmp_path)
    figure = Figure()
    curves.sweep(figure, read_csv("runs.csv"), manifest, "tolerance")
    assert [label.get_text() for label in figure.axes[0].get_xticklabels()] == ["1", "inf"]


def test_a_learning_curves_sweep_is_at_one_length(tmp_path):
    choice = {"data": "simulated", "training_lengths": [2, 5], "width": [8, 16]}
    manifest = stored({"studies": ["choice"], "choice": choice}, lambda run: run.length, tmp_path)
    assert panels(manifest, "width") == {"Choice, R = 5": {"SBEB": [5.05, 5.05]}}
    rows = (tmp_path / "table_choice.md").read_text().splitlines()
    assert rows[0] == "| R | width | SBEB |"
    assert rows[5] == "| 5 | 16 | **5.05** ± 0.05 |"
    assert rows[7].startswith("Simulated data.")


def test_the_closing_summary_gives_each_rows_own_simulations(tmp_path):
    config = {"methods": ["fixed_prior", "sbeb"], "settings": {"simulations": [100, 200]}}
    manifest = stored(config, lambda run: 1, tmp_path)
    lines = (tmp_path / "overview.txt").read_text().splitlines()
    assert lines[1].endswith("simulations = 100 (mse): fixed_prior 1.05 [100]   sbeb 1.05 [2,100]")
    assert lines[2].endswith("simulations = 200 (mse): fixed_prior 1.05 [200]   sbeb 1.05 [4,200]")
    summary = aggregate.with_budgets(aggregate.summary(aggregate.runs(manifest)), manifest)
    assert summary["simulations in a run"].tolist() == ["100", "200", "2,100", "4,200"]


def test_the_closing_summary_of_a_large_grid_averages_nothing(tmp_path):
    stored(
        {"oscillator": {"noise": list(range(1, 21))}}, lambda run: run.options["noise"], tmp_path
    )
    text = (tmp_path / "overview.txt").read_text()
    assert "noise = 12 (mse): sbeb 12.1" in text
    assert "and 8 more of oscillator" in text


@pytest.mark.parametrize(
    "key", ["scale", "mean", "value", "method", "seed", "R", "path", "round", "sbeb", "simulated"]
)
def test_a_key_may_have_the_name_of_a_column(key, tmp_path):
    (tmp_path / "mine.py").write_text(f"def run(task, rng, {key}=0): pass")
    config = {"methods": ["mine"], "variants": {"mine": {"file": "mine.py", key: [3, 5]}}}
    manifest = stored(config, lambda run: run.keywords[key], tmp_path)
    assert panels(manifest, key) == {"Oscillator": {"mine": [3.05, 5.05]}}
    for name in ["runs", "summary", "rounds", "population", "table1"]:
        table = pd.read_csv(f"{name}.csv")
        assert set(table.get(f"swept.{key}", table.get(key))) == {3, 5}, name
    assert pd.read_csv("summary.csv")["mean"].tolist() == [3.05, 5.05]
    assert set(pd.read_csv("population.csv")["scale"]) == {"log(a)"}
    figure = Figure()
    curves.by_round(figure, read_csv("rounds.csv"), read_csv("summary.csv"), manifest)
    assert figure.axes[0].lines[0].get_ydata().tolist() == [9, 3]
    assert f"{key} = 3" in figure.axes[0].get_title()


def test_a_key_that_holds_a_list_is_swept_by_a_list_of_lists(tmp_path):
    measles = {"data": "simulated", "training_lengths": [26], "holdout": [[200, 300], [100, 150]]}
    config = {"studies": ["measles"], "measles": measles}
    manifest = stored(config, lambda run: run.options["holdout"][0], tmp_path)
    assert pd.read_csv("summary.csv")["holdout"].tolist() == ["[200, 300]", "[100, 150]"]
    assert panels(manifest, "holdout") == {"Measles, R = 26": {"SBEB": [200.05, 100.05]}}


def test_thirty_methods_each_have_a_colour_and_a_marker_of_their_own():
    names = [*looks.FIXED, *(f"v{i}" for i in range(30 - len(looks.FIXED)))]
    manifest = Manifest("test", [], [], {}, [], {name: {} for name in names})
    styles = [looks.line_style(manifest, name) for name in names]
    assert len({mpl.colors.to_hex(style["color"]) for style in styles}) == 30
    assert len({style["marker"] for style in styles}) == 30
    for style in styles:
        Figure().add_subplot().plot([0], [0], **style)
