"""The gallery's tables for models with hidden states, each with the unit in its first column."""

from typing import Any

import numpy as np
import pandas as pd

Frame = pd.DataFrame
FLU_WEEKS = slice(313, 329)  # weeks 2 to 17 of 2007
# The exact fit to the real transplants: the yearly rates of going on from well and mild, those of
# dying while well, mild and severe, and the chances that each of those is read as each.
ONWARD = [0.0866, 0.2330, 0.0]
DYING = [0.0475, 0.0632, 0.3691]
READ_AS = [[0.9719, 0.0281, 0.0], [0.1666, 0.7696, 0.0638], [0.0, 0.1055, 0.8945]]
DEAD = 4


def mallard(objects: dict[str, Any]) -> Frame:
    """A row for each visit that was made. Its date and the sites' traits are standardised."""
    counts = np.asarray(objects["mallard.y"], float)
    sites = Frame(objects["mallard.site"]).rename(columns=str)
    site = np.indices(counts.shape)[0].ravel()
    columns = {
        "site": site + 1,
        "elevation": sites["elev"].to_numpy(float)[site],
        "forest": sites["forest"].to_numpy(float)[site],
        "date": np.asarray(objects["mallard.obs"]["date"], float).ravel(),
        "count": counts.ravel(),
    }
    return Frame(columns).dropna()


def cav_deaths(raw: Frame) -> Frame:
    """A row for each visit, and for each year's end up to the last visit or just after a death."""
    table = _transplants(raw)
    last = table.groupby("patient").last()
    has_died = last["state"] == DEAD
    years = np.ceil(last["years"]).where(has_died, np.floor(last["years"])).astype(int)
    ends = Frame({"patient": last.index.repeat(years)})
    ends["years"] = 1.0 + ends.groupby("patient").cumcount()
    ends["dead"] = ends["years"] == ends["patient"].map(years.where(has_died))
    visits = table[table["state"] != DEAD].assign(dead=False)
    rows = pd.concat([visits, ends]).drop_duplicates(["patient", "years"])
    return rows.sort_values(["patient", "years"])


def _transplants(raw: Frame) -> Frame:
    """Less the day of the transplant, when everyone is known to be well."""
    table = raw[["PTNUM", "years", "state"]].set_axis(["patient", "years", "state"], axis=1)
    table = table.astype({"patient": int, "years": float, "state": float})
    return table[table["years"] > 0]


def cav_simulated(raw: Frame) -> Frame:
    """The real visits, with states that are drawn from the exact fit to the real ones."""
    table = _transplants(raw)
    rng = np.random.default_rng(0)
    patient, patients = pd.factorize(table["patient"])
    rates = np.add(ONWARD, DYING)
    leaves = (-np.log1p(-rng.random((len(patients), 3))) / rates).cumsum(1)
    dies = rng.random((len(patients), 3)) < DYING / rates
    last = dies.argmax(1)[patient]  # the stage that each dies in
    stage = (leaves[patient] < table["years"].to_numpy(float)[:, None]).sum(1)
    edges = np.cumsum(READ_AS, axis=1)[np.minimum(stage, last), :2]
    read = 1 + (edges < rng.random((len(table), 1))).sum(1)
    return table.assign(state=np.where(stage > last, DEAD, read))


def flu(counts: Frame, districts: Frame) -> Frame:
    """`counts` has a row for each week since 2001, and a column for each district."""
    table = counts.iloc[FLU_WEEKS].melt(var_name="district", value_name="cases")
    table["week"] = 1 + table.groupby("district").cumcount()
    people = districts.set_index("id")["pop31.12.2001"]
    table["people"] = table["district"].astype(int).map(people)
    return table[["district", "week", "people", "cases"]]


def elk(raw: Frame) -> Frame:
    """Each day's step, and its turn from the day before. A step of no length has neither."""
    raw = raw.rename(columns=str)
    animal = raw["ID"].astype(str)
    moves = raw[["Easting", "Northing"]].astype(float).groupby(animal).diff()
    east = moves["Easting"]
    north = moves["Northing"]
    km = pd.Series(np.hypot(east, north)) / 1000
    heading = pd.Series(np.arctan2(north, east)).where(km > 0)
    turn = (heading.diff() + np.pi) % (2 * np.pi) - np.pi
    day = animal.groupby(animal).cumcount()
    table = Frame({"animal": animal, "day": day, "km": km.where(km > 0), "turn": turn})
    return table[day > 0]
