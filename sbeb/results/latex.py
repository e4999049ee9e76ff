"""A table of scores in LaTeX, set so that it fits the text of a page. It needs only booktabs.

Widths are estimated from Computer Modern's, in ems of the document's text.
"""

import math
import unicodedata
from dataclasses import dataclass

from sbeb.results.manuscript import Cell, Column, ScoreTable

PAGE = 32.4  # the text of `article` at 12 points, which holds fewer ems than at 10 or 11
ESCAPES = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
ESCAPES |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
ESCAPES |= {character: "\\" + character for character in "&%$#_{}"}
# At the start of a row, these would be read as part of the \\ before it.
ESCAPES |= {character: "{" + character + "}" for character in "[]*"}
SYMBOLS = {"±": r"\pm", "†": r"^\dagger", "≤": r"\leq", "≥": r"\geq", "≈": r"\approx"}
SYMBOLS |= {"∞": r"\infty", "≠": r"\neq", "\N{MINUS SIGN}": "-", "√": r"\surd"}
GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
WIDTHS = dict.fromkeys(" .,:;'!|[]fijl", 0.31) | dict.fromkeys("()-rstI", 0.39)
WIDTHS |= dict.fromkeys("mw±%&=+<>#@", 0.8) | dict.fromkeys("MW", 1.0)
WIDTHS |= dict.fromkeys("0123456789", 0.5)
CAPITAL = 0.75  # the width of any other capital
LETTER = 0.54  # and of any other character
BOLD = 1.15  # times as wide as plain text


@dataclass(frozen=True)
class Layout:
    size: str
    scale: float  # of its letters, to the document's
    gap: float  # between two columns, in its own ems
    wraps_headings: bool
    stacks_errors: bool


# From the most to the least comfortable. The first that fits is taken.
LAYOUTS = (
    Layout(r"\normalsize", 1.0, 1.2, wraps_headings=False, stacks_errors=False),
    Layout(r"\small", 0.94, 0.9, wraps_headings=True, stacks_errors=False),
    Layout(r"\small", 0.94, 0.9, wraps_headings=True, stacks_errors=True),
    Layout(r"\footnotesize", 0.86, 0.7, wraps_headings=True, stacks_errors=True),
)


def latex(table: ScoreTable) -> str:
    """What does not fit beside the rest goes into further tables below it."""
    layout, blocks = _arranged(table)
    lines = [r"% Needs \usepackage{booktabs}", r"\begingroup" + layout.size]
    lines.append(rf"\setlength{{\tabcolsep}}{{{layout.gap / 2:g}em}}")
    for block in blocks:
        lines += [r"\noindent", *_tabular(table.keys, block, layout), r"\par\medskip"]
    if table.note:
        lines.append(rf"\noindent{{\footnotesize {escaped(table.note)}\par}}")
    return "\n".join([*lines, r"\endgroup"]) + "\n"


def _arranged(table: ScoreTable) -> tuple[Layout, list[list[Column]]]:
    """In one block if any layout allows; or else with the published values apart; or else split."""
    keys = table.keys
    for blocks in ([[*table.scores, *table.published]], [table.scores, table.published]):
        for layout in LAYOUTS:
            if all(_fits([*keys, *block], layout) for block in blocks):
                return layout, blocks
    tightest = LAYOUTS[-1]
    return tightest, _split(keys, table.scores, tightest) + _split(keys, table.published, tightest)


def escaped(text: str) -> str:
    r"""
    >>> print(escaped("5% of λ_1"))
    5\% of $\lambda$\_1
    """
    return "".join(map(_escaped_character, " ".join(text.split())))


def _escaped_character(character: str) -> str:
    if character in GREEK:
        name = unicodedata.name(character).split()[-1].lower().replace("lamda", "lambda")
        return f"$\\{name.capitalize() if character.isupper() else name}$"
    if character in SYMBOLS:
        return f"${SYMBOLS[character]}$"
    return ESCAPES.get(character, character)


def _split(keys: list[Column], columns: list[Column], layout: Layout) -> list[list[Column]]:
    """Into the fewest blocks that fit, of about one size."""
    for count in range(1, len(columns)):
        size = math.ceil(len(columns) / count)
        blocks = [columns[start : start + size] for start in range(0, len(columns), size)]
        if all(_fits([*keys, *block], layout) for block in blocks):
            return blocks
    return [[column] for column in columns]


def _tabular(keys: list[Column], scores: list[Column], layout: Layout) -> list[str]:
    headings = [escaped(column.heading) for column in keys]
    headings += [_heading(column, layout) for column in scores]
    alignment = "l" * len(keys) + "r" * len(scores)
    lines = [rf"\begin{{tabular}}{{@{{}}{alignment}@{{}}}}", r"\toprule", _row(headings)]
    lines.append(r"\midrule")
    for cells in zip(*(column.cells for column in [*keys, *scores]), strict=True):
        lines.append(_row([_cell(cell, layout) for cell in cells]))
        if layout.stacks_errors and any(cell.error for cell in cells):
            errors = [rf"{{\scriptsize$\pm${cell.error}}}" if cell.error else "" for cell in cells]
            lines[-1] += "[-0.4ex]"
            lines.append(_row(errors) + "[0.3ex]")
    return [*lines, r"\bottomrule", r"\end{tabular}"]


def _row(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _heading(column: Column, layout: Layout) -> str:
    width = _column_width(column, layout)
    if _width(column.heading) <= width:
        return escaped(column.heading)
    return rf"\parbox[b]{{{width:.1f}em}}{{\raggedleft\strut {escaped(column.heading)}\strut}}"


def _cell(cell: Cell, layout: Layout) -> str:
    text = rf"\textbf{{{escaped(cell.text)}}}" if cell.is_best else escaped(cell.text)
    if cell.error and not layout.stacks_errors:
        return rf"{text} $\pm$ {cell.error}"
    return text


def _fits(columns: list[Column], layout: Layout) -> bool:
    total = sum(_column_width(column, layout) for column in columns)
    return layout.scale * (total + layout.gap * (len(columns) - 1)) <= PAGE


def _column_width(column: Column, layout: Layout) -> float:
    parts = column.heading.split() if layout.wraps_headings else [column.heading]
    widths = [_width(part) for part in parts]
    for cell in column.cells:
        mean = _width(cell.text) * (BOLD if cell.is_best else 1)
        if layout.stacks_errors:
            widths += [mean, 0.9 * _width(f"±{cell.error}")]
        elif cell.error:
            widths.append(mean + _width(f" ± {cell.error}"))
        else:
            widths.append(mean)
    return max(widths, default=0)


def _width(text: str) -> float:
    return sum(map(_character_width, text))


def _character_width(character: str) -> float:
    if character in WIDTHS:
        return WIDTHS[character]
    return CAPITAL if character.isupper() else LETTER
