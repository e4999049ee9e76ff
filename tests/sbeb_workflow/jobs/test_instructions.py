"""The same digits on other machines: the jobs' settings, and `sbeb verify`."""

import json
import os
import subprocess
import sys
import tempfile

import pytest
from support import BIN, TINY, snakemake, stored_runs, write_config

from sbeb_workflow import instructions
from sbeb_workflow.command.init import init
from sbeb_workflow.command.verify import compared
from sbeb_workflow.planning.plan import Plan
from sbeb_workflow.store.checksums import checksum_of

VARIABLES = [*instructions.SETTINGS, *instructions.OTHER_VARIABLES]
SMALL = {"studies": ["oscillator"], "methods": ["sbeb"], "seeds": [0, 1], "settings": TINY}
needs_avx2 = pytest.mark.skipif(not instructions.has_avx2(), reason="nothing is set without AVX2")

# It writes down what it was given, and what the libraries made of that as they were imported.
WITNESS = """
import json, os, sys
import numpy as np, threadpoolctl, torch

def run(task, rng):
    pools = threadpoolctl.threadpool_info()
    seen = {
        "environment": dict(os.environ),
        "kernels": [pool["architecture"] for pool in pools if pool["internal_api"] == "openblas"],
        "has_optimisers": "torch._dynamo" in sys.modules,
        "torch": torch.backends.cpu.get_cpu_capability(),
    }
    with open("seen.json", "w") as file:
        json.dump(seen, file)
    return task.sample_prior(len(task.observed))
"""
WITNESSED = SMALL | {"methods": ["w"], "seeds": [0], "variants": {"w": {"file": "witness.py"}}}


@pytest.fixture
def unset(monkeypatch):
    for name in VARIABLES:
        monkeypatch.delenv(name, raising=False)


def with_flags(monkeypatch, flags):
    monkeypatch.setattr(instructions, "_described", lambda: {"flags": flags})


def test_settings_need_the_instructions_and_yield_to_the_environment(monkeypatch):
    with_flags(monkeypatch, "sse2 avx2 fma avx512f")
    assert instructions.in_force(True, {}) == instructions.SETTINGS
    own = {"OPENBLAS_CORETYPE": "Zen"}
    assert instructions.in_force(True, own | {"HOME": "/"}) == instructions.SETTINGS | own
    assert instructions.in_force(False, own) == own
    assert "NPY_DISABLE_CPU_FEATURES" not in instructions.in_force(
        True, {"NPY_ENABLE_CPU_FEATURES": "X86_V3"}
    )
    monkeypatch.setattr(instructions, "_numpy_version", lambda: (2, 2))
    assert "AVX512_SKX" in instructions.in_force(True, {})["NPY_DISABLE_CPU_FEATURES"]
    with_flags(monkeypatch, "sse2 avx")
    assert instructions.in_force(True, {}) == {}


def test_the_settings_in_force_are_part_of_a_runs_name(monkeypatch, unset):
    with_flags(monkeypatch, "avx2 fma")
    names = [set(Plan.of(SMALL).runs), set(Plan.of(SMALL | {"portable": "false"}).runs)]
    monkeypatch.setenv("ATEN_CPU_CAPABILITY", "default")
    names.append(set(Plan.of(SMALL).runs))
    assert len(set.union(*names)) == 6


@pytest.mark.slow
@needs_avx2
def test_a_job_of_the_warm_process_gets_the_settings(tmp_path, unset):
    (tmp_path / "witness.py").write_text(WITNESS)
    config = ["--configfile", write_config(tmp_path, WITNESSED), "--until", "provenance"]
    snakemake(tmp_path, *config, env={"ATEN_CPU_CAPABILITY": "default"})
    seen = json.loads((tmp_path / "seen.json").read_text())
    expected = instructions.SETTINGS | {"ATEN_CPU_CAPABILITY": "default"}
    assert {name: seen["environment"].get(name) for name in expected} == expected | {
        "MKL_CBWR": None
    }
    assert seen["has_optimisers"]
    assert "MALLOC_TRIM_THRESHOLD_" in seen["environment"]
    assert (set(seen["kernels"]), seen["torch"]) == ({"Haswell"}, "DEFAULT")
    provenance = json.loads((tmp_path / "results/mine/provenance.json").read_text())
    assert provenance["instructions"] == expected
    assert provenance["processor"] == instructions.processor()
    assert provenance["blas"].endswith("Haswell kernels")


def run_alone(folder, run, **environment):
    """As on a cluster, where there is no warm process."""
    command = [sys.executable, "-m", "sbeb_workflow.jobs.fit", run.to_json(), "run.npz"]
    return subprocess.run(
        command, cwd=folder, env=os.environ | environment, capture_output=True, text=True
    )


@pytest.mark.slow
@needs_avx2
@pytest.mark.parametrize("portable", [True, False])
def test_a_job_on_its_own_gets_them_unless_they_are_off(tmp_path, monkeypatch, unset, portable):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "witness.py").write_text(WITNESS)
    (run,) = Plan.of(WITNESSED | {"portable": portable}).runs.values()
    assert run_alone(tmp_path, run).returncode == 0
    environment = json.loads((tmp_path / "seen.json").read_text())["environment"]
    seen = {name: environment[name] for name in VARIABLES if name in environment}
    assert seen.keys() == ({"NPY_DISABLE_CPU_FEATURES", "OPENBLAS_CORETYPE"} if portable else set())


def test_a_built_in_method_has_torchs_settings_too(monkeypatch, unset):
    with_flags(monkeypatch, "avx2 fma")
    assert all(run.instructions == instructions.SETTINGS for run in Plan.of(SMALL).runs.values())


def test_an_unlike_node_refuses_the_run(tmp_path, unset):
    run = next(iter(Plan.of(SMALL).runs.values()))
    done = run_alone(tmp_path, run, OPENBLAS_CORETYPE="Nehalem")
    assert "OPENBLAS_CORETYPE is Nehalem" in done.stderr
    assert done.returncode == 1
    assert not (tmp_path / "run.npz").exists()


@pytest.mark.slow
def test_a_library_call_leaves_the_environment_alone(unset):
    code = """
import os
before = dict(os.environ)
import numpy as np, sbeb
sbeb.fit(lambda z, rng: rng.normal(z), lambda n, rng: rng.normal(size=n), np.arange(9.0),
         rounds=1, simulations=60, steps=5)
print(*(name for name in os.environ if os.environ[name] != before.get(name)))
"""
    changed = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    # threadpoolctl sets this one as it is imported.
    assert set(changed) <= {"KMP_DUPLICATE_LIB_OK"}


def checksum_of_text(text):
    with tempfile.NamedTemporaryFile("w", suffix=".py") as file:
        print(text, file=file, flush=True)
        return checksum_of(file.name)


def results(mean, **changes):
    provenance = {
        "processor": "One",
        "architecture": "x86_64",
        "system": "Linux",
        "portable": True,
        "instructions": instructions.SETTINGS,
        "versions": {"numpy": "2.4.6", "python": "3.11.7"},
        "data_sha256": {},
        "used_by_runs": {"file mine.py": checksum_of_text("LEVEL = 1")},
        "reporting_code": "c",
        "files": ["results/mine/summary.csv", "results/mine/timings.csv"],
    }
    summary = (
        f"study,method,R,metric,mean,se,n\ns,sbeb,4,mse,{mean},0.1,3\ns,sbeb,4,other,{mean},0,3"
    )
    files = {"summary.csv": summary, "timings.csv": str(changes), "my_own.csv": str(changes)}
    files["provenance.json"] = json.dumps(provenance | changes)
    return {name: text.encode() for name, text in files.items()}


ARM = {"architecture": "aarch64", "instructions": {}}
OTHER_NUMPY = {"versions": {"numpy": "2.5", "python": "3.12.1"}}


@pytest.mark.parametrize(
    ("new", "passed", "said"),
    [
        (results(1, processor="Two"), True, "Equal: all 1 files"),
        (results(1.3, **ARM), True, "the architecture is aarch64, not x86_64"),
        (results(1.3, **ARM), True, "Of 1 means, 1 are within their seeds' error"),
        (results(1.5, **ARM), False, "Not within it: s, sbeb, R = 4: 1.5, against 1 ± 0.1"),
        (results(1.1, **OTHER_NUMPY), True, "numpy is 2.5, not 2.4.6"),
        (results(1.1, versions={"numpy": "2.4.6", "python": "3.11.9"}), False, "should be equal"),
        (results(1.1, reporting_code="d", **ARM), False, "made with: the code of the tables."),
        (results(1.1, processor="Two"), False, "they should be equal"),
    ],
)
def test_what_verify_says(new, passed, said, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text("LEVEL=1  # as it was")
    verdict = compared(results(1), new, {"s": "mse"}, "ours")
    assert said in "\n".join(verdict.lines)
    assert verdict.passed == passed


@pytest.mark.parametrize("machine", [{}, ARM, OTHER_NUMPY])
def test_no_machine_excuses_edited_code(machine, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text("LEVEL = 2")
    verdict = compared(results(1), results(1.1, **machine), {"s": "mse"}, "ours")
    assert "These are not what those results were made with: the file mine.py." in verdict.lines
    assert not verdict.passed


@pytest.mark.slow
def test_verify_computes_anew_and_compares_with_what_was_committed(tmp_path):
    project = tmp_path / "project"
    init(project)
    (tmp_path / "same.py").write_text(
        "import os\n"
        "def run(task, rng):\n"
        "    return task.sample_prior(len(task.observed)) + float(os.environ['DRIFT'])"
    )
    mine = SMALL | {"methods": ["same"], "variants": {"same": {"file": "../same.py"}}}
    config = ["--configfile", write_config(project, mine)]

    def call(*command, drift="0"):
        environment = os.environ | {"DRIFT": drift, "TMPDIR": str(tmp_path)}
        return subprocess.run(command, cwd=project, env=environment, capture_output=True, text=True)

    assert "no results to compare with" in call(BIN / "sbeb", "verify", *config).stderr
    assert call(BIN / "snakemake", "--cores", "2", *config).returncode == 0
    stored = stored_runs(project)
    done = call(BIN / "sbeb", "verify", *config)
    assert (done.returncode, "Equal: all" in done.stdout) == (0, True)

    identity = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
    for words in (["init"], ["add", "results/mine"], [*identity, "commit", "-m", "Results"]):
        assert call("git", *words).returncode == 0
    done = call(BIN / "sbeb", "verify", *config, drift="1")
    assert done.returncode == 1
    assert "Not equal to the committed results" in done.stdout
    assert "Not within it: oscillator, same" in done.stdout
    assert stored_runs(project) == stored
