"""Tables as labs have them: NONMEM's, spreadsheets', and other libraries'."""

import warnings

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
from scipy import stats

import sbeb
from sbeb import notes
from sbeb_mixed.data.layout import layout_of
from sbeb_mixed.data.table_data import TableData

RNG = np.random.default_rng(0)
CLEAN = pd.DataFrame({"ID": np.repeat(range(1, 31), 4), "TIME": np.tile([0, 1, 2, 4], 30)})
CLEAN = CLEAN.assign(DV=RNG.lognormal(2, 0.5, 120).round(3), WT=RNG.integers(50, 90, 30).repeat(4))
LINES = CLEAN.to_csv(index=False).splitlines()


def read(table, observed="DV", inputs="TIME"):
    """The data, and all that was said."""
    with notes.collected() as said, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        data = TableData.read(table, layout_of("ID", observed, inputs, "WT"))[0]
    return data, " ".join([*said, *(str(warning.message) for warning in caught)])


def written(lines, folder):
    (folder / "data.csv").write_text("\n".join(lines))
    return folder / "data.csv"


def assert_is(data, table):
    assert data.labels == table["ID"].unique().tolist()
    np.testing.assert_equal(
        np.c_[data.inputs[:, 0], data.observed], table[["TIME", "DV"]].to_numpy(float)
    )


@pytest.mark.parametrize(
    ("lines", "word"),
    [
        (
            [LINES[0], "# the first visit, in March", *LINES[1:], "#9,9,9,9"],
            "commented out are passed over: 2, 123.",
        ),
        (
            [f"C,{LINES[0]}", "C,1,0,0,50", *(f".,{line}" for line in LINES[1:])],
            "commented out are passed over: 2.",
        ),
        (["#" + LINES[0], *LINES[1:]], "#ID as id"),
        (
            ["ID TIME DV WT of the first study", *CLEAN.to_string(index=False).splitlines()],
            "spaces",
        ),
        (["I D,Time (h),DV [mg/L],WT", *LINES[1:]], "Time (h) as time"),
        ([LINES[0], ",h,mg/L,kg", *LINES[1:]], "row 2 is taken to give units"),
        ([*LINES, "Mean,,8.1,70", "SD,,3,9"], "row 122, 123 is taken for a total"),
    ],
)
def test_what_is_not_data_is_passed_over_with_a_note(lines, word, tmp_path):
    data, said = read(written(lines, tmp_path))
    assert_is(data, CLEAN)
    assert word in said


def test_names_that_only_look_like_comments_or_totals_are_units(tmp_path):
    data, said = read(written([LINES[0], *(f"#{line}" for line in LINES[1:])], tmp_path))
    assert (len(data.labels), said) == (30, "")
    assert read(written([*LINES, "SD,0,3,60"], tmp_path))[0].labels[-1] == "SD"


@pytest.mark.parametrize("flag", ["MDV", "evid", "AMT"])
@pytest.mark.parametrize("is_file", [False, True])
def test_a_dose_rows_placeholder_is_no_observation(flag, is_file, tmp_path):
    is_dose = (CLEAN["TIME"] == 0) | (CLEAN["ID"] == 30)
    table = CLEAN.assign(DV=CLEAN["DV"].mask(is_dose, 0).astype(object), **{flag: 1 * is_dose})
    table.loc[5, "DV"] = "."
    data, said = read(written(table.to_csv().splitlines(), tmp_path) if is_file else table)
    assert_is(data, CLEAN.assign(DV=CLEAN["DV"].mask(is_dose | (CLEAN.index == 5)))[:-4])
    for words in (
        f"where {flag} is not 0",
        "in 33 of them",
        "ID 30 has events but no",
        "'.' is read as",
    ):
        assert words in said


@pytest.mark.parametrize(
    ("column", "cell", "remedy"),
    [
        ("DV", "<0.5", "Values below a limit"),
        ("DV", "BLQ", "Values below a limit"),
        ("DV", "3.2 mg", "the number alone"),
        ("DV", "#DIV/0!", "a formula"),
        ("TIME", "08:30", "time elapsed"),
    ],
)
@pytest.mark.parametrize("is_file", [False, True])
def test_the_remedy_suits_the_fault(column, cell, remedy, is_file, tmp_path):
    table = CLEAN.astype(object)
    table.loc[7, column] = cell
    table = written(table.to_csv(index=False).splitlines(), tmp_path) if is_file else table
    with pytest.raises(
        sbeb.InputError, match=f"{'row 9' if is_file else 'Row 7'}.*{column}.*{remedy}"
    ) as error:
        read(table)
    assert "empty" not in str(error.value)


def test_clock_times_are_not_taken_for_categories():
    with pytest.raises(sbeb.InputError, match="'TIME' is '08:00', a time or date"):
        read(CLEAN.assign(TIME=[f"{8 + t:02}:00" for t in CLEAN["TIME"]]))


@pytest.mark.parametrize(("column", "code"), [("DV", -99), ("TIME", -9), ("WT", 999), ("ID", -99)])
def test_a_code_for_missing_is_named_in_any_column(column, code):
    table = CLEAN.copy()
    table.loc[8:11, column] = code
    assert f"Row 8 of the table: '{column}' is {code}" in read(table)[1].replace("'-99'", "-99")


def test_copied_rows_and_reused_names_are_told_from_honest_repeats():
    assert (
        "is a duplicate of row 6" in read(pd.concat([CLEAN[:7], CLEAN[6:]], ignore_index=True))[1]
    )
    counts = CLEAN.assign(DV=RNG.poisson(2, 120), TIME=0)
    assert "duplicate" in read(counts.loc[counts.index.repeat(2)])[1]
    stacked = CLEAN.assign(ID=CLEAN["ID"] % 15, WT=1)
    assert "Row 60 of the table: ID 1 comes back" in read(stacked)[1]
    sessions = stacked.assign(session=stacked.index // 60)
    for table, inputs in [
        (counts, "TIME"),
        (CLEAN.sort_values("TIME"), "TIME"),
        (sessions, "session"),
    ]:
        assert read(table, inputs=inputs)[1] == ""


@pytest.fixture
def book(tmp_path):
    CLEAN.to_excel(tmp_path / "data.xlsx", sheet_name="data", index=False)
    return openpyxl.load_workbook(tmp_path / "data.xlsx")


@pytest.mark.parametrize("cell", ["#REF!", "=2+3"])
def test_a_failed_formula_is_no_gap(cell, book, tmp_path):
    book["data"]["C9"] = cell
    book.save(tmp_path / "data.xlsx")
    with pytest.raises(sbeb.InputError, match=r"row 9: DV is .*formula"):
        read(tmp_path / "data.xlsx")


def test_hidden_sheets_side_notes_and_merged_cells_change_nothing(book, tmp_path):
    old, sheet = book.copy_worksheet(book["data"]), book["data"]
    old["C2"], old.sheet_state, sheet["G5"], sheet["H5"] = 0, "hidden", "check this", "=1/0"
    book.move_sheet(old, -1)
    book.active = 1
    for cells in ("A2:A5", "B2:B3", "C4:C5"):
        sheet.merge_cells(cells)
    book.save(tmp_path / "data.xlsx")
    expected = CLEAN.copy()
    expected.loc[1, "TIME"], expected.loc[3, "DV"] = 0, np.nan  # one measurement does not make two
    assert_is(read(tmp_path / "data.xlsx")[0], expected)


def test_polars_frames_keep_their_names_in_every_argument():
    table = pl.DataFrame(CLEAN.to_dict("list"))
    assert_is(read(table.lazy())[0], CLEAN)
    x = RNG.normal([0, 5], 1, (40, 2))
    arms = pl.DataFrame({"arm": pl.Series(["old", "new"] * 20, dtype=pl.Enum(["old", "new"]))})
    fit = sbeb.fit(
        lambda a, b, rng: pl.DataFrame({"v": rng.normal(b[:, 0]), "u": rng.normal(a[:, 0])}),
        lambda count, rng: pl.DataFrame(
            {"a": rng.normal(0, 4, count), "b": rng.normal(0, 4, count)}
        ),
        pl.DataFrame({"u": x[:, 0], "v": x[:, 1]}),
        covariates=arms,
        rounds=2,
        simulations=300,
    )
    assert "arm[new]" in set(fit.population_table()["term"])
    swapped = pl.DataFrame({"v": x[:, 1], "u": x[:, 0]})
    np.testing.assert_allclose(fit.posterior_mean(swapped, covariates=arms), fit.posterior_mean())
    assert fit.posterior_mean().mean(0) == pytest.approx([0, 5], abs=0.7)


def test_a_column_with_a_slash_can_be_written_to_netcdf(tmp_path):
    fit = sbeb.fit_table(
        lambda z, rows, rng: rng.normal(z, 3, rows.shape),
        stats.norm(8, 4),
        CLEAN.rename(columns={"DV": "conc mg/L"}),
        unit="ID",
        observed="conc mg/L",
        rounds=0,
        simulations=60,
        steps=5,
    )
    exported = fit.to_arviz(5)
    exported.to_netcdf(tmp_path / "fit.nc")
    assert exported["observed_data"]["conc mg per L"].values.tolist() == CLEAN["DV"].tolist()


def test_a_limit_that_a_space_splits_in_two_leads_to_the_recipe(tmp_path):
    lines = [line.replace(",", " ") for line in LINES]
    lines[40] = "10 4 < 0.5 70"
    with pytest.raises(sbeb.InputError, match=r"row 41.*Values below a limit"):
        read(written(lines, tmp_path))
