"""Fills the generated parts of the docs, from the code and the committed results: `make docs`.

A part lies between `<!-- name -->` and `<!-- end -->`, where `name` is a function in `PARTS`.
"""

import ast
import re
from collections.abc import Callable, Collection
from pathlib import Path

import pandas as pd
import yaml

from sbeb.bench.catalogue import METHODS, STUDIES, method_of, study_class
from sbeb.methods import PAPER, MethodSettings
from sbeb.schema import Schema
from sbeb.studies.panel import PanelStudy
from sbeb_mixed.pipeline.studies.table import TableStudy
from sbeb_workflow.config.keys import StudyRuns, TopLevel
from sbeb_workflow.tables import markup, published
from sbeb_workflow.tables.csv_files import read_csv

ROOT = Path(__file__).resolve().parent.parent
TERMS = ("mean", "effect", "sd", "shared")  # of the coverage benchmark
LIBRARY_METHODS = ("sbeb_plus", "sbeb_likelihood")


def plain(value: object) -> str:
    if isinstance(value, Schema):
        value = value.model_dump()
    return yaml.safe_dump([value], default_flow_style=True, width=999).strip()[1:-1]


def table(header: list[str], rows: list[list[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in [header, ["---"] * len(header), *rows])


def inherited(schema: type[Schema], name: str) -> str:
    fields = [base.config_keys().get(name) for base in schema.__mro__ if issubclass(base, Schema)]
    return next((field.description for field in fields if field and field.description), "")


def keys(
    schema: type[Schema],
    paper: Collection[str] = (),
    required: str = "required",
    without: Collection[str] = (),
) -> str:
    rows = [
        [
            f"`{name}`",
            (required if field.is_required() else f"`{plain(field.default)}`"),
            *([f"`{plain(PAPER[name])}`" if name in paper else ""] if paper else []),
            " ".join((field.description or inherited(schema, name)).split()),
        ]
        for name, field in schema.config_keys().items()
        if name not in without
    ]
    return table(["Key", "Default", *(["Paper's methods"] if paper else []), "Meaning"], rows)


def study_settings() -> str:
    """Studies with the same settings share a row."""
    groups: dict[tuple[str, str], list[str]] = {}
    for name in STUDIES:
        study = study_class(name)
        common = f"`{plain(dict(study.settings))}`" if study.settings else ""
        plus = f"`{plain(dict(study.plus_settings))}`" if study.plus_settings else ""
        groups.setdefault((common, plus), []).append(f"`{name}`")
    rows = [[", ".join(names), *settings] for settings, names in groups.items()]
    return table(["Study", "For all methods", "For `sbeb_plus` and `sbeb_likelihood`"], rows)


def panel_options() -> str:
    common = PanelStudy.config_keys()
    parts = [f"Both have these:\n\n{keys(PanelStudy)}"]
    for name in ("choice", "measles"):
        parts.append(f"`{name}` also has:\n\n{keys(study_class(name), without=common)}")
    return "\n".join(parts)


def result(name: str, folder: str = "extended") -> pd.DataFrame:
    return read_csv(ROOT / f"results/{folder}/{name}.csv")


def shown(frame: pd.DataFrame, places: str = ".3f") -> str:
    text = frame.map(lambda value: format(value, places), na_action="ignore")
    return markup.markdown(text.reset_index())


def span(values: "pd.Series[float]", places: str = ".2f") -> str:
    return " to ".join(dict.fromkeys(format(end, places) for end in (values.min(), values.max())))


def over_exact() -> str:
    """Errors over that of the exact posterior under the true prior, on the same ten seeds."""
    exact = result("summary", "rivals").query("metric == 'mse' and method == 'exact_oracle'")
    summary = result("summary").set_index(["study", "method", "metric"]).sort_index()
    rows = []
    for least in exact.to_dict("records"):
        for method in ["sbeb", *LIBRARY_METHODS]:
            own = summary.loc[least["study"]].loc[method]
            ratios = [f"{own.loc['mse', kind] / least[kind]:#.3g}" for kind in ("mean", "median")]
            coverage = percent(own.loc["coverage_90", "mean"])
            rows.append([least["study"], method, *ratios, coverage])
    return table(["Study", "Method", "Mean error", "Median error", "Coverage"], rows)


def real_data() -> str:
    columns = {}
    budgets = result("budgets").set_index(["study", "method"])["most"]
    runs = result("runs").query("method in @METHODS")
    for study, metric in {"choice": "neg_lpd", "measles": "log_incidence_mae"}.items():
        scores = runs[runs["metric"] == metric].groupby("method")["value"].mean()
        columns[f"{study}: {metric}"] = scores.map("{:.3f}".format)
        columns[f"{study}: simulations"] = budgets[study][scores.index].map("{:,}".format)
    return markup.markdown(pd.DataFrame(columns).reset_index(names="method"))


def peers() -> str:
    """The range of each score over the seeds."""
    scores = {"population_error": "Largest error", "gap_in_se": "Largest gap"}
    runs = result("runs", "peers")
    runs = runs[runs["metric"].isin(scores)]
    runs = runs.assign(score=runs["metric"].map(scores))
    by_method = runs.groupby(["study", "method", "score"], sort=False)["value"]
    spans = by_method.agg(range=span, seeds="size")
    return markup.markdown(spans.reset_index())


def diffusion() -> str:
    runs = result("runs", "peers").query("study == 'drift_diffusion'")
    frame = runs.pivot_table("value", "hand_summaries", "metric")
    return shown(frame[["scaled_mse", "coverage_90", "effect_covered"]])


def gallery() -> str:
    terms = result("reference", "gallery")
    gaps = terms.assign(gap=terms["gap"].abs()).pivot_table(
        "gap", "study", "seed", "max", sort=False, dropna=False
    )
    is_plain = ~terms["term"].str.startswith("corr:") & ~terms["parameter"].str.contains("noise")
    is_plain &= terms["estimate"].notna()
    seconds = result("timings", "gallery").groupby("study")["fit_seconds"].median()
    config = yaml.safe_load((ROOT / "config/gallery.yaml").read_text(encoding="utf-8"))
    columns = {
        "model": {name: f"[{name}](../{config[name]['file']})" for name in gaps.index},
        "about": {name: first_line_of(ROOT / config[name]["file"]) for name in gaps.index},
        "largest gap, median seed": gaps.median(axis=1).dropna().map("{:.2f}".format),
        "worst seed": gaps.max(axis=1).dropna().map("{:.2f}".format),
        "terms withheld": terms["estimate"].isna().groupby(terms["study"]).mean().map(percent),
        "our SE / exact": terms[is_plain].groupby("study")["se_ratio"].agg(span),
        "seconds": seconds.map("{:.0f}".format),
    }
    rows = pd.DataFrame(columns).loc[gaps.index].fillna("")
    return table(list(columns), rows.to_numpy().tolist())


def first_line_of(module: Path) -> str:
    docstring = ast.get_docstring(ast.parse(module.read_text(encoding="utf-8"))) or ""
    return docstring.partition("\n")[0]


def percent(share: float) -> str:
    return f"{share:.0%}" if share else ""


def verdicts() -> str:
    settled = result("claims", "claims")
    columns = {
        "The paper's claim": settled["statement"],
        "Our rule": settled["rule"],
        "Verdict": settled["verdict"],
        "Seeds": settled["seeds"],
    }
    return table(list(columns), pd.DataFrame(columns).astype(str).to_numpy().tolist())


def sensitivity() -> str:
    rows = result("sensitivity", "sensitivity").drop(columns="claim")
    titles = {"statement": "The paper's claim, on ten seeds", "as in the paper": "no change"}
    return markup.markdown(rows.rename(columns=titles))


def logs_and_means() -> str:
    """Two ways to compare `sbeb` with the fixed prior, on the claims' seeds."""
    effects = result("claim_effects", "claims").query("claim == 'sbeb_beats_fixed_prior'")
    errors = result("runs", "claims").query("metric == 'mse'")
    errors = errors.pivot(index=["study", "seed"], columns="method", values="value").dropna()
    is_worse = (errors["sbeb"] > errors["fixed_prior"]).groupby("study").agg(tally)
    rows = [
        [
            row["case"],
            f"{row['ratio']:.2g} ({row['lower_95']:.2g} to {row['upper_95']:.2g})",
            f"{row['ratio_of_means']:.2g}",
            is_worse[row["case"]],
        ]
        for row in effects.to_dict("records")
    ]
    header = ["Geometric mean, with its 95% interval", "Ratio of the means"]
    return table(["Study", *header, "Seeds where SBEB is worse"], rows)


def rival_means(metric: str, studies: Collection[str]) -> pd.DataFrame:
    """A row for each method, on the seeds that `sbeb_plus` has. A reference is marked."""
    runs = result("runs", "rivals").query("metric == @metric and study in @studies")
    runs = runs.merge(runs.loc[runs["method"] == "sbeb_plus", ["study", "seed"]])
    frame = runs.pivot_table("value", "method", "study", sort=False)
    return frame.rename(index=lambda name: name + "†" * name.startswith("exact_"))


def rival_errors() -> str:
    errors = rival_means("mse", published.TABLE1)
    return shown((errors / errors.loc["sbeb"]).drop(index="sbeb"), ".3g")


def rival_sources() -> str:
    ours = rival_means("c2st", published.BEST_C2ST).map("{:.3f}".format, na_action="ignore")
    ours = ours[~ours.index.str.startswith("exact_")].copy()
    for method, scores in published.RIVALS_C2ST.items():
        ours.loc[method] += pd.Series(scores).map(" ({:.3f})".format)
    ours.loc["best published"] = pd.Series(published.BEST_C2ST).map("({:.3f})".format)
    return markup.markdown(ours.reset_index())


def benchmark(name: str, *by: str, without: Collection[str] = ()) -> str:
    rows = result(name, "benchmarks").drop(columns=list(without))
    if by:
        rows = rows.drop(columns="seed").groupby(list(by), sort=False).mean().reset_index()
    return markup.markdown(rows.map(lambda v: float(f"{v:.3g}") if isinstance(v, float) else v))


def coverage() -> str:
    rows = result("coverage", "benchmarks").set_index(["function", "model", "units"])
    return shown(rows[[*TERMS, "each_unit", "exact"]], ".2f")


def benchmark_ranges() -> str:
    """A row for each benchmark that one range sums up."""
    exact = result("exact_answers", "benchmarks")
    withheld = tally(exact["withheld"].clip(upper=1))
    pairs = result("comparison", "benchmarks")
    agreeing = tally((pairs["ours"] * pairs["exact"] > 0).astype(float))
    true = result("true_models", "benchmarks")
    alarms = tally(1 - true["computation_ok"] * true["model_ok"])

    def over_bayes(name: str) -> str:
        return span(result(name, "benchmarks")["error_over_bayes"])

    def last(name: str, column: str) -> str:
        return f"{result(name, 'benchmarks')[column].iloc[-1]:.1f}"

    rows = {
        "exact_answers": [
            "The largest gap in each of five fits of ten further models",
            f"{span(exact['largest_gap'])} ({withheld} withhold a term)",
        ],
        "recovery": [
            "The units' error over the least possible, with weak data or clusters",
            over_bayes("recovery"),
        ],
        "gaps": ["The same, with 30% of the values missing", over_bayes("gaps")],
        "defaults": [
            "The same, with 20 to 100,000 units and 1 to 20 parameters",
            over_bayes("defaults"),
        ],
        "comparison": ["How often `compare` picks the exact likelihood's winner", agreeing],
        "true_models": ["How often `check()` fails a right model", alarms],
        "scaling": [
            "The factor in time for ten times the units and the simulations",
            last("scaling", "ratio"),
        ],
        "workers": [
            "The speed-up from two workers, with a simulator of 5 ms",
            last("workers", "speedup"),
        ],
    }
    linked = [[f"[{name}](../results/benchmarks/{name}.csv)", *row] for name, row in rows.items()]
    return table(["Other benchmarks", "Measure", "Result"], linked)


def tally(passes: "pd.Series[float]") -> str:
    return f"{passes.sum():.0f} of {len(passes)}"


PARTS: dict[str, Callable[[], str]] = {
    "top_level": lambda: keys(TopLevel, required="see `config.yaml`"),
    "study_runs": lambda: keys(StudyRuns),
    "settings": lambda: keys(MethodSettings, PAPER),
    "methods": lambda: table(
        ["Method", "Meaning"], [[f"`{name}`", method_of(name).description] for name in METHODS]
    ),
    "study_settings": study_settings,
    "simulation_options": lambda: keys(study_class("linear_gaussian")),
    "panel_options": panel_options,
    "table_study": lambda: keys(TableStudy),
    "table1": lambda: (ROOT / "results/paper/table1.md").read_text(encoding="utf-8"),
    "claims": verdicts,
    "logs_and_means": logs_and_means,
    "sensitivity": sensitivity,
    "rival_errors": rival_errors,
    "rival_sources": rival_sources,
    "gallery": gallery,
    "peers": peers,
    "diffusion": diffusion,
    "over_exact": over_exact,
    "real_data": real_data,
    "sbi": lambda: benchmark("sbi", "study", "peer"),
    "bayesm": lambda: benchmark("bayesm", "method", "R"),
    "coverage": coverage,
    "benchmark_ranges": benchmark_ranges,
    "tables": lambda: benchmark("tables", without=["ratio"]),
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
