"""Writes a fit to a file, and reads one of any version."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch

import sbeb
from sbeb.core.torch_defaults import own_torch_defaults
from sbeb.errors import InputError
from sbeb.model.bounds import Bounds
from sbeb.model.frames import ArrayType
from sbeb.model.settings import Settings
from sbeb_mixed.data.array_files import UNREADABLE, read_arrays, write_arrays
from sbeb_mixed.data.covariates import Covariates
from sbeb_mixed.engine import Engine
from sbeb_mixed.far_units import FarUnits
from sbeb_mixed.model.model import Model
from sbeb_mixed.model.simulator import Simulator
from sbeb_mixed.population.estimate import PopulationEstimate
from sbeb_mixed.population.kinds import ExplicitPopulation, Population, averaged_population
from sbeb_mixed.population.structure import Structure
from sbeb_mixed.settings import ResolvedSettings
from sbeb_mixed.spec import FitSpec
from sbeb_mixed.state import FitState, History, Withheld
from sbeb_mixed.storage.contents import Contents
from sbeb_mixed.storage.older.migrations import estimate_of_version_1, migrate
from sbeb_mixed.storage.saved_data import data_of, encoder_of, put_data, put_encoder
from sbeb_mixed.storage.saved_engines import engine_of, put_engine
from sbeb_mixed.storage.shapes import require_fitting_shapes

FORMAT_VERSION = 5
KEPT_START_DRAWS = 5000
ERRORS = ("covariance", "unpenalised", "remaining", "noise")


def write(state: FitState, path: str | os.PathLike[str]) -> None:
    header = {"format_version": FORMAT_VERSION, "sbeb_version": sbeb.__version__}
    contents = Contents(header | {"architecture": {}})
    _put_spec(contents, state.spec)
    put_engine(contents, state.engine)
    _put_population(contents, state.population)
    _put_history(contents, state.history)
    contents.header["withheld"] = [own._asdict() for own in state.withheld]
    if state.far_units is not None:
        contents.put("far", state.far_units._asdict())
    write_arrays(path, contents.arrays, {"sbeb": contents.header})


def read(
    path: str | os.PathLike[str],
    simulator: Callable[..., Any] | None,
    summary: Callable[..., Any] | None,
    embedding: torch.nn.Module | None,
) -> FitState:
    if not Path(path).is_file():
        raise FileNotFoundError(f"There is no saved fit at {path}.")
    try:
        contents = _contents_of(path)
        if summary is not None and not contents.header["summarised"]:
            raise InputError(f"{path} was fitted with no summary, so load it with none.")
        if embedding is not None and "embedded" not in contents.arrays:
            raise InputError(f"{path} was fitted with no embedding, so load it with none.")
        spec = _spec_of(contents, simulator, summary)
        with own_torch_defaults(), torch.random.fork_rng(devices=[]):
            engine = engine_of(contents, spec, embedding)
            return FitState(
                engine,
                _population_of(contents, engine),
                _history_of(contents),
                withheld=tuple(Withheld(**own) for own in contents.header.get("withheld", [])),
                far_units=FarUnits(**far) if (far := contents.within("far")) else None,
            )
    except InputError:
        raise
    except UNREADABLE as error:
        raise InputError(
            f"{path} is not a saved sbeb fit, or is damaged ({error!r}). Copy it again from where "
            "it was saved, or fit again."
        ) from error


def _contents_of(path: str | os.PathLike[str]) -> Contents:
    """In today's format."""
    arrays, headers = read_arrays(path)
    if "sbeb_checkpoint" in headers:
        raise InputError(
            f"{path} is a checkpoint, not a saved sbeb fit. Make the same call of sbeb.fit "
            "again, and save its result."
        )
    contents = Contents(headers["sbeb"], arrays)
    version = contents.header["format_version"]
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this sbeb reads up to version "
            f"{FORMAT_VERSION}. Upgrade sbeb."
        )
    migrate(contents)
    require_fitting_shapes(contents)
    return contents


def _put_spec(contents: Contents, spec: FitSpec) -> None:
    model = spec.model
    contents.header.update(
        settings=dict(spec.settings),
        seed=spec.seed,
        tensor_dtype=model.array_type.tensor_dtype,
        summarised=model.is_summarised,
        names=model.names,
        covariates=model.covariates.levels,
    )
    contents.arrays.update(
        acts=spec.structure.has_effect,
        shared=spec.structure.shared,
        features=spec.features,
        start=spec.start[:KEPT_START_DRAWS],
    )
    contents.put("bounds", vars(model.bounds))
    contents.put("covariates", {"centre": model.covariates.centre, "scale": model.covariates.scale})
    put_data(contents, model.data)
    put_encoder(contents, model.encoder)


def _spec_of(
    contents: Contents, simulator: Callable[..., Any] | None, summary: Callable[..., Any] | None
) -> FitSpec:
    header = contents.header
    arrays = contents.arrays
    names = header["names"]
    settings = ResolvedSettings.of(Settings.checked(header["settings"]), len(names))
    features = arrays["features"]
    covariates = Covariates(header["covariates"], **contents.within("covariates"))
    design = features[:, features.shape[1] - len(covariates.terms) :]
    is_correlated = settings.learns_correlations(len(names))
    structure = Structure(design, arrays["acts"], arrays["shared"], is_correlated)
    bounds = Bounds(**contents.within("bounds"))
    array_type = ArrayType(header["tensor_dtype"])
    data = data_of(contents)
    runner = None
    if simulator is not None:
        runner = Simulator.of(simulator, names, bounds, array_type, data, settings)
    model = Model(
        simulator=runner,
        summary=summary,
        is_summarised=header["summarised"],
        bounds=bounds,
        array_type=array_type,
        data=data,
        names=names,
        covariates=covariates,
        design=design,
        encoder=encoder_of(contents, structure),
    )
    return FitSpec(settings, header["seed"], model, structure, arrays["start"], features)


def _put_population(contents: Contents, population: Population) -> None:
    estimate = population.estimate
    contents.put("estimate", {name: getattr(estimate, name) for name in ERRORS})
    contents.put_density("moments", estimate.normal)
    if isinstance(population, ExplicitPopulation):
        contents.put_density("density", population.density)


def _population_of(contents: Contents, engine: Engine) -> Population:
    spec = engine.spec
    rounds = len(contents.header["records"]) - 1
    if contents.within("moments"):
        normal = contents.density("moments", spec.structure)
        estimate = PopulationEstimate(normal, **contents.within("estimate"))
    else:
        estimate = estimate_of_version_1(spec, engine.npe)
    if not contents.within("density"):
        pairing = spec.settings.pairing
        return averaged_population(spec.structure, engine.npe, estimate, pairing, rounds)
    density = contents.density("density", spec.structure)
    return ExplicitPopulation(spec.structure, engine.npe.units, estimate, density, rounds)


def _put_history(contents: Contents, history: History) -> None:
    contents.header["records"] = history.records
    contents.arrays.update(
        first_centres=history.first_centres,
        prior_means=np.array(history.means),
        prior_sds=np.array(history.sds),
    )


def _history_of(contents: Contents) -> History:
    arrays = contents.arrays
    return History(
        first_centres=arrays["first_centres"],
        first_mean=arrays["start"].mean(0),
        records=contents.header["records"],
        means=list(arrays["prior_means"]),
        sds=list(arrays["prior_sds"]),
    )
