"""Tables of text as Markdown, LaTeX and HTML, with every cell escaped."""

import html
import re

import pandas as pd

LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "±": r"$\pm$"}
LATEX |= {character: "\\" + character for character in "&%$#_{}"} | {"[": "{[}", "]": "{]}"}
STYLE = (
    "body{font:15px sans-serif;margin:2em}table{border-collapse:collapse}"
    "td,th{padding:.3em .8em;text-align:left;border-bottom:1px solid #ccc}"
)


def _rows(table: pd.DataFrame) -> list[list[str]]:
    def text(cell: object) -> str:
        if pd.isna([cell])[0]:
            return ""
        return f"{cell:.4g}" if isinstance(cell, float) else " ".join(str(cell).split())

    return [[text(cell) for cell in row] for row in [table.columns, *table.astype(object).values]]


def markdown(table: pd.DataFrame, note: str = "") -> str:
    special = re.compile(r"[\\`*\[\]|<>&$~]|(?<![^\W_])_|_(?![^\W_])")
    header, *body = [[special.sub(r"\\\g<0>", cell) for cell in row] for row in _rows(table)]
    lines = "".join(f"| {' | '.join(row)} |\n" for row in [header, ["---"] * len(header), *body])
    return lines + ("\n" + special.sub(r"\\\g<0>", note) + "\n" if note else "")


def latex(table: pd.DataFrame, note: str = "") -> str:
    """Needs the booktabs package."""
    escapes = str.maketrans(LATEX)
    header, *body = [" & ".join(c.translate(escapes) for c in row) + r" \\" for row in _rows(table)]
    opening = r"\begin{tabular}{l" + "r" * (table.shape[1] - 1) + "}"
    lines = [opening, r"\toprule", header, r"\midrule", *body, r"\bottomrule", r"\end{tabular}"]
    return "\n".join(lines + ["", note.translate(escapes)] * bool(note)) + "\n"


def html_page(title: str, table: pd.DataFrame, note: str = "") -> str:
    rows = [
        "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row) + "</tr>"
        for tag, row in zip(["th", *["td"] * len(table)], _rows(table), strict=True)
    ]
    return (
        f'<!doctype html><meta charset="utf-8"><title>{html.escape(title)}</title>'
        f"<style>{STYLE}</style><h2>{html.escape(title)}</h2><table>\n"
        + "\n".join(rows)
        + f"\n</table><p>{html.escape(note)}</p>\n"
    )
