"""The row model's training loss on a batch, and its gradient in the weights."""

import numpy as np
import torch
from torch import Tensor

from sbeb.arrays import Array
from sbeb_mixed.likelihood.families.family import Family
from sbeb_mixed.likelihood.families.measurement import Measurement
from sbeb_mixed.likelihood.families.normal import NormalFamily
from sbeb_mixed.likelihood.passes import PerceptronPass, gradient_of, values_of
from sbeb_mixed.likelihood.row_network import ColumnNetwork, Features, RowNetwork, RowsPass

States = list[Array | None]  # of each column's memory, (size, runs)


def loss_with_gradient(
    network: RowNetwork, features: Features, w: Tensor, states: States, cells: float
) -> tuple[float, States]:
    """Minus the sum of log m over so many `cells`, at standardised parameters w (U, R, d). It
    writes each weight's `grad`, and returns the memories' states after these rows too.
    """
    shown = features.features_first()
    codes = features.cells.permute(3, 4, 2, 1, 0).contiguous()  # (parts, 2, T, R, U)
    parameters = w.permute(2, 1, 0).flatten(1).numpy()
    total = 0.0
    later: States = []
    for column, own, state in zip(network.columns, codes, states, strict=True):
        rows = RowsPass(column, shown, state)
        total += _column_loss(column, rows, parameters, own, cells)
        later.append(rows.state)
    return total, later


def _column_loss(
    column: ColumnNetwork, rows: RowsPass, parameters: Array, codes: Tensor, cells: float
) -> float:
    """The outputs follow from W (a * psi). `parameters` are (d, R U), and `codes` (2, T, R, U)."""
    psi = PerceptronPass(column.psi, parameters)
    a = rows.output  # (r, T, 1 or R, U)
    factors = psi.output.reshape(len(a), 1, *codes.shape[2:])
    products = a * factors
    flat = products.reshape(len(a), -1)
    weight = values_of(column.output)

    # The parts of the head and the family are small, and are left to autograd.
    sums = torch.from_numpy(weight @ flat).requires_grad_(True)
    outputs = column.through_head(sums)
    cost = _costs(column.family, outputs, codes).sum()
    excess = _excess(column.family, outputs, codes)
    loss = (cost + excess) / cells
    if column.head is None:
        (by_sums,) = torch.autograd.grad(loss, sums)
    else:
        by_sums, by_head = torch.autograd.grad(loss, (sums, column.head))
        gradient_of(column.head)[:] = by_head.numpy()
    delta = by_sums.numpy()

    gradient_of(column.output)[:] = delta @ flat.T
    by_products = np.dot(weight.T, delta).reshape(products.shape)
    psi.backward(np.einsum("atru,atru->aru", by_products, a).reshape(len(a), -1))
    is_shared = a.shape[2] == 1
    by_rows = np.einsum("atru,atru->atu" if is_shared else "atru,atru->atru", by_products, factors)
    rows.backward(by_rows.reshape(len(a), -1))
    return loss.item()


def _excess(family: Family, outputs: Tensor, codes: Tensor) -> Tensor | float:
    """How far the cells' log SDs are beyond their range. The likelihood is flat there, so a cell
    that one wild step had sent so far would never come back, and would count for nothing.
    """
    if not isinstance(family, Measurement):
        return 0.0
    log_sds = outputs[1]
    beyond = log_sds - log_sds.clamp(*family.log_sd_range)
    return (beyond.abs() * ~codes[0].flatten().isnan()).sum()


def _costs(family: Family, outputs: Tensor, codes: Tensor) -> Tensor:
    """Of each cell, or each pair of cells. `outputs` are (P, T R U)."""
    seen = ~codes[0].isnan()
    first, second = codes.nan_to_num()
    if isinstance(family, NormalFamily) and family.paired and first.shape[1] > 1:
        even = outputs.view(-1, *first.shape)[:, :, ::2].flatten(1)
        of_difference, of_sum = family.paired_costs(
            even, first[:, ::2].flatten(), first[:, 1::2].flatten()
        )
        return (of_difference + of_sum) * (seen[:, ::2] & seen[:, 1::2]).flatten()
    return -family.log_prob(outputs, first.flatten(), second.flatten()) * seen.flatten()
