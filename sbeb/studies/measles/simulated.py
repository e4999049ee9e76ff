"""Simulated cities, of sizes and birth rates like England's after 1944."""

import numpy as np

from sbeb.arrays import Rng
from sbeb.data.epidemics import Epidemics
from sbeb.simulators import tsir

TYPICAL_ETA = np.array([3.3, -1.4, 0, 0.1, 0, -0.08, -1.2, -1.7])


def epidemics(cities: int, biweeks: int, rng: Rng) -> Epidemics:
    population = np.exp(rng.uniform(11.5, 14, (cities, 1))) * np.ones(biweeks)
    births = population * rng.uniform(0.015, 0.021, (cities, 1)) / tsir.BIWEEKS_A_YEAR
    natural = tsir.natural_parameters(rng.normal(TYPICAL_ETA, 0.2, (cities, len(TYPICAL_ETA))))
    cases = tsir.reports(natural, np.arange(cities), population, births, (0, biweeks), 1e-4, rng)
    years = np.tile(1944 + np.arange(biweeks) / tsir.BIWEEKS_A_YEAR, (cities, 1))
    names = [f"simulated {i + 1}" for i in range(cities)]
    return Epidemics(names, years, cases, population, births)
