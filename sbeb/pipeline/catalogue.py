"""Finds a study's class: one of the package's, or one in a user's file."""

import functools
import importlib
import importlib.util
import inspect
import sys
import traceback
from pathlib import Path

import cloudpickle

from sbeb.errors import InputError
from sbeb.studies.base import Study
from sbeb.studies.table import study_of

BUILT_IN = {
    "linear_gaussian": "linear_gaussian:LinearGaussian",
    "nonlinear_static": "nonlinear_static:NonlinearStatic",
    "oscillator": "oscillator:Oscillator",
    "predator_prey": "predator_prey:PredatorPrey",
    "evolutionary": "evolutionary:Evolutionary",
    "choice": "choice.study:Choice",
    "measles": "measles.study:Measles",
    "cells": "cells:Cells",
    "sleep": "sleep:Sleep",
    "phenobarbital": "phenobarbital:Phenobarbital",
    "drift_diffusion": "drift_diffusion:DriftDiffusion",
    "predator_prey_far": "predator_prey:FarStart",
    "two_moons_widebox": "source_estimation:TwoMoonsWidebox",
    "two_moons_shift_full": "source_estimation:TwoMoonsShiftFull",
    "slcp_widebox": "source_estimation:SlcpWidebox",
    "slcp_shift_full": "source_estimation:SlcpShiftFull",
    "lotka_volterra_widebox": "source_estimation:LotkaVolterraWidebox",
    "lotka_volterra_shift_full": "source_estimation:LotkaVolterraShiftFull",
}


@functools.cache
def study_class(name: str, file: str | None = None) -> type[Study]:
    if file is not None:
        return _from_file(Path(file))
    module, attribute = BUILT_IN[name].split(":")
    found: type[Study] = getattr(importlib.import_module(f"sbeb.studies.{module}"), attribute)
    return found


def _from_file(path: Path) -> type[Study]:
    name = f"_user_study_{len(sys.modules)}"
    specification = importlib.util.spec_from_file_location(name, path)
    if not path.is_file() or specification is None or specification.loader is None:
        raise InputError(f"{path} is not a Python file (paths start from {Path.cwd()}).")
    module = sys.modules[name] = importlib.util.module_from_spec(specification)
    sys.path.append(str(path.resolve().parent))  # so that it can import the files beside it
    try:
        # Not through the loader, whose cached bytecode can miss an edit made within a second.
        exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        line = "".join([f", line {f.lineno}" for f in frames if f.filename == str(path)][-1:])
        raise InputError(f"{path}{line}: {type(error).__name__}: {error}") from None
    defined = [
        value
        for value in vars(module).values()
        if inspect.isclass(value) and issubclass(value, Study) and value.__module__ == name
    ]
    # Workers cannot import the file by this name, so its functions travel whole.
    cloudpickle.register_pickle_by_value(module)
    if not defined:
        try:
            return study_of(vars(module))
        except InputError as error:
            raise InputError(
                f"{path}: {error}. It must define `simulate` and `prior`, or else exactly one "
                "subclass of sbeb.studies.Study."
            ) from None
    complete = [study for study in defined if not inspect.isabstract(study)]
    if len(complete) != 1:
        lacking = sorted({method for study in defined for method in study.__abstractmethods__})
        raise InputError(
            f"{path} must define exactly one complete subclass of sbeb.studies.Study, not "
            f"{len(complete)}." + (f" It lacks: {', '.join(lacking)}." if lacking else "")
        )
    return complete[0]
