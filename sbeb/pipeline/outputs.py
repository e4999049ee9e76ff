"""The result files and figures that a plan leads to."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from sbeb.methods import ABLATED, Method, method_of
from sbeb.pipeline.plan import Plan
from sbeb.pipeline.run import Run
from sbeb.studies.synthetic import SyntheticStudy

TABLES = (
    "runs",
    "summary",
    "rounds",
    "priors",
    "population",
    "timings",
    "claims",
    "checks",
    "budgets",
)
LONGEST_NAME = 200
FORMATS = ("png", "pdf")
# The version of workflow/rules. Version 1 makes none of the files that match LATER. Version 3 adds
# reference tables, version 4 what follows from a table's fit, version 5 the curves' tables, and
# version 6 the claims' effects, the costs, and the figures that use a true prior.
RULES = 6
LATER = re.compile(r"(population|/checks|/budgets|/overview|_units)\.\w+$")
PAPERS = re.compile(r"/(theory|table1|claims)\.\w+$")


@dataclass(frozen=True)
class Outputs:
    plan: Plan
    rules: int = RULES

    @property
    def results(self) -> str:
        return f"results/{self.plan.config.top.name}"

    @property
    def figures(self) -> str:
        return f"figures/{self.plan.config.top.name}"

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
        run = {e.method for e in self.plan.entries if e.as_paper and e.run.study in studies}
        return "sbeb" in run and not run.isdisjoint(["fixed_prior", "oracle"])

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
        """A config of tables alone has no use for Table 1, the claims or the theorem."""
        return self.rules < 4 or not all(study.is_table for study in self.plan.studies.values())

    @cached_property
    def diagnosed_studies(self) -> list[str]:
        studies = self.plan.studies
        return [n for n in self.table_studies if getattr(studies[n], "residuals_and_vpc", False)]

    @cached_property
    def fit_files(self) -> dict[str, str]:
        """Where each fit of a table is kept for `sbeb.load`, and the file of its run."""
        files: dict[str, str] = {}
        for entry in self.plan.entries:
            run = entry.run
            if run.study in self.table_studies and _method(run).returns_fit:
                swept = (f"{key}={value}" for key, value in entry.swept.items())
                name = "_".join([run.study, entry.method, f"seed{run.seed}", *swept])
                name = re.sub(r"[^\w.=+-]", "-", name)[:LONGEST_NAME]
                while f"{self.results}/fits/{name}.safetensors" in files:
                    name += "+"
                if not run.count_failures:
                    files[f"{self.results}/fits/{name}.safetensors"] = run.path
        return files

    @cached_property
    def has_comparison(self) -> bool:
        """Whether one data file has several models: studies, or values of a sweep."""
        models: dict[tuple[str, str, int], int] = Counter(
            (run.data_file, entry.method, run.seed)
            for entry in self.plan.entries
            if (run := entry.run).study in self.table_studies
            and run.data_file
            and _method(run).returns_fit
        )
        return max(models.values(), default=0) > 1

    def missing_runs(self) -> int:
        return sum(not Path(path).exists() for path in self.run_files())

    @cached_property
    def has_ablation(self) -> bool:
        return any(entry.method.startswith(ABLATED) for entry in self.plan.entries)

    @cached_property
    def _studies_with_rounds(self) -> set[str]:
        runs = self.plan.runs.values()
        return {run.study for run in runs if _method(run).has_rounds(run.settings)}

    def run_files(self, studies: list[str] | None = None) -> list[str]:
        runs = self.plan.runs.values()
        return [run.path for run in runs if studies is None or run.study in studies]

    def figure(self, name: str) -> list[str]:
        return [f"{self.figures}/{name}.{suffix}" for suffix in FORMATS]

    @cached_property
    def everything(self) -> list[str]:
        studies = self.plan.studies
        results = [f"{table}.csv" for table in TABLES] + ["ablation.csv"] * self.has_ablation
        results += [f"table1.{suffix}" for suffix in ("csv", "md", "tex")] + [
            "theory.csv",
            "overview.txt",
        ]
        results += [f"units_{study}.csv" for study in studies]
        results += [
            f"report/{page}.html"
            for page in ("table1", "claims", "summary", "population", "checks")
        ]
        figures = ["theory", *(f"{study}_learning_curve" for study in self.curve_studies)]
        figures += [f"{study}_learned_prior" for study in self.prior_studies]
        figures += [f"{study}_population" for study in self.peer_studies]
        figures += [f"{study}_units" for study in self.table_studies]
        figures += [f"sweep_{setting}" for setting in self.plan.swept]
        figures += ["ablation"] * self.has_ablation
        scored = any(studies[name].scored_by_round for name in self._studies_with_rounds)
        figures += ["error_by_round"] * scored
        figures += [f"{name}_reports" for name in self.report_studies]
        referenced = (getattr(studies[name], "reference_table", None) for name in self.peer_studies)
        if self.rules > 2 and any(referenced):
            results, figures = [*results, "reference.csv"], [*figures, "reference"]
        paths = [f"{self.results}/{name}" for name in ["config.yaml", "provenance.json", *results]]
        paths += [path for name in figures for path in self.figure(name)]
        if self.rules > 3:
            paths += self.fit_files
            paths += [f"{self.results}/comparison.csv"] * self.has_comparison
            for study in self.diagnosed_studies:
                paths += [f"{self.results}/{name}_{study}.csv" for name in ("residuals", "vpc")]
                paths += self.figure(f"{study}_vpc")
        if self.rules > 4:
            for study in self.curve_studies:
                paths += [f"{self.results}/table_{study}.{suffix}" for suffix in ("md", "tex")]
                paths.append(f"{self.results}/report/table_{study}.html")
        if self.rules > 5:
            paths += self._claims_costs_and_priors()
        if not self.has_papers_files:
            paths = [path for path in paths if not PAPERS.search(path)]
        return [path for path in paths if self.rules > 1 or not LATER.search(path)]

    def _claims_costs_and_priors(self) -> list[str]:
        top = self.plan.config.top
        results = []
        figures = [f"{study}_learned_prior" for study in self.true_prior_studies]
        if self._studies_with_rounds.intersection(self._studies_with_truth):
            figures.append("prior_distance_by_round")
        if self.has_claims:
            results.append("claim_effects.csv")
            figures.append("claims")
        if top.stand_ins:
            results += ["sensitivity.csv", "sensitivity_effects.csv", "report/sensitivity.html"]
        if top.show_costs:
            results.append("costs.csv")
            figures += ["error_by_simulations", "error_by_seconds"]
        paths = [f"{self.results}/{name}" for name in results]
        return paths + [path for name in figures for path in self.figure(name)]

    @cached_property
    def report_studies(self) -> list[str]:
        return [name for name, study in self.plan.studies.items() if hasattr(study, "epidemics")]


def _method(run: Run) -> Method:
    return method_of(run.method, run.method_file)
