import numpy as np
import pandas as pd
import pytest

from sbeb.figures import curves, style
from sbeb.results import aggregate, markup
from sbeb.results.claims import claims
from sbeb.results.csv_files import read_csv, write_csv
from sbeb.results.published import TABLE1, TABLE1_METHODS

NASTY = "=cmd|$\\frac{<b>&_%"


def manifest(**metrics):
    about = {"data": "simulated", "simulated": False, "title": NASTY}
    studies = {name: about | {"metric": metric} for name, metric in metrics.items()}
    return aggregate.Manifest("test", [], [], studies, [])


def verdicts(rows, **metrics):
    summary = pd.DataFrame(rows, columns=["study", "method", "R", "metric", "mean"])
    return claims(summary, manifest(**metrics)).set_index("claim")["verdict"]


def test_claims_judged_on_the_papers_own_table():
    rows = [
        (study, method, None, "mse", value)
        for study, values in TABLE1.items()
        for method, value in zip(TABLE1_METHODS, values, strict=True)
    ]
    judged = verdicts(rows, **dict.fromkeys(TABLE1, "mse"))
    assert judged["sbeb_beats_fixed_prior"] == "held"
    assert judged["sbeb_nearly_matches_oracle"] == "did not hold"  # 0.009 is three times 0.003
    assert judged["sbeb_best_at_large_R"] == "not tested"
    assert verdicts(rows[3:], **dict.fromkeys(TABLE1, "mse")).iloc[0] == "not tested"


@pytest.mark.parametrize(
    ("crossing", "small", "large"), [(5, True, True), (2, False, True), (10, True, False)]
)
def test_choice_claims_follow_the_curves(crossing, small, large):
    rows = [
        ("choice", method, length, "neg_lpd", value)
        for length in range(1, 13)
        for method, value in [
            ("fixed_prior", 1),
            ("per_unit", 3),
            ("sbeb", 1 + (crossing - length) / 99),
        ]
    ]
    held = verdicts(rows, choice="neg_lpd") == "held"
    assert held["per_unit_poor_with_few_choices"]
    assert (held["fixed_prior_best_at_small_R"], held["sbeb_best_at_large_R"]) == (small, large)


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
    assert "&lt;b&gt;&amp;" in markup.html_page("t", table)
    assert r"=cmd\|\$\\frac{\<b\>\&\_%" in markup.markdown(table)
    assert r"\$\textbackslash{}frac\{\textless{}b\textgreater{}\&\_\%" in markup.latex(table)


def test_a_sweep_figure_shows_the_means_and_takes_any_name(tmp_path):
    runs = pd.DataFrame(
        {"study": "s", "method": "$a_$", "seed": [0, 1, 0, 1], "metric": "mse"}
        | {"value": [1.0, 3, 5, 9], "width": [64, 64, 8, 8]}
    )
    with style.saved_figure([tmp_path / "f.png"]) as figure:
        curves.sweep(figure, runs, manifest(s="mse"), "width")
    assert figure.axes[0].lines[0].get_xydata().tolist() == [[8, 7], [64, 2]]
    assert (tmp_path / "f.png").read_bytes().startswith(b"\x89PNG")
