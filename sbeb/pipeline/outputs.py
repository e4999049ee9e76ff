"""The result files and figures that a plan leads to."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from sbeb.methods import ABLATED, Method, method_of
from sbeb.pipeline.plan import Entry, Plan
from sbeb.pipeline.run import Run
from sbeb.studies.synthetic import SyntheticStudy

LONGEST_NAME = 200
FORMATS = ("png", "pdf")
RULES = 7  # the present version of workflow/rules
WILDCARD = re.compile(r"\{\w+\}")


@dataclass(frozen=True)
class Product:
    """Files that are made under the same conditions, named as the rules name them."""

    results: list[str] = field(default_factory=list)
    """In results/<name>/."""
    figures: list[str] = field(default_factory=list)
    """In figures/<name>/, in each of FORMATS."""
    when: Callable[["Outputs"], bool] | None = None
    """Whether a plan has them. If None, every plan does."""
    for_each: Callable[["Outputs"], Iterable[str]] | None = None
    """The values of the wildcard in their names, if they have one."""
    since: int = 1
    """The first version of workflow/rules that makes them. A user's folder may have any."""


PRODUCTS = (
    # Of every config
    Product(["config.yaml", "provenance.json"]),
    Product(["runs.csv", "summary.csv", "rounds.csv", "priors.csv", "timings.csv"]),
    Product(["report/summary.html"]),
    Product(["population.csv", "checks.csv", "budgets.csv", "overview.txt"], since=2),
    Product(["report/population.html", "report/checks.html"], since=2),
    Product(["units_{study}.csv"], for_each=lambda o: o.plan.studies),
    # The paper's
    Product(["table1.csv", "table1.md", "table1.tex"], when=lambda o: o.has_table1),
    Product(["report/table1.html"], when=lambda o: o.has_table1),
    Product(["claims.csv", "report/claims.html"], when=lambda o: o.has_papers_files),
    Product(["theory.csv"], figures=["theory"], when=lambda o: o.has_papers_files),
    Product(["claim_effects.csv"], figures=["claims"], when=lambda o: o.has_claims, since=6),
    # Of learning curves
    Product(figures=["{study}_learning_curve"], for_each=lambda o: o.curve_studies),
    Product(figures=["{study}_learned_prior"], for_each=lambda o: o.prior_studies),
    Product(figures=["{study}_reports"], for_each=lambda o: o.report_studies),
    Product(
        ["table_{study}.md", "table_{study}.tex", "report/table_{study}.html"],
        for_each=lambda o: o.curve_studies,
        since=5,
    ),
    # Of methods that have rounds or learn a prior
    Product(figures=["error_by_round"], when=lambda o: o.has_scores_by_round),
    Product(figures=["prior_distance_by_round"], when=lambda o: o.has_distances_by_round, since=6),
    Product(figures=["{study}_learned_prior"], for_each=lambda o: o.true_prior_studies, since=6),
    # Of populations, and of long tables
    Product(figures=["{study}_population"], for_each=lambda o: o.peer_studies, since=2),
    Product(figures=["{study}_units"], for_each=lambda o: o.table_studies, since=2),
    Product(["read_{study}.txt"], for_each=lambda o: o.table_studies, since=7),
    Product(["reference.csv"], figures=["reference"], when=lambda o: o.has_references, since=3),
    Product(["fits/{fit}.safetensors"], for_each=lambda o: o.kept_fits, since=4),
    Product(["comparison.csv"], when=lambda o: o.has_comparison, since=4),
    Product(
        ["residuals_{study}.csv", "vpc_{study}.csv"],
        figures=["{study}_vpc"],
        for_each=lambda o: o.diagnosed_studies,
        since=4,
    ),
    # Of what a config may ask for
    Product(figures=["sweep_{setting}"], for_each=lambda o: o.plan.swept),
    Product(["ablation.csv"], figures=["ablation"], when=lambda o: o.has_ablation),
    Product(
        ["sensitivity.csv", "sensitivity_effects.csv", "report/sensitivity.html"],
        when=lambda o: bool(o.plan.config.top.stand_ins),
        since=6,
    ),
    Product(
        ["costs.csv"],
        figures=["error_by_simulations", "error_by_seconds"],
        when=lambda o: o.plan.config.top.show_costs,
        since=6,
    ),
)


@dataclass(frozen=True)
class Outputs:
    """The rules of earlier releases read its properties, so those keep their names."""

    plan: Plan
    rules: int = RULES

    @property
    def results(self) -> str:
        return f"results/{self.plan.config.top.name}"

    @property
    def figures(self) -> str:
        return f"figures/{self.plan.config.top.name}"

    @cached_property
    def everything(self) -> list[str]:
        return [path for product in PRODUCTS for path in self._paths_of(product)]

    def makes(self, result: str) -> bool:
        """Whether this plan has a file, which is named as in PRODUCTS."""
        return f"{self.results}/{result}" in self.everything

    def _paths_of(self, product: Product) -> list[str]:
        if self.rules < product.since:
            return []
        if product.when is not None and not product.when(self):
            return []
        patterns = [f"{self.results}/{name}" for name in product.results]
        for name in product.figures:
            patterns += self.figure(name)
        if product.for_each is None:
            return patterns
        values = product.for_each(self)
        return [value.join(WILDCARD.split(pattern)) for value in values for pattern in patterns]

    def figure(self, name: str) -> list[str]:
        return [f"{self.figures}/{name}.{suffix}" for suffix in FORMATS]

    def run_files(self, studies: list[str] | None = None) -> list[str]:
        runs = self.plan.runs.values()
        return [run.path for run in runs if studies is None or run.study in studies]

    def missing_runs(self) -> int:
        return sum(not Path(path).exists() for path in self.run_files())

    @cached_property
    def table1_studies(self) -> list[str]:
        return [
            name
            for name, study in self.plan.studies.items()
            if isinstance(study, SyntheticStudy) and study.in_table1
        ]

    @cached_property
    def curve_studies(self) -> list[str]:
        return [name for name, study in self.plan.studies.items() if study.lengths() != [None]]

    @cached_property
    def prior_studies(self) -> list[str]:
        return [name for name in self.curve_studies if name in self._studies_with_rounds]

    @cached_property
    def true_prior_studies(self) -> list[str]:
        """Those in which a method learns a prior that can be set beside the true one."""
        declared = {run.study for run in self.plan.runs.values() if _method(run).learns_prior}
        learned = declared | self._studies_with_rounds
        return [name for name in self._studies_with_truth if name in learned]

    @cached_property
    def _studies_with_truth(self) -> list[str]:
        known = [name for name, study in self.plan.studies.items() if "oracle" in study.baselines]
        return [name for name in known if name not in self.curve_studies]

    @cached_property
    def has_claims(self) -> bool:
        """Whether one of the paper's studies has `sbeb` and a rival, with the paper's settings."""
        studies = [*self.table1_studies, "choice", "measles"]
        methods = {e.method for e in self.plan.entries if e.as_paper and e.run.study in studies}
        return "sbeb" in methods and not methods.isdisjoint(["fixed_prior", "oracle"])

    @cached_property
    def peer_studies(self) -> list[str]:
        """Those with a figure of their population table."""
        return [name for name, study in self.plan.studies.items() if study.shows_population()]

    @cached_property
    def table_studies(self) -> list[str]:
        """Those of a long table, with a fit to draw its units from."""
        fitted = {run.study for run in self.plan.runs.values() if _method(run).returns_fit}
        return [n for n, study in self.plan.studies.items() if study.is_table and n in fitted]

    @cached_property
    def has_papers_files(self) -> bool:
        """The claims and the theorem say nothing of tables, or of a user's own studies."""
        studies = [name for name, study in self.plan.studies.items() if not study.is_table]
        if self.rules < 7:
            return self.rules < 4 or bool(studies)
        return any(self.plan.config.studies[name].runs.file is None for name in studies)

    @cached_property
    def has_table1(self) -> bool:
        return self.has_papers_files or bool(self.table1_studies)

    @cached_property
    def diagnosed_studies(self) -> list[str]:
        studies = self.plan.studies
        return [n for n in self.table_studies if getattr(studies[n], "residuals_and_vpc", False)]

    @cached_property
    def report_studies(self) -> list[str]:
        """Those with a figure of their reported cases."""
        return [name for name, study in self.plan.studies.items() if hasattr(study, "epidemics")]

    @cached_property
    def kept_fits(self) -> dict[str, Run]:
        """The fits of tables that are kept for `sbeb.load`, by a name for the file."""
        fits: dict[str, Run] = {}
        for entry in self._table_fits:
            run = entry.run
            if run.count_failures:
                continue
            swept = (f"{key}={value}" for key, value in entry.swept.items())
            name = "_".join([run.study, entry.method, f"seed{run.seed}", *swept])
            name = re.sub(r"[^\w.=+-]", "-", name)[:LONGEST_NAME]
            while name in fits:
                name += "+"
            fits[name] = run
        return fits

    @cached_property
    def fit_files(self) -> dict[str, str]:
        """The file of each of `kept_fits`, and the file of its run."""
        return {
            f"{self.results}/fits/{name}.safetensors": run.path
            for name, run in self.kept_fits.items()
        }

    @cached_property
    def has_comparison(self) -> bool:
        """Whether one data file has several models: studies, or values of a sweep."""
        models = Counter(
            (entry.run.data_file, entry.method, entry.run.seed)
            for entry in self._table_fits
            if entry.run.data_file
        )
        return max(models.values(), default=0) > 1

    @cached_property
    def has_ablation(self) -> bool:
        return any(entry.method.startswith(ABLATED) for entry in self.plan.entries)

    @cached_property
    def has_references(self) -> bool:
        studies = self.plan.studies
        return any(getattr(studies[name], "reference_table", None) for name in self.peer_studies)

    @cached_property
    def has_scores_by_round(self) -> bool:
        return any(self.plan.studies[name].scored_by_round for name in self._studies_with_rounds)

    @cached_property
    def has_distances_by_round(self) -> bool:
        return not self._studies_with_rounds.isdisjoint(self._studies_with_truth)

    @cached_property
    def _table_fits(self) -> list[Entry]:
        return [
            entry
            for entry in self.plan.entries
            if entry.run.study in self.table_studies and _method(entry.run).returns_fit
        ]

    @cached_property
    def _studies_with_rounds(self) -> set[str]:
        runs = self.plan.runs.values()
        return {run.study for run in runs if _method(run).has_rounds(run.settings)}


def _method(run: Run) -> Method:
    return method_of(run.method, run.method_file)
