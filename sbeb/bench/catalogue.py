"""Finds a study, a method or a download by its name, or a user's in a file."""

import functools
import inspect
import os
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules, resolve_name

from sbeb import library
from sbeb.bench.python_files import load_module
from sbeb.data import sources
from sbeb.errors import InputError
from sbeb.methods import builtin
from sbeb.methods.method import Method
from sbeb.studies.base import Study

STUDIES = {
    "linear_gaussian": "sbeb.studies.linear_gaussian:LinearGaussian",
    "nonlinear_static": "sbeb.studies.nonlinear_static:NonlinearStatic",
    "oscillator": "sbeb.studies.oscillator:Oscillator",
    "predator_prey": "sbeb.studies.predator_prey:PredatorPrey",
    "evolutionary": "sbeb.studies.evolutionary:Evolutionary",
    "choice": "sbeb.studies.choice.study:Choice",
    "measles": "sbeb.studies.measles.study:Measles",
    "predator_prey_far": "sbeb.studies.predator_prey:FarStart",
    "two_moons_widebox": "sbeb.studies.source_estimation:TwoMoonsWidebox",
    "two_moons_shift_full": "sbeb.studies.source_estimation:TwoMoonsShiftFull",
    "slcp_widebox": "sbeb.studies.source_estimation:SlcpWidebox",
    "slcp_shift_full": "sbeb.studies.source_estimation:SlcpShiftFull",
    "lotka_volterra_widebox": "sbeb.studies.source_estimation:LotkaVolterraWidebox",
    "lotka_volterra_shift_full": "sbeb.studies.source_estimation:LotkaVolterraShiftFull",
    **library.STUDIES,
}
PAPERS_METHODS = ("fixed_prior", "sbeb", "oracle", "per_unit")


def _method_modules() -> dict[str, str]:
    """Every file of `methods/builtin`, and the library's. The paper's methods come first."""
    names = [module.name for module in iter_modules(builtin.__path__)]
    modules = {name: f"{builtin.__name__}.{name}" for name in names} | library.METHODS
    return {name: modules[name] for name in [*PAPERS_METHODS, *sorted(modules)]}


METHODS = _method_modules()


def method_of(name: str, file: str | None = None) -> Method:
    """The method in a user's `file`, or else the built-in one of that `name`."""
    return _built_in_method(name) if file is None else _method_in(file, os.getcwd())


@functools.cache
def _built_in_method(name: str) -> Method:
    module = import_module(METHODS[name])
    return Method.of(module, Path(inspect.getfile(module)), is_built_in=True)


@functools.cache
def _method_in(file: str, working_directory: str) -> Method:
    return Method.of(load_module(Path(file)), Path(file))


def tidy_sources() -> dict[str, sources.Source]:
    """Every public data set, by the file that it is prepared as."""
    return {source.tidy_file: source for source in (*sources.SOURCES, *library.SOURCES)}


def source_of(study: Study) -> sources.Source | None:
    """The download that its data file is, or is to be, made from. A user's study may name one."""
    file = study.data_file()
    if file is None or study.source() is not None:
        return study.source()
    named = tidy_sources().get(file)
    return None if named is None else named.if_intact()


def downloads() -> dict[str, sources.Source]:
    """The files that those are made from, by name."""
    return {own.file: own for source in tidy_sources().values() for own in source.downloads}


@functools.cache
def study_class(name: str, file: str | None = None) -> type[Study]:
    if file is not None:
        return study_in(Path(file))
    found: type[Study] = resolve_name(STUDIES[name])
    return found


def study_in(path: Path) -> type[Study]:
    module = load_module(path)
    defined = [
        value
        for value in vars(module).values()
        if inspect.isclass(value)
        and issubclass(value, Study)
        and value.__module__ == module.__name__
    ]
    if not defined:
        try:
            return library.study_of(vars(module))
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
