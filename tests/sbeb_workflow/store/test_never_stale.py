"""A stored run counts only while all that it used is unchanged."""

import json
import os
import py_compile
import re
import textwrap
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from safetensors.numpy import save_file
from support import TINY, snakemake, stored_runs, write_config

from sbeb_workflow.store import dependencies, runs
from sbeb_workflow.store.checksums import checksum_of

pytestmark = pytest.mark.slow

METHOD = """
import importlib, os, subprocess, sys, tempfile
from pathlib import Path
import numpy as np

def run(task, rng, path=""):
{}
    return np.full((len(task.observed), len(task.names)), float(level))
"""
# Each way for a method to come by a number. `write_inputs` puts the same number behind them all.
WAYS = {
    "opened": "level = Path('in', 'level' + '.txt').read_text()",
    "computed_import": "level = importlib.import_module('lab' + '.tools').LEVEL",
    "own_path": "sys.path.insert(0, 'elsewhere'); from far import LEVEL as level",
    "executed": "import runpy; level = runpy.run_path('in/' + 'script.py')['LEVEL']",
    "listed": "level = max(int(file.stem) for file in Path('many').glob('*'))",
    "compiled": "import safetensors.numpy as s; level = s.load_file('in/w.safetensors')['w'][0]",
    "keyword": "import safetensors.numpy as s; level = s.load_file(path)['w'][0]",
    "program": "level = subprocess.check_output(['cat', 'in/' + 'level.txt'])",
    "child": "level = subprocess.check_output("
    "[sys.executable, '-c', 'import lab.tools as t; print(t.LEVEL)'])",
    "awaited": "level = np.loadtxt('in/later.txt') if os.path.exists('in/later.txt') else 1",
    "absent": """
        try:
            from optional import LEVEL as level
        except ImportError:
            level = 1
    """,
}
# These use files too, but none that is an input.
SCRATCH = """
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["sh", "-c", "echo 1 > out"], cwd=folder)
        level = Path(folder, "out").read_text()
    with open("calls.log", "a") as log:
        log.write("called")
    Path("own.txt").write_text(str(os.getpid()))
    Path("own.txt").read_text()
"""


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text)


def config_of(ways, **more):
    variants = {}
    for name, body in ways.items():
        write(f"methods/{name}.py", METHOD.format(textwrap.indent(textwrap.dedent(body), "    ")))
        variants[name] = {"file": f"methods/{name}.py"}
    if "keyword" in ways:
        variants["keyword"]["path"] = "in/w.safetensors"
    config = {"studies": ["linear_gaussian"], "methods": list(ways), "seeds": [0]}
    config |= {"settings": {"units": 20}, "variants": variants} | more
    return ["--configfile", write_config(Path(), config), "--until", "aggregate"]


def write_inputs(level):
    write("in/level.txt", str(level))
    write("lab/__init__.py", "")
    for file in ("lab/tools.py", "elsewhere/far.py", "in/script.py"):
        write(file, f"LEVEL = {level}")
        os.utime(file, (1e9, 1e9))  # as for two edits within a second
    save_file({"w": np.array([level], float)}, "in/w.safetensors")
    for file in ("many/9", "optional.py", "in/later.txt"):
        Path(file).unlink(missing_ok=True)
    write(f"many/{level}", "")
    if level != 1:
        write("optional.py", f"LEVEL = {level}")
        write("in/later.txt", str(level))


def errors():
    table = pd.read_csv("results/mine/runs.csv").query("metric == 'mse'")
    return table.set_index("method")["value"]


def planned(folder, config, **options):
    output = snakemake(folder, "-n", *config, **options)
    return set(re.findall(r"wildcards: run=\w+/(\w+)-", output))


def test_an_edit_is_seen_however_the_file_was_used_and_undoing_it_refits_nothing(tmp_path):
    config = config_of(WAYS | {"scratch": SCRATCH})
    write_inputs(1)
    py_compile.compile("lab/tools.py")
    snakemake(tmp_path, *config)
    first = errors()
    assert first.nunique() == 1
    assert planned(tmp_path, config) == set()

    write_inputs(9)
    snakemake(tmp_path, *config)
    assert set(errors().index[errors() > 50]) == set(WAYS)
    stored = stored_runs(tmp_path)
    assert len(stored) == 2 * len(WAYS) + 1

    write_inputs(1)
    snakemake(tmp_path, *config)
    assert errors().equals(first)
    assert stored_runs(tmp_path) == stored


def test_another_copy_on_the_import_path_and_another_version_are_seen(tmp_path):
    config = config_of(
        {"mine": "from ourlab import LEVEL as level", "theirs": "from pkg import level"}
    )
    write("a/ourlab.py", "LEVEL = 1")
    write("b/ourlab.py", "LEVEL = 9")
    write("site-packages/pkg.py", "level = 1")
    write("site-packages/pkg-1.dist-info/RECORD", "pkg.py,,")
    write("site-packages/pkg-1.dist-info/METADATA", "Name: pkg\nVersion: 1")

    def path(folder):
        folders = [tmp_path / folder, tmp_path / "site-packages", os.environ.get("PYTHONPATH", "")]
        return {"PYTHONPATH": os.pathsep.join(map(str, folders)).rstrip(os.pathsep)}

    snakemake(tmp_path, *config, env=path("a"))
    assert planned(tmp_path, config, env=path("b")) == {"mine"}
    write("site-packages/pkg-1.dist-info/METADATA", "Name: pkg\nVersion: 2")
    assert planned(tmp_path, config, env=path("a")) == {"theirs"}

    write("site-packages/pkg-1.dist-info/direct_url.json", "{}")  # as after `pip install .`
    snakemake(tmp_path, *config, env=path("a"))
    write("site-packages/pkg.py", "level = 22")
    assert planned(tmp_path, config, env=path("a")) == {"theirs"}


def test_a_checkpoint_that_each_run_rewrites_withholds_nothing(tmp_path):
    body = "import torch; torch.save(rng.random(), 'best.pt'); level = torch.load('best.pt')"
    output = snakemake(tmp_path, *config_of({"mine": body}, seeds=[0, 1]))
    assert "Note: the file best.pt changed during runs that read it" in output
    assert errors().nunique() == 2


def test_an_edit_during_a_run_leaves_no_result_even_if_it_is_undone(tmp_path):
    # The hook cannot see a write by compiled code, just as it cannot see an editor's.
    editing = """
        file = open('in/' + 'level.txt')
        if os.path.exists('edit'):
            import ctypes
            ctypes.CDLL(None).system(b'rm edit; echo 9 > in/level.txt')
            level = file.read()
            ctypes.CDLL(None).system(b'printf 1 > in/level.txt')
        else:
            level = file.read()
    """
    config = config_of({"mine": editing})
    write("in/level.txt", "1")
    Path("edit").symlink_to("in")
    output = snakemake(tmp_path, *config, succeeds=False)
    assert "the file in/level.txt changed while the workflow ran" in output
    assert not Path("results/mine/runs.csv").exists()
    snakemake(tmp_path, *config)
    assert errors().item() < 5


def test_a_damaged_run_is_computed_again(tmp_path):
    config = config_of({"mine": "level = 1"}, seeds=[0, 1, 2, 3])
    snakemake(tmp_path, *config)
    before = errors()
    cut, flipped, emptied, whole = sorted(stored_runs(tmp_path))
    cut.write_bytes(cut.read_bytes()[:300])
    content = bytearray(flipped.read_bytes())
    content[200] ^= 1
    flipped.write_bytes(content)
    emptied.write_bytes(b"")
    snakemake(tmp_path, *config)
    assert errors().equals(before)
    assert len(stored_runs(tmp_path)) == 4
    assert stored_runs(tmp_path).keys() & {cut, flipped, emptied, whole} == {whole}


def test_a_run_depends_on_its_own_code_whatever_ran_beside_it(tmp_path):
    config = {"studies": ["oscillator", "evolutionary"], "methods": ["sbeb_plus", "sbeb"]}
    config = write_config(tmp_path, config | {"seeds": [0], "settings": TINY})
    snakemake(tmp_path, "--configfile", config, "--until", "provenance")

    def used(run):
        (path,) = Path(runs.STORE).glob(f"{run}-*.npz")
        return " ".join(dependencies.load(runs.name_of_dependencies(path)))

    plain = used("oscillator/sbeb")
    assert all(
        name in plain for name in ("sbeb.core.loop", "simulators.oscillator", "package torch")
    )
    assert not re.search("sbeb_mixed|sbeb_workflow|wright_fisher|matplotlib|file ", plain)
    assert "sbeb_mixed.npe.rounds" in used("oscillator/sbeb_plus")
    provenance = json.loads(Path("results/mine/provenance.json").read_text())
    assert not [key for key in provenance["used_by_runs"] if key.startswith("file")]


def test_the_checksum_of_code_is_of_what_it_does():
    def of(text):
        path = f"{len(os.listdir())}.py"
        write(path, text)
        return checksum_of(path)

    assert of('def f(a):\n    """Doc."""\n    return a+1  # one') == of("def f(a): return (a + 1)")
    others = ["a = 1", "a = 1.0", "a = '1'", "a = True", "a = None", "a = [1]", "b = 1", "a = ("]
    assert len(set(map(of, others))) == len(others)
