"""`make test-install`: a wheel, and a git address, each in a fresh environment."""

import os
import subprocess
import sys
import tomllib
import venv
from importlib.metadata import version

import pandas as pd
import pytest
from packaging.requirements import Requirement
from support import ROOT

pytestmark = pytest.mark.install


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_package_lays_out_a_workflow_that_runs(source, tmp_path):
    requirement = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        subprocess.run([sys.executable, "-m", "build", "--outdir", tmp_path, ROOT], check=True)
        (requirement,) = tmp_path.glob("*.whl")
    venv.create(tmp_path / "env", with_pip=True)
    project = tmp_path / "my project"

    def run(program, *arguments, cwd=tmp_path):
        plain = os.environ | {"PATH": os.defpath}
        environment = os.environ if program == "pip" else plain
        subprocess.run(
            [tmp_path / "env/bin" / program, *arguments], cwd=cwd, env=environment, check=True
        )

    run("pip", "install", "--quiet", "--constraint", ROOT / "requirements.lock", requirement)
    run("sbeb", "init", project)
    run("snakemake", "--cores", "2", "--dry-run", "--quiet", cwd=project)
    run("snakemake", "--cores", "2", "--configfile", "config/quick.yaml", cwd=project)
    assert len(pd.read_csv(project / "results/quick/table1.csv")) == 5


def run_tests_in_an_environment_of(requirements, tests, folder):
    venv.create(folder / "env", with_pip=True)
    python = folder / "env/bin/python"
    install = [python, "-m", "pip", "install", "--quiet"]
    subprocess.run(
        [*install, ROOT, "pytest", "pytest-xdist", "hypothesis", "polars", *requirements],
        check=True,
    )
    subprocess.run([python, "-m", "pytest", "-q", *tests], cwd=ROOT, check=True)


def test_the_lowest_versions_that_are_admitted_work(tmp_path):
    """torch stays at the locked version, since each other one brings gigabytes of its own."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    wanted = map(Requirement, [*project["dependencies"], *extras["arviz"], *extras["dask"]])
    floors = [str(r).replace(">=", "==") for r in wanted if r.name != "torch"]
    torch = f"torch=={version('torch').partition('+')[0]}"
    names = ["named_models", "after_a_fit", "lab_files", "isolation", "saving", "gallery"]
    names += ["slow_simulators"]
    tests = [next(ROOT.glob(f"tests/**/test_{name}.py")) for name in names]
    run_tests_in_an_environment_of([*floors, torch], tests, tmp_path)


@pytest.mark.skipif(sys.version_info < (3, 12), reason="ArviZ 1 needs Python 3.12")
def test_arviz_one_works(tmp_path):
    torch = f"torch=={version('torch').partition('+')[0]}"
    tests = [next(ROOT.glob("tests/**/test_lab_files.py")), "-k", "netcdf"]
    run_tests_in_an_environment_of([f"{ROOT}[arviz]", "arviz>=1", torch], tests, tmp_path)
