"""What a fit says of its table before it starts, and how it draws a table of several endpoints."""

import numpy as np
import pytest
from lab_tables import DOSED, IS_DOSE, STUDY, read
from scipy import stats

import sbeb
from sbeb import plots

PRIOR = {"level": stats.norm(5, 2)}
SMALL = {"unit": "ID", "observed": "DV", "rounds": 1, "simulations": 100, "steps": 3}
pytestmark = pytest.mark.filterwarnings("ignore::sbeb.PopulationWarning")


def flat(rows, rng, level):
    return rng.normal(level, 0.5, rows.shape)


def fitted(table, simulator=flat, **columns):
    return sbeb.fit_table(simulator, PRIOR, table, encoder="pooled", **SMALL | columns)


def test_a_fit_says_what_it_read(tmp_path, capsys):
    table = DOSED.assign(arm=["b", "a"] * 60, sex=np.where(STUDY["ID"] % 2, "M", "F"))
    table.loc[table["ID"] == 30, "EVID"] = 1
    table.loc[4, ["AMT", "EVID"]] = 0, 2
    table.loc[1, "DV"] = np.nan
    (tmp_path / "a.csv").write_text(table.to_csv(index=False) + "# checked\n")
    fit = fitted(tmp_path / "a.csv", inputs=["AMT", "arm"], covariates="sex")
    assert fit.reading == [
        "Read 29 units (ID) in 116 rows, with 86 observations of DV.",
        "Doses: 28 rows. There is none for ID 2.",
        "Rows with no observation, which the simulator gets: 29 where EVID is not 0; 1 where the "
        "cell is empty.",
        "Rows left out: 1 as commented out (row 122); 4 of units with no observation (ID 30).",
        "The input arm has the levels 'a', 'b'.",
        "The covariate sex has the levels 'F', 'M'.",
    ]
    assert " ".join(fit.reading) in capsys.readouterr().err
    assert str(fit).splitlines()[-6:] == fit.reading


@pytest.mark.parametrize(("cells", "given"), [([1.5, np.nan], "NaN"), (["a", None], "code -1")])
def test_an_input_that_is_empty_beside_an_observation_is_named(cells, given):
    warned = read(STUDY.assign(x=[cells[0]] * 5 + [cells[1]] + [cells[0]] * 114), "x").warned
    assert (
        "Row 5 of the table: the input 'x' is empty beside an observation (rows: 1, of ID 2)"
        in warned
    )
    assert given in warned


@pytest.mark.parametrize("name", ["AMT", "bolus"])
def test_a_doses_amount_may_be_empty_in_the_other_rows(name):
    table = STUDY.assign(DV=STUDY["DV"].mask(IS_DOSE), **{name: np.where(IS_DOSE, 100, np.nan)})
    assert read(table, name).warned == ""


@pytest.mark.filterwarnings("ignore::sbeb.InputWarning")
def test_an_empty_input_is_refused_only_if_the_simulator_then_fails():
    def strict(rows, rng, level):
        return flat(rows, rng, level) + 0 * rows["dose"]

    table = STUDY.assign(dose=np.where(STUDY["ID"] == 7, np.nan, 1.0))
    with pytest.raises(sbeb.InputError, match="'dose' is empty in row 24, of ID 7"):
        fitted(table, strict, inputs="dose")
    assert len(fitted(table, inputs="dose").units) == 30


@pytest.fixture(scope="module")
def two_endpoints():
    def simulate(rows, rng, level):
        return flat(rows, rng, level) + 100 * (rows["DVID"] == 2)

    table = STUDY.assign(TIME=[1, 1, 2, 2] * 30, DVID=[1, 2] * 60, DV=STUDY["DV"] + [0, 100] * 60)
    table = table.assign(sex=np.where(STUDY["ID"] % 2, "M", "F"), old=1 * (STUDY["ID"] > 15))
    return fitted(table, simulate, inputs=["DVID", "TIME"], covariates=["sex", "old"])


@pytest.mark.parametrize("draw", [plots.vpc, lambda fit: plots.units(fit, [1])])
def test_endpoints_are_drawn_apart(two_endpoints, draw):
    first, second = draw(two_endpoints).axes
    assert (first.get_xlabel(), second.get_ylabel()) == ("TIME", "DV (DVID = 2)")
    assert first.get_ylim()[1] < 50 < second.get_ylim()[0]


def test_a_predictive_check_by_two_columns_has_a_panel_for_each_pair(two_endpoints):
    titles = [axes.get_title() for axes in plots.vpc(two_endpoints, by=["sex", "old"]).axes]
    pairs = [f"sex = {sex}, old = {old}" for sex in "FM" for old in (0, 1)]
    assert titles == [f"DVID = {endpoint}, {pair}" for endpoint in (1, 2) for pair in pairs]
    with pytest.raises(sbeb.InputError, match="by must name"):
        plots.vpc(two_endpoints, by=3)
