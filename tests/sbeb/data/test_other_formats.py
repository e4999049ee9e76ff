"""Workbooks other than xlsx, statistics packages' files, and what is no table."""

import gzip
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from lab_tables import DOSED, STUDY, ods_cell, ods_rows, read, write_ods

from sbeb.errors import InputError

FORMULA = '<table:table-cell table:formula="of:=1/0"'
SHOWN = "<text:p>{}</text:p></table:table-cell>"
ERROR = f'{FORMULA} office:value-type="string" office:string-value="" calcext:value-type="error">'


def ods_cells():
    return [list(map(ods_cell, row)) for row in ods_rows(STUDY)]


@pytest.mark.parametrize(
    "cell", [ERROR + SHOWN.format("#DIV/0!"), ERROR + SHOWN.format("Err:502"), f"{FORMULA}/>"]
)
def test_a_failed_formula_in_ods_is_no_gap(cell, tmp_path):
    rows = ods_cells()
    rows[5] = [ods_cell(2, 'table:number-columns-repeated="2"'), cell]
    with pytest.raises(InputError, match=r"row 6: DV is .*a formula"):
        read(write_ods(tmp_path / "a.ods", rows))


def test_in_ods_a_formula_may_give_nothing_and_cells_may_be_merged(tmp_path):
    rows = ods_cells()
    rows[1][2] = f"{FORMULA}>{SHOWN.format('')}"
    rows[1][0] = ods_cell(1, 'table:number-rows-spanned="4"')
    for cells in rows[2:5]:
        cells[0] = "<table:covered-table-cell/>"
    data = read(write_ods(tmp_path / "a.ods", rows)).data
    assert data.lengths.tolist() == [4] * 30
    np.testing.assert_equal(data.observed[:2, 0], [np.nan, STUDY["DV"][1]])


def test_a_failed_formula_in_xls_is_no_gap():
    with pytest.raises(InputError, match="row 5: DV is '#DIV/0!'"):
        read(Path(__file__).with_name("failed_formula.xls"))


def test_statas_labels_are_levels_and_their_numbers_stay(tmp_path):
    table = DOSED.assign(arm=1 + STUDY["ID"] % 2, age=np.where(STUDY["ID"] == 1, 99, 40))
    labels = {"arm": {1: "placebo", 2: "drug"}, "EVID": {0: "sample", 1: "dose"}, "age": {99: "?"}}
    table.to_stata(tmp_path / "a.dta", write_index=False, value_labels=labels)
    found = read(tmp_path / "a.dta", ["arm", "age"])
    assert found.data.layout.levels == {"arm": ["placebo", "drug"], "age": [40, 99]}
    np.testing.assert_equal(found.data.observed, read(DOSED).data.observed)


@pytest.mark.parametrize(
    ("name", "start", "remedy"),
    [
        ("a.sav", b"$FL2@(#) SPSS DATA FILE", "SPSS file.*pip install pyreadstat"),
        ("a.sas7bdat", bytes(12) + b"\xc2\xea\x81\x60", "SAS file.*pandas.read_sas"),
        ("a.csv", b"PAR1\x15\x04", "pandas.read_parquet"),
        ("a.RDS", gzip.compress(b"X\n", mtime=0), "rdata.read_rds"),
        ("a.json", b'[{"ID": 1}]', "pandas.read_json"),
        ("a.csv", b"1,0,5.5\n1,1,4.5\n", "add a first line with the columns' names"),
    ],
)
def test_a_file_that_cannot_be_read_gets_its_own_remedy(name, start, remedy, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    (tmp_path / name).write_bytes(start)
    with pytest.raises(InputError, match=remedy):
        read(tmp_path / name)


def test_a_folder_is_called_one(tmp_path):
    with pytest.raises(InputError, match=r"is a folder.*pandas\.concat"):
        read(tmp_path)


def test_a_wide_table_is_told_to_be_long(tmp_path):
    wide = STUDY.pivot(index="TIME", columns="ID", values="DV").add_prefix("A")
    (tmp_path / "plate.csv").write_text("Reading,DV\n\n" + wide.to_csv())
    with pytest.raises(InputError, match=r"row 3: .* It has TIME, A1.*must be long.*melt"):
        read(tmp_path / "plate.csv")
    with pytest.raises(InputError, match="must be long"):
        read(pd.DataFrame(wide))


def labelled(folder, table, **labels):
    table.to_stata(folder / "a.dta", write_index=False, value_labels=labels, version=118)
    return folder / "a.dta"


@pytest.mark.parametrize("codes", [{"no": 1, "yes": 2}, {"yes": 1, "no": 2}, {"no": 0, "yes": 1}])
def test_labels_of_yes_and_no_are_1_and_0_whatever_their_codes(codes, tmp_path):
    words = STUDY.assign(fed=np.where(STUDY["ID"] % 2, "yes", "no"))
    labels = {code: word for word, code in codes.items()}
    path = labelled(tmp_path, words.assign(fed=words["fed"].map(codes)), fed=labels)
    fitted = read(words, "fed")
    for found in (read(path, "fed"), read(path, like=fitted)):
        assert found.data.inputs[:, 0].tolist() == (STUDY["ID"] % 2).tolist()
    assert read(path, observed="fed").data.observed[:, 0].tolist() == (STUDY["ID"] % 2).tolist()


def test_yes_and_no_are_never_set_beside_1_and_2():
    words = STUDY.assign(fed=np.where(STUDY["ID"] % 2, "yes", "no"))
    numbers = STUDY.assign(fed=1 + STUDY["ID"] % 2)
    for role in ({"inputs": "fed"}, {"covariates": "fed"}, {"observed": "fed"}):
        with pytest.raises(InputError, match=r"fed is '2', but the fit read .* yes \(1\)"):
            read(numbers, like=read(words, **role))
    with pytest.raises(InputError, match="fed is 'yes', but in the fit it has the numbers 1, 2"):
        read(words, like=read(numbers, "fed"))


def test_nonmems_codes_keep_their_numbers_under_labels(tmp_path):
    found = read(labelled(tmp_path, DOSED, EVID={0: "sample", 1: "dose"}), "EVID")
    assert found.data.inputs[:, 0].tolist() == DOSED["EVID"].tolist()
    assert "0 is 'sample', 1 is 'dose'" in found.noted


def test_a_label_that_is_fitted_as_its_number_is_named(tmp_path):
    table = STUDY.assign(DV=np.resize([1, 2, 3, 9], len(STUDY)))
    assert "9 is 'refused'" in read(labelled(tmp_path, table, DV={9: "refused"})).noted


def test_a_statistics_packages_rows_can_be_commented_out(tmp_path):
    table = STUDY.astype({"ID": str})
    table.loc[2, "ID"] = "#1"
    found = read(labelled(tmp_path, table))
    assert found.data.lengths[0] == 3
    assert "1 as commented out (row 3)" in " ".join(found.data.account)
