"""The row model as a method of the pipeline."""

import numpy as np
import pytest

from sbeb.bench.catalogue import method_of, study_class
from sbeb.bench.execute import execute
from sbeb.errors import InputError
from sbeb.methods import MethodSettings, Task
from sbeb.methods.task import Ledger
from sbeb.simulators.static import LOADINGS
from sbeb_workflow.planning.plan import Plan

pytestmark = pytest.mark.filterwarnings("ignore::sbeb.PopulationWarning")


def fitted(**settings):
    rng = np.random.default_rng(100)
    problem = study_class("linear_gaussian")(units=200).problem(None, rng)
    settings = MethodSettings(**settings)
    ledger = Ledger((settings.rounds + 1) * settings.simulations)
    fit = method_of("sbeb_likelihood").module.run(
        Task(problem, settings, ledger, rng), rng, settings
    )
    return problem, ledger, fit


@pytest.mark.slow
def test_it_gives_the_exact_posterior_means_within_its_budget():
    problem, ledger, fit = fitted(rounds=10, simulations=400)
    assert ledger.simulations == fit.state.model.runner.runs == 4400
    covariance = np.linalg.inv(np.eye(3) + LOADINGS.T @ LOADINGS / 0.3**2)
    exact = problem.observed @ LOADINGS @ covariance / 0.3**2
    assert np.mean((fit.posterior_mean() - exact) ** 2) < 0.1 * covariance.diagonal().mean()


def test_a_budget_that_its_pilot_would_use_up_is_refused():
    with pytest.raises(InputError, match=r"the budget is 300\. Raise `simulations`"):
        fitted(rounds=2, simulations=100, steps=4)


def test_it_needs_a_population_with_a_density():
    with pytest.raises(InputError, match="leave out `population: averaged`"):
        fitted(rounds=2, simulations=100, population="averaged")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sbeb.SimulationWarning")
@pytest.mark.parametrize(("study", "length"), [("choice", 3), ("measles", 8)])
def test_it_runs_in_the_workflow_on_the_panel_studies(study, length):
    section = {"data": "simulated", "simulated_units": 12, "training_lengths": [length]}
    section |= {"check": ["sbeb_likelihood"]}
    config = {"studies": [study], "methods": ["sbeb_likelihood"], "seeds": [100], study: section}
    (run,) = Plan.of(config | {"settings": {"rounds": 3, "simulations": 500}}).runs.values()
    record = execute(run)
    assert np.isfinite(record.metrics[study_class(study).metric])
    assert "check_ok" in record.metrics
    assert sum(row["simulations"] for row in record.rounds) == 2000
