"""Each simulator against an answer that does not come from this package."""

import numpy as np
import pytest
from scipy import special, stats
from scipy.integrate import solve_ivp

from sbeb.simulators import counts, logit, static, tsir, wright_fisher
from sbeb.simulators.compiled import compiled
from sbeb.simulators.lotka_volterra import log_populations
from sbeb.simulators.oscillator import oscillator
from sbeb.studies.measles.study import PRIOR_MEAN
from sbeb_mixed.pipeline.simulators.diffusion import trials
from sbeb_mixed.pipeline.simulators.dosing import concentration

TIMES = np.arange(1, 21) / 2


@pytest.fixture
def rng():
    return np.random.default_rng(100)


def integrate(derivative, start, times):
    return solve_ivp(derivative, (0, times[-1]), start, "DOP853", times, rtol=1e-11, atol=1e-12).y


def test_linear_gaussian_has_the_stated_bayes_risk(rng):
    covariance = np.linalg.inv(np.eye(3) + static.LOADINGS.T @ static.LOADINGS / 0.3**2)
    assert np.trace(covariance) / 3 == pytest.approx(0.0272, abs=5e-5)
    z = rng.standard_normal((40_000, 3))
    exact = static.linear_gaussian(z, 0.3, rng) @ static.LOADINGS @ covariance / 0.3**2
    assert np.mean((exact - z) ** 2) == pytest.approx(0.0272, rel=0.03)


def test_nonlinear_static_at_a_point_worked_by_hand(rng):
    x = static.nonlinear_static(np.array([[np.pi / 2, np.pi, 1.0]]), 0, rng)
    assert x[0] == pytest.approx([1.942478, -0.8, 0.918674, 4.934802, 3.141593], abs=1e-6)


def test_oscillator_matches_the_underdamped_closed_form():
    omega, gamma = 1.2, 0.2
    w = np.sqrt(omega**2 - gamma**2 / 4)
    exact = np.exp(-gamma * TIMES / 2) * (np.cos(w * TIMES) + gamma / (2 * w) * np.sin(w * TIMES))
    assert oscillator(np.array([[omega, gamma]]), TIMES)[0] == pytest.approx(exact, abs=1e-12)


@pytest.mark.parametrize(("omega", "gamma"), [(0.7, 0.1), (1, 2), (0.5, 3), (1, 500)])
def test_oscillator_matches_scipy_at_any_damping(omega, gamma):
    exact = integrate(lambda t, y: [y[1], -(omega**2) * y[0] - gamma * y[1]], [1, 0], TIMES)[0]
    assert oscillator(np.array([[omega, gamma]], float), TIMES)[0] == pytest.approx(exact, abs=1e-7)


@pytest.mark.parametrize(
    ("z", "start", "times"),
    [
        ((1.0, 0.07, 0.08, 0.9), (1, 0.5), TIMES),
        ((2.4, 0.2, 0.1, 1.6), (1, 0.5), TIMES),
        ((9.0, 0.3, 0.8, 4.0), (30, 1), np.linspace(2, 20, 10)),
    ],
)
def test_predator_prey_matches_scipy(z, start, times):
    alpha, beta, delta, gamma = z

    def derivative(t, y):
        return [alpha * y[0] - beta * y[0] * y[1], delta * y[0] * y[1] - gamma * y[1]]

    exact = np.log(integrate(derivative, start, times))
    assert log_populations(np.array([z]), start, times)[0] == pytest.approx(exact, abs=2e-3)


def test_predator_prey_gives_up_on_a_trajectory_that_is_too_fast():
    assert np.isnan(log_populations(np.array([[1e6, 1, 1, 1e6]]), (1, 0.5), TIMES)).any()


def test_wright_fisher_moments_follow_their_recursion(rng):
    sizes, m, mu = np.array([70, 250]), 0.05, 0.004
    z = [*np.log(sizes - 50), special.logit(m / 0.2), special.logit(mu / 0.02)]
    mixing = (1 - 2 * mu) * np.array([[1 - m, m], [m, 1 - m]])
    covariance = np.zeros((2, 2))
    for _ in range(30):
        covariance = mixing @ covariance @ mixing.T
        covariance += np.diag((0.25 - np.diag(covariance)) / sizes)
    p = wright_fisher.allele_frequencies(np.array([z]), 40_000, 30, rng)
    difference = covariance.trace() - 2 * covariance[0, 1]
    expected = [0.5, 0.5, *np.diag(covariance), difference / (0.25 - covariance[0, 0])]
    assert wright_fisher.summaries(p)[0] == pytest.approx(expected, rel=0.04)  # SD 0.9%


def test_logit_choices_have_softmax_frequencies(rng):
    menus, beta = rng.normal(size=(2, 1, 4, 3)), np.array([0.5, -1.0, 0.3])
    offered = np.array([[[True] * 4], [[True, True, True, False]]])
    expected = np.r_[special.softmax(menus[1, 0, :3] @ beta), 0]
    choices = logit.choose(np.tile(beta, (50_000, 1)), np.ones(50_000, int), menus, offered, rng)
    shares = np.bincount(choices[:, 0], minlength=4) / 50_000
    assert shares == pytest.approx(expected, abs=0.01)  # SD up to 0.0022
    assert choices.max() == 2
    log_pi = logit.log_probabilities(np.tile(beta, (2, 1, 1)), menus, offered)
    assert np.exp(log_pi[1, 0, :, 0]) == pytest.approx(expected)


def test_measles_prior_mean_maps_to_the_papers_values():
    expected = [2.5, 0.7, 0, 0.10, 0.05, 0.97, 20, 0.04]
    assert tsir.natural_parameters(PRIOR_MEAN) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("size", [None, 0.4, 2.5, 60])
@pytest.mark.parametrize("mean", [0.05, 3, 4.01, 10, 45, 110, 3000, 1e9])
def test_counts_have_the_exact_distribution(mean, size, rng):
    means = np.full(400_000, float(mean))
    if size is None:
        draws, exact = counts.poisson(means, rng), stats.poisson(mean)
    else:
        draws = counts.negative_binomial(means, np.full(len(means), float(size)), rng)
        exact = stats.nbinom(size, size / (size + mean))
    assert_drawn_from(exact, draws)


@pytest.mark.parametrize(
    ("trials", "p"),
    [(1, 0.3), (9, 0.5), (51, 0.02), (51, 0.5), (60, 0.9), (250, 0.55), (1e6, 2e-4), (1e12, 0.4)],
)
def test_binomial_counts_have_the_exact_distribution(trials, p, rng):
    draws = counts.binomial(np.array([float(trials)]), np.full(400_000, p), rng)
    assert_drawn_from(stats.binom(trials, p), draws)


def test_a_certain_count_is_that_count(rng):
    assert counts.binomial(np.array([70.0]), np.array([0.0, 1.0]), rng).tolist() == [0, 70]
    assert counts.poisson(np.array([0, np.nan]), rng).tolist() == [0, 0]


@pytest.mark.parametrize("p", [1e-6, 0.01, 0.1, 0.25, 0.4, 0.5])
def test_the_expansion_is_within_its_bound_at_every_step_of_the_distribution(p):
    q = 1 - p
    for n in np.ceil(np.geomspace(counts.SMALL_MEAN, 1e4, 300) / p):
        mean = n * p
        sd = np.sqrt(mean * q)
        k = np.arange(max(1, np.floor(mean - 6 * sd)), min(mean + 6 * sd, n))
        w = stats.norm.ppf(stats.binom.cdf(k - 1, n, p))  # where the count steps up to k
        skew = (2 + 2 * p + (q - p) * w**2) / 6
        kurtosis = (2 - 14 * p * q + (1 + 2 * p * q) * w**2) * w / (72 * sd)
        error = np.abs(mean + w * sd + skew - kurtosis - k)
        assert (error < (4 + 2 * w**2 + w**4) / (160 * sd**2))[np.abs(w) < sd].all()


def test_the_ziggurat_covers_the_normal_density():
    assert counts.FLOORS[-2] < 1 <= counts.FLOORS[-1]


def assert_drawn_from(exact, draws):
    edges = np.unique(exact.ppf(np.r_[1e-4, 1e-3, np.arange(0.02, 1, 0.02), 0.999, 0.9999]))
    seen = np.bincount(np.searchsorted(edges, draws), minlength=len(edges) + 1)
    expected = len(draws) * np.diff(np.r_[0, exact.cdf(edges), 1])
    assert not seen[expected == 0].any()
    assert stats.chisquare(seen[expected > 0], expected[expected > 0]).pvalue > 1e-5
    assert abs(np.corrcoef(draws[1:], draws[:-1])[0, 1]) < 0.007


def test_a_city_that_starts_late_runs_as_if_it_began_then(rng):
    natural = np.tile([28, 0, 0, 0.5, 0, 1.0, 1e9, 0.04], (2, 1))
    population, births = np.full((2, 30), 1e11), np.full((2, 30), 7e7)
    population[1, :10] = births[1, :10] = np.nan
    y = tsir.reports(natural, np.arange(2), population, births, (0, 30), 1e-4, rng)
    assert not y[1, :10].any()
    assert y[1, 10:] == pytest.approx(y[0, :20], rel=0.01)


def test_tsir_reports_have_negative_binomial_moments(rng):
    beta0, amplitude, phase, rho, iota, alpha, kappa, s0 = 30, 0.3, 1.0, 0.5, 60, 0.9, 5, 0.04
    natural = np.tile([beta0, amplitude, phase, rho, iota, alpha, kappa, s0], (100_000, 1))
    population, births = np.full((1, 1), 1e6), np.full((1, 1), 700.0)
    y = tsir.reports(natural, np.zeros(100_000, int), population, births, (0, 1), 1e-4, rng)
    force = beta0 * np.exp(amplitude * np.cos(phase)) * s0 * (100 + iota) ** alpha
    assert y.mean() == pytest.approx(rho * force, rel=0.01)
    variance = rho * force + rho**2 * (force + force**2) / kappa + rho**2 * force
    assert y.var() == pytest.approx(variance, rel=0.03)


def test_tsir_follows_its_difference_equations_in_a_huge_city(rng):
    size, born = 1e11, 7e7
    natural = np.array([[28, 0.2, -0.5, 0.5, 0, 1.0, 1e9, 0.04]])
    susceptible, infected, expected = 0.04 * size, 1e-4 * size, []
    for t in range(40):
        infected *= 28 * np.exp(0.2 * np.cos(2 * np.pi * t / 26 - 0.5)) * susceptible / size
        susceptible += born - infected
        expected.append(0.5 * infected)
    inputs = np.full((1, 40), size), np.full((1, 40), born)
    y = tsir.reports(natural, np.zeros(1, int), *inputs, (10, 40), 1e-4, rng)
    assert y[0] == pytest.approx(expected[10:], rel=0.01)


def test_two_moons_and_slcp_moments(rng):
    x = static.two_moons(np.tile([0.2, -0.6], (50_000, 1)), rng)
    expected = [0.2 / np.pi + 0.25 - 0.4 / np.sqrt(2), -0.8 / np.sqrt(2)]
    assert x.mean(0) == pytest.approx(expected, abs=1e-3)
    points = static.slcp(np.tile([1, -2, 1.5, -1, 0.5], (50_000, 1)), rng).reshape(-1, 2)
    assert points.mean(0) == pytest.approx([1, -2], abs=0.023)  # SD up to 0.005
    assert points.std(0) == pytest.approx([2.25, 1], rel=0.01)
    assert np.corrcoef(points.T)[0, 1] == pytest.approx(np.tanh(0.5), abs=0.01)


def test_diffusion_has_the_known_accuracy_and_mean_time(rng):
    strength = np.r_[np.full(20_000, 2.0), np.nan][None]
    time, correct = trials(np.array([[0.5, 1.5, 0.3]]), strength, 2e-4, rng)[0].T
    assert np.isnan(time[-1])
    reach = 0.75 + 0.5826 * np.sqrt(2e-4)  # a walk in steps overshoots its boundary
    assert np.nanmean(correct) == pytest.approx(special.expit(2 * reach), abs=0.012)  # SD 0.003
    assert np.nanmean(time) == pytest.approx(0.3 + reach * np.tanh(reach), abs=0.015)  # SD 0.003


def test_concentration_sums_the_earlier_doses():
    time, dose = np.array([[0, 1, 2, 4, np.nan]]), np.array([[8, np.nan, 4, np.nan, np.nan]])
    found = concentration(np.array([2 * np.log(2)]), np.array([2.0]), time, dose)[0]
    assert found == pytest.approx([0, 2, 1, 0.25 + 0.5, np.nan], nan_ok=True)


def test_compiled_code_runs_where_no_cache_can_be_written():
    namespace = {}
    exec("def double(x): return 2 * x", namespace)  # numba can find no folder for it
    assert compiled(namespace["double"])(2) == 4
