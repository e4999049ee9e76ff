"""The damped oscillator."""

import numpy as np

from sbeb.arrays import Array


def oscillator(z: Array, times: Array) -> Array:
    """Solve q'' = -omega^2 q - gamma q', q(0) = 1, q'(0) = 0. z = (omega, gamma): (B, 2) -> (B, T).

    q(t) = (e^{r+ t} + e^{r- t}) / 2 + gamma (e^{r+ t} - e^{r- t}) / (4 s), with
    r = -gamma / 2 +- s and s = sqrt(gamma^2 / 4 - omega^2), complex when underdamped.
    """
    omega = z[:, :1]
    gamma = z[:, 1:]
    s = np.sqrt((gamma**2 / 4 - omega**2).astype(complex))
    s = np.where(np.abs(s) < 1e-6, 1e-6, s)  # critical damping is a removable singularity
    slow = np.exp((s - gamma / 2) * times)
    fast = np.exp((-s - gamma / 2) * times)
    return np.asarray(((slow + fast) / 2 + gamma * (slow - fast) / (4 * s)).real)
