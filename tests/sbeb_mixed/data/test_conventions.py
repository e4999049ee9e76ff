"""Tables that look like NONMEM's are read as it documents, or the row that breaks that is named."""

import numpy as np
import pandas as pd
import pytest
from lab_tables import DOSED, IS_DOSE, STUDY, held_as, read

import sbeb

DOSING = ["TIME", "AMT"]


@pytest.fixture(params=["csv", "pandas"])
def held(request, tmp_path):
    return lambda table: held_as(request.param, table, tmp_path)


def changed(table, row, **cells):
    table = table.astype(dict.fromkeys(cells, object))
    table.loc[row, list(cells)] = list(cells.values())
    return table


def gaps(found):
    return np.isnan(found.data.observed[:, 0]).tolist()


@pytest.mark.parametrize("code", [2, 5, 7, 101, 10101])
def test_any_evid_but_zero_is_no_observation(held, code):
    found = read(held(changed(DOSED.drop(columns="AMT"), 0, EVID=code)))
    assert gaps(found) == IS_DOSE.tolist()


def test_a_flag_of_true_and_false_is_followed(held):
    assert gaps(read(held(STUDY.assign(MDV=IS_DOSE)))) == IS_DOSE.tolist()


@pytest.mark.parametrize("cell", ["dose", 1.5, -1])
def test_a_flag_that_is_no_code_is_refused(held, cell):
    with pytest.raises(sbeb.InputError, match=f"ow (4|6).*EVID is '{cell}'.*rename it"):
        read(held(changed(DOSED, 4, EVID=cell)))


@pytest.mark.parametrize("values", [np.linspace(-1, 1, 120), np.arange(120) % 10])
def test_evidence_is_no_flag_and_a_note_says_so(held, values):
    found = read(held(STUDY.rename(columns={"DV": "rt"}).assign(evid=values)), observed="rt")
    assert not any(gaps(found))
    assert "not taken for NONMEM's EVID" in found.noted


def test_amounts_mark_doses_beside_outcomes_that_are_mostly_zero(held):
    table = DOSED.drop(columns="EVID").assign(DV=1 * (STUDY.index % 12 == 1))
    assert gaps(read(held(table), DOSING)) == IS_DOSE.tolist()


def test_a_column_that_marked_no_rows_in_the_fit_marks_none_in_later_tables():
    choices = STUDY.rename(columns={"DV": "y"}).assign(y=STUDY.index % 3 > 0, amt=10 * IS_DOSE)
    fitted = read(choices, "amt", observed="y")
    assert gaps(read(choices[:4], like=fitted)) == [False] * 4


def test_one_dose_with_a_value_is_refused_and_the_remedy_works(held):
    table = changed(DOSED.drop(columns="EVID"), 4, DV=0.3)
    with pytest.raises(sbeb.InputError, match=r"ow (4|6).*AMT is not 0.*Add a column MDV"):
        read(held(table), DOSING)
    assert gaps(read(held(table.assign(MDV=1 * IS_DOSE)), DOSING)) == IS_DOSE.tolist()


@pytest.mark.parametrize("flags", [{}, {"MDV": 0}])
def test_doses_that_share_their_rows_with_values_are_fitted_with_a_warning(flags):
    found = read(STUDY.assign(AMT=100 * IS_DOSE, **flags), DOSING)
    assert not any(gaps(found))
    assert "Row 0 of the table: AMT is not 0" in found.warned


@pytest.mark.parametrize(
    "columns",
    [
        {"SS": 1 * IS_DOSE, "II": 12 * IS_DOSE},
        {"ADDL": 3 * IS_DOSE, "II": 12 * IS_DOSE},
        {"RATE": 50 * IS_DOSE},
        {"CMT": np.where(IS_DOSE, 1 + STUDY["ID"] % 2, 2)},
        {"DVID": [0, 1, 2, 1] * 30},
        {"EVID": 4 * IS_DOSE},
    ],
)
def test_a_column_that_changes_a_records_meaning_must_be_an_input(held, columns):
    table = held(DOSED.assign(**columns))
    warned = read(table, DOSING).warned
    assert all(f"'{name}'" in warned for name in columns)
    assert read(table, [*DOSING, *columns]).warned == ""


def test_such_names_mean_nothing_where_they_are_zero_or_there_are_no_doses():
    assert read(DOSED.assign(SS=0, RATE=0, II=0, CMT=2 - IS_DOSE), DOSING).warned == ""
    assert read(STUDY.assign(SS=1, rate=0.5, cmt=["good", "bad"] * 60)).warned == ""


def test_time_may_fall_only_at_a_reset_or_a_new_occasion(held):
    again = DOSED.assign(TIME=[0, 1] * 60, AMT=[100, 0] * 60, EVID=[1, 0] * 60, DV=STUDY["DV"])
    assert "ID 1 are out of order, as TIME falls from 1 to 0" in read(held(again), DOSING).warned
    assert read(held(again.assign(EVID=[1, 0, 4, 0] * 30)), [*DOSING, "EVID"]).warned == ""
    assert read(held(again.assign(OCC=[1, 1, 2, 2] * 30)), DOSING).warned == ""


@pytest.mark.parametrize("other", [np.arange(30.0).repeat(4) + 50, np.repeat([100, 200], 60)])
def test_a_weight_or_a_dose_does_not_excuse_reused_identifiers(other):
    stacked = STUDY.assign(ID=np.tile(np.arange(15).repeat(4), 2), other=other)
    assert "Row 60 of the table: ID 0 comes back" in read(stacked, ["TIME", "other"]).warned
    assert read(stacked.assign(TIME=stacked["TIME"] + 10 * (stacked.index >= 60))).warned == ""


def test_a_row_with_a_letter_before_its_number_is_no_unit_in_silence(held):
    with pytest.raises(sbeb.InputError, match=r"ow (2|4).*ID is 'C1'.*start it with #"):
        read(held(changed(STUDY, 2, ID="C1")))
    whole = STUDY.assign(ID=STUDY["ID"].astype(str).replace("7", "C7"))
    assert "'C7', which NONMEM may take for a comment" in read(held(whole)).warned
    numbered = changed(STUDY.reset_index(names="ROW"), 2, ROW="C2")
    assert "ROW is 'C2'" in read(held(numbered)).warned


def test_a_files_comments_are_passed_over_even_if_they_are_most_rows(tmp_path):
    changed(STUDY, 2, ID="#1").to_csv(tmp_path / "one.csv", index=False)
    assert len(read(tmp_path / "one.csv").data.observed) == 119
    table = STUDY.assign(ID=[f"#{i}" if i <= 20 else str(i) for i in STUDY["ID"]])
    table.to_csv(tmp_path / "most.csv", index=False)
    assert len(read(tmp_path / "most.csv").data.labels) == 10


def test_a_data_frame_has_no_comments():
    with pytest.raises(sbeb.InputError, match=r"Row 2.*A DataFrame has no comments"):
        read(changed(STUDY, 2, ID="#1"))


def test_names_with_a_hash_are_units_among_other_names(held):
    table = STUDY.assign(ID=[f"#{i}" if i <= 5 else f"site {i}" for i in STUDY["ID"]])
    assert len(read(held(table)).data.labels) == 30


def test_a_number_is_one_unit_however_it_is_spelled(held):
    table = STUDY.assign(ID=STUDY["ID"].astype(str))
    assert len(read(held(changed(table, 25, ID="7.0"))).data.labels) == 30


@pytest.mark.parametrize("name", ["{}", "P{:02}"])
def test_a_missing_identifier_is_no_unit(held, name):
    table = changed(STUDY.assign(ID=STUDY["ID"].map(name.format)), 5, ID="NA")
    with pytest.raises(sbeb.InputError, match=r"ow (5|7).*ID is 'NA', but needs a name"):
        read(held(table))


def test_namibia_is_a_unit(held):
    table = STUDY[:12].assign(ID=np.repeat(["DE", "NA", "FR"], 4))
    assert read(held(table)).data.labels == ["DE", "NA", "FR"]


def test_a_table_of_nonmems_may_repeat_its_title_and_header(tmp_path):
    header = " " + "".join(f"{name:<12}" for name in DOSED)
    lines = ["".join(f"{value:12.4E}" for value in row) for row in DOSED.to_numpy()]
    parts = ["TABLE NO.  1", header, *lines[:50], "TABLE NO.  2", header, *lines[50:]]
    (tmp_path / "sdtab1").write_text("\n".join(parts))
    found = read(tmp_path / "sdtab1", DOSING)
    assert found.data.labels == list(range(1, 31))
    np.testing.assert_equal(found.data.observed, read(DOSED).data.observed)


def test_a_row_of_only_gaps_is_left_out(tmp_path):
    table = pd.concat([STUDY, pd.DataFrame({"ID": [np.nan]})], ignore_index=True)
    table.to_csv(tmp_path / "r.csv", index=False, na_rep="NA")
    assert read(table).data.account == ("Rows left out: 1 as empty (row 120).",)
    assert read(tmp_path / "r.csv").data.account == ("Rows left out: 1 as empty (row 122).",)


def test_a_code_for_missing_beside_a_single_amount_is_named():
    table = DOSED.assign(AMT=DOSED["AMT"].replace(0, -99))
    assert "'AMT' is -99" in read(table, ["TIME", "AMT"]).warned
    assert not read(STUDY.assign(side=np.resize([-9, 9], len(STUDY))), "side").warned


def test_a_covariates_code_for_missing_is_not_to_be_emptied():
    table = STUDY.assign(WT=np.where(STUDY["ID"] == 3, -99, 50 + STUDY["ID"]))
    assert "fill it in, or drop those units" in read(table, covariates="WT").warned


@pytest.mark.parametrize("name", ["TIME", "AMT"])
def test_a_dose_with_no_time_or_amount_is_named(name):
    table = DOSED.astype({name: float})
    table.loc[4, name] = np.nan
    assert f"Row 4 of the table: {name} is empty in a dose" in read(table, ["TIME", "AMT"]).warned


def test_leading_zeros_get_a_note(tmp_path):
    table = STUDY.assign(ID=STUDY["ID"].map("{:03}".format), site=np.repeat(["02", "10"], 60))
    table.to_csv(tmp_path / "a.csv", index=False)
    noted = read(tmp_path / "a.csv", covariates="site").noted
    assert "site is read as a number, with one slope, though '02'" in noted
    changed(table, 25, ID="7").to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(sbeb.InputError, match="both '007' and '7'"):
        read(tmp_path / "a.csv")
