"""A run's checksum covers all the code that it executes, and leaves out the parts it does not."""

import sys
from pathlib import Path

import pytest
from support import ROOT

from sbeb.methods import PAPER, method_of
from sbeb.pipeline import fingerprint
from sbeb.pipeline.catalogue import study_class
from sbeb.pipeline.execute import execute
from sbeb.pipeline.run import Run

PARTS = {
    "likelihood": "inference/likelihood/loop.py",
    "family": "inference/likelihood/families/counts.py",
    "check": "inference/checks/second_opinion.py",
    "file": "data/reader.py",
    "columns": "inference/data/reading/columns.py",
}
TABLE_1 = ["linear_gaussian", "nonlinear_static", "oscillator", "predator_prey", "evolutionary"]


def covered(study, method, check=False, file=None):
    files = fingerprint.files_of_study(study_class(study), None, check)
    return files | fingerprint.files_of_method(method_of(method, file).path)


def parts_of(files):
    return {part for part, file in PARTS.items() if fingerprint.PACKAGE / file in files}


@pytest.mark.parametrize("study", TABLE_1)
def test_the_papers_simulation_studies_cover_no_optional_part(study):
    for method in ("fixed_prior", "sbeb", "oracle", "sbeb_plus"):
        assert parts_of(covered(study, method)) == set()


def test_a_run_covers_the_parts_that_it_uses():
    assert parts_of(covered("choice", "sbeb")) == {"file", "columns"}
    assert parts_of(covered("oscillator", "sbeb", check=True)) == {"check", "likelihood", "family"}
    assert parts_of(covered("oscillator", "sbeb_likelihood")) == {"likelihood", "family"}
    assert parts_of(covered("phenobarbital", "sbeb_plus")) == PARTS.keys() - {"check"}
    assert parts_of(covered("oscillator", "abc", file=str(ROOT / "methods/abc.py"))) == set(PARTS)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("study", "options", "length", "method", "check"),
    [
        ("oscillator", {"units": 20}, None, "sbeb", False),
        ("oscillator", {"units": 20}, None, "sbeb_plus", False),
        ("oscillator", {"units": 20}, None, "sbeb_plus", True),
        ("choice", {"data": "simulated", "simulated_units": 8}, 2, "sbeb", False),
    ],
)
def test_a_run_executes_no_function_outside_its_checksum(study, options, length, method, check):
    settings = {"rounds": 2, "simulations": 60, "steps": 5} | (PAPER if method == "sbeb" else {})
    given = {"study": study, "method": method, "length": length, "seed": 0, "options": options}
    given |= {"settings": settings, "check": check, "count_failures": False}
    given |= {"keywords": {}, "prior_scale": 1, "instructions": {}, "portable": False}
    run = Run(**dict.fromkeys(Run.__dataclass_fields__) | given)
    execute(run)  # a module's first import is not a use of it
    executed = set()
    sys.setprofile(lambda frame, event, _: executed.add(frame.f_code.co_filename))
    try:
        execute(run)
    finally:
        sys.setprofile(None)
    ours = {Path(file) for file in executed if Path(file).is_relative_to(fingerprint.PACKAGE)}
    assert fingerprint.PACKAGE / "core/loop.py" in ours
    assert ours <= covered(study, method, check)
