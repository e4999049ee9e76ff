"""The per-respondent baseline: penalised maximum likelihood."""

import numpy as np

from sbeb.arrays import Array
from sbeb.errors import FitError
from sbeb.simulators import logit

PENALTY_SD = 5.0
GRADIENT_TOLERANCE = 1e-6
MOST_ITERATIONS = 500


def penalised_fits(menus: Array, offered: Array, choices: Array, negative: Array) -> Array:
    """arg min_z -sum_t log pi_{t, x_t}(z) + |z|^2 / (2 * 5^2) for each respondent, (n, d).

    Newton's method with step halving, on all respondents at once.
    """
    n, _, _, d = menus.shape
    picked = np.take_along_axis(menus, choices[:, :, None, None], axis=2).sum((1, 2))

    def evaluate(z: Array) -> tuple[Array, Array]:
        log_pi = logit.log_probabilities(logit.coefficients(z, negative)[:, None], menus, offered)
        fit = np.take_along_axis(log_pi[..., 0], choices[..., None], axis=2).sum((1, 2))
        return (z**2).sum(1) / (2 * PENALTY_SD**2) - fit, np.exp(log_pi)

    z = np.zeros((n, d))
    # Start where utilities are of order 1, whatever the units of price.
    z[:, negative] = -np.log(np.maximum(np.abs(menus).max((0, 1, 2))[negative], 1))
    for _ in range(MOST_ITERATIONS):
        objective, pi = evaluate(z)
        slope = np.where(negative, logit.coefficients(z, negative), 1)  # d beta / d z
        expected = (pi * menus).sum(2, keepdims=True)
        score = (expected.sum((1, 2)) - picked) * slope
        gradient = score + z / PENALTY_SD**2
        spread = ((menus - expected) * np.sqrt(pi)).reshape(n, -1, d) * slope[:, None]
        # The curvature of -exp(z) is kept only where it is positive, so every step descends.
        diagonal = np.maximum(score, 0) * negative + 1 / PENALTY_SD**2
        hessian = spread.swapaxes(1, 2) @ spread + diagonal[..., None] * np.eye(d)
        step = np.linalg.solve(hessian, gradient[..., None])[..., 0]
        if (step * gradient).sum(1).max() < GRADIENT_TOLERANCE**2:
            return z
        for _ in range(40):
            proposed, _ = evaluate(z - step)
            worse = ~(proposed <= objective + 1e-12)
            if not worse.any():
                break
            step[worse] /= 2
        z = z - step
    raise FitError(f"The per-respondent fits did not converge in {MOST_ITERATIONS} iterations.")
