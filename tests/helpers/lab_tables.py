"""A small study in each form that a lab may hold it in, and a way to read it without fitting."""

import warnings
import zipfile
from typing import NamedTuple

import numpy as np
import pandas as pd
import polars as pl

from sbeb import notes
from sbeb_mixed.data.layout import layout_of
from sbeb_mixed.data.table_data import TableData

STUDY = pd.DataFrame({"ID": np.repeat(range(1, 31), 4), "TIME": np.tile([0, 1, 2, 4], 30)})
STUDY["DV"] = np.random.default_rng(0).normal(5, 1, 120).round(3)
IS_DOSE = STUDY["TIME"] == 0
DOSED = STUDY.assign(AMT=100 * IS_DOSE, EVID=1 * IS_DOSE, DV=STUDY["DV"].mask(IS_DOSE, 0))
SOURCES = ("csv", "xlsx", "ods", "dta", "pandas", "polars")
SPACES = {
    **{
        name: f"urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"
        for name in ("office", "table", "text")
    },
    "calcext": "urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0",
}


class Read(NamedTuple):
    data: TableData
    covariates: pd.DataFrame
    noted: str
    warned: str

    def input(self, name):
        return self.data.input_column(name).tolist()


def read(table, inputs="TIME", covariates=None, observed="DV", like=None):
    """`like` is an earlier `Read`, whose types it takes."""
    layout = like.data.layout if like else layout_of("ID", observed, inputs, covariates)
    with notes.collected() as said, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        data, known = TableData.read(table, layout)
    return Read(data, known, " ".join(said), " ".join(str(w.message) for w in caught))


def held_as(source, table, folder):
    path = folder / f"study.{source}"
    if source == "pandas":
        return table
    if source == "polars":
        cells = table.astype(object).where(table.notna(), None)
        return pl.DataFrame(cells.to_dict("list"), strict=False)
    if source == "csv":
        table.to_csv(path, index=False)
    elif source == "xlsx":
        table.to_excel(path, index=False)
    elif source == "dta":
        table.to_stata(path, write_index=False, version=118)
    else:
        write_ods(path, [list(map(ods_cell, row)) for row in ods_rows(table)])
    return path


def ods_rows(table):
    return [list(table.columns), *table.astype(object).to_numpy().tolist()]


def ods_cell(value, attributes=""):
    if pd.isna(value):
        return "<table:table-cell/>"
    kind = 'string"' if isinstance(value, str) else f'float" office:value="{float(value)}"'
    start = f'<table:table-cell {attributes} office:value-type="{kind}>'
    return f"{start}<text:p>{value}</text:p></table:table-cell>"


def write_ods(path, rows):
    """`rows` have each cell's XML."""
    spaces = " ".join(f'xmlns:{name}="{urn}"' for name, urn in SPACES.items())
    body = "".join(f"<table:table-row>{''.join(cells)}</table:table-row>" for cells in rows)
    sheet = (
        f'<office:spreadsheet><table:table table:name="a">{body}</table:table></office:spreadsheet>'
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body>{sheet}</office:body>"
            "</office:document-content>",
        )
    return path
