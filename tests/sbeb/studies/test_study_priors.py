"""The forms that a study of one's own may give its priors in."""

import numpy as np
import pytest
from scipy import stats

from sbeb.errors import InputError
from sbeb.model.starting_prior import draws
from sbeb.studies.linear_gaussian import LinearGaussian
from sbeb.studies.synthetic import Normal, SyntheticStudy, Uniform


def plain(mean):
    return lambda count, rng: rng.normal(mean, 1, (count, 2))


def method(mean):
    return lambda self, count, rng: rng.normal(mean, 1, (count, 2))


# Each has the given means, and SDs of 1.
FORMS = {
    "function": plain,
    "static method": lambda mean: staticmethod(plain(mean)),
    "method": method,
    "other names": lambda mean: lambda n, generator: generator.normal(mean, 1, (n, 2)),
    "global generator": lambda mean: lambda n: stats.norm(mean).rvs((n, 2)),
    "vector": lambda mean: stats.norm(mean, 1),
    "multivariate": stats.multivariate_normal,
    "list": lambda mean: [stats.expon(mean[0] - 1), stats.norm(mean[1])],
    "dict": lambda mean: {"b": stats.norm(mean[1]), "a": stats.expon(mean[0] - 1)},
    "Normal": lambda mean: Normal(mean, 1),
    "Uniform": lambda mean: Uniform(np.subtract(mean, 3**0.5), np.add(mean, 3**0.5)),
}


def study_with(truth, start):
    class Own(SyntheticStudy):
        parameters = ("a", "b")
        true_prior = truth
        fixed_prior = start

        def simulate(self, z, rng):
            return z

    return Own


@pytest.mark.parametrize("other", ["function", "Normal", "Uniform"])
@pytest.mark.parametrize("form", FORMS)
def test_prior_shift_and_scale_move_any_prior(form, other):
    rng = np.random.default_rng(0)
    for true_form, fixed_form in [(form, other), (other, form)]:
        kind = study_with(FORMS[true_form]([1, -2]), FORMS[fixed_form]([3, 4]))
        study = kind(units=20_000, prior_shift=0.5, prior_scale=2)
        study.check_data()
        problem = study.problem(None, rng)
        start = draws(problem.prior, 20_000, rng)
        # The SDs of these three are at most 0.007, 0.017 and 0.02.
        assert problem.observed.mean(0) == pytest.approx([1, -2], abs=0.04)
        assert start.mean(0) == pytest.approx([2, 1], abs=0.1)
        assert start.std(0) == pytest.approx([2, 2], abs=0.1)


def start_of(kind, **options):
    rng = np.random.default_rng(0)
    return draws(kind(**options).problem(None, rng).prior, 20_000, rng)


def test_a_skewed_prior_moves_on_the_log_scale_and_a_flat_one_as_it_is():
    truth = [stats.lognorm(0.3), stats.uniform(4, 2)]
    kind = study_with(truth, [stats.lognorm(1, scale=3), stats.uniform(7, 2)])
    kind.bounds = (0, np.inf)
    rates, flat = start_of(kind, prior_shift=0, prior_scale=2).T
    # The SDs of these are at most 0.017 and 0.006.
    assert [np.log(rates).mean(), np.log(rates).std()] == pytest.approx([0, 2], abs=0.09)
    assert [flat.min(), flat.max()] == pytest.approx([3, 7], abs=0.04)


def test_a_prior_with_no_mean_is_widened_about_its_median():
    kind = study_with(plain([0, 0]), [stats.cauchy(5), stats.cauchy(-5)])
    quartiles = np.quantile(start_of(kind, prior_scale=4), [0.25, 0.5, 0.75], axis=0).T
    np.testing.assert_allclose(quartiles, [[1, 5, 9], [-9, -5, -1]], atol=0.4)  # an SD of 0.08


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        (stats.norm(), "true_prior: There are 2 names for the prior's 1 parameters"),
        (lambda count, rng: 1 / 0, "true_prior: ZeroDivisionError"),
        (3, "true_prior: prior must be"),
    ],
)
def test_a_bad_prior_is_named_before_any_job(prior, message):
    with pytest.raises(InputError, match=message):
        study_with(prior, plain([0, 0]))().check_data()


def test_a_new_simulator_does_not_inherit_the_old_likelihood():
    class Retitled(LinearGaussian):
        title = "Another"

    class Heavier(LinearGaussian):
        def simulate(self, z, rng):
            return z + rng.standard_t(3, z.shape)

    assert Retitled.has_likelihood()
    assert not Heavier.has_likelihood()
