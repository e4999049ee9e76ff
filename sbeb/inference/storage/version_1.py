"""What a file of format version 1 lacks."""

from dataclasses import replace
from typing import Any

import numpy as np

from sbeb.arrays import Array
from sbeb.core.posteriors import Posteriors
from sbeb.core.simulations import Simulations
from sbeb.inference.job import Job
from sbeb.inference.parameter_names import parameter_names
from sbeb.inference.population.estimate import PopulationEstimate
from sbeb.inference.population.structure import evenly

STAND_IN_DRAWS = 4000


def migrate(header: dict[str, Any], arrays: dict[str, Array]) -> None:
    """It had the population `averaged`, and no names, covariates or shared parameters."""
    dimension = arrays["start"].shape[1]
    header["settings"] |= {"population": "averaged", "optimiser": "adam", "refit": False}
    header |= {"names": parameter_names(None, None, dimension), "covariates": {}}
    arrays |= {"covariates.centre": np.zeros(0), "covariates.scale": np.ones(0)}
    arrays |= {"acts": np.zeros((0, dimension), bool), "shared": np.zeros(dimension, bool)}


def estimate(job: Job, posteriors: Posteriors) -> PopulationEstimate:
    """It holds no simulations, so the units with draws from their posteriors stand in. That gives
    standard errors, but cannot show a lack of convergence.
    """
    rng = np.random.default_rng([job.seed, 4])
    q = replace(posteriors, scaler=np.asarray, features=posteriors.scaled)
    units = evenly(q.units, STAND_IN_DRAWS, rng)
    pairs = Simulations(0, q.draw(units, rng), q.scaled[units], units)
    return PopulationEstimate.of_average(job.structure, q, pairs, rng)
