"""Table 1: the simulation studies' errors, beside the paper's."""

import math

import pandas as pd

from sbeb.methods import METHODS
from sbeb.results import aggregate
from sbeb.results.aggregate import Manifest
from sbeb.results.published import TABLE1, TABLE1_METHODS


def table1(manifest: Manifest) -> pd.DataFrame:
    """A row per study and sweep point; a mean and a standard error per method."""
    studies = [name for name, study in manifest.studies.items() if study["in_table1"]]
    summary = aggregate.summary(aggregate.runs(manifest, studies))
    summary = summary[summary["metric"] == "mse"]
    shown = [*TABLE1_METHODS, *METHODS, *manifest.variants]
    ran = set(summary["method"])
    methods = [m for m in dict.fromkeys(shown) if m in TABLE1_METHODS or m in ran]
    swept = [name for name in manifest.swept if summary[name].notna().any()]
    rows = []
    for study in studies:
        results = summary[(summary["study"] == study) & summary["method"].isin(methods)]
        for point, at_point in aggregate.sweep_points(results, swept):
            row = {"study": study, **point}
            for result in at_point.to_dict("records"):
                row |= {result["method"]: result["mean"], f"{result['method']}_se": result["se"]}
            published = TABLE1.get(study, ()) if _as_paper(manifest, study, point) else ()
            paper = zip(TABLE1_METHODS, published, strict=False)
            rows.append(row | {f"paper_{method}": value for method, value in paper})
    numbers = [*methods, *(f"{m}_se" for m in methods), *(f"paper_{m}" for m in TABLE1_METHODS)]
    table = pd.DataFrame(rows, columns=["study", *numbers, *swept], dtype=object)
    return table.astype(dict.fromkeys(numbers, float))


def _as_paper(manifest: Manifest, study: str, point: dict[str, object]) -> bool:
    """Whether a row's runs have the paper's settings. A variant has a column of its own."""
    own = [e for e in manifest.entries if e["study"] == study and e["method"] in METHODS]
    own = [e for e in own if all(e.get(key, value) == value for key, value in point.items())]
    return bool(own) and all(e["as_paper"] for e in own)


def footnote(table: pd.DataFrame, manifest: Manifest) -> str:
    """Each method's simulations in a run."""
    parts = []
    for method in [name for name in table.columns if f"{name}_se" in table]:
        counts = [n for study in table["study"] for n in manifest.budgets.get((study, method), [])]
        ends = sorted({min(counts), max(counts)}) if counts else []
        parts += [f"{method} {' to '.join(f'{n:,}' for n in ends)}"] if counts else []
    return f"Simulations in a run: {'; '.join(parts)}." if parts else ""


def for_reading(table: pd.DataFrame, manifest: Manifest) -> pd.DataFrame:
    """The same with titles, and each mean and standard error in one cell."""
    readable = pd.DataFrame({"Simulator": [manifest.studies[s]["title"] for s in table["study"]]})
    for name in table.columns.intersection(manifest.swept):
        readable[name] = table[name]
    for method in [name for name in table.columns if f"{name}_se" in table]:
        readable[method] = list(map(_with_error, table[method], table[f"{method}_se"]))
    for method in TABLE1_METHODS if table["paper_sbeb"].notna().any() else ():
        readable[f"paper: {method}"] = table[f"paper_{method}"].map("{:.3f}".format, "ignore")
    return readable


def _with_error(mean: float, se: float) -> str:
    """Three significant digits of the mean, and the error to the same place."""
    if math.isnan(mean):
        return ""
    if not 1e-7 < abs(mean) < 1e6:
        return f"{mean:.2e}" + ("" if math.isnan(se) else f" ± {se:.1e}")
    places = max(0, 2 - math.floor(math.log10(abs(mean))))
    return f"{mean:.{places}f}" + ("" if math.isnan(se) else f" ± {se:.{places}f}")
