"""A model of the simulator: p(x | u) as a mixture of normals, on the network of `sbeb.core`."""

import copy
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from sbeb.arrays import Array, Rng
from sbeb.core.descent import Descent, TrainingSet
from sbeb.core.families import Gaussians
from sbeb.core.network import Network
from sbeb.core.scaling import FeatureScaler
from sbeb.core.settings import LoopSettings, ResolvedLoopSettings
from sbeb.core.simulations import Simulations
from sbeb.core.training import held_out
from sbeb.errors import FitError
from sbeb.methods.resampling import NEGLIGIBLE
from sbeb.methods.rivals.matmul import NumpyLayers
from sbeb.methods.rivals.settings import SurrogateShape
from sbeb.methods.task import Task

MOST_CORRELATED = 10  # features. Beyond that, a full covariance has too many outputs to learn.
LARGEST_SDS = 1e6


@dataclass(frozen=True)
class Surrogate:
    """Its x is the features after `SurrogateTrainer`'s scaling, as in `observed` (n, k).

    Up to a constant, log w_c(u) N(x; m_c(u), P_c(u)^-1) = t(x) . a_c(u), with t = (-x x'/2, x, 1).
    So one matrix product gives the densities of every pair of x and u. That is in float64, since
    for a sharp likelihood the terms are large and nearly cancel.
    """

    network: Network  # with the roles swapped: parameters go in, and data come out
    observed: Array
    start_mean: Tensor
    start_sd: Tensor

    def simulate(self, u: Tensor, rng: Rng) -> Tensor:
        """(B, d) -> (B, k). The gradient passes through each component, but not its choice."""
        noise = torch.Generator().manual_seed(int(rng.integers(2**63)))
        with NumpyLayers():
            v = self.network.family.sample(1, *self._context(u), noise)[:, 0]
        return (v * self.network.u_sd + self.network.u_mean).float()

    def marginal_loss(self, u: Tensor, units: Array) -> Tensor:
        """Has the gradient of -mean_i log (1/K) sum_k p(x_i | u_k), for draws u (K, d).

        That gradient is the posterior mean, over draws and components, of the log density's.
        """
        coefficients = self._coefficients(u)
        terms = self._terms(units)
        weights, _ = _relative(terms @ coefficients.detach().numpy().T, axis=1)
        expected_terms = weights.T @ (terms / weights.sum(1, keepdims=True))
        return -(coefficients * torch.from_numpy(expected_terms)).sum() / len(units)

    @torch.no_grad()
    def log_likelihood_table(self, u: Array) -> Array:
        """(K, d) -> (K, n), for the observed units."""
        coefficients = self._coefficients(torch.from_numpy(u).float()).numpy()
        log_densities = coefficients @ self._terms(np.arange(len(self.observed))).T
        weights, top = _relative(log_densities.reshape(-1, len(u), len(self.observed)), axis=0)
        return np.asarray(np.fmax(np.log(weights.sum(0)) + top[0], -np.inf))

    def _terms(self, units: Array) -> Array:
        """t(x) of these units, (b, m)."""
        v = (self.observed[units] - self.network.u_mean.numpy()) / self.network.u_sd.numpy()
        if len(self.network.family.rows):
            squares = (v[:, :, None] * v[:, None, :]).reshape(len(v), -1)
        else:
            squares = v**2
        return np.hstack([-squares / 2, v, np.ones((len(v), 1))])

    def _coefficients(self, u: Tensor) -> Tensor:
        """a_c(u) of each component in turn: (K, d) -> (C K, m)."""
        family = self.network.family
        with NumpyLayers():
            described = family.describe(*self._context(u))
        mean, log_sd, upper, logit = (part.transpose(0, 1).double() for part in described)
        if len(family.rows):
            unit = torch.eye(family.dimension, dtype=mean.dtype).repeat(*mean.shape[:2], 1, 1)
            unit[..., family.rows, family.columns] = upper
            cholesky = unit / log_sd.exp()[..., None, :]
            precision = cholesky.mT @ cholesky
            linear = (precision * mean[..., None, :]).sum(-1)
            quadratic = precision.flatten(2)
        else:
            quadratic = (-2 * log_sd).exp()
            linear = quadratic * mean
        constant = -(linear * mean / 2 + log_sd).sum(-1, keepdim=True)
        if family.components > 1:
            constant = constant + logit.log_softmax(0)
        return torch.cat([quadratic, linear, constant], dim=-1).flatten(0, 1)

    def _context(self, u: Tensor) -> tuple[Tensor, Tensor | None]:
        network = self.network
        scaled = (u - self.start_mean) / self.start_sd
        return network.forward((scaled - network.feature_mean) / network.feature_sd)


def _relative(log_values: Array, axis: int) -> tuple[Array, Array]:
    """exp(log_values - their largest), in float32, and that largest."""
    top = log_values.max(axis, keepdims=True)
    log_values -= top
    values = log_values.astype(np.float32)
    np.maximum(values, NEGLIGIBLE, out=values)  # far smaller numbers are slow to compute with
    return np.exp(values, out=values), top


def _surrogate_network(
    dimension: int, features: int, shape: SurrogateShape, settings: ResolvedLoopSettings
) -> Network:
    """From d parameters to a distribution over k features.

    Its mixture may have diagonal components, which no setting gives, so it replaces the family.
    """
    network = Network(dimension, features, settings.model_copy(update={"posterior": "diagonal"}))
    is_correlated = features <= MOST_CORRELATED
    network.family = Gaussians(settings.width, features, shape.normals, is_correlated)
    return network


class SurrogateTrainer:
    """Holds the surrogate from round to round. `start` (B, d) is free draws of the fixed prior."""

    def __init__(
        self, task: Task, start: Array, shape: SurrogateShape, settings: LoopSettings, rng: Rng
    ) -> None:
        self.task = task
        self.shape = shape
        self.rng = rng
        self.start_mean = start.mean(0)
        self.start_sd = start.std(0)
        self.rounds: list[Simulations] = []
        dimension = start.shape[1]
        resolved = ResolvedLoopSettings.of(settings, dimension)
        self.network = _surrogate_network(dimension, task.observed.shape[1], shape, resolved)
        self.descent = Descent(self.network, resolved, rng)

    def train(self, u: Array) -> Surrogate:
        """Simulate at u (B, d), and train on that and on the later half of the rounds before."""
        round_ = len(self.rounds)
        x = self.task.simulate(self.task.to_natural(u), rng=self.rng)
        self.rounds.append(Simulations.without_failures(round_, u, x, np.zeros(len(u), int)))
        scale = self._scaler()
        if not np.isfinite(self._minimise(scale, round_)):
            raise FitError(f"The surrogate's training diverged in round {round_}.")
        return Surrogate(
            copy.deepcopy(self.network).requires_grad_(False),
            scale(self.task.observed),
            torch.from_numpy(self.start_mean).float(),
            torch.from_numpy(self.start_sd).float(),
        )

    def _scaler(self) -> Callable[[Array], Array]:
        """The same in every round."""
        observed = self.task.observed
        simulated = self.rounds[0].features
        if self.shape.squash:
            return FeatureScaler.from_data(observed, simulated)
        mean = observed.mean(0)
        sd = np.where(np.ptp(observed, axis=0) > 0, observed.std(0), 1)
        return lambda x: ((x - mean) / sd).clip(-LARGEST_SDS, LARGEST_SDS).astype(np.float32)

    def _minimise(self, scale: Callable[[Array], Array], round_: int) -> float:
        """Returns the validation loss."""
        used = self.rounds[(round_ + 1) // 2 :]
        is_held = held_out(used)
        x = scale(np.concatenate([pairs.features for pairs in used])).astype(float)
        u = np.concatenate([pairs.u for pairs in used])
        scaled = ((u - self.start_mean) / self.start_sd).astype(np.float32)
        self.network.standardise(x, scaled, keep_function=round_ > 0)
        outputs = self.network.standard_parameters(x).numpy()
        inputs = self.network.standard_features(scaled).numpy()
        training = TrainingSet(outputs[~is_held], inputs[~is_held])
        validation = TrainingSet(outputs[is_held], inputs[is_held])
        with np.errstate(all="ignore"):  # a loss that overflows is never the best
            return self.descent.run(training, validation, round_, anew=round_ == 0).validation_loss
