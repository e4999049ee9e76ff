"""Tests by simulation that refuse a simulator, or data, that no fit could get right."""

from sbeb.arrays import Rng
from sbeb.errors import InputError
from sbeb_mixed.fitting.aside import aside
from sbeb_mixed.journal import Arrays, Journal
from sbeb_mixed.likelihood.engine import LikelihoodEngine
from sbeb_mixed.model.event_rows import require_planned_rows
from sbeb_mixed.model.impossible_values import (
    require_fixed_cells,
    require_made,
    require_possible_values,
    require_within_limits,
)
from sbeb_mixed.model.noise import repeated_noise
from sbeb_mixed.spec import FitSpec
from sbeb_mixed.state import FitState


def require_fresh_noise(spec: FitSpec, journal: Journal) -> None:
    def test_noise(rng: Rng) -> Arrays:
        if fault := repeated_noise(spec.model, spec.start, rng):
            raise InputError(fault)
        return {}

    if spec.settings.expect_noise:
        aside(spec, journal, test_noise, 5)


def require_possible_data(spec: FitSpec, journal: Journal) -> None:
    """The pilot would chase a value that no run can make, as far as the simulator's overflow."""
    model = spec.model

    def test_data(rng: Rng) -> Arrays:
        if model.data.is_table or not model.is_summarised:
            require_possible_values(model, spec.start, rng)
        if model.data.is_table:
            require_planned_rows(model, spec.start, rng)
        return {}

    aside(spec, journal, test_data, 6)


def require_possible_cells(state: FitState, journal: Journal) -> None:
    """The row model's families know of limits that differ by row, and of grids."""
    engine = state.engine
    assert isinstance(engine, LikelihoodEngine)
    model = state.model

    def test_cells(rng: Rng) -> Arrays:
        design = rng.choice(model.design, len(state.spec.start))
        near = state.population.draw(design, rng, vary_shared=True)
        draws = [state.spec.start, near]
        require_made(model, engine.doubtful_cells(model), draws, rng)
        encoding = engine.row_model.network.encoding
        require_within_limits(model, encoding.limits(model.table), draws, rng)
        for column in encoding.columns_with_atoms:
            require_fixed_cells(model, column, draws, rng)
        return {}

    aside(state.spec, journal, test_cells, 12)
