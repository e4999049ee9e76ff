"""A study with no class to write: a long table, and a file with `simulate` and `prior`."""

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from pydantic import create_model

from sbeb.arrays import Array, Rng
from sbeb.data.sources import Source
from sbeb.data.tables.text import CodePage
from sbeb.errors import InputError, suggestion
from sbeb.model import starting_prior
from sbeb.model.parameter_names import shared_mask
from sbeb.model.settings import Settings
from sbeb.notes import note
from sbeb.studies.base import PeerValue, Problem, Study
from sbeb_mixed.analysis.scoring import crps, population_crps
from sbeb_mixed.data.layout import layout_of
from sbeb_mixed.data.table_data import TableData
from sbeb_mixed.model.batching import Batched
from sbeb_mixed.model.model import Model
from sbeb_mixed.pipeline.data.sources import GALLERY
from sbeb_mixed.pipeline.studies.reference import read_reference
from sbeb_mixed.pipeline.tasks.features import model_of
from sbeb_mixed.settings import TABLE_DEFAULTS


@dataclass(frozen=True)
class TableModel:
    """Arguments of `sbeb.fit_table`, by the names that a user's file gives them."""

    simulate: Callable[..., Any]
    prior: Any
    bounds: Any = None
    names: Any = None
    summary: Callable[..., Any] | None = None

    @property
    def function(self) -> Callable[..., Any]:
        return self.simulate.function if isinstance(self.simulate, Batched) else self.simulate

    @property
    def constants(self) -> dict[str, Any]:
        """The simulator's keywords that have a plain default."""
        keywords = inspect.signature(self.function).parameters.values()
        return {k.name: k.default for k in keywords if type(k.default) in (bool, int, float, str)}

    def simulator(self, options: Mapping[str, Any]) -> Callable[..., Any]:
        bound = functools.partial(self.function, **{name: options[name] for name in self.constants})
        return Batched(bound) if isinstance(self.simulate, Batched) else bound


class TableStudy(Study):
    metric = "crps"
    scored_by_round = False
    is_table = True
    products = "sbeb_mixed.pipeline.results.products:PRODUCTS"
    plus_settings: ClassVar[Mapping[str, Any]] = TABLE_DEFAULTS
    table_model: ClassVar[TableModel]

    data: str
    """The file (CSV, a workbook, Stata, SPSS or SAS), with a row for each measurement or event."""
    unit: str
    """The column that says whose a row is."""
    observed: list[str] | str
    """The column, or a list of them, that the simulator imitates."""
    inputs: list[str] | str | None = None
    """The columns that the simulator gets."""
    covariates: list[str] | str | None = None
    """Columns with one value for each unit, which shift its prior mean."""
    effects: dict[str, list[str] | str] | None = None
    """For each parameter, the covariates that act on it. If empty, each acts on every parameter."""
    shared: list[str] | str | None = None
    """The parameters that have one value for all units."""
    code_page: CodePage = None
    """How to read a file that is not Unicode, such as cp1250. If empty, it is guessed."""
    reference_table: str | None = None
    """A file of estimates from elsewhere, with the columns `parameter, term, estimate, se`. Name
    the terms as the population table does, and give a bounded parameter on its log or logit scale.
    The figures and `reference.csv` set ours beside them."""
    residuals_and_vpc: bool = True
    """Work out the residuals and the visual predictive check. They take about as many simulations
    as the fit."""
    vpc_x: str | None = None
    """The input or covariate on the x axis of the visual predictive check. If empty: an input that
    rises, such as a time."""
    vpc_by: str | None = None
    """An input or covariate, each of whose levels gets its own panel there."""

    def source(self) -> Source | None:
        return next((own.if_intact() for own in GALLERY if own.tidy_file == self.data), None)

    def peers(self) -> Sequence[PeerValue]:
        if self.reference_table is None:
            return self.peer_values
        own = self.table_model
        names = starting_prior.described(own.prior, own.names, np.random.default_rng(0))[1]
        try:
            return read_reference(Path(self.reference_table), names)
        except InputError as error:
            raise InputError(f"reference_table: {error}") from None

    def check_data(self) -> None:
        peers = self.peers()
        if self.source() is not None and not Path(self.data).exists():
            return  # it is still to be downloaded
        layout = layout_of(self.unit, self.observed, self.inputs, self.covariates, self.code_page)
        data, known = TableData.read(self.data, layout)
        own = self.table_model
        rng = np.random.default_rng(0)
        model = Model.checked(
            own.simulate,
            own.prior,
            data,
            Settings(),
            rng,
            bounds=own.bounds,
            names=own.names,
            covariates=known,
        )
        shared = shared_mask(self.shared, model.names)
        model.covariates.acting(self.effects, model.names, shared, model.design)
        known_columns = [*layout.inputs, *layout.covariates]
        for key, name in {"vpc_x": self.vpc_x, "vpc_by": self.vpc_by}.items():
            if name is not None and name not in known_columns:
                raise InputError(
                    f"{key}: '{name}' is no input or covariate.{suggestion(name, known_columns)}"
                )
        terms = ["mean", "sd", *model.covariates.terms, *(f"corr:{name}" for name in model.names)]
        if self.reference_table is None:
            return
        for term in dict.fromkeys(peer.term for peer in peers if peer.term not in terms):
            note(f"{self.reference_table}: the fit has no term '{term}'.{suggestion(term, terms)}")

    def problem(self, length: int | None, rng: Rng) -> Problem:
        model = self.table_model

        def score(estimate: Any, rng: Rng, final: bool) -> dict[str, float]:
            if hasattr(estimate, "state"):  # a `Fit`, whose population may have covariates
                return {"crps": population_crps(estimate.state, rng)}
            plain = model_of(problem, Settings())

            def draw(units: Array) -> Array:
                return plain.bounds.moved_inside(estimate.sample_prior(len(units)))

            return {"crps": crps(plain, draw, 1, rng)}

        problem = Problem(
            model.simulator(dict(self)),
            model.prior,
            self.data,
            bounds=model.bounds,
            summary=model.summary,
            score=score,
            parameters=starting_prior.described(model.prior, model.names, np.random.default_rng(0))[
                1
            ],
            covariates=self.covariates,
            effects=self.effects,
            shared=self.shared,
            columns=self.model_dump(include={"unit", "observed", "inputs", "code_page"}),
        )
        return problem


def study_of(module: Mapping[str, Any]) -> type[TableStudy]:
    """From the names in a user's file. The simulator's constants become options."""
    if not callable(module.get("simulate")) or module.get("prior") is None:
        lacking = "prior" if callable(module.get("simulate")) else "a function simulate"
        raise InputError(f"it lacks {lacking}")
    absent = [name for name in TableModel.__dataclass_fields__ if name not in module]
    for name, value in module.items():
        near = get_close_matches(name.lower(), absent, n=1, cutoff=0.85)
        if near and not inspect.ismodule(value) and not inspect.isclass(value):
            note(f"the study's file defines `{name}`, which is not used. Did you mean `{near[0]}`?")
    model = TableModel(**{k: module[k] for k in TableModel.__dataclass_fields__ if k in module})
    taken = model.constants.keys() & {*TableStudy.model_fields, *dir(TableStudy)}
    if taken:
        raise InputError(f"rename simulate's keyword '{min(taken)}'; the workflow uses that name")
    options: dict[str, Any] = {
        name: (int | float if type(value) is int else type(value), value)
        for name, value in model.constants.items()
    }
    kind: type[TableStudy] = create_model("TableStudy", __base__=TableStudy, **options)
    kind.table_model = model
    return kind
