"""Turns each of the gallery's downloads into a long table, with the unit in its first column."""

from collections.abc import Callable

import numpy as np
import pandas as pd

Frame = pd.DataFrame
DECIMALS = 6  # of what is computed, so that every machine writes the same bytes


def _columns(raw: Frame, **names: str) -> Frame:
    return raw[list(names.values())].set_axis(list(names), axis=1)


def _orthodont(raw: Frame) -> Frame:
    table = _columns(raw, child="Subject", age="age", distance="distance")
    return table.assign(sex=np.where(raw["Sex"] == "Female", "girl", "boy"))


def _cbpp(raw: Frame) -> Frame:
    return _columns(raw, herd="herd", period="period", size="size", cases="incidence")


def _bacteria(raw: Frame) -> Frame:
    table = _columns(raw, child="ID", week="week")
    treatment = raw["trt"].astype(str).replace("placebo", "control")
    return table.assign(treatment=treatment, present=raw["y"] == "y")


def _exam(raw: Frame) -> Frame:
    table = _columns(raw, school="school", schavg="schavg", reading="standLRT", score="normexam")
    return table.assign(sex=np.where(raw["sex"] == "M", "boy", "girl"))


def _ovary(raw: Frame) -> Frame:
    return _columns(raw, mare="Mare", time="Time", follicles="follicles")


def _machines(raw: Frame) -> Frame:
    table = _columns(raw, worker="Worker", score="score")
    return table.assign(machine=raw["Machine"].astype(str))


def _soybean(raw: Frame) -> Frame:
    return _columns(raw, plot="Plot", day="Time").assign(
        variety=raw["Variety"].astype(str),
        season="summer " + raw["Year"].astype(str),
        log_weight=np.log(raw["weight"]),
    )


def _verbagg(raw: Frame) -> Frame:
    table = _columns(raw, person="id").assign(
        item=raw["item"].cat.codes + 1, agrees=raw["r2"] == "Y"
    )
    return table.sort_values(["person", "item"])


def _remifentanil(raw: Frame) -> Frame:
    """Each patient's infusion is taken at its mean rate. A row's rate holds until the next row."""
    raw = raw.sort_values(["ID", "Time"], kind="stable")
    patient = raw["ID"]
    until = raw["Time"].groupby(patient).shift(-1).where(raw["Rate"] > 0)
    stop = until.groupby(patient).transform("max")
    table = _columns(raw, patient="ID", time="Time").assign(
        rate=raw["Amt"].groupby(patient).transform("sum") / stop,
        stop=stop,
        age=(raw["Age"] - 45) / 10,
        lbm=np.log(raw["LBM"] / 55),
        log_conc=np.log(raw["conc"].astype(float)),
    )
    return table.dropna(subset="log_conc")


def _ou(raw: Frame) -> Frame:
    return raw.melt("time", var_name="path")[["path", "time", "value"]]


def _bandit(raw: Frame) -> Frame:
    table = raw[["subject", "trial", "mu1", "mu2", "choice", "reward"]]
    return table.assign(choice=raw["choice"] - 1)


def _speed_acc(raw: Frame) -> Frame:
    """Less the trials that its authors excluded."""
    raw = raw[(raw["response"] != "error") & ~raw["censor"].astype(bool)]
    shown = raw["stim_cat"].astype(str)
    texts = {"instruction": raw["condition"].astype(str), "stimulus": shown}
    table = _columns(raw, person="id", rt="rt")
    return table.assign(correct=raw["response"].astype(str) == shown, **texts)


def _egfp(raw: Frame) -> Frame:
    """A column for each cell, after one of times, with a row every ten minutes."""
    values = raw.to_numpy(float)[:, 1:].T
    cell, row = 1 + np.indices(values.shape).reshape(2, -1)
    return Frame({"cell": cell, "hours": row / 6, "log_fluorescence": np.log(values.ravel())})


TABLES: dict[str, Callable[[Frame], Frame]] = {
    "Orthodont.rda": _orthodont,
    "cbpp.rda": _cbpp,
    "bacteria.rda": _bacteria,
    "Exam.rda": _exam,
    "Ovary.rda": _ovary,
    "Machines.rda": _machines,
    "Soybean.rda": _soybean,
    "VerbAgg.rda": _verbagg,
    "Remifentanil.rda": _remifentanil,
    "observations.csv": _ou,
    "data2.csv": _bandit,
    "speed_acc.RData": _speed_acc,
    "20160427_mean_eGFP.xlsx": _egfp,
}


def table_of(file: str, raw: Frame) -> Frame:
    return TABLES[file](raw.rename(columns=str).reset_index(drop=True))


def as_text(table: Frame) -> str:
    tidy = table.astype({table.columns[0]: str})
    for name in tidy.columns:
        if not isinstance(tidy[name].iloc[0], str):
            tidy[name] = tidy[name].astype(object).astype(float).round(DECIMALS) + 0.0
    return tidy.to_csv(index=False, float_format="%.12g", lineterminator="\n")
