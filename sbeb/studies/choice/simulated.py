"""A simulated survey, shaped like the camera data, in which no two questionnaires are alike."""

import numpy as np

from sbeb.arrays import Rng
from sbeb.data.surveys import Survey
from sbeb.simulators import logit

ATTRIBUTES = "canon sony nikon panasonic pixels zoom video swivel wifi price".split()  # noqa: SIM905
BRANDS = 4


def survey(respondents: int, tasks: int, rng: Rng) -> Survey:
    menus = np.zeros((respondents, tasks, BRANDS + 1, len(ATTRIBUTES)))
    size = (respondents, tasks, BRANDS)
    menus[:, :, :BRANDS, :BRANDS] = np.eye(BRANDS)
    menus[:, :, :BRANDS, BRANDS:-1] = rng.integers(2, size=(*size, len(ATTRIBUTES) - BRANDS - 1))
    menus[:, :, :BRANDS, -1] = rng.choice(np.arange(0.79, 3, 0.5), size)
    means = [1] * BRANDS + [1, 1, 1, 0.5, 0.5, 0.7]
    sds = [1] * 9 + [0.6]
    z = rng.normal(means, sds, (respondents, len(ATTRIBUTES)))
    z[:, :BRANDS] += rng.normal(0, 2.5, (respondents, 1))  # the wish for any camera at all
    offered = np.ones(menus.shape[:3], bool)
    beta = logit.coefficients(z, np.array(ATTRIBUTES) == "price")
    choices = logit.choose(beta, np.arange(respondents), menus, offered, rng)
    names = [f"simulated {i + 1}" for i in range(respondents)]
    return Survey(names, ATTRIBUTES, menus, offered, choices, np.full(respondents, tasks))
