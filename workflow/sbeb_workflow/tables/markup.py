"""Tables as Markdown and HTML, with every cell escaped."""

import html
import re
from collections.abc import Callable

import pandas as pd

from sbeb_workflow.tables.manuscript import Cell, ScoreTable

MARKDOWN_SPECIAL = re.compile(r"[\\`*\[\]|<>&$~]|(?<![^\W_])_|_(?![^\W_])")
PAGE = """<!doctype html><meta charset="utf-8"><title>{title}</title>
<style>body{{font:15px sans-serif;margin:2em}}table{{border-collapse:collapse}}
td,th{{padding:.3em .8em;text-align:left;border-bottom:1px solid #ccc}}</style>
<h2>{title}</h2>
{table}
<p>{note}</p>
"""


def markdown(table: pd.DataFrame | ScoreTable) -> str:
    texts = _texts_of(table, _escaped, "**{}**")
    rule = ["---"] * texts.shape[1]
    note = ""
    if isinstance(table, ScoreTable):
        rule[len(table.keys) :] = ["---:"] * (len(rule) - len(table.keys))
        note = f"\n{_escaped(table.note)}\n" if table.note else ""
    rows = [texts.columns.tolist(), rule, *texts.to_numpy().tolist()]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows) + note


def page(title: str, table: pd.DataFrame | ScoreTable, caption: str = "") -> str:
    note = f"{table.note} {caption}" if isinstance(table, ScoreTable) else caption
    cells = _texts_of(table, html.escape, "<b>{}</b>").to_html(index=False, escape=False, border=0)
    return PAGE.format(title=html.escape(title), table=cells, note=html.escape(note))


def _texts_of(
    table: pd.DataFrame | ScoreTable, escape: Callable[[str], str], bold: str
) -> pd.DataFrame:
    def score(cell: Cell) -> str:
        text = bold.format(escape(cell.text)) if cell.is_best else escape(cell.text)
        if cell.error:
            text += f" ± {cell.error}"
        return f"{text} ({cell.flaw})".strip() if cell.flaw else text

    def plain(value: object) -> str:
        return escape(f"{value:.4g}" if isinstance(value, float) else str(value))

    if isinstance(table, ScoreTable):
        return table.frame(escape, score)
    return table.astype(object).where(table.notna(), "").map(plain).rename(columns=plain)


def _escaped(text: str) -> str:
    return MARKDOWN_SPECIAL.sub(r"\\\g<0>", " ".join(text.split()))
