"""NEB and Sourcerer: their parts against libraries, and their results against exact answers."""

import numpy as np
import pytest
import torch
from scipy import special, stats

from sbeb.bench.catalogue import METHODS, study_class
from sbeb.bench.execute import execute
from sbeb.errors import InputError
from sbeb.methods import MethodSettings, Task
from sbeb.methods.builtin import sourcerer
from sbeb.methods.rivals.settings import DEFAULTS, SurrogateShape
from sbeb.methods.rivals.surrogate import SurrogateTrainer
from sbeb.methods.task import Ledger
from sbeb.simulators.static import LOADINGS
from sbeb.studies.base import PointEstimate
from sbeb.studies.prior_distance import PriorDistance
from sbeb_workflow.figures import looks
from sbeb_workflow.planning.plan import Plan
from sbeb_workflow.tables.aggregate import Manifest


def problem_of(study, **options):
    return study_class(study).checked(options).problem(None, np.random.default_rng(100))


def surrogate_of(study, normals):
    rng = np.random.default_rng(100)
    settings = MethodSettings(rounds=0, simulations=200, steps=20, **DEFAULTS)
    task = Task(problem_of(study, units=7), settings, Ledger(None), rng)
    u = task.to_free(task.sample_prior(200))
    trainer = SurrogateTrainer(task, u, SurrogateShape(normals, squash=True), settings, rng)
    return trainer.train(u), torch.from_numpy(u[:11]).float()


def log_densities(surrogate, u):
    """(K, n), by the network's own density, a pair at a time."""
    network = surrogate.network
    v = network.standard_parameters(surrogate.observed.astype(float))
    columns = [network.family.log_prob(x.expand(len(u), -1), *surrogate._context(u)) for x in v]
    return torch.stack(columns, dim=1)


@pytest.mark.parametrize("study", ["nonlinear_static", "oscillator"])  # correlated, and not
@pytest.mark.parametrize("normals", [1, 3])
def test_the_surrogates_table_and_gradient_are_those_of_its_density(study, normals):
    surrogate, u = surrogate_of(study, normals)
    u.requires_grad_()
    expected = log_densities(surrogate, u)
    constant = surrogate.observed.shape[1] * np.log(2 * np.pi) / 2
    table = surrogate.log_likelihood_table(u.detach().numpy())
    assert table - constant == pytest.approx(expected.detach().numpy(), rel=1e-3, abs=1e-3)
    (wanted,) = torch.autograd.grad(-expected.logsumexp(0).mean(), u)
    (found,) = torch.autograd.grad(surrogate.marginal_loss(u, np.arange(7)), u)
    assert (found - wanted).abs().max() < 0.01 * wanted.abs().max()


def test_the_sliced_distance_is_that_of_sorted_projections():
    rng = np.random.default_rng(100)
    x, data = rng.normal([[[0]], [[1]]], 1, (2, 300, 4)).astype(np.float32)
    slices = rng.normal(size=(9, 4)).astype(np.float32)
    quantiles = np.sort(slices @ data.T)
    expected = np.sqrt(np.mean((np.sort(slices @ x.T) - quantiles) ** 2))
    found = sourcerer.sliced_wasserstein(torch.from_numpy(x), slices, quantiles)
    assert found.item() == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("centre", [0, 1])  # at 1, the draws lie across the joined faces
def test_the_entropy_is_that_of_a_normal(centre):
    count = 4000
    v = (np.random.default_rng(100).normal(centre, 0.1, (count, 2)) + 1) % 2 - 1
    constant = np.log(np.pi) + special.digamma(count) - special.digamma(1)
    found = sourcerer.entropy(torch.from_numpy(v)).item() + constant
    assert found == pytest.approx(2 * stats.norm(0, 0.1).entropy(), abs=0.13)  # its SD is 0.028


@pytest.mark.parametrize("study", ["linear_gaussian", "predator_prey"])
def test_prior_distance_is_in_the_true_priors_sds(study):
    distance = PriorDistance(problem_of(study, units=5))
    truth = distance.true_draws
    centre = truth.mean(0)
    shift = np.eye(len(centre))[0] * 3 * truth.std(0)
    assert distance.of(PointEstimate(truth)) < 0.08
    assert distance.of(PointEstimate(truth + shift)) == pytest.approx(3 / len(shift) ** 0.5, 0.03)
    assert distance.of(PointEstimate(centre + 3 * (truth - centre))) == pytest.approx(2, 0.04)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "keywords"),
    [
        ("neb", {"reach": 4, "source_steps": 150}),
        ("neb_rounds", {"reach": 2, "source_steps": 200}),
        ("sourcerer", {"box": 4, "decay_steps": 100, "source_steps": 200, "source_rate": 3e-3}),
    ],
)
def test_a_rival_finds_the_linear_studys_prior_within_its_budget(method, keywords):
    variant = {"base": method, "normals": 1, "squash": False, **keywords}
    config = {"studies": ["linear_gaussian"], "methods": ["rival"], "seeds": [100]}
    config |= {"variants": {"rival": variant}, "settings": {"rounds": 3, "simulations": 700}}
    (run,) = Plan.of(config).runs.values()
    record = execute(run)
    least = np.trace(np.linalg.inv(np.eye(3) + LOADINGS.T @ LOADINGS / 0.09)) / 3
    assert record.simulations == 2800
    assert record.learns_prior
    assert record.metrics["mse"] < 1.3 * least  # 1.04 times, with an SD of 0.05
    assert record.metrics["prior_distance"] < 0.6  # 0.1 to 0.35, and the fixed prior's is 2.06


def test_sourcerer_says_when_its_budget_is_too_small():
    config = {"studies": ["oscillator"], "methods": ["sourcerer"], "seeds": [0]}
    (run,) = Plan.of(config | {"settings": {"rounds": 0, "simulations": 30}}).runs.values()
    with pytest.raises(InputError, match="needs 40 simulations"):
        execute(run)


def test_a_variant_of_an_earlier_config_may_have_a_new_methods_name():
    config = {"studies": ["oscillator"], "methods": ["neb"], "seeds": [0]}
    (entry,) = Plan.of(config | {"variants": {"neb": {"base": "sbeb_plus"}}}).entries
    assert (entry.method, entry.run.method) == ("neb", "sbeb_plus")


def test_each_built_in_method_has_a_look_of_its_own():
    manifest = Manifest("test", [], [], {}, [])
    styles = [looks.line_style(manifest, name) for name in METHODS]
    assert len({look["color"] for look in styles} - set(looks.COLOURS)) == len(METHODS)
    assert len({look["marker"] for look in styles} - set(looks.MARKERS)) == len(METHODS)
