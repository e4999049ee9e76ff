"""`make test-slurm`: the Slurm profile, on a real one-node Slurm."""

import os
import re
import subprocess

import pytest
from support import ROOT, result_bytes, snakemake, stored_runs

pytestmark = pytest.mark.slurm


@pytest.fixture
def slurm(tmp_path_factory):
    folder, script = tmp_path_factory.mktemp("slurm"), ROOT / "scripts/one_node_slurm.sh"
    subprocess.run([script, "start", folder], check=True)
    yield {"PATH": f"{folder / 'bin'}:{os.environ['PATH']}"}
    subprocess.run([script, "stop", folder], check=True)


def test_the_quick_config_gives_the_same_files_as_a_local_run(slurm, tmp_path):
    local, cluster = tmp_path / "local", tmp_path / "cluster"
    local.mkdir()
    cluster.mkdir()
    config = ["--configfile", ROOT / "config/quick.yaml"]
    snakemake(local, *config, cores=2)
    # This Slurm has no accounting database.
    options = ["--slurm-status-command", "squeue", "--slurm-no-account"]
    options += ["--slurm-init-seconds-before-status-checks", "5"]
    output = snakemake(
        cluster,
        *config,
        "--profile",
        ROOT / "profiles/slurm",
        *options,
        cores=None,
        env=slurm,
        timeout=3600,
    )
    assert result_bytes(cluster, "quick") == result_bytes(local, "quick")
    (log,) = cluster.glob(".snakemake/log/*.log")
    assert "Results: results/quick/" in output
    submitted = len(re.findall("has been submitted with SLURM jobid", log.read_text()))
    assert 0 < submitted < len(stored_runs(cluster)) / 4
