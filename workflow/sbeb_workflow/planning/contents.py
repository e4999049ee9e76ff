"""What a plan has, as the table of products asks it."""

from sbeb.bench.catalogue import method_of
from sbeb.methods import ABLATED, Method
from sbeb.studies.synthetic import SyntheticStudy
from sbeb_workflow.planning.plan import Plan
from sbeb_workflow.planning.stored_run import StoredRun


def all_runs(plan: Plan) -> list[str]:
    return [plan.path_of(run) for run in plan.runs.values()]


def runs_of(plan: Plan, *studies: str) -> list[str]:
    return [plan.path_of(run) for run in plan.runs.values() if run.study in studies]


def table1_runs(plan: Plan) -> list[str]:
    return runs_of(plan, *table1_studies(plan))


def download_of(plan: Plan, name: str) -> list[str]:
    study = plan.studies[name]
    source = study.source()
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


def has_papers_studies(plan: Plan) -> bool:
    """The claims and the theorem say nothing of tables, or of a user's own studies."""
    names = [name for name, study in plan.studies.items() if not study.is_table]
    return any(plan.config.studies[name].runs.file is None for name in names)


def has_table1(plan: Plan) -> bool:
    return has_papers_studies(plan) or bool(table1_studies(plan))


def has_claims(plan: Plan) -> bool:
    """Whether one of the paper's studies has `sbeb` and a rival, with the paper's settings."""
    papers = [*table1_studies(plan), "choice", "measles"]
    methods = {e.method for e in plan.entries if e.as_paper and e.run.study in papers}
    return "sbeb" in methods and not methods.isdisjoint(["fixed_prior", "oracle"])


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
