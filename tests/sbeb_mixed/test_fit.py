"""What `sbeb.fit` computes, and the forms of argument that it takes."""

import random

import numpy as np
import pandas as pd
import pytest
import torch
from scipy import stats
from toy_problems import FAST, MODEST, START, noisy, units

import sbeb
from sbeb.methods import PAPER
from sbeb.simulators.static import LOADINGS
from sbeb.studies.linear_gaussian import LinearGaussian

PAPERS_LOOP = {key: value for key, value in PAPER.items() if key != "encoding"}


def error_over_bayes(estimate, z, x):
    return np.mean((estimate - z) ** 2) / np.mean((0.8 * x - z) ** 2)


# Over seeds, the posteriors' width has an SD of 1.5%, and of 6% with the paper's loop.
@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "slack"), [({}, 0.1), (PAPERS_LOOP, 0.25)], ids=["plus", "paper"]
)
def test_from_a_wrong_prior_it_finds_the_conjugate_posterior(settings, slack):
    problem = LinearGaussian().problem(None, np.random.default_rng(100))
    fit = sbeb.fit(problem.simulator, problem.prior, problem.observed, simulations=400, **settings)
    covariance = np.linalg.inv(np.eye(3) + LOADINGS.T @ LOADINGS / 0.09)
    exact = problem.observed @ LOADINGS @ covariance / 0.09
    assert np.mean((fit.posterior_mean() - exact) ** 2) < 0.2 * 0.0272
    sd = fit.sample_posterior(500).std(0).mean(0)
    assert sd == pytest.approx(np.sqrt(np.diag(covariance)), rel=slack)
    prior = fit.sample_prior(5000)
    assert prior.mean(0) == pytest.approx(exact.mean(0), abs=0.1)  # SD 0.02
    assert prior.std(0) == pytest.approx(np.sqrt(exact.var(0) + np.diag(covariance)), abs=0.1)


@pytest.mark.slow
def test_no_rounds_gives_the_posterior_of_the_starting_prior():
    x = np.linspace(0, 2, 20)
    fit = sbeb.fit(noisy, stats.norm(1, 0.5), x, rounds=0, simulations=4000, posterior="full")
    assert fit.posterior_mean()[:, 0] == pytest.approx((x + 1) / 2, abs=0.06)


@pytest.mark.slow
def test_a_round_of_the_papers_loop_is_one_exact_em_step():
    _, x = units(2000, 1)
    so_far = []
    settings = PAPERS_LOOP | {"rounds": 1, "simulations": 6000, "steps": 200}
    fit = sbeb.fit(noisy, stats.norm(1, 0.5), x, on_round=so_far.append, **settings)
    # From round 0's own posteriors, which are guesses for the units beyond its simulations.
    draws = so_far[0].sample_posterior(50)
    mean, variance = draws.mean(), draws.var()
    exact = mean + variance / (variance + 0.25) * (x - mean)
    assert np.abs(fit.posterior_mean() - exact).mean() < 0.06  # 0.021, with SD 0.006


@pytest.mark.slow
@pytest.mark.parametrize("family", ["mixture", "flow"])
def test_flexible_families_keep_both_signs(family):
    settings = {"rounds": 0, "simulations": 1500, "steps": 60, "posterior": family}
    fit = sbeb.fit(lambda z, rng: rng.normal(z**2, 0.1), stats.norm(), np.ones(3), **settings)
    draws = fit.sample_posterior(2000)
    assert np.mean(draws > 0) == pytest.approx(0.5, abs=0.12)
    assert np.mean(np.abs(draws) < 0.5) < 0.08


@pytest.mark.slow
@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (1e9, 0), (1, 1e9)])
def test_the_scale_of_the_data_does_not_matter(scale, offset):
    z, x = units()
    prior = stats.norm([offset + scale] * 2, scale)
    fit = sbeb.fit(lambda z, rng: rng.normal(z, scale / 2), prior, offset + scale * x, **MODEST)
    assert error_over_bayes((fit.posterior_mean() - offset) / scale, z, x) < 1.1


# With 20 rounds, the narrow start may still be growing when "auto" looks for clusters. In about
# one fit of four it then takes a mixture, whose error is up to 1.4 times the Bayes rule's.
@pytest.mark.slow
@pytest.mark.parametrize(("mean", "sd", "rounds"), [(10, 1, 20), (0, 1000, 20), (1, 0.01, 32)])
def test_a_far_wide_or_narrow_start_is_recovered_from(mean, sd, rounds):
    z, x = units()
    budget = {"rounds": rounds, "simulations": 16_000 // rounds}
    fit = sbeb.fit(noisy, stats.norm([mean] * 2, sd), x, **budget)
    assert error_over_bayes(fit.posterior_mean(), z, x) < 1.2


def test_a_constant_column_and_one_far_outlier():
    z, x = units()
    observed = np.c_[x, np.full(len(x), 7.0)]
    observed[5, 0] = 1e12
    with pytest.warns(sbeb.OutlierWarning, match="row 5"):
        fit = sbeb.fit(
            lambda z, rng: np.c_[noisy(z, rng), [7.0] * len(z)], START, observed, **MODEST
        )
    assert fit.outliers.tolist() == [5]
    assert np.isfinite(fit.posterior_mean()).all()
    assert error_over_bayes(fit.posterior_mean()[6:], z[6:], x[6:]) < 1.1
    assert fit.sample_prior(5000).std(0) == pytest.approx(np.sqrt(x.var(0) - 0.25), abs=0.15)


@pytest.mark.slow
def test_integer_counts_with_inputs_match_the_gamma_poisson_posterior():
    rng = np.random.default_rng(100)
    exposure = rng.integers(1, 9, 400)
    counts = rng.poisson(rng.gamma(4, 0.5, 400) * exposure)

    def simulator(z, exposure, rng):
        return rng.poisson(z[:, 0] * exposure)

    fit = sbeb.fit(simulator, stats.uniform(3, 5), counts, exposure, (0, np.inf), **MODEST)
    exact = (4 + counts) / (2 + exposure)
    assert np.abs(fit.posterior_mean()[:, 0] - exact).mean() < 0.16  # 0.07, with SD 0.02
    new = fit.posterior_mean(np.array([7, 7]), np.array([2, 8]))
    assert new[:, 0] == pytest.approx([2.75, 1.1], rel=0.2)  # SD 5%


@pytest.mark.parametrize(("pairing", "linked"), [("same", True), ("independent", False)])
def test_pairing_decides_whose_inputs_a_draw_meets(pairing, linked):
    z, x = units(d=1)
    seen = []

    def simulator(z, inputs, rng):
        seen.append(np.corrcoef(z[:, 0], inputs[:, 0])[0, 1])
        return noisy(z, rng)

    sbeb.fit(simulator, stats.norm(), x, z, pairing=pairing, **FAST)
    assert (seen[-1] > 0.5) == linked


@pytest.mark.slow
@pytest.mark.parametrize(
    "prior",
    [
        torch.distributions.MultivariateNormal(torch.zeros(2), torch.eye(2)),
        torch.distributions.Uniform(-torch.ones(2), torch.ones(2)),
        stats.multivariate_normal([0, 0]),
        stats.uniform([-1, -1], 2),
        lambda count: np.random.randn(count, 2),  # noqa: NPY002
    ],
)
def test_any_prior_and_global_generators_are_reproducible_and_left_alone(prior):
    def simulator(z):
        noise = np.random.randn(*z.shape) + torch.randn(z.shape).numpy()  # noqa: NPY002
        return z + 0.3 * noise + 0.1 * random.random()

    def states():
        numpy = np.random.get_state()  # noqa: NPY002
        return random.getstate(), numpy[1].tolist(), numpy[2], torch.get_rng_state().tolist()

    before, x = states(), units(50)[1]
    fits = [sbeb.fit(simulator, prior, x, seed=seed, **FAST) for seed in (1, 1, 2)]
    first, same, other = (fit.sample_posterior(7) for fit in fits)
    assert states() == before
    assert first.shape == (7, 50, 2)
    assert np.array_equal(first, same)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_tensors_in_give_tensors_out(dtype):
    weights = torch.eye(2, dtype=dtype)
    x = torch.tensor(units(50)[1], dtype=dtype)
    with torch.no_grad():
        fit = sbeb.fit(lambda z: z @ weights + torch.randn_like(z), START, x, **FAST)
    for result in (fit.posterior_mean(), fit.sample_posterior(2, x[:3]), fit.sample_prior(2)):
        assert result.dtype == dtype


def test_a_float64_default_dtype_is_respected_and_kept():
    torch.set_default_dtype(torch.float64)
    try:
        fit = sbeb.fit(noisy, START, units(50)[1], **FAST)
        assert fit.sample_prior(3).shape == (3, 2)
        assert torch.get_default_dtype() == torch.float64
    finally:
        torch.set_default_dtype(torch.float32)


def test_new_units_in_a_data_frame_are_matched_by_column_name():
    table = pd.DataFrame(units(50)[1], columns=["a", "b"])
    fit = sbeb.fit(noisy, START, table, **FAST)
    assert fit.posterior_mean(table[["b", "a"]][:4]) == pytest.approx(
        fit.posterior_mean()[:4], 1e-4
    )


def test_budget_history_and_progress_bar(capsys):
    sizes = []

    def simulator(z, rng):
        sizes.append(len(z))
        return noisy(z, rng)

    fit = sbeb.fit(simulator, START, units(50)[1], **FAST | {"progress": True})
    assert sizes[:2] == [8, 8]  # these test the noise, and the next one or two the data
    assert sizes[2:] in ([8, 184, 200, 200], [8, 64, 184, 200, 200])
    assert fit.history["round"].tolist() == [0, 1, 2]
    assert "3/3" in capsys.readouterr().err


def test_watching_the_rounds_does_not_change_the_fit():
    x = units(50)[1]
    watched = sbeb.fit(
        noisy, START, x, on_round=lambda f: (f.sample_prior(9), torch.rand(1)), **FAST
    )
    assert np.array_equal(
        watched.posterior_mean(), sbeb.fit(noisy, START, x, **FAST).posterior_mean()
    )


def test_draws_stay_inside_bounds_that_the_data_lie_beyond():
    seen = []

    def simulator(z, rng):
        seen.append(z)
        return noisy(z, rng)

    # Data farther out can drive the free parameters so far that the fit stops as diverged.
    fit = sbeb.fit(simulator, START, units()[1] + 2, bounds=([0, -np.inf], [1, 2]), **FAST)
    draws = np.vstack([*seen, fit.sample_prior(2000), *fit.sample_posterior(20)])
    is_inside = (draws > [0, -np.inf]) & (draws < [1, 2])
    assert is_inside[: sum(map(len, seen))].all()
    assert (is_inside | np.isnan(draws)).all()  # a parameter at its bound may be withheld


@pytest.mark.slow
def test_an_embedding_sees_the_data_in_their_shape_and_is_not_modified():
    class Pooled(torch.nn.Module):
        def __init__(self):
            super().__init__()
            self.layer = torch.nn.Linear(2, 8)

        def forward(self, x):
            return self.layer(x).mean(1)

    def simulator(z, rng):
        return rng.normal(z[:, None], 1, (len(z), 4, 2))

    z, module = units()[0], Pooled()
    x, weights = simulator(z, np.random.default_rng(0)), module.layer.weight.clone()
    fit = sbeb.fit(simulator, START, x, embedding=module, **MODEST)
    assert error_over_bayes(fit.posterior_mean(), z, x.mean(1)) < 1.1
    assert torch.equal(module.layer.weight, weights)
