"""The kinds of survey and of measles file that people bring, in each way of saving them."""

import re

import numpy as np
import pandas as pd
import pytest
from support import TINY, measles_table, survey_table

from sbeb.bench.execute import execute
from sbeb.errors import InputError
from sbeb.notes import collected
from sbeb.studies.choice.study import Choice
from sbeb.studies.measles.study import Measles
from sbeb_workflow.planning.plan import Plan

SURVEY, TOWNS = survey_table(), measles_table()
AGE = SURVEY["respondent"].str[4:].astype(int) ** 2 + 20.5
DATES = pd.Timestamp("1950-01-06") + pd.to_timedelta(14 * (TOWNS.index % 60), "D")
WINDOWS = {"training_lengths": [10], "holdout": [15, 25]}
SAVERS = {
    "csv": lambda table, path: table.to_csv(path, index=False),
    "german": lambda t, path: t.to_csv(path, index=False, sep=";", decimal=",", encoding="cp1252"),
    "unicode text": lambda t, path: t.to_csv(
        path, index=False, sep="\t", encoding="utf-16", na_rep="NA"
    ),
    "workbook": lambda table, path: table.to_excel(path, index=False, startrow=1),
}


@pytest.fixture(params=SAVERS)
def read(request, tmp_path):
    """read(table, **options) gives what the study reads, and its notes."""

    def save_and_read(table, kind=Choice, **options):
        path = tmp_path / ("f.xlsx" if request.param == "workbook" else "f.csv")
        SAVERS[request.param](table, path)
        options = (WINDOWS if kind is Measles else {"training_lengths": [2]}) | options
        study = kind(data=str(path), **options)
        with collected() as notes:
            study.check_data()
            found = study.survey(None) if kind is Choice else study.epidemics(None)
        return found, "\n".join(notes)

    return save_and_read


def chosen_name(table):
    names = table["alternative"].where(table["chosen"] == 1)
    return names.groupby([table["respondent"], table["task"]]).transform("first")


@pytest.mark.parametrize(
    ("table", "options", "note"),
    [
        (
            SURVEY.set_axis(["id", "chid", "alt", "choice", "price", "wifi"], axis=1),
            {},
            "chid as task",
        ),
        (
            SURVEY.rename(columns={"chosen": "Pick"}),
            {"columns": {"chosen": "pick"}},
            "Pick as chosen",
        ),
        (SURVEY.assign(chosen=SURVEY["chosen"].replace(0, np.nan)), {}, "read as not chosen"),
        (SURVEY.assign(chosen=SURVEY["chosen"].map({1: "X"})), {}, "read as not chosen"),
        (SURVEY.assign(chosen=chosen_name(SURVEY)), {}, "name of each task's chosen"),
        (SURVEY.assign(seconds=SURVEY["task"] * 1.5), {}, "seconds: left out"),
        (SURVEY.assign(age=AGE), {"covariates": []}, "age: left out"),
        (SURVEY.assign(other=SURVEY.index), {"attributes": ["price", "wifi"]}, "other: in neither"),
    ],
)
def test_surveys_that_mean_the_plain_one(read, table, options, note):
    found, notes = read(table, **options)
    np.testing.assert_equal(vars(found), vars(read(SURVEY)[0]))
    assert note in notes


def test_columns_of_the_respondent_are_covariates(read):
    gender = np.where(AGE % 2 < 1, "F", "M")
    found, notes = read(SURVEY.assign(age=AGE.where(SURVEY.index % 24 == 0), gender=gender))
    assert found.attributes == ["price", "wifi"]
    assert found.covariates["age"].tolist() == [i * i + 20.5 for i in range(1, 13)]
    assert found.covariates["gender"].tolist() == ["M", "F"] * 6
    assert "age, gender: constant within each respondent" in notes


def test_text_levels_are_contrasts(read):
    found, notes = read(SURVEY.assign(mode=SURVEY["alternative"].mask(SURVEY.index == 1, "CAR")))
    assert found.attributes[2:] == ["mode[car]", "mode[train]"]
    assert (found.menus[..., 2:] == [[0, 0], [1, 0], [0, 1]]).all()
    assert "against bus" in notes


def test_a_skipped_task_is_left_out_and_counted(read):
    found, notes = read(
        SURVEY.assign(chosen=SURVEY["chosen"].mask(SURVEY.index.isin([3, 4, 5]), 0))
    )
    np.testing.assert_equal(vars(found), vars(read(SURVEY.drop([3, 4, 5]))[0]))
    assert "1 of 96 tasks" in notes


def test_prices_and_scales_get_notes(read):
    assert "held negative: price" in read(SURVEY)[1]
    assert "cannot serve" not in read(SURVEY)[1] + read(TOWNS, Measles)[1]
    notes = read(SURVEY.assign(price=100 * SURVEY["price"]).rename(columns={"price": "Cost ($)"}))[
        1
    ]
    assert re.search(
        r"(?s)no coefficient is held.*'cost \(\$\)' looks like.*Divide it by 100", notes
    )
    assert "Is pop in thousands" in read(TOWNS.assign(pop=150.5), Measles)[1]
    assert "Are births yearly" in read(TOWNS.assign(births=2600.5), Measles)[1]


@pytest.mark.parametrize(
    ("table", "note"),
    [
        (TOWNS.assign(year=DATES), "read as dates, year first"),
        (
            TOWNS.assign(year=DATES.strftime("%d.%m.%Y")).rename(columns={"year": "Date"}),
            "day first",
        ),
        (TOWNS.assign(year=DATES.strftime("%m/%d/%Y")), "month first"),
        (
            TOWNS.assign(year=1950 + TOWNS.index % 60 // 26, biweek=TOWNS.index % 60 % 26 + 1),
            "biweek",
        ),
        (TOWNS.assign(city=TOWNS["city"].mask(TOWNS.index < 9, "TRÉGUIER 0")), "read as one"),
    ],
)
def test_measles_files_that_mean_the_plain_one(read, table, note):
    (found, notes), plain = read(table, Measles), read(TOWNS, Measles)[0]
    assert found.years == pytest.approx(plain.years, abs=0.02)
    np.testing.assert_equal(vars(found) | {"years": 0}, vars(plain) | {"years": 0})
    assert note in notes


def test_weeks_are_summed_in_pairs_on_one_calendar(read):
    weekly = TOWNS.assign(year=(1950 + TOWNS.index % 60 / 52).round(4))
    found, notes = read(weekly.drop(60), Measles)
    cases = TOWNS["cases"].to_numpy(float).reshape(4, 30, 2).sum(2)
    cases[1, 0] = np.nan
    np.testing.assert_equal(found.cases, cases)
    assert (found.births[0, 0], found.population[0, 0]) == (TOWNS["births"][:2].sum(), 150_000.5)
    assert "summed in pairs" in notes


@pytest.mark.parametrize("weeks", [1.5, 3, 4])
def test_another_spacing_is_refused(read, weeks):
    with pytest.raises(InputError, match=f"{weeks} weeks.*Give weekly or biweekly"):
        read(TOWNS.assign(year=(1950 + TOWNS.index % 60 * weeks / 52.18).round(4)), Measles)


def test_a_gap_is_a_missing_report(read):
    found, notes = read(TOWNS.assign(cases=TOWNS["cases"].mask(TOWNS.index == 67)), Measles)
    assert np.argwhere(np.isnan(found.cases)).tolist() == [[1, 7]]
    assert "1 of 240 reports are missing" in notes


@pytest.mark.slow
def test_every_method_runs_on_gaps_and_covariates(tmp_path):
    TOWNS.assign(cases=TOWNS["cases"].mask(TOWNS.index % 7 == 3)).to_csv(
        tmp_path / "m", index=False
    )
    SURVEY.assign(age=AGE).to_csv(tmp_path / "c", index=False)
    config = {"studies": ["measles", "choice"], "seeds": [100], "settings": TINY}
    config["methods"] = ["sbeb", "sbeb_plus", "per_unit", "persistence"]
    config["measles"] = WINDOWS | {"data": str(tmp_path / "m")}
    config["choice"] = {"data": str(tmp_path / "c"), "training_lengths": [2]}
    records = {(run.study, run.method): execute(run) for run in Plan.of(config).runs.values()}
    assert {record.metrics["units_left_out"] for record in records.values()} == {0}
    assert "age" in {row["term"] for row in records["choice", "sbeb_plus"].population}


def test_numbers_in_an_accountants_form_are_not_taken_for_categories(read):
    with pytest.raises(InputError, match=r"size is '\(2\)', but must be a number"):
        read(
            SURVEY.assign(
                size=SURVEY["alternative"].map({"bus": "1", "car": "(2)", "train": "(3)"})
            )
        )


def test_a_missing_column_gives_the_remedy(read):
    with pytest.raises(InputError, match=r"no column named task.*It has .*round.*columns: \{"):
        read(SURVEY.rename(columns={"task": "round"}))
