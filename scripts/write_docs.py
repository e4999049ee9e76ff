"""Fills the generated parts of the docs, from the code and the committed results: `make docs`.

A part lies between `<!-- name -->` and `<!-- end -->`, where `name` is a function in `PARTS`.
"""

import re
from collections.abc import Callable, Collection
from pathlib import Path

import pandas as pd
import yaml

from sbeb.methods import CHANGES, METHODS, PAPER, MethodSettings
from sbeb.pipeline.catalogue import BUILT_IN, study_class
from sbeb.pipeline.config import StudyRuns, TopLevel
from sbeb.results import markup, published
from sbeb.results.csv_files import read_csv
from sbeb.schema import Schema
from sbeb.studies.table import TableStudy

ROOT = Path(__file__).resolve().parent.parent


def plain(value: object) -> str:
    return yaml.safe_dump([value], default_flow_style=True, width=999).strip()[1:-1]


def table(header: list[str], rows: list[list[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in [header, ["---"] * len(header), *rows])


def inherited(schema: type[Schema], name: str) -> str:
    fields = [base.model_fields.get(name) for base in schema.__mro__ if issubclass(base, Schema)]
    return next((field.description for field in fields if field and field.description), "")


def keys(schema: type[Schema], paper: Collection[str] = (), required: str = "required") -> str:
    rows = [
        [
            f"`{name}`",
            (required if field.is_required() else f"`{plain(field.default)}`"),
            *([f"`{plain(PAPER[name])}`" if name in paper else ""] if paper else []),
            " ".join((field.description or inherited(schema, name)).split()),
        ]
        for name, field in schema.model_fields.items()
    ]
    return table(["Key", "Default", *(["In `sbeb`"] if paper else []), "Meaning"], rows)


def studies() -> str:
    """Studies with the same options share a section."""
    groups: dict[str, list[str]] = {}
    for name in BUILT_IN:
        study = study_class(name)
        text = f"Method settings: `{plain(dict(study.settings))}`."
        if study.plus_settings:
            text += f" For `sbeb_plus`: `{plain(dict(study.plus_settings))}`."
        groups.setdefault(f"{text}\n\n{keys(study)}", []).append(f"`{name}`")
    return "\n".join(f"### {', '.join(names)}\n\n{text}" for text, names in groups.items())


def means(metric: str, rows: str = "study") -> pd.DataFrame:
    """Means over seeds in the extended run, a column per method."""
    summary = read_csv(ROOT / "results/extended/summary.csv")
    chosen = summary[(summary["metric"] == metric) & summary["method"].isin(METHODS)]
    return chosen.pivot_table("mean", rows, "method", sort=False)


def shown(frame: pd.DataFrame, places: str = ".3f") -> str:
    text = frame.map(lambda value: format(value, places), na_action="ignore")
    return markup.markdown(text.reset_index())


def errors() -> str:
    frame = means("mse").loc[list(published.TABLE1)]
    ratio = frame["sbeb_plus"] / frame["oracle_matched"]
    return shown(frame.assign(**{"plus / oracle_matched": ratio}), ".3g")


def calibration() -> str:
    coverage = means("coverage_90").loc[list(published.TABLE1), ["oracle", "sbeb", "sbeb_plus"]]
    return shown(
        coverage.assign(**{"sbeb_plus passes check()": means("check_ok")["sbeb_plus"]}), ".1%"
    )


def peers() -> str:
    """Each seed's scores."""
    runs = read_csv(ROOT / "results/peers/runs.csv")
    runs = runs[runs["metric"].isin(["population_error", "gap_in_se", "se_gap", "check_ok"])]
    seeds = runs.pivot_table("value", ["study", "method", "metric"], "seed", sort=False)
    return shown(seeds.rename(columns="seed {}".format), ".2f")


def curve(metric: str, **others: dict[int, float]) -> str:
    frame = means(metric, "R").assign(**{name: pd.Series(v) for name, v in others.items()})
    return shown(pd.concat([frame, frame.mean().to_frame("mean").T]).rename_axis("R"))


def sources() -> str:
    return shown(means("c2st").assign(**{"best published": pd.Series(published.BEST_C2ST)}))


def far_start() -> str:
    runs = read_csv(ROOT / "results/extended/runs.csv").query("study == 'predator_prey_far'")
    runs = runs.pivot(index=["method", "seed"], columns="metric", values="value")
    recovered, passed, failed = runs["mse"] < 0.001, runs["check_ok"] == 1, runs["failed"] == 1
    outcomes = {
        "recovered, check() OK": recovered & passed,
        "recovered, check() failed": recovered & ~passed,
        "lost, FitError": failed,
        "lost, check() failed": ~recovered & ~passed & ~failed,
        "lost, check() OK": ~recovered & passed,
    }
    return shown(pd.DataFrame(outcomes).groupby("method").sum(), "d")


def ablation() -> str:
    rows = read_csv(ROOT / "results/extended/ablation.csv")
    return shown(rows.pivot_table("ratio", "change", "study", sort=False), ".3g")


def claims() -> str:
    return markup.markdown(
        read_csv(ROOT / "results/paper/claims.csv")[["statement", "rule", "verdict"]]
    )


def benchmark(name: str, *by: str) -> str:
    rows = read_csv(ROOT / f"results/benchmarks/{name}.csv")
    if by:
        rows = rows.drop(columns="seed").groupby(list(by), sort=False).mean().reset_index()
    return markup.markdown(rows.map(lambda v: float(f"{v:.3g}") if isinstance(v, float) else v))


PARTS: dict[str, Callable[[], str]] = {
    "top_level": lambda: keys(TopLevel, required="see `config.yaml`"),
    "study_runs": lambda: keys(StudyRuns),
    "settings": lambda: keys(MethodSettings, PAPER),
    "methods": lambda: table(
        ["Method", "Meaning"], [[f"`{name}`", m.description] for name, m in METHODS.items()]
    ),
    "changes": lambda: table(
        ["Change", "Undone by"], [[f"`{name}`", f"`{plain(v)}`"] for name, v in CHANGES.items()]
    ),
    "studies": studies,
    "table_study": lambda: keys(TableStudy),
    "table1": lambda: (ROOT / "results/paper/table1.md").read_text(encoding="utf-8"),
    "claims": claims,
    "errors": errors,
    "calibration": calibration,
    "choice": lambda: curve("neg_lpd", bayesm=published.BAYESM_CAMERA),
    "measles": lambda: curve("log_incidence_mae"),
    "sources": sources,
    "peers": peers,
    "far_start": far_start,
    "ablation": ablation,
    "sbi": lambda: benchmark("sbi", "study", "peer"),
    "bayesm": lambda: benchmark("bayesm", "R"),
    "scaling": lambda: benchmark("scaling"),
    "recovery": lambda: benchmark("recovery", "problem"),
    "defaults": lambda: benchmark("defaults"),
}


def pages() -> dict[Path, str]:
    """Each page as it should be."""
    part = re.compile(r"<!-- (\w+) -->\n.*?<!-- end -->", re.DOTALL)
    return {
        path: part.sub(
            lambda found: f"<!-- {found[1]} -->\n\n{PARTS[found[1]]()}\n<!-- end -->",
            path.read_text(encoding="utf-8"),
        )
        for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    }


if __name__ == "__main__":
    for page, text in pages().items():
        page.write_text(text, encoding="utf-8")
