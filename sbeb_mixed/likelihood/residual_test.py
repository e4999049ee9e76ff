"""Tests the trained row model on simulations that it has not seen.

Under a right model, a cell's quantile residual r is standard normal, and independent of
all else. The runs of a design come in pairs at the same parameters, which tells the faults apart:

    the mean    The product of a pair's residuals has the mean e^2, if the cell's mean is e SDs off.
    the shape   r has a normal's moments, as far as that error allows.
    the past    A pair's difference is free of that error, and must not follow earlier differences.
    a slope     If the model misses what parameter j does to a cell, r follows z_j, the standardised
                parameter. Then r z_j r' z_j' has a positive mean over two runs of a design.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import torch
from scipy import special
from torch import Tensor

from sbeb.arrays import Array
from sbeb.core.torch_defaults import own_torch_defaults
from sbeb_mixed.engine import LikelihoodFault
from sbeb_mixed.likelihood.row_network import RowNetwork
from sbeb_mixed.likelihood.simulated_tables import Runs

MOST_ROWS = 100_000  # of all runs together
FEWEST_DESIGNS = 24
ROWS_AT_ONCE = 20_000
# A fault counts only by as much as it is beyond this many standard errors: for a warning, and for a
# larger model, which does little harm if it was not needed.
CLEAR_ERRORS = 4.0
LIKELY_ERRORS = 3.0
CAPPED_SHARE = 0.05
FAULTY_MISSED_SHARE = 0.25
FAULTY_SQUARED_ERROR = 0.25
FAULTY_COST = 0.01
# Of a residual's polynomial. In cells that are certain, a slight error is all that it has.
LEAST_VARIANCE = 0.01


@dataclass(frozen=True)
class ResidualMisfit:
    """Each is as much of a fault as is beyond doubt, and so 0 for a right model."""

    squared_error: float  # of the cells' means, in their variances
    shapes: Array  # (parts,) what each part's shape costs a cell, in nats
    dependence: float  # what the dependence that is left costs a cell, in nats
    missed: Array  # (d,) the share of the rows' information on each parameter that it lacks

    def faults(self, names: list[str]) -> list[LikelihoodFault]:
        """Those that are large enough to move an estimate."""
        everyone = list(range(len(names)))
        found = []
        missed = np.flatnonzero(self.missed > FAULTY_MISSED_SHARE).tolist()
        if missed:
            told = ", ".join(f"{self.missed[j]:.0%} for '{names[j]}'" for j in missed)
            found.append((f"misses a share of what the rows say of a parameter: {told}", missed))
        if self.squared_error > FAULTY_SQUARED_ERROR:
            error = np.sqrt(self.squared_error)
            found.append((f"has means that are {error:.2g} of the noise's SD off", everyone))
        if self.shapes.max() > FAULTY_COST:
            found.append(("has the wrong shape for the cells' distributions", everyone))
        if self.dependence > FAULTY_COST:
            found.append(("misses some of how a cell depends on earlier ones", everyone))
        return [
            LikelihoodFault(
                f"On fresh simulations, the row model {fault}. That is a fault of the fit, and not "
                "of the data. Use more rounds, which train it for longer.",
                parameters,
            )
            for fault, parameters in found
        ]


class _Sums(NamedTuple):
    """Over the cells of each of G designs, as means over its runs."""

    cells: Array  # (G, parts)
    products: Array  # (G,) of pairs' residuals
    moments: Array  # (G, parts, 3) of the Hermite polynomials 2 to 4
    squared_moments: Array  # (G, parts, 3)
    dependence: Array  # (G, 4)
    missed: Array  # (G, d)
    information: Array  # (G, d)


@own_torch_defaults()
def misfit_of(
    network: RowNetwork, runs: Runs, z: Array, errors: float = CLEAR_ERRORS
) -> ResidualMisfit:
    """`z` (G, R, d) is the standardised parameters where they owe nothing to the design, else 0."""
    is_drawn = z.all((1, 2))
    u = runs.u[is_drawn].reshape(-1, z.shape[2])
    # Column j is how all parameters move with z_j.
    directions = (u - u.mean(0)).T @ z[is_drawn].reshape(u.shape) / len(u)
    each = [_sums(network, runs.subset(some), z[some], directions) for some in batches_of(runs)]
    sums = _Sums(*map(np.concatenate, zip(*each, strict=True)))

    cells = sums.cells.sum(1)
    squared_error = float(beyond_doubt(sums.products, cells, errors).clip(0))
    # A small error of the mean moves the other moments too, by about its square. A large one
    # leaves nothing to be said of them.
    moments = np.abs(beyond_doubt(sums.moments, sums.cells[..., None], errors)) - 2 * squared_error
    moments *= squared_error <= FAULTY_SQUARED_ERROR
    variances = sums.squared_moments.sum(0) / np.maximum(sums.cells.sum(0), 1)[:, None]
    information = sums.information.sum(0) / cells.sum()
    missed = beyond_doubt(sums.missed, cells[:, None], errors).clip(0)
    return ResidualMisfit(
        squared_error,
        shapes=(moments.clip(0) ** 2 / (variances + LEAST_VARIANCE)).sum(1) / 2,
        dependence=float((beyond_doubt(sums.dependence, cells[:, None], errors) ** 2).sum() / 2),
        missed=missed / (missed + information + 1e-300),
    )


def batches_of(runs: Runs) -> list[Array]:
    """The places of as many designs as a test needs, in batches of like length."""
    rows = runs.designs.lengths * runs.u.shape[1]
    count = max(np.searchsorted(rows.cumsum(), MOST_ROWS), FEWEST_DESIGNS)
    tested = np.argsort(rows[:count], kind="stable")
    return np.split(tested, np.flatnonzero(np.diff(rows[tested].cumsum() // ROWS_AT_ONCE)) + 1)


def beyond_doubt(totals: Array, counts: Array, errors: float) -> Array:
    """The ratio of two sums over the first axis, moved towards 0 by `errors` standard errors.

    One huge total raises the error as much as the ratio, so a worse fault could hide a clear one.
    With the largest totals capped the ratio is smaller, so a bound on that is a bound on it too.
    """
    sign = np.sign(totals.sum(0))
    sizes = sign * totals
    capped = np.minimum(sizes, np.quantile(sizes, 1 - CAPPED_SHARE, axis=0))
    bounds = [_lower_bound(own, counts, errors) for own in (sizes, capped)]
    return np.asarray(sign * np.max(bounds, axis=0).clip(0))


def _lower_bound(totals: Array, counts: Array, errors: float) -> Array:
    count = np.maximum(counts.sum(0), 1)
    ratio = totals.sum(0) / count
    error = np.sqrt(((totals - ratio * counts) ** 2).sum(0)) / count
    return np.asarray(ratio - errors * error)


def _sums(network: RowNetwork, runs: Runs, z: Array, directions: Array) -> _Sums:
    reading = _Reading.of(network, runs)
    hermite = _residuals(network, runs, reading)
    gradients = reading.scores(network, runs.u)
    seen = ~np.isnan(hermite[..., 0])
    hermite = np.nan_to_num(hermite)
    count = runs.u.shape[1]
    pairs = count // 2
    first = hermite[:, ::2, ..., 0]
    second = hermite[:, 1::2, ..., 0]

    both = seen[:, ::2] & seen[:, 1::2]
    differences = both * (first - second) / np.sqrt(2)
    sizes = both * (hermite[:, ::2, ..., 1] - hermite[:, 1::2, ..., 1]) / np.sqrt(2)
    earlier = (differences.cumsum(2) - differences) / np.sqrt(np.maximum(both.cumsum(2) - both, 1))
    dependence = [
        differences[:, :, 1:] * differences[:, :, :-1],
        sizes[:, :, 1:] * sizes[:, :, :-1],
        differences * earlier,
        differences[..., 1:] * differences[..., :-1],
    ]

    means = ((first + second) / 2).reshape(len(z), pairs, -1)
    between = means @ means.mT * (1 - np.eye(pairs))
    return _Sums(
        cells=seen.sum((1, 2)) / count,
        products=(first * second).sum((1, 2, 3)) / pairs,
        moments=hermite[..., 1:].sum((1, 2)) / count,
        squared_moments=(hermite[..., 1:] ** 2).sum((1, 2)) / count,
        dependence=np.column_stack([values.sum((1, 2, 3)) / pairs for values in dependence]),
        missed=(z[:, ::2] * (between @ z[:, ::2])).sum(1) / (pairs * (pairs - 1)),
        information=((gradients @ directions) ** 2).mean(1) * z.any(1),
    )


class _Reading(NamedTuple):
    """The runs' rows, as the network has read them."""

    rows: list[Tensor]
    cells: Tensor

    @classmethod
    @torch.no_grad()
    def of(cls, network: RowNetwork, runs: Runs) -> Self:
        encoding = network.encoding
        sequences = runs.sequences(encoding, encoding.inputs(runs.designs), runs.designs.starts)
        features = network.features(*sequences.padded(np.arange(len(runs.u))))
        return cls(network.read(features), features.cells)

    def scores(self, network: RowNetwork, u: Array) -> Array:
        w = network.standardised(u).requires_grad_(True)
        total = network.log_likelihood(self.rows, self.cells, w[:, :, None]).sum()
        gradients = torch.autograd.grad(total, w)[0].nan_to_num() / network.u_sd
        return gradients.numpy()


def scores_of(network: RowNetwork, runs: Runs) -> Array:
    """(G, R, d): each run's gradient of log m, at its own parameters."""
    return _Reading.of(network, runs).scores(network, runs.u)


def _residuals(network: RowNetwork, runs: Runs, reading: _Reading) -> Array:
    """`hermite_residuals` (G, R, T, parts, 4), NaN where there is no cell."""
    encoding = network.encoding
    designs = runs.designs
    everyone = np.arange(len(runs.u))
    rows = reading.rows
    w = network.standardised(runs.u)
    found = np.full((*reading.cells.shape[:-1], 4), np.nan)
    owners = everyone.repeat(designs.lengths)
    parts = encoding.parts(runs.y, designs.inputs[:, None])
    for p, (column, a, (family, y)) in enumerate(zip(network.columns, rows, parts, strict=True)):
        with torch.no_grad():
            outputs = column.outputs_of_runs(a, w.clamp(*network.u_range)).numpy()
        row, run = np.nonzero(~np.isnan(y))
        cell = owners[row], run, designs.steps[row]
        below, up_to = family.cdf(outputs[cell].astype(float), y[row, run], designs.inputs[row])
        found[*cell, p] = hermite_residuals(below, up_to)
    return found


def hermite_residuals(below: Array, up_to: Array) -> Array:
    """(N, 4): the normalised Hermite polynomials 1 to 4 of r = ndtri(P).

    The arguments are P(Y < y) and P(Y <= y). For an atom, each polynomial is its mean over P
    between those two. The integral of He_k phi is -He_{k-1} phi.
    """
    a, b = special.ndtri(np.clip([below, up_to], 1e-6, 1 - 1e-6))[..., None]
    degrees = np.arange(1, 5)
    norms = np.sqrt(special.factorial(degrees))
    found = np.polynomial.hermite_e.hermevander((a + b)[:, 0] / 2, 4)[:, 1:]
    wide = np.flatnonzero(b - a > 0.01)
    ends = np.stack([a[wide, 0], b[wide, 0]])
    integrals = np.polynomial.hermite_e.hermevander(ends, 3) * np.exp(-(ends[..., None] ** 2) / 2)
    shares = np.diff(special.ndtr(ends), axis=0).T * np.sqrt(2 * np.pi)
    found[wide] = (integrals[0] - integrals[1]) / shares
    return np.asarray(found / norms)
