import numpy as np
import pandas as pd
import pytest
from toy_results import NASTY, manifest

from sbeb_workflow.figures import curves, style
from sbeb_workflow.tables import aggregate, latex, markup
from sbeb_workflow.tables.ablation import ablation
from sbeb_workflow.tables.csv_files import read_csv, write_csv


def test_summary_has_the_standard_error_and_keeps_rows_with_no_length():
    runs = pd.DataFrame(
        {"study": "s", "method": "m", "R": pd.NA, "seed": [0, 1, 2, 0], "metric": "mse"}
        | {"value": [1.0, 2, 6, 5], "width": [8, 8, 8, None]}
    )
    summary = aggregate.summary(runs)
    assert summary.loc[0, ["mean", "se", "n", "width"]].tolist() == pytest.approx(
        [3, np.sqrt(7 / 3), 3, 8]
    )
    assert summary["n"].tolist() == [3, 1]


def test_names_stay_text_in_csv(tmp_path):
    table = pd.DataFrame({"unit": [NASTY, "NA", "007", 'a,"b"', "-3"], "mean": -1.5})
    write_csv(table, tmp_path / "f")
    assert (tmp_path / "f").read_text().splitlines()[1] == f"'{NASTY},-1.5"
    assert read_csv(tmp_path / "f")["unit"].tolist() == table["unit"].tolist()


def test_names_stay_text_in_markup():
    table = pd.DataFrame({"name": [NASTY]})
    assert "&lt;b&gt;&amp;" in markup.page("t", table)
    assert r"=cmd\|\$\\frac{\<b\>\&\_%" in markup.markdown(table)
    assert r"\${\textbackslash}frac\{\ensuremath{<}b\ensuremath{>}\&\_\%" in latex.escaped(NASTY)


def test_a_sweep_figure_shows_the_means_and_takes_any_name(tmp_path):
    runs = pd.DataFrame(
        {"study": "s", "method": "$a_$", "R": pd.NA, "seed": [0, 1, 0, 1], "metric": "mse"}
        | {"value": [1.0, 3, 5, 9], "width": [64, 64, 8, 8]}
    )
    with style.saved_figure([tmp_path / "f.png"]) as figure:
        curves.sweep(figure, runs, manifest(s="mse"), "width")
    assert figure.axes[0].lines[0].get_xydata().tolist() == [[8, 7], [64, 2]]
    assert figure.axes[0].get_xlabel() == "width"
    assert figure.axes[0].get_ylabel() == "Mean squared error\n(log scale)"
    assert "one standard error" in figure.legends[0].get_title().get_text()
    assert (tmp_path / "f.png").read_bytes().startswith(b"\x89PNG")


def test_the_errors_by_round_show_a_band_that_blows_up(tmp_path):
    run = {"study": "s", "method": "sbeb", "R": pd.NA, "metric": "mse"}
    rounds = pd.DataFrame(
        run | {"round": np.repeat([0, 1], 3), "score": [1, 1, 1, 0.01, 0.01, 2e9]}
    )
    with style.saved_figure([tmp_path / "f.png"]) as figure:
        curves.by_round(figure, rounds, pd.DataFrame([run | {"mean": 0.01}]), manifest(s="mse"))
    low, high = figure.axes[0].get_ylim()
    assert figure.axes[0].get_yscale() == "log"
    assert low < 0.01
    assert high > 1e9


def test_the_ablation_is_a_geometric_mean_over_seeds():
    runs = pd.DataFrame(
        {"study": "s", "method": np.repeat(["sbeb_plus", "sbeb_plus_without_memory"], 2), "R": 1}
        | {"seed": [0, 1, 1, 0], "metric": "mse", "value": [1.0, 2, 16, 2]}
    )
    (row,) = ablation(runs, manifest(s="mse")).to_dict("records")
    assert (row["change"], row["ratio"], row["without"]) == ("memory", pytest.approx(4), 9)
