"""`make test-install`: a wheel, and a git address, each in a fresh environment."""

import os
import subprocess
import sys
import venv

import pandas as pd
import pytest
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
