"""The cells' families, and how replicates choose among them."""

import json

import numpy as np
import pytest
import torch
from scipy import special, stats

from sbeb_mixed.data.layout import Layout
from sbeb_mixed.data.table_data import TableData
from sbeb_mixed.likelihood.families.atoms import Atoms
from sbeb_mixed.likelihood.families.categorical import Categorical
from sbeb_mixed.likelihood.families.counts import Binomial, ConstantBinomial, Counts
from sbeb_mixed.likelihood.families.family import FAMILIES, Limit
from sbeb_mixed.likelihood.families.logistic_mixture import LogisticMixture
from sbeb_mixed.likelihood.families.normal import NormalFamily
from sbeb_mixed.likelihood.replicates import Replicates, dependence
from sbeb_mixed.likelihood.row_encoding import RowEncoding
from sbeb_mixed.storage.older.mixture_family import MixtureFamily

Y = np.array([0.0, 1, 3, 7])
NORMAL = stats.norm(2 + 3 * 0.2, 3 * np.exp(-0.4))


@pytest.mark.parametrize(
    ("family", "outputs", "expected"),
    [
        (Categorical(list(Y)), [1, -1, 2], special.log_softmax([0, 1, -1, 2])),
        (Binomial(Limit(0)), [0.3], stats.binom(9, special.expit(0.3)).logpmf(Y)),
        (Counts(1, 2, False), [0.1], stats.poisson(np.exp(1.2)).logpmf(Y)),
        (Counts(1, 2, True), [0.1, -0.3], stats.nbinom(np.exp(0.7), special.expit(-0.5)).logpmf(Y)),
        (NormalFamily(2, 3), [0.2, -0.4], NORMAL.logpdf(Y)),
        (
            NormalFamily(2, 3, rounded=True),
            [0.2, -0.4],
            np.log(NORMAL.cdf(Y + 0.5) - NORMAL.cdf(Y - 0.5)),
        ),
        (NormalFamily(1, 2, 1.0), [0, 0], stats.lognorm(2, loc=-1, scale=np.e).logpdf(Y)),
        (
            NormalFamily(2, 3, low=Limit(None, 0.5), high=Limit(None, 7)),
            [0.2, -0.4],
            [NORMAL.logcdf(0.5), *NORMAL.logpdf([1, 3]), NORMAL.logsf(7)],
        ),
        (
            NormalFamily(0, 2, stretch=(1, 0.5)),
            [0.4, -1],
            stats.norm(2 * np.sinh(1.2), 2 * np.cosh(1.2) / np.e).logpdf(Y),
        ),
    ],
)
def test_a_familys_log_likelihood_is_scipys(family, outputs, expected):
    x = np.full((4, 1), 9.0)
    first, second = torch.tensor(family.code(Y, x)).float().unbind(-1)
    found = family.log_prob(torch.tensor(outputs).float()[:, None].expand(-1, 4), first, second)
    assert found.numpy() + family.constant(Y, x) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("kind", [MixtureFamily, LogisticMixture])
def test_a_mixture_sums_to_one(kind):
    family = kind(3, 2, 1.0, True, Limit(None, 0))
    y = np.arange(200_000.0)
    torch.manual_seed(0)
    outputs = 0.3 * torch.randn(family.outputs, 1)
    first, second = torch.tensor(family.code(y, y[:, None])).float().unbind(-1)
    total = family.log_prob(outputs - 0.3, first, second).double().exp().sum()
    assert total == pytest.approx(1, abs=0.005)


MEMBERS = [
    Categorical([0.0, 1, 3, 7]),
    Categorical([-1.0, 1]),
    Categorical([0.0, 1, 3, 7], components=3),
    Categorical([-1.0, 1], components=4),
    Binomial(Limit(0)),
    Binomial(Limit(0), components=3),
    ConstantBinomial(Limit(None, 12)),
    Counts(1, 2, False),
    Counts(1, 2, True),
    NormalFamily(2, 3),
    NormalFamily(1, 0.5, 1.0, rounded=True, low=Limit(None, 0)),
    NormalFamily(6, 3, low=Limit(None, 4.5), high=Limit(0)),
    NormalFamily(0, 2, stretch=(1, 0.5)),
    NormalFamily(2, 3, rounded=True, step=0.1),
    NormalFamily(0, 0.3, ends=(-np.pi, np.pi)),
    MixtureFamily(1, 0.5, 0.0),
    LogisticMixture(1, 0.5, 0.0),
    LogisticMixture(1, 0.5, 1.0, rounded=True, low=Limit(None, 0)),
]


def test_every_family_has_a_member_here():
    assert {type(family) for family in MEMBERS} == set(FAMILIES.values()) - {Atoms}


@pytest.mark.parametrize("family", MEMBERS, ids=lambda family: family.name)
def test_a_familys_draws_distribution_function_and_likelihood_agree(family):
    rng = np.random.default_rng(0)
    x = np.full((20_000, 1), 9.0)
    outputs = 0.4 * rng.standard_normal((len(x), family.outputs))
    y = family.sample(outputs, x, rng)
    assert family.can_be(y, x).all()
    below, up_to = family.cdf(outputs, y, x)
    assert stats.kstest(rng.uniform(below, up_to), "uniform").pvalue > 1e-5

    first, second = torch.tensor(family.code(y, x)).unbind(-1)
    logs = family.log_prob(torch.tensor(outputs.T), first, second).numpy() + family.constant(y, x)
    slopes = (family.cdf(outputs, y + 1e-7, x)[1] - up_to) / 1e-7
    expected = np.where(family.is_atom(y, x), up_to - below, slopes)
    assert np.exp(logs) == pytest.approx(expected, rel=0.01, abs=1e-5)


def test_paired_runs_measure_the_noise_whatever_the_means_error():
    torch.manual_seed(0)
    one, other = torch.randn(2, 100_000)
    outputs = torch.tensor([[2.0], [0.0]], requires_grad=True)  # the mean is 2 SDs off
    of_difference, of_sum = NormalFamily(0, 1).paired_costs(outputs, one, other)
    (by_mean,), (by_log_sd,) = torch.autograd.grad((of_difference + of_sum).mean(), outputs)[0]
    assert by_log_sd == pytest.approx(0, abs=0.02)
    assert by_mean > 0.5


def encoding_of(draw):
    """`draw` maps means (80, 6) and an input, which is 20 or more, to data."""
    rng, groups = np.random.default_rng(100), []
    for _ in range(16):
        mean, x = np.tile(rng.normal(1, 0.7, 6), (80, 1)), rng.integers(20, 30, (6, 1)) * 1.0
        groups.append(Replicates.of(1.0 * draw(mean, x.T, rng).reshape(80, 6, -1), x, rng))
    observed, inputs = (np.vstack(a) for a in zip(*[(g.y[0], g.x) for g in groups], strict=True))
    layout = Layout("id", list("yz"[: observed.shape[1]]), ["x"], [], True)
    table = TableData(layout, list(range(16)), np.full(16, 6), observed, inputs, 6)
    return RowEncoding.of(table, groups, dependence(groups, rng), rng)


@pytest.mark.parametrize(
    ("draw", "kind", "fields"),
    [
        (lambda m, x, rng: rng.normal(m), NormalFamily, {"offset": None}),
        (lambda m, x, rng: rng.lognormal(m), NormalFamily, {"offset": 0}),
        (lambda m, x, rng: m + rng.standard_t(3, m.shape), LogisticMixture, {}),
        (lambda m, x, rng: rng.normal(m).round(1), NormalFamily, {"rounded": True, "step": 0.1}),
        (lambda m, x, rng: rng.normal(20 * m, 2).round(), NormalFamily, {"rounded": True}),
        (
            lambda m, x, rng: rng.normal(15 * m, 9).clip(max=x),
            NormalFamily,
            {"high": Limit(0, margin=pytest.approx(0, abs=1e-5))},
        ),
        (lambda m, x, rng: rng.poisson(np.exp(m)), Counts, {"overdispersed": False}),
        (lambda m, x, rng: rng.negative_binomial(2, special.expit(-m)), Counts, {"outputs": 2}),
        (lambda m, x, rng: rng.binomial(x.astype(int), special.expit(m)), Binomial, {}),
        (lambda m, x, rng: rng.normal(m) > 1, Categorical, {"levels": [0, 1]}),
        (lambda m, x, rng: rng.integers(20, size=m.shape), Categorical, {"outputs": 19}),
    ],
)
def test_replicates_name_the_family(draw, kind, fields):
    encoding = encoding_of(draw)
    (family,) = encoding.families
    assert (type(family), encoding.across_rows) == (kind, False)
    assert {name: getattr(family, name) for name in fields} == fields
    text = json.dumps(encoding.as_json())
    assert json.dumps(RowEncoding.from_json(json.loads(text)).as_json()) == text


def test_even_angles_that_depend_on_earlier_ones_get_the_mixture():
    def turning(m, x, rng):
        headings = rng.uniform(0, 2 * np.pi, (len(m), 1)) + rng.normal(0, 0.5, m.shape).cumsum(1)
        return headings % (2 * np.pi) - np.pi

    encoding = encoding_of(turning)
    assert encoding.across_rows
    assert [type(family) for family in encoding.families] == [LogisticMixture]


def test_a_value_with_a_probability_of_its_own_is_an_atom():
    encoding = encoding_of(
        lambda m, x, rng: np.where(rng.random(m.shape) < 0.2, 1.5, rng.normal(m))
    )
    assert [type(family) for family in encoding.families] == [Atoms, NormalFamily]
    has_density = encoding.densities(np.array([[1.5], [1.4]]), np.full((2, 1), 20.0))
    assert has_density.tolist() == [[False], [True]]


def test_a_column_that_others_fix_is_not_modelled():
    def shares_of_a_total(m, x, rng):
        first = rng.binomial(x.astype(int), special.expit(m))
        return np.stack([first, x - first], 2)

    encoding = encoding_of(shares_of_a_total)
    assert (encoding.order, encoding.fixed_columns) == ([0], [1])
    y = np.array([[5.0, 15], [5, 14]])
    assert encoding.impossible(y, np.full((2, 1), 20.0))[:, 1].tolist() == [False, True]


@pytest.mark.parametrize(
    ("draw", "expected"),
    [
        (lambda m, x, rng: np.stack([rng.normal(m), rng.normal(m)], 2), (False, False)),
        (lambda m, x, rng: np.stack([y := rng.normal(m), rng.normal(0.2 * y)], 2), (True, False)),
        (lambda m, x, rng: rng.normal(m + 0.4 * rng.standard_normal((80, 1))), (True, True)),
        (lambda m, x, rng: rng.normal(m, rng.lognormal(0, 0.4, (80, 1))), (True, True)),
    ],
)
def test_replicates_show_what_depends_on_what(draw, expected):
    encoding = encoding_of(draw)
    assert (encoding.within_rows, encoding.across_rows) == expected


def test_counts_of_a_hidden_number_get_the_mixture():
    def seen_with_misses(m, x, rng):
        return rng.binomial(rng.poisson(np.exp(m[:, :1] - 1.5)), 0.5, m.shape)

    encoding = encoding_of(seen_with_misses)
    assert encoding.across_rows
    assert type(encoding.families[0]) in (LogisticMixture, Categorical)


@pytest.mark.parametrize(("shares_a_state", "components"), [(False, 1), (True, 4)])
def test_readings_of_a_hidden_state_get_a_mixture_of_choices(shares_a_state, components):
    def misread(m, x, rng):
        state = rng.integers(3, size=(80, 1) if shares_a_state else m.shape)
        return np.where(rng.random(m.shape) < 0.2, rng.integers(3, size=m.shape), state)

    assert encoding_of(misread).families == [Categorical([0.0, 1, 2], [], components)]


@pytest.mark.parametrize("cells_a_state", [1, 6])
def test_detections_at_a_site_that_may_be_empty_keep_their_trials(cells_a_state):
    def detected(m, x, rng):
        is_occupied = (rng.random((80, 6 // cells_a_state)) < 0.6).repeat(cells_a_state, 1)
        return rng.binomial(x.astype(int), is_occupied * special.expit(m + 1))

    (family,) = encoding_of(detected).families
    assert family == Binomial(Limit(0), components=8)
