"""A method of one's own: what its task gives it, what it may return, and how it fails."""

import textwrap

import numpy as np
import pytest
from scipy import stats
from support import ROOT, TINY

from sbeb.bench.catalogue import method_of, study_class
from sbeb.bench.execute import execute
from sbeb.errors import FitError, InputError, MethodError
from sbeb.methods import MethodSettings, ReferenceTask, Task
from sbeb.methods.estimates import Draws
from sbeb.methods.task import Ledger
from sbeb.simulators.static import LOADINGS
from sbeb_workflow.planning.plan import Plan

PRELUDE = "import numpy as np\n"
SIMULATED = {"data": "simulated", "simulated_units": 8}
WOUNDS = {
    "file": str(ROOT / "examples/wounds.py"),
    "data": str(ROOT / "examples/wounds.csv"),
    "unit": "patient",
    "observed": "area",
    "inputs": "day",
}
STUDIES = {
    "oscillator": {},
    "evolutionary": {},
    "choice": SIMULATED | {"training_lengths": [3]},
    "measles": SIMULATED | {"training_lengths": [26]},
    "drift_diffusion": {"subjects": 6, "time_step": 0.02},
    "wounds": WOUNDS,
}


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def plan_of(source, study="linear_gaussian", section=None, **variant):
    with open("mine.py", "w") as file:
        file.write(PRELUDE + textwrap.dedent(source))
    config = {"studies": [study], "methods": ["mine"], "seeds": [100], "settings": TINY}
    variants = {"mine": {"file": "mine.py", **variant}}
    return Plan.of(config | {"variants": variants, study: section or {}})


def record_of(source, *arguments, **variant):
    (run,) = plan_of(source, *arguments, **variant).runs.values()
    return execute(run)


def task_of(study, needs=(), limit=None, **options):
    rng = np.random.default_rng(0)
    kind = study_class(study).checked(options)
    problem = kind.problem(kind.lengths()[0], rng)
    arguments = (MethodSettings(rounds=2, simulations=50), Ledger(limit), rng)
    return ReferenceTask(problem, needs, *arguments) if needs else Task(problem, *arguments)


LEAST_SQUARES = """
from sbeb.simulators.static import LOADINGS

def run(task, rng):
    return np.linalg.lstsq(LOADINGS, task.observed.T)[0].T
"""


def test_point_estimates_get_the_error_that_least_squares_has():
    record = record_of(LEAST_SQUARES, "linear_gaussian", {"units": 5000})
    expected = 0.3**2 * np.trace(np.linalg.inv(LOADINGS.T @ LOADINGS)) / 3
    assert record.metrics.keys() == {"mse", "prior_distance"}
    assert record.metrics["mse"] == pytest.approx(expected, rel=0.08)  # its SD is 1.6%
    assert record.simulations == 0
    assert np.isnan(record.arrays["units"][1:]).all()


def test_exact_draws_cover_the_truth_and_give_the_population():
    source = """
    from sbeb.simulators.static import LOADINGS

    def run(task, rng):
        covariance = np.linalg.inv(np.eye(3) + LOADINGS.T @ LOADINGS / 0.09)
        means = task.observed @ LOADINGS @ covariance / 0.09
        return means + rng.multivariate_normal(np.zeros(3), covariance, (400, len(means)))
    """
    record = record_of(source, "linear_gaussian", {"units": 2000})
    assert record.metrics["coverage_90"] == pytest.approx(0.9, abs=0.025)  # its SD is 0.005
    sds = [row["estimate"] for row in record.population if row["term"] == "sd"]
    assert sds == pytest.approx([1, 1, 1], abs=0.08)  # each has an SD of 0.017


def test_each_yield_is_a_round_with_its_own_score_and_simulations():
    source = """
    def run(task, rng):
        for count in (10, 20):
            task.simulate(task.sample_prior(count))
            yield np.full((len(task.observed), 3), 100.0 * count)
        return np.full((len(task.observed), 3), 100.0)
    """
    record = record_of(source)
    assert [row["simulations"] for row in record.rounds] == [10, 20, 0]
    assert [row["score"] for row in record.rounds] == pytest.approx([1e6, 4e6, 1e4], rel=0.02)
    assert record.metrics["mse"] == record.rounds[-1]["score"]
    assert record.simulations == 30


@pytest.mark.parametrize("example", ["abc", "damped"])
@pytest.mark.parametrize("study", STUDIES)
def test_the_examples_run_in_every_kind_of_study(study, example):
    record = record_of((ROOT / f"methods/{example}.py").read_text(), study, STUDIES[study])
    assert record.simulations == 120
    assert len(record.rounds) == (2 if example == "damped" else 0)
    assert np.isfinite(record.arrays["units"]).all()
    assert record.arrays["units"].shape[1] == len(record.units)


def test_a_method_is_scored_by_its_population_where_the_study_is(real_data, monkeypatch):
    monkeypatch.chdir(real_data)
    source = """
    def run(task, rng):
        spread = rng.multivariate_normal([0, 0], [[1, 0.081], [0.081, 1]], (3000, 18))
        z = [251.405, 10.467] + spread * [23.780, 5.717]
        return np.dstack([z, np.full((3000, 18), 3.242)])
    """
    # These are lme4's own values, so only the noise of 10,000 draws is left: an SD of 0.04.
    assert record_of(source, "sleep").metrics["gap_in_se"] < 0.2


def test_damped_sbeb_moves_the_prior_by_its_step():
    source = (ROOT / "methods/damped.py").read_text()
    section = {"rounds": 0, "simulations": 400, "steps": 100, "units": 200}
    runs = plan_of(source, "linear_gaussian", section, step=[1, 0.25]).runs.values()
    whole, damped = (execute(run).arrays["prior"].mean() for run in runs)
    assert whole < 1  # from the fixed prior's 2, towards the truth's 0
    assert damped == pytest.approx(0.75 * 2 + 0.25 * whole, abs=0.15)  # its SD is 0.03


def test_a_copy_of_a_built_in_method_gives_its_digits(tmp_path):
    (tmp_path / "sbeb_plus.py").write_bytes(method_of("sbeb_plus").path.read_bytes())
    config = {"studies": ["oscillator"], "methods": ["sbeb_plus", "copy"], "seeds": [100]}
    config |= {"settings": TINY, "variants": {"copy": {"file": "sbeb_plus.py"}}}
    built_in, copy = (execute(entry.run) for entry in Plan.of(config).entries)
    assert built_in.metrics == copy.metrics
    assert built_in.rounds[0]["score"] == copy.rounds[0]["score"]


def test_global_generators_are_seeded_too():
    source = """
    def run(task, rng):
        import random, torch
        shape = (len(task.observed), 3)
        return np.random.normal(size=shape) + torch.randn(shape).numpy() + random.random()
    """
    (run,) = plan_of(source).runs.values()
    assert execute(run).metrics == execute(run).metrics


GOOD = "np.zeros((20, 3))"
FAULTS = {
    "return 1 / 0": (MethodError, r"mine.py, line 3: ZeroDivisionError"),
    "raise SystemExit(3)": (MethodError, r"mine.py, line 3: SystemExit"),
    "task.simulate(task.sample_prior(121))": (MethodError, r"line 3: .*budget.* 121 .* is 120"),
    "pass": (MethodError, r"mine.py: run returned None"),
    "return 'z'": (MethodError, r"mine.py: run returned a str"),
    f"return {GOOD}.T": (MethodError, r"mine.py: run returned shape \(3, 20\).*\(20, 3\)"),
    "return np.zeros((20, 5, 3))": (MethodError, r"shape \(20, 5, 3\).*\(S, 20, 3\)"),
    f"return {GOOD} * np.nan": (FitError, r"mine.py: run returned NaN.* 60 of 60"),
    f"yield {GOOD}; yield {GOOD} + np.inf": (FitError, r"mine.py, in round 1: run returned NaN"),
    f"yield {GOOD}; 1 / 0": (MethodError, r"mine.py, line 3, in round 1: ZeroDivisionError"),
    "yield from []": (MethodError, r"mine.py: run yielded nothing"),
    "task.simulate(np.zeros(3))": (MethodError, r"line 3: task.simulate takes z of shape \(B, 3\)"),
    f"task.simulate({GOOD}, np.arange(1, 21))": (MethodError, r"20 whole numbers from 0 to 19"),
    f"task.simulate({GOOD}, rng)": (MethodError, r"Write `rng=rng`"),
    "task.observd": (MethodError, r"Did you mean 'observed'"),
    "task.true_prior": (MethodError, r'declare needs = "true_prior"'),
}


@pytest.mark.parametrize("body", FAULTS)
def test_a_fault_names_the_file_and_the_cause(body):
    kind, message = FAULTS[body]
    with pytest.raises(kind, match=message):
        record_of(f"def run(task, rng):\n    {body}\n")


def test_catching_the_budgets_error_does_not_help():
    source = f"""
    def run(task, rng):
        for _ in range(3):
            try:
                task.simulate(task.sample_prior(50))
            except Exception:
                pass
        return {GOOD}
    """
    with pytest.raises(MethodError, match=r"mine.py: it passed its budget.* 150"):
        record_of(source)


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        ("", "lacks sample_prior"),
        ("def sample_prior(self, count): return np.zeros((count, 2))", r"sample_prior.*, 2\), not"),
        ("def sample_prior(self, count): return self.z", "mine.py, line 6: AttributeError"),
    ],
)
def test_an_object_is_checked_as_it_answers(prior, message):
    source = f"""
    class Mine:
        def posterior_mean(self): return {GOOD}
        def sample_posterior(self, count): return np.zeros((count, 20, 3))
        {prior}
    def run(task, rng): return Mine()
    """
    with pytest.raises(MethodError, match=message):
        record_of(source)


def test_a_fault_of_the_simulator_is_called_that():
    source = "def run(task, rng): task.simulate(np.ones((2, 3)))"
    with pytest.MonkeyPatch.context() as patch:
        kind = study_class("linear_gaussian")
        patch.setattr(kind, "simulate", lambda self, z, rng: rng.poisson(-z) if len(z) < 9 else z)
        with pytest.raises(MethodError, match=r"line 2: the study's simulator raised ValueError"):
            record_of(source)


@pytest.mark.filterwarnings("always")
def test_estimates_outside_the_bounds_get_a_warning():
    source = "def run(task, rng): return np.repeat([[1, 1], [1, -1]], [15, 5], axis=0)"
    (warning,) = record_of(source, "oscillator").warnings
    assert warning.startswith("25.0% of the method's estimates are outside")


def test_a_stress_test_counts_nan_as_a_failure():
    source = f"def run(task, rng): return {GOOD} * np.nan"
    assert record_of(source, "linear_gaussian", {"count_failures": True}).metrics == {"failed": 1}


@pytest.mark.parametrize(
    ("source", "variant", "message"),
    [
        ("def rum(task, rng): pass", {}, r"^variants.mine.file: mine.py must define .* run"),
        ("def run(task): pass", {}, r"mine.py: run must take task and rng"),
        ("def run(task, rng, keep): pass", {}, r"give run's keyword 'keep' a default"),
        ("def run(task, rng, label=1): pass", {}, r"rename run's keyword 'label'"),
        ("import absent", {}, r"^variants.mine.file: mine.py, line 2: ModuleNotFoundError"),
        ("needs = 'truth'\ndef run(task, rng): pass", {}, r"unknown need 'truth'"),
        ("def run(task, rng, keep=5): pass", {"kep": "1"}, r"^variants.mine.kep: .*mean 'keep'"),
        ("def run(task, rng, keep=5): pass", {"keep": "a"}, r"^variants.mine.keep: should be a"),
        ("def run(task, rng, keep: int = 5): pass", {"keep": ["1", "2.5"]}, r"keep: .*'2.5'"),
        ("def run(task, rng, keep=5): pass", {"keep": []}, r"keep: a sweep needs"),
        ("def run(task, rng): pass", {"width": "8"}, r"^variants.mine.width: mine.py does not"),
        ("def run(task, rng): pass", {"base": "sbeb"}, r"`base` or `file`, not both"),
        ("def run(task, rng): pass", {"label": ["a"]}, r"^variants.mine.label: should be a text"),
        ("def run(task, rng): pass", {"prior_scale": "0"}, r"^variants.mine.prior_scale: should"),
    ],
)
def test_a_bad_file_or_key_is_refused_before_any_job(source, variant, message):
    with pytest.raises(InputError, match=message):
        plan_of(source, **variant)


def test_keywords_are_read_as_their_defaults_types_and_swept():
    source = "def run(task, rng, keep=5, name='a', on=True, sizes=(1, 2), cut=None, f=len): pass"
    given = {"keep": ["1e3", "0.5"], "name": "007", "on": "false", "sizes": ["3", "4"]}
    plan = plan_of(source, "linear_gaussian", {"cut": "0.1"}, **given)
    fixed = {"name": "007", "on": False, "sizes": (3, 4), "cut": 0.1}
    assert [run.keywords for run in plan.runs.values()] == [
        fixed | {"keep": k} for k in (1000, 0.5)
    ]
    assert plan.swept == ["keep"]


def test_a_keyword_does_not_change_the_study_that_has_its_name():
    (run,) = plan_of("def run(task, rng, noise=1.0): pass", noise="5").runs.values()
    assert (run.keywords, run.options["noise"]) == ({"noise": 5}, 0.3)


def test_a_setting_of_the_networks_does_not_change_a_keyword_of_its_name():
    source = "def run(task, rng, steps=77): pass"
    assert [run.keywords for run in plan_of(source).runs.values()] == [{"steps": 77}]
    plan = plan_of(source, "oscillator", {"steps": [1, 2]}, steps=["3", "4"])
    assert [entry.run.keywords for entry in plan.entries] == [{"steps": 3}, {"steps": 4}]


def test_settings_that_a_method_ignores_repeat_no_run():
    plan = plan_of("def run(task, rng): pass", "linear_gaussian", {"width": [8, 16]})
    assert (len(plan.entries), len(plan.runs)) == (2, 1)


def test_a_task_gives_the_papers_features_and_no_answer():
    task = task_of("choice", **SIMULATED, training_lengths=[3])
    z = task.sample_prior(2)
    x = task.simulate(z, np.array([5, 5]))
    menus = task.observed.shape[1] - 3 * 5
    np.testing.assert_array_equal(x[:, :menus], task.observed[[5, 5], :menus])
    assert x[:, menus:].sum(1).tolist() == [3, 3]  # a one-hot choice for each training task
    assert (task.rounds, task.simulations, task.budget) == (2, 50, 150)
    assert task.known["choices"].shape == (8, 3)
    plain = task_of("linear_gaussian")
    assert not [name for name in dir(plain) if "true" in name or "score" in name]
    assert plain._problem.true_prior is plain._problem.log_likelihood is None
    assert plain._problem.score(None, None, True) == {}


def test_a_failed_or_impossible_simulation_is_a_row_of_nan_and_is_counted():
    task = task_of("oscillator", limit=3)
    x = task.simulate([[1, 0.1], [-1, 0.1], [np.nan, 0.1]])
    assert np.isnan(x).sum(1).tolist() == [0, 20, 20]
    with pytest.raises(MethodError, match="budget"):
        task.simulate([[1, 0.1]])
    assert task.sample_prior(1).shape == (1, 2)
    np.testing.assert_array_equal(task.bounds, [[0, 0], [np.inf, np.inf]])


@pytest.mark.parametrize(
    "study", ["linear_gaussian", "nonlinear_static", "oscillator", "predator_prey"]
)
def test_a_likelihood_is_the_density_of_the_simulator(study):
    task = task_of(study, ("log_likelihood", "true_prior"), units=4)
    z = task.sample_true_prior(4)
    kind = study_class(study)
    means = kind(noise=0).simulate(z, np.random.default_rng(0))
    expected = stats.norm(means, kind().noise).logpdf(task.observed[::-1]).sum(1)
    assert task.log_likelihood(z, np.arange(4)[::-1]) == pytest.approx(expected)


def test_the_choice_likelihood_is_how_often_the_simulator_makes_those_choices():
    task = task_of("choice", ("log_likelihood",), **SIMULATED, training_lengths=[1])
    z = np.full((20_000, 10), 0.3)
    same = (task.simulate(z, np.full(len(z), 2)) == task.observed[2]).all(1)
    chance = np.exp(task.log_likelihood(z[:1], np.array([2])))
    assert same.mean() == pytest.approx(chance[0], abs=0.016)  # its SD is at most 0.0035


def test_a_reference_runs_only_where_its_need_is_met(tmp_path):
    (tmp_path / "exact.py").write_text("needs = 'log_likelihood'\ndef run(task, rng): pass")
    studies = ["oscillator", "evolutionary", "choice", "measles"]
    config = {"studies": studies, "methods": ["exact"], "seeds": [0]}
    plan = Plan.of(config | {"variants": {"exact": {"file": "exact.py"}}}, read_data=False)
    assert list(plan.studies) == ["oscillator", "choice"]
    assert plan.config.variants["exact"].method.is_reference


@pytest.mark.parametrize(("study", "sd"), [("linear_gaussian", 0.5), ("two_moons_widebox", 5.77)])
def test_prior_scale_widens_the_start_of_one_method(study, sd, tmp_path):
    (tmp_path / "start.py").write_text(
        "def run(task, rng):\n"
        "    assert abs(task.sample_prior(20000).std(0)[0] / SD - 1) < 0.03\n"
        "    raise ValueError(f'at {SD}')"
    )
    source = (tmp_path / "start.py").read_text()
    variants = {}
    for name, scale in {"plain": 1, "broad": 4}.items():
        (tmp_path / f"{name}.py").write_text(f"SD = {scale * sd}\n{source}")
        variants[name] = {"file": f"{name}.py"} | ({"prior_scale": "4"} if scale > 1 else {})
    config = {"studies": [study], "methods": ["broad", "plain"], "seeds": [0], "settings": TINY}
    plan = Plan.of(config | {"variants": variants})
    for run, scale in zip(plan.runs.values(), (4, 1), strict=True):
        with pytest.raises(MethodError, match=f"ValueError: at {scale * sd}"):
            execute(run)
    assert getattr(plan.studies[study], "prior_scale", 1) == 1


def test_a_study_and_a_method_each_get_the_helper_beside_them(tmp_path):
    for folder in ("study", "method"):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "helper_of_both.py").write_text(f"OWNER = '{folder}'")
    importing = "from helper_of_both import OWNER\n"
    (tmp_path / "method/m.py").write_text(f"{importing}label = OWNER\ndef run(task, rng): pass")
    source = (ROOT / "examples/growth_study.py").read_text().replace('"Logistic growth"', "OWNER")
    (tmp_path / "study/s.py").write_text(importing + source)
    config = {"studies": ["s"], "methods": ["m"], "seeds": [0], "s": {"file": "study/s.py"}}
    plan = Plan.of(config | {"variants": {"m": {"file": "method/m.py"}}})
    assert (plan.studies["s"].title, plan.config.variants["m"].label) == ("study", "method")


def test_draws_are_all_used_before_any_is_repeated():
    draws = Draws(np.arange(6.0).reshape(6, 1, 1), np.random.default_rng(0))
    taken = np.concatenate([draws.sample_posterior(2) for _ in range(3)])
    assert sorted(taken.ravel()) == [0, 1, 2, 3, 4, 5]
