"""Files that are neither text nor workbooks: those of Stata, SPSS and SAS, and what to do with
the others. Their content tells them apart, since files are often misnamed.
"""

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sbeb.arrays import Array
from sbeb.data.tables.column import Column
from sbeb.data.tables.frame_table import column_of, frame_rows
from sbeb.data.tables.numbers import are_truths
from sbeb.data.tables.table import LeftOut
from sbeb.errors import InputError

STATA = "Stata"
SPSS = "SPSS"
SAS = "SAS"
SAS_TRANSPORT = "SAS transport"
PACKAGES = (STATA, SPSS, SAS, SAS_TRANSPORT)


class Kind(NamedTuple):
    name: str
    start: bytes  # a pattern
    reader: str


KINDS = (
    Kind(STATA, rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01", "pandas.read_stata"),
    Kind(SPSS, rb"\$FL[23]@\(#\)", "pandas.read_spss"),
    Kind(SAS, rb"\0{12}\xc2\xea\x81\x60", "pandas.read_sas"),
    Kind(SAS_TRANSPORT, rb"HEADER RECORD\*{7}LIB", "pyreadstat.read_xport"),
    Kind("Parquet", rb"PAR1[\x00-\x1f]", "pandas.read_parquet"),
    Kind("Feather", rb"ARROW1\0|FEA1[\x00-\x1f]", "pandas.read_feather"),
    Kind("MATLAB", rb"MATLAB \d\.\d MAT-file", "scipy.io.loadmat"),
    Kind("HDF5", rb"\x89HDF", "pandas.read_hdf or h5py"),
    Kind("SQLite", rb"SQLite format 3\0", "pandas.read_sql"),
    Kind("NumPy", rb"\x93NUMPY", "numpy.load"),
    Kind("pickle", rb"\x80[\x02-\x05]", "pandas.read_pickle"),
)
# R's files are compressed as any other may be, and a CSV file's title may be a line of JSON.
R_START = rb"\x1f\x8b|BZh\d|\xfd7zXZ|(RD[AX]\d\n)?[AX]\n"
JSON = Kind("JSON", rb"(\xef\xbb\xbf)?\s*[\[{]", "pandas.read_json")
BY_SUFFIX = {
    ".rds": Kind("R", R_START, "rdata.read_rds"),
    ".rda": Kind("R", R_START, "rdata.read_rda"),
    ".rdata": Kind("R", R_START, "rdata.read_rda"),
    ".json": JSON,
    ".jsonl": JSON,
}
THEN = "Then pass the DataFrame to sbeb.fit_table, or save it as CSV."


def require_one_file(path: Path) -> None:
    if path.is_dir() or (not path.exists() and "*" in path.name):
        kind = "folder" if path.is_dir() else "pattern"
        raise InputError(
            f"{path}: this is a {kind}, and sbeb reads one table. If each unit has a file, join "
            "them with a column that names it: pandas.concat([pandas.read_csv(f).assign(file="
            f"f.stem) for f in sorted(Path(folder).glob('*.csv'))], ignore_index=True). {THEN}"
        )


def package_of(path: Path) -> Kind | None:
    """The statistics package whose file it is, if any. Other kinds that it knows are refused."""
    with path.open("rb") as file:
        start = file.read(256)
    suffix = path.suffix.lower()
    kinds = [*KINDS, BY_SUFFIX[suffix]] if suffix in BY_SUFFIX else KINDS
    kind = next((kind for kind in kinds if re.match(kind.start, start)), None)
    if kind is not None and kind.name not in PACKAGES:
        raise InputError(f"{path}: sbeb reads no {kind.name} files. Use {kind.reader}. {THEN}")
    return kind


def package_columns(
    path: Path, kind: Kind, code_page: str | None
) -> tuple[list[Column], Array, LeftOut]:
    """And their rows' numbers, from 1, and the rows that are no data."""
    try:
        values, labelled = _frames(path, kind)
    except ImportError:  # only SPSS's reader needs another library
        raise InputError(
            f"{path}: this is an {kind.name} file. Run `pip install pyreadstat`, which "
            f"{kind.reader} needs, and it will be read; or save it as CSV."
        ) from None
    except Exception as error:  # each reader has errors of its own for a damaged file
        raise InputError(
            f"{path}: pandas cannot read this {kind.name} file ({error}). Try {kind.reader} "
            f"yourself. {THEN}"
        ) from None
    values.index = labelled.index = np.arange(len(values)) + 1
    values, left_out = frame_rows(values, code_page)
    labelled = labelled.loc[values.index]
    columns = []
    for title in values:
        column = column_of(str(title), values[title], code_page)
        if labelled[title].dtype.name == "category":
            column = _with_labels(column, labelled[title])
        columns.append(column)
    return columns, values.index.to_numpy(), left_out


def _frames(path: Path, kind: Kind) -> tuple[Any, Any]:
    """With the values as they are stored, and with their labels in their place."""
    import pandas as pd

    if kind.name == STATA:
        return pd.read_stata(path, convert_categoricals=False), pd.read_stata(path)
    if kind.name == SPSS:
        return pd.read_spss(path, convert_categoricals=False), pd.read_spss(path)
    form: Any = "sas7bdat" if kind.name == SAS else "xport"
    frame = pd.read_sas(path, format=form, encoding=None)
    return frame, frame


def _with_labels(values: Column, labels: Any) -> Column:
    """If all values have one, they are categories in the order of their numbers, which stay for a
    column that must be numbers. Yes and no are 1 and 0 in any source, whatever their codes here.
    """
    named = column_of(values.title, labels, None)
    numbers = values.parsed(".")
    if np.isnan(numbers).all():
        return values
    stored = np.full(len(named.texts), np.nan)
    stored[named.codes] = numbers
    is_label = np.isnan(named.stored) & ~np.isnan(stored)
    meanings = {float(stored[i]): named.texts[i] for i in np.argsort(stored) if is_label[i]}
    column = values  # if only some values have labels, such as 99 for "refused"
    if np.isnan(named.stored).all():
        if are_truths(meanings.values()):
            return Column(values.title, named.texts, named.codes)
        order = [label for label in meanings.values() if label]
        column = Column(values.title, named.texts, named.codes, stored, order)
    column.labels = meanings
    return column
