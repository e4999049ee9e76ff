"""A run's checksum covers all the code that it executes, and the library only if it may load."""

import sys
from pathlib import Path

import pytest
from support import ROOT, TINY

from sbeb.bench.catalogue import method_of, study_class
from sbeb.bench.execute import execute
from sbeb_workflow.planning import fingerprint
from sbeb_workflow.planning.plan import Plan

PAPERS_STUDIES = ["linear_gaussian", "predator_prey", "evolutionary", "choice", "measles"]
SURVEY = {"data": "simulated", "simulated_units": 8, "training_lengths": [2]}


def run_of(study, variant, section=None):
    config = {"studies": [study], "methods": ["mine"], "seeds": [0], "settings": TINY}
    config |= {"variants": {"mine": variant}, study: section or {}}
    return next(iter(Plan.of(config, read_data=False).runs.values()))


def covered(run):
    kind = study_class(run.study)
    method = method_of(run.method, run.method_file)
    with_library = run.check or fingerprint.uses_library(kind, method, run.settings)
    assert run.code_sha256 == fingerprint.of_study(kind, None, with_library)
    files = fingerprint.files_of_study(kind, None, with_library)
    return files | fingerprint.files_used_by(method.path)


def has_library(files):
    return any(file.is_relative_to(fingerprint.LIBRARY) for file in files)


@pytest.mark.parametrize("study", PAPERS_STUDIES)
def test_the_papers_methods_cover_nothing_of_the_library_or_the_workflow(study):
    for method in ("fixed_prior", "sbeb", "fixed_prior_matched"):
        files = covered(run_of(study, {"base": method}))
        assert all(file.is_relative_to(fingerprint.PACKAGE) for file in files)


def test_a_run_that_may_load_the_library_covers_it():
    assert has_library(covered(run_of("oscillator", {"base": "sbeb"}, {"check": ["mine"]})))
    assert has_library(covered(run_of("oscillator", {"base": "sbeb", "timeout": 9})))
    assert has_library(covered(run_of("oscillator", {"file": str(ROOT / "methods/abc.py")})))
    assert has_library(covered(run_of("sleep", {"base": "sbeb"})))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("study", "variant", "section"),
    [
        ("oscillator", {"base": "sbeb"}, {}),
        ("oscillator", {"base": "sbeb", "smoothing": 1}, {}),
        ("oscillator", {"base": "sbeb_plus"}, {"check": ["mine"]}),
        ("choice", {"base": "sbeb"}, SURVEY),
    ],
)
def test_a_run_executes_no_function_outside_its_checksum(study, variant, section):
    run = run_of(study, variant, section)
    execute(run)  # a module's first import is not a use of it
    executed = set()
    sys.setprofile(lambda frame, event, _: executed.add(frame.f_code.co_filename))
    try:
        execute(run)
    finally:
        sys.setprofile(None)
    folders = fingerprint.FOLDERS.values()
    ours = {Path(file) for file in executed if any(map(Path(file).is_relative_to, folders))}
    assert fingerprint.PACKAGE / "core/loop.py" in ours
    assert ours <= covered(run)
