"""`make test-slurm`: the Slurm profile, on a real one-node Slurm."""

import math
import os
import re
import subprocess

import pytest
from support import ROOT, TINY, result_bytes, snakemake, stored_runs, write_config

pytestmark = pytest.mark.slurm
# This Slurm has no accounting database.
ON_SLURM = ["--profile", ROOT / "profiles/slurm", "--slurm-status-command", "squeue"]
ON_SLURM += ["--slurm-init-seconds-before-status-checks", "5"]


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
    output = snakemake(cluster, *config, *ON_SLURM, cores=None, env=slurm, timeout=3600)
    assert result_bytes(cluster, "quick") == result_bytes(local, "quick")
    (log,) = cluster.glob(".snakemake/log/*.log")
    assert "Results: results/quick/" in output
    submitted = len(re.findall("has been submitted with SLURM jobid", log.read_text()))
    # The batches of runs, and then Table 1, and all other tables and figures.
    assert submitted == math.ceil(len(stored_runs(cluster)) / 20) + 2


def test_a_run_that_fails_takes_no_other_run_and_no_table(slurm, tmp_path):
    (tmp_path / "bad.py").write_text("def run(task, rng, n=1):\n    return [[1 / n] * 2] * 20\n")
    variants = {
        "bad": {"file": "bad.py", "n": [0, 1]},
        "abc": {"file": str(ROOT / "methods/abc.py")},
    }
    mine = {"studies": ["oscillator"], "methods": ["sbeb", "bad", "abc"], "seeds": [0, 1]}
    config = write_config(tmp_path, mine | {"settings": TINY, "variants": variants})
    arguments = ["--configfile", config, *ON_SLURM, "--until", "table1"]
    output = snakemake(tmp_path, *arguments, cores=None, env=slurm, succeeds=False)
    assert "Error: bad.py, line 2: ZeroDivisionError" in output
    assert sorted(path.name[:3] for path in stored_runs(tmp_path)) == sorted(
        ["abc", "bad", "sbe"] * 2
    )
    assert "(2 of 2 failed)" in (tmp_path / "results/mine/table1.md").read_text()
    (log,) = tmp_path.glob(".snakemake/log/*.log")
    assert log.read_text().count("has been submitted with SLURM jobid") == 4
