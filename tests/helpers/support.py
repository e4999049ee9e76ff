"""Small data files, and a way to run Snakemake on them."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import warm_snakemake
import yaml

ROOT = Path(__file__).resolve().parents[2]
STORED = ROOT / "tests/stored"
BIN = Path(sys.executable).parent
TINY = {"rounds": 1, "simulations": 60, "steps": 5, "units": 20}
# With the keywords of the rivals and the exact methods.
TINY_FOR_ALL = TINY | {"source_steps": 5, "decay_steps": 5, "particles": 400}


def survey_table(tasks=(8,) * 12, seed=0):
    """Three alternatives and no outside option; everyone has their own questionnaire."""
    rng = np.random.default_rng(seed)
    rows = []
    for respondent, count in enumerate(tasks, 1):
        for task in range(1, count + 1):
            chosen = rng.integers(3)
            for j, name in enumerate(["bus", "car", "train"]):
                values = [round(rng.uniform(1, 9), 2), rng.integers(2)]
                rows.append([f"Zoë {respondent}", task, name, int(j == chosen), *values])
    return pd.DataFrame(
        rows, columns=["respondent", "task", "alternative", "chosen", "price", "wifi"]
    )


def measles_table(towns=4, biweeks=60, seed=0):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "city": np.repeat([f"Tréguier {i}" for i in range(towns)], biweeks),
            "year": np.tile(1950 + np.arange(biweeks) / 26, towns).round(4),
            "cases": rng.poisson(40, towns * biweeks),
            "pop": 150_000.5,
            "births": rng.uniform(90, 110, towns * biweeks).round(1),
        }
    )


def write_config(folder, config, name="mine.yaml"):
    (folder / name).write_text(yaml.safe_dump({"name": "mine"} | config))
    return name


def command(folder, *arguments, cores=1):
    start = [BIN / "snakemake", "--snakefile", ROOT / "Snakefile", "--directory", folder]
    return [str(word) for word in [*start, *(["--cores", cores] if cores else []), *arguments]]


def snakemake(
    folder, *arguments, cores=1, env=None, succeeds=True, timeout=900, cwd=None, package=None
):
    """Run the checkout's workflow with `folder` as its working directory; return all its output.

    With `env`, even an empty one, it starts as a new process, like a user's.
    """
    words = command(folder, *arguments, cores=cores)
    if env is None:
        status, output = warm_snakemake.run(words, cwd or folder, timeout, package)
    else:
        done = subprocess.run(
            words,
            cwd=cwd or folder,
            env=os.environ | env,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=timeout,
        )
        status, output = done.returncode, done.stdout
    assert (status == 0) == succeeds, output[-4000:]
    return output


def copy_of_the_project(folder):
    """Its packages and rules, to edit. Give it to `snakemake` as the `package`."""
    for name in ("sbeb", "sbeb_mixed", "workflow"):
        shutil.copytree(ROOT / name, folder / "copy" / name)
    shutil.copy(ROOT / "environment.yml", folder / "copy")
    return folder / "copy"


def stored_runs(folder):
    """Without the empty files of those that failed."""
    files = folder.glob("results/_runs/*/*.npz")
    return {path: path.stat().st_mtime_ns for path in files if path.stat().st_size}


def result_bytes(folder, name):
    files = (folder / "results" / name).glob("*.csv")
    return {path.name: path.read_bytes() for path in files if path.name != "timings.csv"}
