"""The rows under a header, as columns of text, before any is judged to be data."""

import io
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from sbeb.arrays import Array
from sbeb.data.tables.column import Column
from sbeb.data.tables.workbook import StoredNumber
from sbeb.errors import InputError

# pandas fills up a short row with empty cells, so each line gets this as a last one of its own.
END = "\x02"
SPARE_COLUMNS = 4  # beyond the header's, to see what a long row has there


@dataclass(frozen=True)
class Cells:
    columns: list[Column]  # with no titles yet
    lines: Array  # (rows,): where each starts in the file, from 1
    widths: Array  # (rows,): how many fields each has, as far as `columns` go

    @classmethod
    def of_text(cls, path: Path, text: str, delimiter: str, width: int, first_line: int) -> Self:
        """`width` is the header's."""
        import pandas as pd  # slow to import

        count = width + SPARE_COLUMNS
        ending = f"{delimiter}{END}\n"
        widest = delimiter.join([END] * count)  # a first line, which tells pandas of the columns
        marked = "".join([widest, "\n", text.replace("\n", ending), ending])
        try:
            frame = pd.read_csv(
                io.BytesIO(marked.encode()),
                sep=delimiter,
                usecols=range(count),
                index_col=False,
                dtype=object,
                na_filter=False,
                skipinitialspace=True,
                skip_blank_lines=False,
            )
        except pd.errors.ParserError as error:
            start = re.search(r"starting at row (\d+)", str(error))
            place = f"{path}, row {first_line + int(start[1]) - 1}" if start else path
            raise InputError(f"{place}: the rest cannot be read. Is a quote left open?") from None

        widths = np.full(len(frame), count)
        heights = np.ones(len(frame), int)  # a quoted cell may run over several lines
        columns = []
        for j in reversed(range(count)):
            codes, distinct = pd.factorize(frame.iloc[:, j].to_numpy())
            texts = distinct.tolist()
            if END in texts:
                place = texts.index(END)
                widths[codes == place] = j
                texts[place] = ""
            if END in "".join(texts):
                heights += np.array([text.count(ending) for text in texts])[codes]
                texts = [text.replace(ending, "\n") for text in texts]
            columns.append(Column("", _tidied(texts), codes))
        return cls(columns[::-1], first_line + heights.cumsum() - heights, widths)

    @classmethod
    def of_sheet(cls, rows: list[list[str]], width: int, first_line: int) -> Self:
        import pandas as pd  # slow to import

        frame = pd.DataFrame(rows, columns=range(width), dtype=object)
        columns = []
        for _, cells in frame.items():
            codes, texts = pd.factorize(cells.to_numpy())
            stored = [float(t) if isinstance(t, StoredNumber) else np.nan for t in texts]
            columns.append(Column("", _tidied(texts.tolist()), codes, np.array(stored, float)))
        return cls(columns, first_line + np.arange(len(rows)), np.full(len(rows), width))

    def row(self, index: int) -> list[str]:
        return [column.text(index) for column in self.columns[: self.widths[index]]]

    def are_blank(self, first_column: int = 0) -> Array:
        """(rows,): whether a row has nothing from that column on."""
        blank = np.ones(len(self.lines), bool)
        for column in self.columns[first_column:]:
            blank &= column.where({""})
        return blank

    def subset(self, rows: Array) -> Self:
        columns = [column.subset(rows) for column in self.columns]
        return type(self)(columns, self.lines[rows], self.widths[rows])


def _tidied(texts: list[str]) -> list[str]:
    """With single spaces between words, and none around them."""
    whole = "".join(texts)
    if whole.split() == [whole]:  # as in a column of numbers
        return texts
    return [" ".join(text.split()) for text in texts]
