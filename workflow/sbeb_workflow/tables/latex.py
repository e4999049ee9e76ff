"""A table of scores in LaTeX. It needs booktabs, and graphicx to shrink it to the page."""

import pandas as pd
from pylatexenc.latexencode import unicode_to_latex

from sbeb_workflow.tables.manuscript import Cell, ScoreTable

MOST_IN_ONE_LINE = 3  # columns of scores. With more, errors go under means, and headings break.
TEMPLATE = r"""%% Needs \usepackage{booktabs, graphicx}
\begingroup
\sbox0{%%
%s}
\noindent\ifdefined\resizebox\ifdim\wd0>\linewidth\sbox0{\resizebox{\linewidth}{!}{\box0}}\fi\fi
\box0\par\medskip
\noindent{\footnotesize %s\par}
\endgroup
"""


def latex(table: ScoreTable) -> str:
    is_wide = len(table.columns) - len(table.keys) > MOST_IN_ONE_LINE
    cells = table.frame(
        lambda heading: _heading(heading, is_wide), lambda cell: _cell(cell, is_wide)
    )
    alignment = "l" * len(table.keys) + "r" * (len(table.columns) - len(table.keys))
    tabular = _tabular(cells, f"@{{}}{alignment}@{{}}")
    return TEMPLATE % (tabular.strip(), escaped(table.note))


def escaped(text: str) -> str:
    r"""
    >>> print(escaped("5% of λ_1"))
    5\% of \ensuremath{\lambda}\_1
    """
    return str(unicode_to_latex(" ".join(text.split()), unknown_char_warning=False))


def _tabular(cells: pd.DataFrame, alignment: str) -> str:
    styler = cells.style.hide(axis="index")
    return styler.to_latex(column_format=alignment, hrules=True)


def _heading(text: str, is_wide: bool) -> str:
    lines = text.replace(", ", ",\n").replace(": ", ":\n").split("\n") if is_wide else [text]
    return _stacked([escaped(line) for line in lines], "b")


def _cell(cell: Cell, is_wide: bool) -> str:
    text = rf"\textbf{{{escaped(cell.text)}}}" if cell.is_best else escaped(cell.text)
    lines = [text] if cell.text or not cell.flaw else []
    if cell.error and is_wide:
        lines.append(rf"\scriptsize$\pm${cell.error}")
    elif cell.error:
        lines = [rf"{text} $\pm$ {cell.error}"]
    if cell.flaw:
        lines.append(rf"\scriptsize({cell.flaw})")
    return _stacked(lines, "t")


def _stacked(lines: list[str], anchor: str) -> str:
    r"""Each is in braces, or a [ or * at its start would be read as part of the \\ before it."""
    text = r"\\".join(f"{{{line}}}" for line in lines)
    if len(lines) == 1:
        return text
    return rf"\begin{{tabular}}[{anchor}]{{@{{}}r@{{}}}}{text}\end{{tabular}}"
