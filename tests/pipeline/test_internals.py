"""A new version of Snakemake or numba may drop a name that the package relies on."""

import logging
import re
from types import SimpleNamespace

import numba
import numpy as np
import pytest
import snakemake.cli
from support import ROOT

from sbeb.errors import DependencyError
from sbeb.model.randomness import seeded_globals
from sbeb.pipeline import snakemake_internals
from sbeb.pipeline.config_files import serve_snakemake


def test_a_function_that_snakemake_has_dropped_is_named_with_its_version(monkeypatch):
    types = snakemake.settings.types
    monkeypatch.setattr(types, "load_configfile", types.load_configfile)  # to get it back after
    monkeypatch.delattr(snakemake.cli, "parse_config")
    with pytest.raises(DependencyError) as caught:
        serve_snakemake()
    assert f"Snakemake {snakemake.__version__} has no snakemake.cli.parse_config" in str(
        caught.value
    )


def test_a_dropped_attribute_is_neither_passed_over_nor_set_in_vain():
    workflow = SimpleNamespace(scheduler=object(), config_settings=SimpleNamespace(configfiles=[]))
    with pytest.raises(DependencyError, match="job_rate_limiter"):
        snakemake_internals.lift_default_rate_limit(workflow)
    with pytest.raises(DependencyError, match="config_args"):
        snakemake_internals.pass_config_to_jobs(workflow, ROOT / "config/config.yaml")
    with pytest.raises(DependencyError, match=r"LogRecord\.total"):
        snakemake_internals.progress_of(logging.makeLogRecord({"done": 1}))


def test_no_other_file_reaches_into_snakemake():
    use = re.compile(r"^\s*(from|import) snakemake\b|\bworkflow\.(?!cores\b|rst\b)\w", re.MULTILINE)
    files = [*ROOT.glob("sbeb/pipeline/*.py"), *ROOT.glob("workflow/rules/*.smk")]
    users = [file.name for file in files if use.search(file.read_text())]
    assert users == ["snakemake_internals.py"]


@pytest.mark.parametrize("name", ["_helperlib", "_helperlib.rnd_seed"])
def test_compiled_code_is_never_left_unseeded_in_silence(name, monkeypatch):
    monkeypatch.delattr(f"numba.{name}")
    message = re.escape(f"numba {numba.__version__} has no numba.{name}")
    with pytest.raises(DependencyError, match=message), seeded_globals(np.random.default_rng(0), 1):
        pass
