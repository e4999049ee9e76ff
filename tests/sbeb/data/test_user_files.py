import csv
import re

import numpy as np
import pytest
from support import measles_table, survey_table

from sbeb.data.epidemics import read_epidemics
from sbeb.data.survey_columns import Roles
from sbeb.data.surveys import read_survey
from sbeb.data.tables.reader import LARGEST_FILE, read_table
from sbeb.errors import InputError

KINDS = {"choice": (survey_table, read_survey), "measles": (measles_table, read_epidemics)}


def text(table, **options):
    return table.to_csv(**{"index": False} | options)


def as_truths(table):
    truths = {
        name: table[name].map({0: "FALSE", 1: "TRUE"})
        for name in ("chosen", "wifi")
        if name in table
    }
    return table.assign(**truths)


FORMS = {
    "bom": lambda t: text(t).encode("utf-8-sig"),
    "excel unicode text": lambda t: text(t, sep="\t", lineterminator="\r\n").encode("utf-16"),
    "utf-16 with no mark": lambda t: text(t).encode("utf-16-be"),
    "windows": lambda t: text(t, lineterminator="\r\n").encode("cp1252"),
    "old mac lines": lambda t: text(t, lineterminator="\r").encode(),
    "decimal commas": lambda t: text(t, sep=";", decimal=",").encode(),
    "quoted decimal commas": lambda t: text(t, decimal=",").encode(),
    "sep line": lambda t: ("sep=;\n" + text(t, sep=";")).encode(),
    "header case": lambda t: text(t.rename(columns=lambda c: f" {c.upper()} ")).encode(),
    "spaces": lambda t: text(t).replace(",", " , ").encode(),
    "no-break space": lambda t: text(t).replace(" ", "\u00a0", 1).encode(),
    "truths": lambda t: text(as_truths(t)).encode(),
    "write.csv": lambda t: text(t, index=True, quoting=csv.QUOTE_NONNUMERIC).encode(),
    "write.csv twice": lambda t: text(t, index=True, index_label="X").encode(),
    "write.table": lambda t: text(
        t, index=True, index_label=False, sep=" ", quoting=csv.QUOTE_NONNUMERIC
    ).encode(),
    "empty rows": lambda t: text(t).replace("\n", "\n\n,,,,\n").encode(),
    "empty columns": lambda t: text(t).replace("\n", ",,\n").encode(),
    "title": lambda t: ('My 5" survey; city, year\n,,\n' + text(t)).encode(),
    "shuffled": lambda t: text(t.sample(frac=1, random_state=0)).encode(),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_as_the_clean_one(kind, form, tmp_path):
    make, read = KINDS[kind]
    (tmp_path / "clean").write_text(text(make()), encoding="utf-8")
    (tmp_path / "other").write_bytes(FORMS[form](make()))
    np.testing.assert_equal(vars(read(tmp_path / "other")), vars(read(tmp_path / "clean")))


def test_unequal_tasks_and_alternatives_with_text_identifiers(tmp_path):
    (tmp_path / "f").write_text(
        "respondent,task,alternative,chosen,Cost\n"
        "NA,q10,a,0,1\nNA,q10,b,1,2\nNA,q2,c,1,5\nNA,q2,a,0,3\nNA,q2,b,0,4\n007,q1,a,1,6\n007,q1,b,0,7\n"
    )
    survey = read_survey(tmp_path / "f")
    assert survey.respondents == ["007", "NA"]
    assert survey.tasks.tolist() == [1, 2]
    assert survey.menus[1, :, :, 0].tolist() == [[3, 4, 5], [1, 2, 0]]
    assert survey.offered[1].tolist() == [[True, True, True], [True, True, False]]
    assert survey.choices[1].tolist() == [2, 1]


def test_a_city_that_starts_late_keeps_its_place_in_the_calendar(tmp_path):
    table = measles_table()
    (tmp_path / "f").write_text(text(table[10:]), encoding="utf-8")
    cases = read_epidemics(tmp_path / "f").cases
    assert np.isnan(cases[0, :10]).all()
    assert cases[0, 10:].tolist() == table["cases"][10:60].tolist()


def test_another_code_page_can_be_named(tmp_path):
    (tmp_path / "f").write_bytes(text(measles_table()).replace("Tréguier", "Łódź").encode("cp1250"))
    assert read_epidemics(tmp_path / "f", "cp1250").cities[0] == "Łódź 0"


def test_a_guessed_code_page_is_announced(tmp_path, capsys):
    table = text(measles_table()).replace("Tréguier", "Великий Новгород")
    (tmp_path / "f").write_bytes(table.encode("cp1251"))
    assert read_epidemics(tmp_path / "f").cities[0] == "Великий Новгород 0"
    assert "read as cp1251" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["Søren", "Hélène", "Niccolò", "£5", "20 °C", "Peña", "“x”"])
def test_a_few_accents_are_western(name, tmp_path):
    table = text(measles_table()).replace("Tréguier", name)
    (tmp_path / "f").write_bytes(table.encode("cp1252"))
    assert read_epidemics(tmp_path / "f").cities[0] == f"{name} 0"


def test_a_row_keeps_its_line_after_a_cell_of_several_and_in_a_long_file(tmp_path):
    rows = ['1,"two\nlines",3', "", *["2,b,4"] * 300_000, "3,c"]
    (tmp_path / "f").write_text("\n".join(["id,note,y", *rows]))
    with pytest.raises(InputError, match="row 300005: 2 fields, but the header has 3"):
        read_table(tmp_path / "f", ["id", "y"])
    (tmp_path / "f").write_text("\n".join(["id,note,y", *rows[:3], "# a, b, c, d, e, f, g, h, i"]))
    table = read_table(tmp_path / "f", ["id", "y"])
    assert (table.rows.tolist(), table.text("note", 0)) == ([2, 5], "two lines")


def test_an_open_quote_is_named_by_its_row(tmp_path):
    (tmp_path / "f").write_text('id,y\n1,2\n"3,4\n5,6\n')
    with pytest.raises(InputError, match=r"row 3: .*quote left open"):
        read_table(tmp_path / "f", ["id", "y"])


def changed(table, column, rows, value):
    table = table.astype(object)
    table.loc[rows, column] = value
    return text(table)


@pytest.mark.parametrize(
    ("kind", "damage", "message"),
    [
        (
            "choice",
            lambda t: changed(t, "chosen", [3, 4, 5], [1, 0, 1]),
            "row 7: task 2 .* 2 chosen",
        ),
        ("choice", lambda t: changed(t, "chosen", t.index[3:], 0), "row 5: .*no chosen"),
        ("choice", lambda t: changed(t, "chosen", 3, 2), "row 5: chosen is '2'.*0 or 1"),
        ("choice", lambda t: changed(t, "price", 8, "cheap"), "row 10: price is 'cheap'.*number"),
        ("choice", lambda t: changed(t, "price", 8, "1,5"), "row 10: price is '1,5'"),
        ("choice", lambda t: "Title\n\n" + changed(t, "price", 8, ""), "row 12: price is empty"),
        ("choice", lambda t: changed(t, "respondent", 0, ""), "row 2: respondent is empty"),
        ("choice", lambda t: text(t.iloc[[0, 1, 2, 1]]), "row 5: a duplicate of row 3"),
        ("choice", lambda t: text(t.drop(columns="task")), "row 1: .*no column named task"),
        ("choice", lambda t: text(t.rename(columns={"wifi": "PRICE"})), "row 1: .*repeats"),
        ("choice", lambda t: text(t) + "a,1,b\n", "row 290: 3 fields"),
        ("choice", lambda t: text(t[:0]), "no rows"),
        ("measles", lambda t: text(t.drop(7)), "row 9: Tréguier 0 .*a missing biweek"),
        ("measles", lambda t: changed(t, "cases", 4, -1), "row 6: cases is '-1'.*negative"),
        ("measles", lambda t: changed(t, "cases", 4, "few"), "row 6: cases is 'few'"),
        ("measles", lambda t: changed(t, "pop", 4, "inf"), "row 6: pop is 'inf'"),
        ("measles", lambda t: changed(t, "pop", 4, 0), "row 6: pop is '0'"),
        ("measles", lambda t: text(t.iloc[[0, 1, 1]]), "row 4: a duplicate of row 3"),
        (
            "measles",
            lambda t: "city;year;cases;pop;births\na;1950;1;150.000;9",
            "row 2: .*thousands",
        ),
        ("measles", lambda t: "PK\x03\x04", "workbook"),
    ],
)
def test_a_fault_names_the_file_the_row_and_the_cause(kind, damage, message, tmp_path):
    make, read = KINDS[kind]
    (tmp_path / "mine.csv").write_text(damage(make()), encoding="utf-8")
    with pytest.raises(InputError, match=f"{re.escape('mine.csv')}.*{message}"):
        read(tmp_path / "mine.csv")


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "f").open("wb") as file:
        file.truncate(LARGEST_FILE + 1)
    with pytest.raises(InputError, match="limit of 200 MB"):
        read_survey(tmp_path / "f")


def survey_in(table, tmp_path, **options):
    table.to_csv(tmp_path / "survey.csv", index=False)
    return read_survey(tmp_path / "survey.csv", **options)


@pytest.mark.parametrize(
    ("name", "words", "columns"),
    [
        ("avail", [0, 1], None),
        ("av", ["", "1"], None),
        ("Available", ["no", "yes"], None),
        ("on", [0, 1], {"available": "on"}),
    ],
)
def test_an_alternative_that_was_not_on_offer_is_left_out(name, words, columns, tmp_path):
    table = survey_table()
    is_offered = (table["chosen"] == 1) | (table.index % 4 > 0)
    plain = survey_in(table[is_offered], tmp_path)
    table[name] = np.take(words, is_offered)
    table.loc[~is_offered, "price"] = np.nan
    padded = survey_in(table, tmp_path, columns=columns)
    assert padded.attributes == ["price", "wifi"]
    for field in ("menus", "offered", "choices"):
        assert np.array_equal(getattr(padded, field), getattr(plain, field))


def test_a_chosen_alternative_that_was_not_on_offer_is_refused_unless_that_is_an_attribute(
    tmp_path,
):
    table = survey_table().rename(columns={"wifi": "available"})
    with pytest.raises(
        InputError, match=r"row \d+: available is '0', but that alternative was chosen"
    ):
        survey_in(table, tmp_path)
    roles = Roles(attributes=["price", "available"])
    assert survey_in(table, tmp_path, roles=roles).offered.all()


@pytest.mark.parametrize("slip", ["43", "3o", ""])
def test_a_mistyped_trait_is_refused_by_its_row_and_a_rare_attribute_is_kept(slip, tmp_path):
    table = survey_table()
    table["rare"] = (table.index == 7).astype(int)
    table["age"] = (20 + table.index // 24).astype(str)
    assert survey_in(table, tmp_path).attributes == ["price", "wifi", "rare"]
    table.loc[30, "age"] = slip
    with pytest.raises(InputError, match=r"row 32: age is .*, but it is otherwise the same"):
        survey_in(table, tmp_path)
