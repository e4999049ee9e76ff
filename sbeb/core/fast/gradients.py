"""The training loss and its gradient, as functions of one flat vector of weights."""

import math
from typing import NamedTuple

import numpy as np
import torch
from torch import nn

from sbeb.arrays import Array
from sbeb.core.families import LOG_SD_RANGE, Gaussians
from sbeb.core.network import Network
from sbeb.core.patterns import PatternedFeatures


class Objective:
    """By autograd, for any network. Its parameters become views into `weights`.

    Shapes: standardised parameters v (B, d) and features s (B, k), both float32.
    """

    takes_patterns = False
    patterned: PatternedFeatures | None = None  # if it is set, s holds its `coordinates`

    def __init__(self, network: Network) -> None:
        self.network = network
        self.parameters = [p for p in network.parameters() if p.requires_grad]
        flat = nn.utils.parameters_to_vector(self.parameters).detach()
        nn.utils.vector_to_parameters(flat, self.parameters)
        self.weights: Array = flat.numpy()

    @torch.no_grad()
    def loss(self, v: Array, s: Array) -> float:
        return float(self.network.loss(torch.from_numpy(v), torch.from_numpy(s)))

    def loss_and_gradient(self, v: Array, s: Array) -> tuple[float, Array]:
        loss = self.network.train().loss(torch.from_numpy(v), torch.from_numpy(s))
        self.network.eval()
        gradients = torch.autograd.grad(loss, self.parameters, materialize_grads=True)
        return loss.item(), torch.cat([g.reshape(-1) for g in gradients]).numpy()


class _Parameter(NamedTuple):
    """Views into the flat vectors of weights and of their gradient."""

    value: Array
    gradient: Array


class _Linear(NamedTuple):
    weight: _Parameter
    bias: _Parameter


class GaussianObjective(Objective):
    """The same numbers for a perceptron with a Gaussian family, with the chain rule written out.

    At this size a step of autograd is mostly dispatch, and this is several times faster. Arrays
    have the batch as their last axis, so that sums over the small axes are contiguous.
    """

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        self.gradient = np.zeros_like(self.weights)
        parts = np.split(self.gradient, np.cumsum([p.numel() for p in self.parameters]))
        views = {
            id(p): _Parameter(p.detach().numpy(), part.reshape(p.shape))
            for p, part in zip(self.parameters, parts, strict=False)
        }
        family = network.family
        linear = [*network.layers, family.output]
        self.layers = [_Linear(views[id(layer.weight)], views[id(layer.bias)]) for layer in linear]
        self.skip = views.get(id(network.skip))
        self.takes_patterns = self.skip is None
        self.components = family.components
        self.dimension = family.dimension
        self.rows, self.columns = family.rows.numpy(), family.columns.numpy()
        self.sum_by_row = family.put.numpy().T
        self.sum_by_column = family.take.numpy()

    def loss(self, v: Array, s: Array) -> float:
        output, _, _ = self._forward(s)
        loss, _ = self._head(v, s, output)
        return loss

    def loss_and_gradient(self, v: Array, s: Array) -> tuple[float, Array]:
        output, inputs, gates = self._forward(s)
        loss, delta = self._head(v, s, output)
        if self.skip is not None:
            np.matmul(s.T, delta[:, : self.dimension].sum(0).T, out=self.skip.gradient)
        delta = delta.reshape(-1, len(v))
        ones = np.ones(len(v), np.float32)
        for weight, bias in reversed(self.layers):
            below = inputs.pop()
            if self.patterned is not None and not inputs:
                self.patterned.write_gradient(delta @ s, weight.gradient)
            else:
                np.matmul(delta, below.T, out=weight.gradient)
            np.matmul(delta, ones, out=bias.gradient)
            if gates:
                gate = gates.pop()
                delta = weight.value.T @ delta
                # The slope of a sigmoid(a), which is gate + below (1 - gate).
                slope = 1 - gate
                slope *= below
                slope += gate
                delta *= slope
        return loss, self.gradient

    def _forward(self, s: Array) -> tuple[Array, list[Array], list[Array]]:
        """The last layer's output, each layer's input, and each hidden layer's sigmoid."""
        inputs = [s.T]
        gates = []
        for number, (weight, bias) in enumerate(self.layers, 1):
            below = inputs[-1]
            if self.patterned is not None and number == 1:
                output = self.patterned.on_coordinates(weight.value) @ below
            else:
                output = weight.value @ below
            output += bias.value[:, None]
            if number < len(self.layers):
                gate = torch.from_numpy(output).sigmoid().numpy()  # thrice as fast as by np.exp
                gates.append(gate)
                inputs.append(np.multiply(output, gate, out=output))
        return output, inputs, gates

    def _head(self, v: Array, s: Array, output: Array) -> tuple[float, Array]:
        """The loss of `Gaussians.log_prob`, and its gradient (K, P, B) in the output.

        With r = (v - m) / sd and w = U r, a component's loss is |w|^2 / 2 + sum log sd. Each
        component's gradient is weighted by its responsibility for the point.
        """
        d = self.dimension
        pairs = len(self.rows)
        output = output.reshape(self.components, -1, len(v))
        raw_log_sd = output[:, d : 2 * d]
        upper = output[:, 2 * d : 2 * d + pairs]
        log_sd = raw_log_sd.clip(*LOG_SD_RANGE)
        precision = np.exp(-log_sd)
        target = v if self.skip is None else v - s @ self.skip.value
        r = (target.T - output[:, :d]) * precision
        white = r
        if pairs:
            paired = r[:, self.columns]
            white = r + self.sum_by_row @ (upper * paired)
        losses = (0.5 * white * white + log_sd).sum(1, keepdims=True)

        delta = np.empty_like(output)
        share: Array | float = 1 / len(v)
        if self.components > 1:
            weights, log_total = _softmax(output[:, -1:])
            responsibilities, log_joint = _softmax(output[:, -1:] - losses)
            losses = log_total - log_joint
            delta[:, -1:] = (weights - responsibilities) * share
            share = responsibilities * share
        by_r = white * share
        if pairs:
            by_white = by_r[:, self.rows]
            delta[:, 2 * d : 2 * d + pairs] = by_white * paired
            by_r += self.sum_by_column @ (upper * by_white)
        delta[:, :d] = -by_r * precision
        delta[:, d : 2 * d] = (share - by_r * r) * (log_sd == raw_log_sd)
        return float(losses.sum()) / len(v) + 0.5 * d * math.log(2 * math.pi), delta


def _softmax(logits: Array) -> tuple[Array, Array]:
    """Softmax and log-sum-exp over the first axis. The floor keeps out slow subnormal numbers."""
    top = logits.max(0)
    terms = np.exp(np.maximum(logits - top, -30))
    total = terms.sum(0)
    return terms / total, top + np.log(total)


def objective_for(network: Network) -> Objective:
    plain = network.embedding is None and type(network.family) is Gaussians
    return GaussianObjective(network) if plain else Objective(network)
