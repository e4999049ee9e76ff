"""A job gets what Snakemake and Slurm were told to give it."""

import json
import os
import re

import pytest
from support import ROOT, TINY, snakemake, write_config

pytestmark = pytest.mark.slow

SMALL = {"studies": ["oscillator"], "methods": ["sbeb"], "seeds": [0], "settings": TINY}
SPY = """
import json, os, sys, tempfile
import joblib

def run(task, rng):
    seen = {
        "folders": [os.environ["TMPDIR"], tempfile.gettempdir()],
        "all_workers": joblib.effective_n_jobs(-1),
        "is_warm": "sbeb_workflow.jobs.server" in sys.orig_argv,
        "path": sys.path,
    }
    with open("seen.json", "w") as file:
        json.dump(seen, file)
    return task.sample_prior(len(task.observed))
"""
# It notes what it is asked, and refuses, as a full queue would.
SBATCH = """#!/bin/sh
echo "$@" | cut -c 1-2000 >> "$(dirname "$0")/asked"
exit 1
"""


def spy_config(folder):
    (folder / "spy.py").write_text(SPY)
    return SMALL | {"methods": ["spy"], "variants": {"spy": {"file": "spy.py"}}}


def test_a_warm_job_has_its_own_tmpdir_and_cores(tmp_path):
    scratch = tmp_path / "scratch"
    config = ["--configfile", write_config(tmp_path, spy_config(tmp_path))]
    resources = ["--default-resources", f"tmpdir='{scratch}'"]
    snakemake(tmp_path, *config, "--until", "fit", *resources, env={})  # its own warm process
    seen = json.loads((tmp_path / "seen.json").read_text())
    assert seen["is_warm"]
    assert seen["folders"] == [str(scratch)] * 2
    assert seen["all_workers"] == 1


def test_a_job_with_another_import_path_starts_by_itself(tmp_path):
    config = write_config(tmp_path, spy_config(tmp_path))
    (tmp_path / "Snakefile").write_text(
        f'include: "{ROOT / "Snakefile"}"\n'
        'shell.prefix("export PYTHONPATH=$PYTHONPATH:/lab/code; ")\n'
    )
    own = ["--snakefile", tmp_path / "Snakefile"]
    snakemake(tmp_path, "all", *own, "--configfile", config, "--until", "fit")
    assert "/lab/code" in json.loads((tmp_path / "seen.json").read_text())["path"]


def test_slurm_is_asked_for_a_cpu_for_each_worker_and_runs_stay_in_turn(tmp_path):
    tools = tmp_path / "bin"
    tools.mkdir()
    programs = dict.fromkeys(["sacct", "sacctmgr", "sinfo", "squeue", "scancel"], "#!/bin/sh\n")
    for name, text in (programs | {"sbatch": SBATCH}).items():
        (tools / name).write_text(text)
        (tools / name).chmod(0o755)
    mine = SMALL | {"studies": ["oscillator", "linear_gaussian"], "seeds": [0, 1, 2]}
    config = write_config(tmp_path, mine | {"oscillator": {"workers": 3, "threads": 2}})
    arguments = ["--configfile", config, "--until", "fit", "--profile", ROOT / "profiles/slurm"]
    arguments += ["--slurm-init-seconds-before-status-checks", "1"]
    env = {"PATH": f"{tools}:{os.environ['PATH']}"}
    snakemake(tmp_path, *arguments, cores=None, env=env, succeeds=False, timeout=300)
    asked = re.findall(
        r"-t (\d+) --mem (\d+) .*?--cpus-per-task=(\d+)", (tools / "asked").read_text()
    )
    assert sorted(asked) == [("30", "2000", "1"), ("30", "4500", "6")]


@pytest.mark.parametrize(
    ("workers", "where", "note"),
    [
        (4, ["--cores", "2"], "could use 4 cores, and --cores is 2"),
        (-1, ["--profile", ROOT / "profiles/slurm"], "--cores, which is 1"),
        (4, ["--profile", ROOT / "profiles/slurm"], None),
        (-1, ["--cores", "2"], None),
    ],
)
def test_workers_that_get_too_few_cores_are_noted(workers, where, note, tmp_path):
    config = write_config(tmp_path, SMALL | {"oscillator": {"workers": workers}})
    output = snakemake(tmp_path, "-n", "--configfile", config, *where, cores=None)
    notes = "".join(re.findall(r"^Note: .*", output, re.MULTILINE))
    assert (note in notes) if note else not notes
