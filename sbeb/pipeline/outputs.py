"""The result files and figures that a plan leads to."""

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from sbeb.methods import ABLATED, METHODS
from sbeb.pipeline.plan import Plan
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
FORMATS = ("png", "pdf")
# The version of workflow/rules. Those of version 1 make none of the files that match LATER, and
# only version 3 compares with reference tables.
RULES = 3
LATER = re.compile(r"(population|/checks|/budgets|/overview|_units)\.\w+$")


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
    def peer_studies(self) -> list[str]:
        fitted = {r.study for r in self.plan.runs.values() if METHODS[r.method].kind == "network"}
        return [
            name
            for name, study in self.plan.studies.items()
            if (study.peer_values or study.is_table) and name in fitted
        ]

    @cached_property
    def table_studies(self) -> list[str]:
        return [name for name in self.peer_studies if self.plan.studies[name].is_table]

    def missing_runs(self) -> int:
        return sum(not Path(path).exists() for path in self.run_files())

    @cached_property
    def has_ablation(self) -> bool:
        return any(entry.method.startswith(ABLATED) for entry in self.plan.entries)

    @cached_property
    def _studies_with_rounds(self) -> set[str]:
        return {
            run.study
            for run in self.plan.runs.values()
            if METHODS[run.method].learns_prior and run.settings["rounds"]
        }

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
        return [path for path in paths if self.rules > 1 or not LATER.search(path)]

    @cached_property
    def report_studies(self) -> list[str]:
        return [name for name, study in self.plan.studies.items() if hasattr(study, "epidemics")]
