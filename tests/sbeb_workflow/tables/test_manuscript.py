"""Tables for a manuscript."""

import shutil
import subprocess

import pandas as pd
import pytest

from sbeb_workflow.tables.aggregate import Manifest
from sbeb_workflow.tables.latex import latex
from sbeb_workflow.tables.manuscript import Row, score_table
from sbeb_workflow.tables.markup import markdown, page

NASTY = "5% & λ_1 #{$<b>|*\\"
LABELS = ["Fixed prior", "SBEB", "Oracle", "Fixed prior, matched", "Rejection ABC", NASTY]


def table_of(labels, means):
    """The third method is a reference."""
    names = [f"m{i}" for i in range(len(labels))]
    methods = {name: {"label": label} for name, label in zip(names, labels, strict=True)}
    methods["m2"]["is_reference"] = True
    methods["absent"] = {"label": "Not run"}
    study = {"metric": "mse", "simulated": False}
    manifest = Manifest("test", ["unused"], [], {"s": study}, [], methods)
    summary = pd.DataFrame({"method": names, "mean": means, "se": 0.1 * pd.Series(means), "n": 10})
    summary = summary.assign(planned=10, wandered=0, has_ratios=True)
    summary["by_seed"] = [dict.fromkeys(range(10), mean) for mean in means]
    rows = [Row("s", title, {}, summary) for title in ("Linear Gaussian", "[Nonlinear] static")]
    return score_table("Simulator", rows, manifest)


SIX = table_of(LABELS, [0.14, 0.000312, 0.0000691, 123456.0, 2.5e7, 0.0307])


def test_the_best_is_bold_and_no_reference_competes():
    heading, _, first, *_, note = markdown(SIX).splitlines()
    assert heading.startswith("| Simulator | Fixed prior | SBEB | Oracle† | Fixed prior, matched |")
    assert first.startswith("| Linear Gaussian | 0.140 ± 0.014 | **0.000312** ± 0.000031 | 6.91e-5")
    assert first.count("**") == 2
    assert "over 10 seeds" in note
    assert latex(SIX).count(r"\textbf{0.000312}") == 2
    assert page("", SIX).count("<b>") == 2


def test_no_column_is_empty():
    assert [column.heading for column in SIX.keys] == ["Simulator"]
    assert len(SIX.scores) == 6


def test_labels_stay_text():
    assert r"5% \& λ_1 #{\$\<b\>\|\*\\" in markdown(SIX)
    assert r"5\% \& \ensuremath{\lambda}\_1 \#\{\$\ensuremath{<}b" in latex(SIX)
    assert "&lt;b&gt;" in page("", SIX)


def test_a_wide_table_has_its_errors_under_its_means():
    assert r"0.200 $\pm$ 0.020" in latex(table_of(LABELS[:3], [0.1, 0.2, 0.3]))
    assert r"{0.140}\\{\scriptsize$\pm$0.014}" in latex(SIX)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
@pytest.mark.parametrize("points", [10, 11, 12])
def test_latex_compiles_and_fits_the_page(points, tmp_path):
    tables = [SIX, table_of(LABELS * 2, [0.00123] * 12)]
    tables += [table_of(LABELS[:count], [0.00123] * count) for count in (3, 4, 5, 6)]
    (tmp_path / "paper.tex").write_text(
        rf"\documentclass[{points}pt]{{article}}\usepackage{{booktabs, graphicx}}\begin{{document}}"
        + "\n".join(map(latex, tables))
        + r"\end{document}",
        encoding="utf-8",
    )
    command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "paper.tex"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    assert "Overfull" not in (tmp_path / "paper.log").read_text(errors="replace")
