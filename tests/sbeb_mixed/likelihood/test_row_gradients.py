"""The gradients that are written out, against autograd and against differences."""

import numpy as np
import pytest
import torch
from torch.nn.functional import linear, silu

from sbeb_mixed.likelihood.batches import RowTrainer
from sbeb_mixed.likelihood.families.categorical import Categorical
from sbeb_mixed.likelihood.families.family import Limit
from sbeb_mixed.likelihood.families.logistic_mixture import LogisticMixture
from sbeb_mixed.likelihood.families.normal import NormalFamily
from sbeb_mixed.likelihood.row_encoding import RowEncoding
from sbeb_mixed.likelihood.row_loss import loss_with_gradient
from sbeb_mixed.likelihood.row_network import Architecture, RowNetwork


def rows_by_torch(column, features):
    runs = features.cells.shape[1]
    own, beside, before = (part.expand(-1, runs, -1, -1) for part in features[:3])
    first = column.rows.first(torch.cat([own, beside[..., : column.beside]], -1))
    if column.memory is not None:
        x = torch.cat([own, before], -1)
        x = torch.cat([x, silu(column.memory.hidden(x))], -1)
        kept, taken, value = column.memory.gates(x).chunk(3, dim=-1)
        sums = [0]
        for t in range(x.shape[2]):
            sums.append(kept[:, :, t].sigmoid() * sums[-1] + (taken.sigmoid() * value)[:, :, t])
        first = first + linear(torch.cat([before, torch.stack(sums[1:], 2)], -1), column.recall)
    hidden, direct = first.split(column.rows.sizes, dim=-1)
    return column.rows.last(silu(column.rows.second(silu(hidden)))) + direct


@pytest.mark.parametrize("kinds", [2, 1000])
@pytest.mark.parametrize(("within", "across"), [(False, False), (True, False), (True, True)])
def test_the_loss_and_its_gradient_are_autograds(within, across, kinds):
    torch.manual_seed(0)
    families = [Categorical([0.0, 1, 2], components=1 + across), NormalFamily(0, 1)]
    encoding = RowEncoding([0.0], [1.0], [[]], [0, 1], families, within, across, 1.0)
    network = RowNetwork(encoding, 3, Architecture(8, 6, across, 4, 2, 5, depth=4, head=3 * across))
    network.u_range = torch.tensor([[-9.0] * 3, [9.0] * 3])
    trainer = RowTrainer(network)
    trainer.weights += 0.2 * torch.randn(len(trainer.weights)).numpy()
    cells = torch.stack([torch.randint(3, (7, 2, 9)), torch.randn(7, 2, 9)], -1)
    cells[torch.rand(cells.shape) < 0.2] = torch.nan
    x = torch.randint(kinds, (7, 1, 9, 2)) / kinds
    features = network.features(x, cells[..., None].expand(-1, -1, -1, -1, 2))
    w = torch.randn(7, 2, 3)

    loss, _ = loss_with_gradient(network, features, w, [None, None], 50)
    rows = [rows_by_torch(column, features) for column in network.columns]
    expected = -network.log_likelihood(rows, features.cells, w[:, :, None]).sum() / 50
    gradients = torch.autograd.grad(expected, list(network.parameters()))
    assert loss == pytest.approx(expected.item(), rel=1e-5)
    flat = torch.cat([gradient.flatten() for gradient in gradients]).numpy()
    assert trainer.gradient == pytest.approx(flat, abs=1e-5 * float(np.abs(flat).max()))
    for found, own in zip(network.read(features), rows, strict=True):
        assert torch.allclose(found, own, atol=1e-4)


@pytest.mark.parametrize(
    ("family", "y"),
    [
        (LogisticMixture(1, 2), [-3, 0.5, 1, 4, 30, 1e4]),
        (LogisticMixture(1, 2, stretch=(0.3, 0.5)), [-3, 0.5, 1, 4, 30, 1e4]),
        (LogisticMixture(1, 0.5, 1.0, rounded=True, low=Limit(None, 0)), [0, 1, 2, 9, 400, 1e5]),
        (LogisticMixture(1, 2, low=Limit(None, -1), high=Limit(None, 5)), [-1, 0, 1, 2, 4.9, 5]),
    ],
)
def test_a_mixtures_gradient_is_that_of_its_values(family, y):
    torch.manual_seed(0)
    y = np.array(y, float)
    first, second = torch.tensor(family.code(y, y[:, None])).unbind(-1)
    outputs = 0.7 * torch.randn(2, family.outputs, len(y), dtype=torch.float64)
    outputs[0, 2 + family.components] = 5  # a log scale beyond its range
    outputs.requires_grad_(True)
    assert torch.autograd.gradcheck(lambda o: family.log_prob(o, first, second), [outputs])


@pytest.mark.parametrize("family", [NormalFamily(0, 1, paired=True), LogisticMixture(0, 1)])
@pytest.mark.parametrize("side", [-1, 1])
def test_a_log_sd_beyond_its_range_is_pulled_back(family, side):
    torch.manual_seed(0)
    encoding = RowEncoding([0.0], [1.0], [[]], [0], [family], False, False, 1.0)
    network = RowNetwork(encoding, 1, Architecture(4, 4, False))
    RowTrainer(network)  # it gives each weight its `grad`
    (column,) = network.columns
    cells = torch.randn(5, 2, 3, 1, 1).expand(-1, -1, -1, -1, 2)
    features = network.features(torch.zeros(5, 1, 3, 2), cells)
    w = torch.ones(5, 2, 1)
    with torch.no_grad():
        log_sd = column.outputs_of_runs(network.read(features)[0], w)[0, 0, 0, 1]
        column.output[1] *= 100 * side / log_sd
    loss_with_gradient(network, features, w, [None], 30)
    # The slope along its own weights is that of |log SD| itself.
    assert (column.output.grad[1] @ column.output[1]).item() == pytest.approx(100, rel=1e-3)
