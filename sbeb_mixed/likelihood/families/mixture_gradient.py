"""The log probability of a `LogisticMixture`, and its gradient, for which autograd is slow."""

import math
from typing import Any, NamedTuple

import torch
from torch import Tensor

FARTHEST = 60.0  # in a component's scales
LEAST_DENSITY = 1e-13  # so that a wild value costs no more than 30 nats
POINT_WIDTH = 1e-6  # of the interval that stands for an exact value, beside a limit


class Standard(NamedTuple):
    """Each is (..., K, T), but for `cubics`, (K, 1)."""

    weights: Tensor
    centres: Tensor
    sharpness: Tensor  # one over the scales
    clipped: Tensor  # by how much each log scale was out of its range
    cubics: Tensor


class _Points:
    """The components' densities at z, with h = z + c z^3: sharpness h' logistic(h) logistic(-h)."""

    def __init__(self, z: Tensor, own: Standard) -> None:
        self.z = z
        self.bend = own.cubics * z
        squares = self.bend * z
        self.slope = (3 * squares).add_(1)
        self.tail = _logistic(squares.add_(1).mul_(z.abs()).neg_())
        self.values = (1 - self.tail).mul_(self.tail).mul_(self.slope).mul_(own.sharpness)

    def derivatives(self) -> tuple[Tensor, Tensor]:
        """Of the logs of `values`: by a shift of z, and by the log of the sharpness."""
        pull = (2 * self.tail).sub_(1).mul_(self.z.sign()).mul_(self.slope)
        by_z = pull.addcdiv_(self.bend, self.slope, value=6)
        return by_z, (by_z * self.z).add_(1)


class _Intervals:
    """The components' probabilities from a to b. With s the logistic function and h as above,
    s(h_b) - s(h_a) = s(h_b) s(-h_a) (1 - exp(h_a - h_b)), in which nothing cancels.
    """

    def __init__(self, a: Tensor, b: Tensor, width: Tensor, own: Standard) -> None:
        self.a = a
        self.b = b
        self.cubics = own.cubics
        self.a_bend = (own.cubics * a).mul_(a)
        self.b_bend = (own.cubics * b).mul_(b)
        self.above = _logistic(torch.addcmul(a, a, self.a_bend).neg_())
        self.under = _logistic(torch.addcmul(b, b, self.b_bend))
        self.slope = (own.cubics * a).mul_(b).add_(self.a_bend).add_(self.b_bend).add_(1)
        self.rise = (width * own.sharpness).mul_(self.slope).clamp_(1e-12, FARTHEST)  # h_b - h_a
        self.between = self.rise.neg().expm1_().neg_()
        self.values = (self.above * self.under).mul_(self.between)

    def derivatives(self) -> tuple[Tensor, Tensor]:
        by_log_rise = (1 - self.between).mul_(self.rise).div_(self.between)
        by_ends = (by_log_rise * self.cubics).div_(self.slope)
        both = self.a + self.b
        by_a = (self.above - 1).mul_((3 * self.a_bend).add_(1)).addcmul_(by_ends, both + self.a)
        by_b = (1 - self.under).mul_((3 * self.b_bend).add_(1)).addcmul_(by_ends, both + self.b)
        return by_a + by_b, by_log_rise.addcmul_(by_a, self.a).addcmul_(by_b, self.b)


class LogProbability(torch.autograd.Function):
    """(..., T). `own` is made of the outputs `further`. With no `upper`, it is of a density."""

    @staticmethod
    def forward(
        context: Any,
        location: Tensor,
        log_scale: Tensor,
        further: Tensor,
        lower: Tensor,
        upper: Tensor | None,
        own: Standard,
    ) -> Tensor:
        precision = (-log_scale).exp()

        def standard(t: Tensor) -> Tensor:
            z = (t.clamp(-1e13, 1e13) - location) * precision - own.centres
            return z.mul_(own.sharpness).clamp_(-FARTHEST, FARTHEST)

        each: _Points | _Intervals
        if upper is None:
            each = _Points(standard(lower), own)
            floor = LEAST_DENSITY * torch.ones_like(lower)
            log_unit = log_scale
        else:
            is_point = upper == lower
            width = torch.where(is_point, POINT_WIDTH, (upper - lower).clamp(max=1e13))
            each = _Intervals(standard(lower), standard(upper), width * precision, own)
            floor = LEAST_DENSITY * width.clamp(max=1)
            log_unit = is_point * math.log(POINT_WIDTH)
        parts = each.values.mul_(own.weights)
        total = parts.sum(-2, keepdim=True) + floor
        context.kept = own, each, parts, total, precision
        return (total.log() - log_unit)[..., 0, :]

    @staticmethod
    def backward(context: Any, *by_result: Tensor) -> tuple[Tensor | None, ...]:
        own, each, parts, total, precision = context.kept
        upstream = by_result[0][..., None, :]
        shares = parts * (upstream / total)
        all_shares = shares.sum(-2, keepdim=True)
        by_z, by_log_sharpness = each.derivatives()
        by_centres = by_z.mul_(shares).mul_(own.sharpness).neg_()
        by_log_scales = by_log_sharpness.mul_(shares).neg_()
        by_location = by_centres.sum(-2, keepdim=True) * precision
        by_log_scale = torch.addcmul(by_log_scales, by_centres, own.centres).sum(-2, keepdim=True)
        if isinstance(each, _Points):  # the floor is a density too
            by_log_scale += all_shares - upstream
        by_log_scales *= 1 - own.clipped.abs().sign_()
        by_logits = shares.addcmul_(own.weights, all_shares, value=-1)
        by_further = torch.cat([by_centres, by_log_scales, by_logits], dim=-2)
        return by_location, by_log_scale, by_further, None, None, None


def _logistic(h: Tensor) -> Tensor:
    """In place. The limit keeps out slow subnormal numbers."""
    return h.clamp_(-FARTHEST, FARTHEST).sigmoid_()
