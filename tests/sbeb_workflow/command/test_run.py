"""`sbeb run`, and what the workflow says of it."""

import re
import shlex
import subprocess
from pathlib import Path

import pandas as pd
import pytest
from support import BIN, TINY, snakemake, write_config

pytestmark = pytest.mark.slow

METHOD = """
def run(task, rng, fault="none"):
    secret = 6 * 7
    if fault == "break":
        breakpoint()
    if fault == "prompt":
        input()
    if fault == "raise":
        1 / 0
    return task.sample_prior(len(task.observed))
"""


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(METHOD)
    variants = {"mine": {"file": "mine.py", "fault": ["none", "break", "prompt", "raise"]}}
    config = {"studies": ["oscillator"], "methods": ["sbeb", "mine"], "seeds": [3]}
    write_config(tmp_path, config | {"settings": TINY, "variants": variants})


def sbeb_run(command, typed=""):
    program, *words = shlex.split(command)
    return subprocess.run([BIN / program, *words], input=typed, capture_output=True, text=True)


def test_a_failure_names_the_command_that_repeats_it_in_a_debugger(tmp_path):
    config = ["--configfile", "mine.yaml", "--until", "aggregate"]
    output = snakemake(tmp_path, *config, succeeds=False, timeout=120)
    assert "mine.py, line 5: breakpoint() has no terminal" in output
    commands = {own.rpartition("=")[2]: own for own in re.findall("To repeat it: (.*)", output)}
    assert commands.keys() == {"break", "prompt", "raise"}
    before = sorted(Path().rglob("*.*"))

    done = sbeb_run(commands["break"], "p secret\nc\n")
    assert (done.returncode, "42" in done.stdout, "mse: " in done.stdout) == (0, True, True)
    done = sbeb_run(commands["raise"] + " --pdb", "p secret\nq\n")
    assert (done.returncode, "(Pdb) 42" in done.stdout) == (1, True)
    assert "mine.py, line 9: ZeroDivisionError" in done.stderr

    runs = pd.read_csv("results/mine/runs.csv", dtype=str).query("metric == 'mse'")
    for method, score in zip(runs["method"], runs["value"], strict=True):
        assert (
            f"mse: {score}\n"
            in sbeb_run(f"sbeb run --configfile mine.yaml --method {method}").stdout
        )
    assert sorted(Path().rglob("*.*")) == before


def test_a_run_that_the_config_lacks_is_refused():
    done = sbeb_run("sbeb run --configfile mine.yaml --seed 4")
    assert done.stderr == (
        "sbeb run: the config has no run with --seed 4. Its nearest has --study oscillator "
        "--method sbeb --seed 3. For that seed, add --config 'seeds=[4]'.\n"
    )
