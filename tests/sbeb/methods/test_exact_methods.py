"""The exact methods, against closed forms and grids."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy import special, stats

from sbeb.bench.catalogue import STUDIES, method_of, study_class
from sbeb.errors import FitError, InputError, InputWarning
from sbeb.methods import MethodSettings, ReferenceTask, resampling
from sbeb.methods.task import Ledger
from sbeb.simulators.static import LOADINGS
from sbeb.studies.prior_densities import log_density_of
from sbeb.studies.priors import LogNormal, Normal, Uniform, moved


def problem_of(study, **options):
    kind = study_class(study).checked(options)
    return kind.problem(kind.lengths()[0], np.random.default_rng(100))


def task_of(problem, rounds=0):
    needs = ("log_likelihood", "true_prior")
    settings = MethodSettings(rounds=rounds)
    return ReferenceTask(problem, needs, settings, Ledger(0), np.random.default_rng(1))


def run(method, problem, rounds=0, **keywords):
    result = method_of(method).module.run(
        task_of(problem, rounds), np.random.default_rng(2), **keywords
    )
    return list(result) if method == "exact_sbeb" else result


def linear_rounds(x, noise, rounds):
    """Each round's posterior means and SDs, (n, 3). The prior is a mixture of n^t normals."""
    means = np.full((1, 3), 2.0)
    weights = np.ones(1)
    covariance = 0.25 * np.eye(3)
    for _ in range(rounds + 1):
        marginal = LOADINGS @ covariance @ LOADINGS.T + noise**2 * np.eye(10)
        gain = covariance @ LOADINGS.T @ np.linalg.inv(marginal)
        gaps = x[:, None] - means @ LOADINGS.T
        shares = special.softmax(
            np.log(weights + 1e-300)
            + stats.multivariate_normal(cov=marginal).logpdf(gaps).reshape(len(x), -1),
            axis=1,
        )
        centres = means + gaps @ gain.T
        covariance = covariance - gain @ LOADINGS @ covariance
        mean = np.einsum("ik,ikd->id", shares, centres)
        between = np.einsum("ik,ikd->id", shares, (centres - mean[:, None]) ** 2)
        yield mean, np.sqrt(between + covariance.diagonal())
        means = centres.reshape(-1, 3)
        weights = shares.ravel() / len(x)


def errors(draws, mean, sd):
    """The root mean square of the means' errors in posterior SDs, and of the SDs' log ratios."""
    gaps = (draws.mean(0) - mean) / sd, np.log(draws.std(0) / sd)
    return [np.sqrt(np.mean(gap**2)) for gap in gaps]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("units", "noise", "rounds", "tolerance"),
    [(5, 0.3, 4, 0.05), (5, 3.0, 4, 0.05), (40, 1.0, 2, 0.08)],
)
def test_exact_sbeb_is_the_closed_form_in_the_linear_study(units, noise, rounds, tolerance):
    problem = problem_of("linear_gaussian", units=units, noise=noise)
    ours = run("exact_sbeb", problem, rounds, particles=40_000)
    exact = list(linear_rounds(problem.observed, noise, rounds))
    for draws, (mean, sd) in zip(ours, exact, strict=True):
        assert max(errors(draws, mean, sd)) < tolerance
    assert max(errors(ours[-1], *exact[-2])) > tolerance  # so one round too few would show


@pytest.mark.slow
def test_exact_sbeb_is_the_update_on_a_grid_and_stays_in_the_fixed_priors_box():
    problem = problem_of("oscillator", units=60, prior_shift=0.5)
    low, high = problem.support
    cells = (np.arange(300) + 0.5) / 300
    grid = low + (high - low) * np.array(list(itertools.product(cells, cells)))
    table = problem.log_likelihood_table(grid)
    likelihoods = np.exp(table - table.max(0))
    prior = np.ones(len(grid))
    for _ in range(11):
        posteriors = prior[:, None] * likelihoods
        posteriors /= posteriors.sum(0)
        prior = posteriors.mean(1)
    mean = posteriors.T @ grid
    sd = np.sqrt(posteriors.T @ grid**2 - mean**2)
    draws = run("exact_sbeb", problem, 10, particles=20_000)[-1]
    assert ((draws >= low) & (draws <= high)).all()
    # Medians, since a few very narrow posteriors would decide a mean.
    assert np.median(np.abs(draws.mean(0) - mean) / sd) < 0.07  # 0.031, with an SD of 0.004
    assert np.median(np.abs(np.log(draws.std(0) / sd))) < 0.08  # 0.039, with an SD of 0.007


@pytest.mark.slow
@pytest.mark.parametrize("shift", [1, 4])
def test_the_fixed_priors_posterior_is_found_far_out_in_its_tail(shift):
    problem = problem_of("linear_gaussian", units=100, prior_shift=shift)
    covariance = np.linalg.inv(4 * np.eye(3) + LOADINGS.T @ LOADINGS / 0.09)
    mean = (problem.observed @ LOADINGS / 0.09 + 4 * 2 * shift) @ covariance
    draws = run("exact_fixed_prior", problem, particles=10_000)
    assert max(errors(draws, mean, np.sqrt(covariance.diagonal()))) < 0.1


@pytest.mark.slow
def test_the_oracle_weighs_the_modes_of_the_nonlinear_study():
    problem = problem_of("nonlinear_static", units=100, noise=0.3)
    pool = np.random.default_rng(3).standard_normal((300_000, 3))
    weights = special.softmax(problem.log_likelihood_table(pool), axis=0)
    mean = weights.T @ pool
    sd = np.sqrt(weights.T @ pool**2 - mean**2)
    draws = run("exact_oracle", problem, particles=20_000)
    assert errors(draws, mean, sd)[0] < 0.15


@pytest.mark.slow
@pytest.mark.parametrize("study", ["predator_prey", "two_moons_widebox", "slcp_widebox"])
def test_the_oracles_draws_rank_the_truth_evenly(study):
    """Simulation-based calibration, which holds only if the likelihood is the simulator's."""
    kind = study_class(study)(units=150)
    problem = kind.problem(None, np.random.default_rng(100))
    truth = problem.true_prior(150, np.random.default_rng(100))
    draws = run("exact_oracle", problem, particles=9600)
    assert stats.kstest((draws < truth).mean(0)[:, 0], "uniform").pvalue > 1e-4
    likelihoods = [problem.log_likelihood(z, np.arange(150)) for z in (truth, *draws[-64:])]
    ranks = (np.array(likelihoods[1:]) < likelihoods[0]).mean(0)
    assert stats.kstest(ranks, "uniform").pvalue > 1e-4


def test_a_prior_with_no_density_is_reweighted_and_says_when_that_is_too_rough(monkeypatch):
    kind = study_class("linear_gaussian")
    with monkeypatch.context() as near:  # reweighting cannot follow data beyond the prior's draws
        near.setattr(kind, "true_prior", Normal([2, 2, 2], 0.5))
        problem = problem_of("linear_gaussian", units=5, noise=3.0)
    plain = replace(problem, prior=lambda count, rng: rng.normal(2, 0.5, (count, 3)))
    mean, sd = list(linear_rounds(problem.observed, 3.0, 2))[-1]
    draws = run("exact_sbeb", plain, 2, particles=200_000)[-1]
    assert max(errors(draws, mean, sd)) < 0.02  # 0.005, with an SD of 0.002
    sharp = replace(problem_of("linear_gaussian", units=20), prior=plain.prior)
    with pytest.warns(InputWarning, match="no density.*SciPy distributions"):
        run("exact_fixed_prior", sharp, particles=2000)


def test_data_that_the_prior_cannot_make_and_a_wrong_shape_are_named():
    problem = replace(problem_of("linear_gaussian", units=5), log_likelihood_table=None)
    never = replace(problem, log_likelihood=lambda z, units: np.where(units == 3, np.nan, 0.0))
    with pytest.raises(FitError, match=r"1 of the units \(first: number 4\)"):
        run("exact_fixed_prior", never, particles=200)
    with pytest.raises(InputError, match="one number for each"):
        run("exact_fixed_prior", replace(problem, log_likelihood=lambda z, units: z), particles=200)


def test_a_unit_that_only_a_corner_of_the_prior_can_make_gets_its_posterior():
    def log_likelihood(z, units):
        return np.where((units == 3) & (z[:, 0] < 3.8), -np.inf, 0.0)  # 1 draw in 6,000 is above

    problem = problem_of("linear_gaussian", units=5)
    problem = replace(problem, log_likelihood=log_likelihood, log_likelihood_table=None)
    draws = run("exact_fixed_prior", problem, particles=400)
    assert draws[:, 3, 0].min() >= 3.8
    assert draws[:, 3, 0].mean() == pytest.approx(stats.truncnorm.mean(3.6, 99, 2, 0.5), abs=0.08)
    assert draws[:, 3, 1].std() == pytest.approx(0.5, rel=0.3)


def test_a_pool_in_parts_gives_the_same_posteriors_and_marginals(monkeypatch):
    monkeypatch.setattr(resampling, "CELLS_IN_MEMORY", 2 * 700)
    pool = stats.norm.ppf((np.arange(5000) + 0.5) / 5000)[:, None]  # in order, so that parts differ
    x = np.array([-1.0, 2.0])
    places, log_marginals = resampling.from_pool(
        lambda z: stats.norm.logpdf(x, z), pool, 2, 4000, np.random.default_rng(0)
    )
    assert log_marginals == pytest.approx(stats.norm.logpdf(x, 0, np.sqrt(2)), abs=1e-3)
    assert pool[places, 0].mean(1) == pytest.approx(x / 2, abs=0.05)  # its SD is 0.011


SMALL = {"choice": {"data": "simulated", "simulated_units": 6, "training_lengths": [3]}}


@pytest.mark.parametrize(
    "study",
    ["linear_gaussian", "predator_prey", "lotka_volterra_widebox", "slcp_widebox", "choice"],
)
def test_the_table_of_likelihoods_is_that_of_each_pair(study):
    task = task_of(problem_of(study, **SMALL.get(study, {"units": 6})))
    z = task.sample_prior(4)
    z[0, 0] = -1  # outside the bounds, where there are any
    pairs = task.log_likelihood(z.repeat(6, axis=0), np.tile(np.arange(6), 4))
    assert task.log_likelihood_table(z).ravel() == pytest.approx(pairs, rel=1e-9)


def test_only_three_studies_lack_a_likelihood():
    lacking = {
        name for name in STUDIES if not method_of("exact_sbeb").applies_to(study_class(name))
    }
    assert lacking == {"evolutionary", "measles", "drift_diffusion"}


@pytest.mark.slow
@pytest.mark.parametrize("study", ["sleep", "cells", "phenobarbital"])
def test_a_real_studys_likelihood_is_its_simulators(study, real_data, monkeypatch):
    """Each observed value is set beside a normal that is fitted to many simulations of it."""
    monkeypatch.chdir(real_data)
    problem = problem_of(study)
    model = task_of(problem)._library_model
    z = np.array([problem.prior.mean], float)
    units = np.full(20_000, 3)
    z[0, -1] = {"sleep": 4.0, "cells": 2.0, "phenobarbital": 3.0}[study]  # so that gaps are small
    ((_, x),) = itertools.islice(
        model.runs(z.repeat(20_000, axis=0), units, np.random.default_rng(0)), 1
    )
    observed = model.data.observed_of(units[:1])[0]
    expected = np.nansum(stats.norm.logpdf(observed, x.mean(0), x.std(0)))
    assert problem.log_likelihood(z, units[:1]) == pytest.approx([expected], rel=0.01)


GAMMA = stats.gamma(9, scale=0.1)
PRIORS = {
    "normal": Normal([1, 2], [0.5, 0.2]),
    "uniform": Uniform([0.5, 1], [1.5, 3]),
    "log-normal": LogNormal(Normal([0, 0.5], 0.3)),
    "list": [GAMMA, stats.uniform(1, 2)],
    "dict": {"a": GAMMA, "b": stats.norm(2, 0.2)},
    "vector": stats.norm([1, 2], [0.5, 0.2]),
    "joint": stats.multivariate_normal([1, 2], [[0.2, 0.1], [0.1, 0.2]]),
    "torch": torch.distributions.Gamma(torch.tensor([9.0, 20.0]), 10.0),
    "moved": moved([stats.lognorm(0.3), GAMMA], [GAMMA, GAMMA], ["a", "b"], (0, None), 3, 1.3),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", PRIORS)
def test_a_priors_density_has_the_moments_of_its_draws(name):
    from sbeb.model.starting_prior import draws

    cells = np.arange(-2, 7, 0.02) + 0.01
    grid = np.array(list(itertools.product(cells, cells)))
    weights = special.softmax(log_density_of(PRIORS[name])(grid))
    mean = weights @ grid
    sd = np.sqrt(weights @ grid**2 - mean**2)
    z = draws(PRIORS[name], 200_000, np.random.default_rng(0))
    assert max(errors(z, mean, sd)) < 0.012  # their SDs are about 0.002


def test_a_plain_function_has_no_density_nor_has_a_list_with_one():
    assert log_density_of(lambda count: np.ones(count)) is None
    assert log_density_of([GAMMA, lambda count: np.ones(count)]) is None
