"""Fills the generated parts of the docs, from the code and the committed results: `make docs`.

A part lies between `<!-- name -->` and `<!-- end -->`, where `name` is a function in `PARTS`.
"""

import re
from collections.abc import Callable, Collection
from pathlib import Path

import pandas as pd
import yaml

from sbeb.bench.catalogue import METHODS, STUDIES, method_of, study_class
from sbeb.methods import CHANGES, PAPER, MethodSettings
from sbeb.schema import Schema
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


def keys(schema: type[Schema], paper: Collection[str] = (), required: str = "required") -> str:
    rows = [
        [
            f"`{name}`",
            (required if field.is_required() else f"`{plain(field.default)}`"),
            *([f"`{plain(PAPER[name])}`" if name in paper else ""] if paper else []),
            " ".join((field.description or inherited(schema, name)).split()),
        ]
        for name, field in schema.config_keys().items()
    ]
    return table(["Key", "Default", *(["In `sbeb`"] if paper else []), "Meaning"], rows)


def studies() -> str:
    """Studies with the same options share a section."""
    groups: dict[str, list[str]] = {}
    for name in STUDIES:
        study = study_class(name)
        text = f"Method settings: `{plain(dict(study.settings))}`."
        if study.plus_settings:
            text += f" For `sbeb_plus`: `{plain(dict(study.plus_settings))}`."
        text += f"\n\n{keys(study)}" if study.model_fields else " It has no options of its own.\n"
        groups.setdefault(text, []).append(f"`{name}`")
    return "\n".join(f"### {', '.join(names)}\n\n{text}" for text, names in groups.items())


def result(name: str, folder: str = "extended") -> pd.DataFrame:
    return read_csv(ROOT / f"results/{folder}/{name}.csv")


def means(metric: str, rows: str = "study") -> pd.DataFrame:
    """Means over the seeds that all methods have in the extended run, a column per method."""
    runs = result("runs").query("metric == @metric and method in @METHODS")
    methods = runs.groupby(["study", "seed"])["method"].transform("nunique")
    common = runs[methods == methods.groupby(runs["study"]).transform("max")]
    return common.pivot_table("value", rows, "method", sort=False)


def with_budgets(frame: pd.DataFrame, studies: Collection[str]) -> pd.DataFrame:
    """Each method's heading gains its simulations in a run."""
    budgets = result("budgets")
    most = budgets[budgets["study"].isin(studies)].groupby("method")["most"].max()
    return frame.rename(columns={name: f"{name} ({n:,})" for name, n in most.items() if n})


def shown(frame: pd.DataFrame, places: str = ".3f") -> str:
    text = frame.map(lambda value: format(value, places), na_action="ignore")
    return markup.markdown(text.reset_index())


def errors() -> str:
    frame = means("mse").loc[list(published.TABLE1)]
    frame["plus / oracle_matched"] = frame["sbeb_plus"] / frame["oracle_matched"]
    return shown(with_budgets(frame, published.TABLE1), ".3g")


def over_exact() -> str:
    """Mean errors over that of the exact posterior under the true prior, on the same ten seeds."""
    exact = result("runs", "rivals").query("metric == 'mse' and method == 'exact_oracle'")
    least = exact.groupby("study", sort=False)["value"].mean()
    ours = means("mse").loc[least.index, ["sbeb", *LIBRARY_METHODS]]
    return shown(ours.div(least, axis=0), ".2f")


def calibration() -> str:
    methods = ["oracle", "sbeb", *LIBRARY_METHODS]
    frame = means("coverage_90").loc[list(published.TABLE1), methods]
    for name in ("computation_ok", "model_ok"):
        frame[name] = means(f"check_{name}")["sbeb_plus"]
    return shown(with_budgets(frame, published.TABLE1), ".0%")


def peers() -> str:
    """Each seed's scores."""
    runs = result("runs", "peers").query("study != 'drift_diffusion'")
    runs = runs[
        runs["metric"].isin(
            ["population_error", "gap_in_se", "se_gap", "check_computation_ok", "check_model_ok"]
        )
    ]
    runs = runs.merge(result("budgets", "peers"))
    runs["simulations"] = runs["most"].map("{:,}".format)
    rows = ["study", "method", "simulations", "metric"]
    seeds = runs.pivot_table("value", rows, "seed", sort=False)
    return shown(seeds.rename(columns="seed {}".format))


def gallery_gaps() -> pd.DataFrame:
    """Each fit's largest gap: a row for each study, and a column for each seed."""
    terms = result("reference", "gallery")
    return terms.assign(gap=terms["gap"].abs()).pivot_table(
        "gap", "study", "seed", "max", sort=False
    )


def gallery() -> str:
    terms, gaps = result("reference", "gallery"), gallery_gaps()
    is_plain = ~terms["term"].str.startswith("corr:") & ~terms["parameter"].str.contains("noise")
    is_plain &= terms["estimate"].notna()
    ratios = terms[is_plain].groupby("study")["se_ratio"].agg(["min", "max"]).map("{:.2f}".format)
    seconds = result("timings", "gallery").groupby("study")["fit_seconds"].median()
    columns = {
        "largest gap": gaps.median(axis=1).map("{:.2f}".format),
        "at the worst seed": gaps.max(axis=1).map("{:.2f}".format),
        "terms withheld": terms["estimate"].isna().groupby(terms["study"]).agg(tally),
        "our SE / exact SE": ratios["min"] + " to " + ratios["max"],
        **verdict_tallies(result("runs", "gallery"), "study"),
        "seconds": seconds.map("{:.0f}".format),
        "most simulations": result("budgets", "gallery")
        .set_index("study")["most"]
        .map("{:,}".format),
    }
    return markup.markdown(pd.DataFrame(columns).loc[gaps.index].reset_index(names="model"))


def gallery_headline() -> str:
    """The range of the median gaps in each group of models."""
    gaps = gallery_gaps().median(axis=1)
    models = list(gaps.index)
    groups = {
        "Nine textbook models: lines, counts, items, growth and a drug": models[:9],
        "A stochastic process, two learning models and response times": models[9:13],
        "Five models with hidden states: counts, an epidemic, a gene and two Markov chains": [
            "mallard",
            "flu",
            "telegraph",
            "elk",
            "cav_simulated",
        ],
        "The two hardest: rates that can swap, and a disease with misread stages and deaths": [
            "egfp",
            "cav",
        ],
    }
    ends = {
        title: dict.fromkeys(gaps[names].agg(["min", "max"])) for title, names in groups.items()
    }
    rows = [[title, " to ".join(f"{gap:.2f}" for gap in pair)] for title, pair in ends.items()]
    return table(["Models", "Largest gap, in the exact standard errors"], rows)


def diffusion() -> str:
    runs = result("runs", "peers").query("study == 'drift_diffusion'")
    frame = runs.pivot_table("value", "hand_summaries", "metric")
    return shown(frame[["scaled_mse", "coverage_90", "effect_covered", "check_ok"]])


def curve(study: str, metric: str, **others: dict[int, float]) -> str:
    frame = means(metric, "R").assign(**{name: pd.Series(v) for name, v in others.items()})
    frame = pd.concat([frame, frame.mean().to_frame("mean").T]).rename_axis("R")
    passes = verdict_tallies(result("runs").query("study == @study"), "R")
    text = with_budgets(frame, [study]).map("{:.3f}".format)
    return markup.markdown(text.assign(**passes).reset_index())


def far_start() -> str:
    runs = result("runs").query("study == 'predator_prey_far'")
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
    return shown(result("ablation").pivot_table("ratio", "change", "study", sort=False), ".3g")


def verdicts() -> str:
    settled = result("claims", "claims")
    columns = {
        "The paper's claim": settled["statement"],
        "Our rule": settled["rule"],
        "Verdict": settled["verdict"],
        "Seeds": settled["seeds"],
        "On `make paper`'s 3 seeds": result("claims", "paper")["verdict"],
    }
    return table(list(columns), pd.DataFrame(columns).astype(str).to_numpy().tolist())


def sensitivity() -> str:
    rows = result("sensitivity", "sensitivity").drop(columns="claim")
    return markup.markdown(rows.rename(columns={"statement": "The paper's claim, on ten seeds"}))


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
            f"{errors.loc[row['case'], 'sbeb'].max():.4g}",
        ]
        for row in effects.to_dict("records")
    ]
    header = ["Geometric mean, with its 95% interval", "Ratio of the means"]
    return table(["Study", *header, "Seeds where `sbeb` is worse", "Its worst error"], rows)


def stability() -> str:
    """How many of `sbeb`'s runs carry each flag."""
    columns = {}
    for folder in ("paper", "claims"):
        runs = result("runs", folder).query("method == 'sbeb'")
        flags = runs.pivot(index=["study", "R", "seed"], columns="metric", values="value").dropna(
            subset="converged"
        )
        by_study = flags.assign(unsettled=1 - flags["converged"]).groupby("study")
        columns[f"make {folder}: not converged"] = by_study["unsettled"].agg(tally)
        columns[f"make {folder}: wandered"] = by_study["wandered"].agg(tally)
    studies = [*published.TABLE1, "choice", "measles"]
    return markup.markdown(pd.DataFrame(columns).loc[studies].reset_index())


def rival_means(metric: str, studies: Collection[str]) -> pd.DataFrame:
    """A row for each method, on the seeds that `sbeb_plus` has. A reference is marked."""
    runs = result("runs", "rivals").query("metric == @metric and study in @studies")
    runs = runs.merge(runs.loc[runs["method"] == "sbeb_plus", ["study", "seed"]])
    frame = runs.pivot_table("value", "method", "study", sort=False)
    return frame.rename(index=lambda name: name + "†" * name.startswith("exact_"))


def rival_sources() -> str:
    ours = rival_means("c2st", published.BEST_C2ST).map("{:.3f}".format, na_action="ignore")
    for method, scores in published.RIVALS_C2ST.items():
        ours.loc[method] += pd.Series(scores).map(" ({:.3f})".format)
    ours.loc["best published"] = pd.Series(published.BEST_C2ST).map("({:.3f})".format)
    return markup.markdown(ours.reset_index())


def rival_choice() -> str:
    runs = result("runs", "rivals").query("metric == 'neg_lpd'")
    frame = runs.pivot_table("value", "R", "method", sort=False)
    return shown(frame.rename(columns=lambda name: name + "†" * name.startswith("exact_")))


def rival_seconds() -> str:
    """Each method's time over `sbeb_plus`'s, in the same run: the range over studies."""
    seconds = result("costs", "rivals").query("study != 'choice'")
    seconds = seconds.pivot_table("seconds", "study", "method", sort=False)
    ratios = seconds.div(seconds["sbeb_plus"], axis=0)
    methods = ["sbeb", "sbeb_likelihood", "neb", "neb_rounds", "sourcerer"]
    groups = {"Table 1's studies": [*published.TABLE1], "Source estimation": [*published.BEST_C2ST]}
    rows = []
    for title, studies in groups.items():
        own = ratios.loc[studies, methods].dropna(axis="columns", how="all")
        ranges = {name: f"{own[name].min():.1f} to {own[name].max():.1f}" for name in own}
        rows.append([title, *(ranges.get(name, "") for name in methods)])
    return table(["Seconds, over those of `sbeb_plus`", *methods], rows)


def benchmark(name: str, *by: str) -> str:
    rows = result(name, "benchmarks")
    if by:
        rows = rows.drop(columns="seed").groupby(list(by), sort=False).mean().reset_index()
    return markup.markdown(rows.map(lambda v: float(f"{v:.3g}") if isinstance(v, float) else v))


def coverage(*columns: str) -> str:
    rows = result("coverage", "benchmarks").set_index(["function", "model", "units"])
    return shown(rows[list(columns)], ".2f")


def comparison() -> str:
    pairs = result("comparison", "benchmarks")
    pairs = pairs.assign(
        same=pairs["ours"] * pairs["exact"] > 0, gap=(pairs["ours"] - pairs["exact"]).abs()
    )
    rows = [
        [str(data), f"{own['same'].sum()} of {len(own)}", f"{own['gap'].max():.2f}"]
        for data, own in pairs.groupby("data", sort=False)
    ]
    return table(["Data", "The exact likelihood's winner", "Largest error in the difference"], rows)


def true_models() -> str:
    studies = result("true_models", "benchmarks").groupby("data", sort=False)
    columns = {
        "residuals' mean": studies["residual_mean"].agg(
            lambda v: f"{v.min():.2f} to {v.max():.2f}"
        ),
        "their SD": studies["residual_sd"].agg(lambda v: f"{v.min():.2f} to {v.max():.2f}"),
        **{name: studies[name].agg(tally) for name in ("computation_ok", "model_ok")},
        "seeds differ by over 2 se": studies["by_over_2_se"].agg(tally),
    }
    return markup.markdown(pd.DataFrame(columns).reset_index())


def exact_answers() -> str:
    fits = result("exact_answers", "benchmarks").groupby("model", sort=False)
    columns = {
        "largest gap": fits["largest_gap"].median().map("{:.2f}".format),
        "at the worst seed": fits["largest_gap"].max().map("{:.2f}".format),
        "fits with a term withheld": fits["withheld"].agg(lambda terms: tally(terms.clip(upper=1))),
    }
    return markup.markdown(pd.DataFrame(columns).reset_index())


def tally(passes: "pd.Series[float]") -> str:
    return f"{passes.sum():.0f} of {len(passes)}"


def verdict_tallies(runs: pd.DataFrame, by: str) -> dict[str, "pd.Series[str]"]:
    """How many of the checked fits pass each of the two verdicts."""
    return {
        name: runs[runs["metric"] == f"check_{name}"].groupby(by)["value"].agg(tally)
        for name in ("computation_ok", "model_ok")
    }


PARTS: dict[str, Callable[[], str]] = {
    "top_level": lambda: keys(TopLevel, required="see `config.yaml`"),
    "study_runs": lambda: keys(StudyRuns),
    "settings": lambda: keys(MethodSettings, PAPER),
    "methods": lambda: table(
        ["Method", "Meaning"], [[f"`{name}`", method_of(name).description] for name in METHODS]
    ),
    "changes": lambda: table(
        ["Change", "Undone by"], [[f"`{name}`", f"`{plain(v)}`"] for name, v in CHANGES.items()]
    ),
    "studies": studies,
    "table_study": lambda: keys(TableStudy),
    "table1": lambda: (ROOT / "results/paper/table1.md").read_text(encoding="utf-8"),
    "claims": verdicts,
    "claims_table1": lambda: (ROOT / "results/claims/table1.md").read_text(encoding="utf-8"),
    "logs_and_means": logs_and_means,
    "stability": stability,
    "sensitivity": sensitivity,
    "rival_errors": lambda: shown(rival_means("mse", published.TABLE1), ".3g"),
    "rival_distances": lambda: shown(rival_means("prior_distance", published.TABLE1), ".2f"),
    "rival_sources": rival_sources,
    "rival_choice": rival_choice,
    "rival_seconds": rival_seconds,
    "errors": errors,
    "over_exact": over_exact,
    "calibration": calibration,
    "choice": lambda: curve("choice", "neg_lpd", bayesm=published.BAYESM_CAMERA),
    "measles": lambda: curve("measles", "log_incidence_mae"),
    "peers": peers,
    "gallery": gallery,
    "gallery_headline": gallery_headline,
    "diffusion": diffusion,
    "far_start": far_start,
    "ablation": ablation,
    "sbi": lambda: benchmark("sbi", "study", "peer"),
    "bayesm": lambda: benchmark("bayesm", "R"),
    "scaling": lambda: benchmark("scaling"),
    "recovery": lambda: benchmark("recovery", "problem"),
    "coverage": lambda: coverage(*TERMS, "each_unit", "contrast", "ratio", "exact"),
    "widths": lambda: coverage(*(f"{term}_width" for term in TERMS)),
    "gaps": lambda: benchmark("gaps", "problem"),
    "tables": lambda: benchmark("tables"),
    "comparison": comparison,
    "true_models": true_models,
    "exact_answers": exact_answers,
    "workers": lambda: benchmark("workers"),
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
