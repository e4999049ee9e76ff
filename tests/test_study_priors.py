"""The forms that a study of one's own may give its priors in."""

import numpy as np
import pytest
from scipy import stats

from sbeb.errors import InputError
from sbeb.inference.inputs.priors import draws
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


def test_the_box_of_a_scipy_uniform_moves_with_it():
    kind = study_with(plain([0, 0]), [stats.uniform(1, 2), stats.uniform(3, 4)])
    box = kind(prior_shift=0).problem(None, np.random.default_rng(0)).support
    np.testing.assert_allclose(box, [[-1, -2], [1, 2]], atol=0.04)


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
