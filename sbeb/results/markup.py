"""Tables as Markdown and HTML, with every cell escaped."""

import html
import re

import pandas as pd

from sbeb.results.manuscript import Cell, ScoreTable

MARKDOWN_SPECIAL = re.compile(r"[\\`*\[\]|<>&$~]|(?<![^\W_])_|_(?![^\W_])")
STYLE = (
    "body{font:15px sans-serif;margin:2em}table{border-collapse:collapse}"
    "td,th{padding:.3em .8em;text-align:left;border-bottom:1px solid #ccc}"
)


def score_markdown(table: ScoreTable) -> str:
    def written(cell: Cell) -> str:
        text = f"**{_escaped(cell.text)}**" if cell.is_best else _escaped(cell.text)
        return f"{text} ± {cell.error}" if cell.error else text

    rows = [[_escaped(column.heading) for column in table.columns]]
    rows.append(["---"] * len(table.keys) + ["---:"] * (len(table.columns) - len(table.keys)))
    rows += [[written(cell) for cell in cells] for cells in _rows_of(table)]
    text = _markdown(rows)
    if table.note:
        text += f"\n{_escaped(table.note)}\n"
    return text


def markdown(table: pd.DataFrame) -> str:
    headings, *rows = [[_escaped(cell) for cell in row] for row in _texts_of(table)]
    return _markdown([headings, ["---"] * len(headings), *rows])


def score_page(title: str, table: ScoreTable) -> str:
    def written(cell: Cell) -> str:
        text = f"<b>{html.escape(cell.text)}</b>" if cell.is_best else html.escape(cell.text)
        return f"{text} ± {cell.error}" if cell.error else text

    headings = [html.escape(column.heading) for column in table.columns]
    rows = [[written(cell) for cell in cells] for cells in _rows_of(table)]
    return _page(title, headings, rows, table.note)


def html_page(title: str, table: pd.DataFrame, note: str = "") -> str:
    headings, *rows = [[html.escape(cell) for cell in row] for row in _texts_of(table)]
    return _page(title, headings, rows, note)


def _texts_of(table: pd.DataFrame) -> list[list[str]]:
    """The headings, and then each row."""

    def text(cell: object) -> str:
        if pd.isna([cell])[0]:
            return ""
        return f"{cell:.4g}" if isinstance(cell, float) else str(cell)

    return [[text(cell) for cell in row] for row in [table.columns, *table.astype(object).values]]


def _escaped(text: str) -> str:
    return MARKDOWN_SPECIAL.sub(r"\\\g<0>", " ".join(text.split()))


def _markdown(rows: list[list[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def _rows_of(table: ScoreTable) -> list[tuple[Cell, ...]]:
    return list(zip(*(column.cells for column in table.columns), strict=True))


def _page(title: str, headings: list[str], rows: list[list[str]], note: str) -> str:
    lines = ["".join(f"<th>{heading}</th>" for heading in headings)]
    lines += ["".join(f"<td>{cell}</td>" for cell in row) for row in rows]
    return (
        f'<!doctype html><meta charset="utf-8"><title>{html.escape(title)}</title>'
        f"<style>{STYLE}</style><h2>{html.escape(title)}</h2><table>\n"
        + "\n".join(f"<tr>{line}</tr>" for line in lines)
        + f"\n</table><p>{html.escape(note)}</p>\n"
    )
