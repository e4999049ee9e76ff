"""The workflow in other hands: with a method's file, and as a module."""

import re
import shutil

import pandas as pd
import pytest
import warm_snakemake
from support import BIN, ROOT, TINY, snakemake, stored_runs, write_config

pytestmark = pytest.mark.slow

SMALL = {"studies": ["oscillator"], "methods": ["sbeb"], "seeds": [0], "settings": TINY}


def snakemake_in(folder, *arguments, succeeds=True):
    """With the folder's own Snakefile."""
    command = [str(word) for word in (BIN / "snakemake", "--cores", "1", *arguments)]
    status, output = warm_snakemake.run(command, folder, 900)
    assert (status == 0) == succeeds, output[-4000:]
    return output


def test_a_method_fails_alone_and_an_edit_refits_only_its_runs(tmp_path):
    shutil.copytree(ROOT / "methods", tmp_path / "methods")
    (tmp_path / "methods/mine.py").write_text(
        "from abc import ABC\nfrom shift import SHIFT\n"
        "def run(task, rng):\n    return task.sample_prior(len(task.observed)) + 1 / SHIFT\n"
    )
    (tmp_path / "methods/shift.py").write_text("SHIFT = 0")
    variants = {"mine": {"file": "methods/mine.py", "label": "Mine & yours"}}
    variants["abc"] = {"file": "methods/abc.py", "keep": [5, 10]}
    mine = SMALL | {"methods": ["mine", "sbeb", "abc"], "variants": variants}
    config = ["--configfile", write_config(tmp_path, mine)]
    output = snakemake(tmp_path, *config, "--until", "table1", succeeds=False)
    assert "Error: methods/mine.py, line 4: ZeroDivisionError: division by zero" in output
    others = stored_runs(tmp_path)
    assert len(others) == 3

    (tmp_path / "methods/shift.py").write_text("SHIFT = 2")
    snakemake(tmp_path, *config, "--until", "table1", "provenance")
    assert len(stored_runs(tmp_path)) == 4
    assert others.items() <= stored_runs(tmp_path).items()
    heading = (tmp_path / "results/mine/table1.md").read_text().splitlines()[0]
    assert heading == r"| Simulator | keep | SBEB | Rejection ABC | Mine \& yours |"

    with (tmp_path / "methods/abc.py").open("a") as file:
        file.write("\nEDITED = True\n")
    planned = snakemake(tmp_path, "-n", "--configfile", "results/mine/config.yaml")
    assert re.findall(r"wildcards: run=oscillator/(\w+)-", planned) == ["abc", "abc"]


MODULE = """
configfile: "config.yaml"

rule all:
    input: "best.txt"

module paper:
    snakefile: "{snakefile}"
    config: config["paper"]
    {extra}

use rule * from paper as paper_*

use rule fit from paper as paper_fit with:
    priority: 1

rule best:
    input: "results/mine/table1.csv"
    output: "best.txt"
    shell: "cp {{input}} {{output}}"

onstart:
    print("the user's own onstart")
"""


def as_module(folder, seeds, extra=""):
    (folder / "Snakefile").write_text(MODULE.format(snakefile=ROOT / "Snakefile", extra=extra))
    paper = SMALL | {"name": "mine", "seeds": seeds}
    write_config(folder, {"samples": ["a"], "paper": paper}, "config.yaml")


def test_the_workflow_runs_as_a_module(tmp_path):
    as_module(tmp_path, [0])
    assert "the user's own onstart" in snakemake_in(tmp_path, "--config", "other=1")
    first = pd.read_csv(tmp_path / "best.txt")
    assert first["sbeb"].notna().all()
    assert "Nothing to be done" in snakemake_in(tmp_path)

    (tmp_path / "results/mine/summary.csv").write_text("of the first config")
    before = stored_runs(tmp_path)
    as_module(tmp_path, [0, 1])
    snakemake_in(tmp_path)
    assert pd.read_csv(tmp_path / "best.txt")["sbeb_se"].notna().all()
    assert before.items() < stored_runs(tmp_path).items()
    assert not (tmp_path / "results/mine/summary.csv").exists()

    snakemake_in(tmp_path, "paper_all")
    assert (tmp_path / "figures/mine/error_by_round.png").exists()


def test_a_modules_prefix_is_refused_in_a_sentence(tmp_path):
    as_module(tmp_path, [0], 'prefix: "paper"')
    output = snakemake_in(tmp_path, succeeds=False)
    assert "takes no `prefix:`" in output
    assert "Traceback" not in output


def test_a_second_module_is_refused_in_a_sentence(tmp_path):
    as_module(tmp_path, [0])
    with (tmp_path / "Snakefile").open("a") as file:
        file.write(
            f'module other:\n    snakefile: "{ROOT}/Snakefile"\n    config: {{"name": "b"}}\n'
        )
        file.write("use rule * from other as other_*\n")
    assert "one module of a Snakefile, not two" in snakemake_in(tmp_path, succeeds=False)
