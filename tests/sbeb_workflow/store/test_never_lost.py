"""The workflow deletes only what it wrote itself, and only once that is replaced."""

import os
import signal
import subprocess
import time
from pathlib import Path

import pytest
from support import command, snakemake, write_config

pytestmark = pytest.mark.slow

METHOD = """
import os, time
import numpy as np
def run(task, rng, level=0):
    if level == 2:
        raise ValueError("it cannot")
    if level == 3:
        open("began", "w").close()
        time.sleep(60)
    return np.full((len(task.observed), len(task.names)), level)
"""
SUMMARY = Path("results/mine/summary.csv")


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(METHOD)


def config_at(level):
    config = {"studies": ["linear_gaussian"], "methods": ["mine"], "seeds": [0]}
    config["variants"] = {"mine": {"file": "mine.py", "level": level}}
    return ["--configfile", write_config(Path(), config), "--until", "aggregate"]


def aside():
    return {path.read_bytes() for path in Path("results/_aside").rglob("*") if path.is_file()}


def test_a_users_files_and_edits_are_kept_for_good(tmp_path):
    SUMMARY.parent.mkdir(parents=True)
    SUMMARY.write_text("my analysis")
    SUMMARY.with_name("notes.txt").write_text("my notes")
    assert "did not write them as they were: results/mine/summary.csv." in snakemake(
        tmp_path, *config_at(0)
    )
    made = SUMMARY.read_bytes()
    SUMMARY.write_bytes(made + b"my row")
    assert "would delete" in snakemake(
        tmp_path, *config_at(0), "--delete-all-output", succeeds=False
    )
    snakemake(tmp_path, *config_at(0))
    assert SUMMARY.read_bytes() == made
    snakemake(tmp_path, *config_at(1), "--forceall")
    assert aside() == {b"my analysis", made + b"my row"}
    assert SUMMARY.with_name("notes.txt").read_text() == "my notes"


def test_earlier_results_outlast_failures_and_interruptions_but_do_not_look_current(tmp_path):
    snakemake(tmp_path, *config_at(0))
    good = SUMMARY.read_bytes()
    for number in (signal.SIGINT, signal.SIGKILL):
        with subprocess.Popen(
            command(tmp_path, *config_at(3)),
            stderr=subprocess.DEVNULL,
            process_group=0,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as process:
            while process.poll() is None and not os.path.exists("began"):
                time.sleep(0.05)
            os.killpg(process.pid, number)
        os.remove("began")
        assert not SUMMARY.exists()
        assert good in aside()
    snakemake(tmp_path, *config_at(2), "--unlock")
    snakemake(tmp_path, *config_at(2), succeeds=False)
    assert "failed" in SUMMARY.read_text()
    assert good in aside()
    snakemake(tmp_path, *config_at(1))
    assert aside() == set()


def test_a_users_file_under_the_name_of_a_download_is_kept(tmp_path, real_data):
    Path("data/raw").mkdir(parents=True)
    Path("data/measles.csv").write_text("my table")
    Path("data/raw/measlesUK.rda").write_text("my archive")
    snakemake(tmp_path, "data/measles.csv", *config_at(0)[:2], "--forceall")
    assert aside() == {b"my table", b"my archive"}
    assert Path("data/measles.csv").read_bytes() == (real_data / "data/measles.csv").read_bytes()
