"""Finds a study's class: one of the package's, or one in a user's file."""

import functools
import importlib
import inspect
from pathlib import Path

from sbeb.errors import InputError
from sbeb.python_files import load_module
from sbeb.studies.base import Study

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
    module = load_module(path)
    defined = [
        value
        for value in vars(module).values()
        if inspect.isclass(value)
        and issubclass(value, Study)
        and value.__module__ == module.__name__
    ]
    if not defined:
        from sbeb.studies.table import study_of  # the library's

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
        hint = f" It lacks: {', '.join(lacking)}." if lacking else ""
        raise InputError(
            f"{path} must define exactly one complete subclass of sbeb.studies.Study, not "
            f"{len(complete)}.{hint}"
        )
    return complete[0]
