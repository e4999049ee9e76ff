"""What a plan has, as the table of products asks it."""

import re
from collections.abc import Iterable

from sbeb.bench.catalogue import method_of, source_of
from sbeb.methods import ABLATED, Method
from sbeb.studies.synthetic import SyntheticStudy
from sbeb_workflow.planning.claim_runs import CLAIM_RUNS
from sbeb_workflow.planning.entries import Entry
from sbeb_workflow.planning.plan import Plan
from sbeb_workflow.planning.stored_run import StoredRun

LONGEST_NAME = 200


def all_runs(plan: Plan) -> list[str]:
    return [plan.path_of(run) for run in plan.runs.values()]


def runs_of(plan: Plan, *studies: str) -> list[str]:
    return [plan.path_of(run) for run in plan.runs.values() if run.study in studies]


def table1_runs(plan: Plan) -> list[str]:
    return runs_of(plan, *table1_studies(plan))


def download_of(plan: Plan, name: str) -> list[str]:
    study = plan.studies[name]
    source = source_of(study)
    return [] if source is None or study.data_file() is None else [source.tidy_file]


def studies(plan: Plan) -> list[str]:
    return list(plan.studies)


def table1_studies(plan: Plan) -> list[str]:
    return [
        name
        for name, study in plan.studies.items()
        if isinstance(study, SyntheticStudy) and study.in_table1
    ]


def curve_studies(plan: Plan) -> list[str]:
    return [name for name, study in plan.studies.items() if study.lengths() != [None]]


def curve_studies_with_rounds(plan: Plan) -> list[str]:
    with_rounds = _studies_with_rounds(plan)
    return [name for name in curve_studies(plan) if name in with_rounds]


def true_prior_studies(plan: Plan) -> list[str]:
    """Those in which a method learns a prior that can be set beside the true one."""
    declared = {run.study for run in plan.runs.values() if method_in(run).learns_prior}
    learned = declared | _studies_with_rounds(plan)
    return [name for name in _studies_with_truth(plan) if name in learned]


def population_studies(plan: Plan) -> list[str]:
    return [name for name, study in plan.studies.items() if study.shows_population()]


def epidemic_studies(plan: Plan) -> list[str]:
    return [name for name, study in plan.studies.items() if hasattr(study, "epidemics")]


def has_table1(plan: Plan) -> bool:
    return bool(table1_studies(plan))


def has_claims(plan: Plan) -> bool:
    """Whether it has all of the runs of some claim, with the paper's settings."""
    runs = {(e.run.study, e.method, e.run.length) for e in plan.entries if e.as_paper}
    return any(claim.each() <= runs for claim in CLAIM_RUNS.values())


def baseline_of(plan: Plan) -> str:
    return plan.config.top.baseline or "sbeb"


def has_pairs(plan: Plan) -> bool:
    """Whether some study has the baseline and another method."""
    runs = {(e.run.study, e.method) for e in plan.entries if not e.method.startswith(ABLATED)}
    baseline = baseline_of(plan)
    return any(method != baseline and (study, baseline) in runs for study, method in runs)


def has_tuning(plan: Plan) -> bool:
    return bool(plan.tunings)


def named_runs(plan: Plan, entries: Iterable[Entry]) -> dict[str, str]:
    """Their stored runs, each by a name for a file."""
    paths: dict[str, str] = {}
    for entry in entries:
        run = entry.run
        length = [] if run.length is None else [f"R{run.length}"]
        swept = (f"{key}={value}" for key, value in entry.swept.items())
        name = "_".join([run.study, entry.method, *length, f"seed{run.seed}", *swept])
        name = re.sub(r"[^\w.=+-]", "-", name)[:LONGEST_NAME]
        while name in paths:
            name += "+"
        paths[name] = plan.path_of(run)
    return paths


def runs_with_draws(plan: Plan) -> dict[str, str]:
    return named_runs(plan, plan.entries if plan.config.top.keep_draws else [])


def has_stand_ins(plan: Plan) -> bool:
    return bool(plan.config.top.stand_ins)


def has_costs(plan: Plan) -> bool:
    return plan.config.top.show_costs


def has_ablation(plan: Plan) -> bool:
    return any(entry.method.startswith(ABLATED) for entry in plan.entries)


def has_scores_by_round(plan: Plan) -> bool:
    return any(plan.studies[name].scored_by_round for name in _studies_with_rounds(plan))


def has_distances_by_round(plan: Plan) -> bool:
    return not _studies_with_rounds(plan).isdisjoint(_studies_with_truth(plan))


def method_in(run: StoredRun) -> Method:
    return method_of(run.method, run.method_file)


def _studies_with_rounds(plan: Plan) -> set[str]:
    return {run.study for run in plan.runs.values() if method_in(run).has_rounds(run.settings)}


def _studies_with_truth(plan: Plan) -> list[str]:
    known = [name for name, study in plan.studies.items() if "oracle" in study.baselines]
    curves = curve_studies(plan)
    return [name for name in known if name not in curves]
