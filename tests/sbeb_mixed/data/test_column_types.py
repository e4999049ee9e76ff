"""A column has one type whatever it came from, and a fit reads later tables with its own."""

import pickle

import numpy as np
import pandas as pd
import pytest
from lab_tables import SOURCES, STUDY, held_as, read
from scipy import stats

import sbeb
from sbeb_mixed.data.rows import Rows


@pytest.fixture(params=SOURCES)
def held(request, tmp_path):
    return lambda table: held_as(request.param, table, tmp_path)


def by_unit(*values):
    return np.resize(np.array(values, object), 30).repeat(4).tolist()


@pytest.mark.parametrize(
    ("cells", "meant"),
    [
        (["yes", "no"], [1, 0]),
        (["TRUE", "FALSE"], [1, 0]),
        (["F", "N"], ["F", "N"]),
        (["AA", "AA", "AA", "AA", "Aa", "aa"], ["AA", "AA", "AA", "AA", "Aa", "aa"]),
        (["A", "a", "B", "b"], ["A", "a", "B", "b"]),
        (["Male", "male", "Male", "Female"], ["Male", "Male", "Male", "Female"]),
        (["car"] * 5 + ["CAR", "bus"], ["car"] * 6 + ["bus"]),
        (["Na", "K"], ["Na", "K"]),
        (["caf\u00e9", "cafe\u0301", "bar"], ["caf\u00e9", "caf\u00e9", "bar"]),
    ],
)
def test_every_source_gives_an_input_and_a_covariate_the_same_values(held, cells, meant):
    found = read(held(STUDY.assign(x=by_unit(*cells))), "x", "x")
    assert found.input("x") == by_unit(*meant)
    assert found.covariates["x"].tolist() == by_unit(*meant)[::4]
    assert found.data.labels == list(range(1, 31))


def test_a_mark_for_missing_is_a_gap_among_text_and_numbers(held):
    table = STUDY.assign(arm=["drug", "NA", "placebo", "."] * 30, x=["1.5", "NA", "2", "-"] * 30)
    found = read(held(table), ["arm", "x"])
    assert found.input("arm")[:4] == ["drug", "", "placebo", ""]
    np.testing.assert_equal(found.input("x")[:4], [1.5, np.nan, 2, np.nan])


def test_a_dataframes_na_among_codes_stays_a_level():
    found = read(STUDY.assign(region=by_unit("NA", "EU")), covariates="region")
    assert found.covariates["region"][:2].tolist() == ["NA", "EU"]


@pytest.mark.parametrize("order", [["10", "0", "5"], [10, 0, 5], ["placebo", "5", "10"]])
def test_a_categorical_keeps_its_order(order):
    table = STUDY.assign(arm=pd.Categorical(order * 40, order))
    rows = read(table, "arm").data.inputs_of(np.array([0]))
    assert rows.levels("arm") == (order if "placebo" in order else [10, 0, 5])
    assert rows.codes("arm").tolist() == [[0, 1, 2, 0]]


def test_a_dataframes_few_numbers_as_text_are_a_covariates_levels():
    found = read(STUDY.assign(site=by_unit("1", "2", "3")), covariates="site")
    assert found.data.layout.covariate_texts == {"site": ["1", "2", "3"]}


def test_a_word_among_numbers_is_refused_with_a_remedy_that_works(held):
    with pytest.raises(sbeb.InputError, match=r"arm is 'placebo'.*start each name with a letter"):
        read(held(STUDY.assign(arm=by_unit("5", "10", "placebo"))), "arm")
    mended = read(held(STUDY.assign(arm=by_unit("d5", "d10", "placebo"))), "arm")
    assert mended.data.layout.texts == {"arm": ["d10", "d5", "placebo"]}


def test_a_later_table_is_read_with_the_fits_types(held):
    first = STUDY.assign(
        arm=pd.Categorical(by_unit("placebo", "5", "10"), ["placebo", "5", "10"]),
        site=pd.Categorical(by_unit("01", "02")),
        sex=by_unit("M", "F"),
        smoker=by_unit(True, False),
    )
    fitted = read(first, "arm", ["site", "sex", "smoker"])
    later = STUDY[:8].assign(arm=[10] * 4 + [5] * 4, site=2, sex="F", smoker="yes")
    found = read(held(later), like=fitted)
    assert found.data.inputs[::4, 0].tolist() == [2, 1]
    assert found.covariates.iloc[0].tolist() == ["02", "F", 1]
    with pytest.raises(
        sbeb.InputError, match="covariate 'site' is '3', a level that the fit never"
    ):
        read(held(later.assign(site=3)), like=fitted)
    with pytest.raises(sbeb.InputError, match="The fit read this column as numbers"):
        read(held(later.assign(smoker="former")), like=fitted)


def test_bytes_are_text():
    table = STUDY.assign(ID=[b"p%d" % i for i in STUDY["ID"]], x=[b"caf\xe9 ", b"bar"] * 60)
    found = read(table, "x")
    assert (found.data.labels[0], found.input("x")[:2]) == ("p1", ["caf\u00e9", "bar"])


def test_a_zero_from_a_sas_transport_file_is_zero():
    assert read(STUDY.assign(EVID=5.397605346934028e-79)).data.observed[0] == STUDY["DV"][0]


def test_a_title_that_matches_exactly_is_taken(held):
    found = read(held(STUDY.assign(arm=1.5, ARM=2.5, Dose_mg=3.5)), ["ARM", "arm", "dose mg"])
    assert found.data.inputs[0].tolist() == [2.5, 1.5, 3.5]
    with pytest.raises(sbeb.InputError, match=r"repeats the name|more than one column"):
        read(held(STUDY.assign(arm=1.5, ARM=2.5)), "Arm")


@pytest.mark.parametrize("source", ["csv", "xlsx", "ods", "pandas"])
def test_a_comma_is_not_taken_for_thousands_among_small_numbers(source, tmp_path):
    table = STUDY.astype(object)
    table.loc[3, "DV"] = "5,132"
    with pytest.raises(sbeb.InputError, match="'5,132', but nothing settles"):
        read(held_as(source, table, tmp_path))
    table.loc[4, "DV"] = 950.5
    assert read(held_as(source, table, tmp_path)).data.observed[3] == 5132


@pytest.mark.parametrize("source", ["xlsx", "ods", "pandas"])
def test_typed_decimal_commas_leave_stored_numbers_as_they_are(source, tmp_path):
    table = STUDY.astype(object)
    table.loc[:2, "DV"] = ["5,132", "4,5", 5.125]
    found = read(held_as(source, table, tmp_path))
    assert found.data.observed[:3, 0].tolist() == [5.132, 4.5, 5.125]


def test_yes_and_no_reach_the_simulator_as_numbers_that_equal_the_words():
    rows = read(STUDY.assign(fed=["yes", "no", "no", None] * 30), "fed").data.inputs_of(
        np.array([0])
    )
    fed = pickle.loads(pickle.dumps(rows))[0]["fed"]
    np.testing.assert_equal(2 * fed, [2, 0, 0, np.nan])
    assert type(2 * fed) is np.ndarray
    for is_yes in (fed == "yes", fed == 1, np.isin(fed, ["yes"]), [cell == "yes" for cell in fed]):
        assert list(is_yes) == [True, False, False, False]
    assert (fed != "no").tolist() == [True, False, False, True]
    assert (fed == "").tolist() == [False, False, False, True]
    assert rows.levels("fed").index("yes") == 1


def test_a_saved_fit_keeps_its_types(tmp_path):
    def simulate(rows, rng, level):
        return rng.normal(level + (rows["fed"] == "yes"), 0.5)

    table = STUDY.assign(fed=["yes", "no"] * 60, smoker=by_unit("yes", "no"))
    table["site"] = pd.Categorical(by_unit(3, 1, 2), [3, 1, 2])
    columns = {"unit": "ID", "observed": "DV", "inputs": "fed", "covariates": ["smoker", "site"]}
    small = {"rounds": 1, "simulations": 100, "steps": 3, "encoder": "pooled"}
    effects = {"level": ["smoker[yes]", "site"]}
    fit = sbeb.fit_table(
        simulate, {"level": stats.norm(5)}, table, effects=effects, **columns | small
    )
    fit.save(tmp_path / "fit")
    loaded = sbeb.load(tmp_path / "fit", simulate)
    assert list(loaded.population_table()["term"]) == ["mean", "smoker", "site[1]", "site[2]", "sd"]
    assert loaded.reading == fit.reading
    from_file = loaded.simulate(held_as("csv", table, tmp_path), seed=0)
    assert from_file["DV"].tolist() == fit.simulate(table, seed=0)["DV"].tolist()
    words, numbers = ({"smoker": value, "site": 1} for value in ("yes", 1))
    assert fit.sample_prior(1, words, seed=0) == fit.sample_prior(1, numbers, seed=0)


def test_text_that_a_simulator_compares_with_a_number_is_refused():
    rows = Rows(["arm"], np.array([[[0.0], [1.0], [np.nan]]]), np.array([2]), {"arm": ["a", "b"]})
    assert (rows["arm"] == "b").tolist() == [[False, True, False]]
    assert type(rows["arm"][:, 1:] != "b") is np.ndarray
    with pytest.raises(sbeb.InputError, match=r"input 'arm' with the number 1, .* levels 'a', 'b'"):
        np.any(rows["arm"][0] == 1)
