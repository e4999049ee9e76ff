"""`sbeb verify`: computes a config's results again, apart from the stored runs, and compares."""

import io
import json
import os
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from scipy import special

from sbeb.errors import InputError
from sbeb.notes import listed
from sbeb_workflow import instructions
from sbeb_workflow.config import overrides
from sbeb_workflow.config.files import merge, read_config
from sbeb_workflow.planning.manifest import NUMERICAL_LIBRARIES
from sbeb_workflow.store.dependencies import INSTALLED, Checker, value_of
from sbeb_workflow.tables.aggregate import Manifest

NOT_LINKED = ("results", "figures", "logs", ".snakemake", ".git")
COMPARED = (".csv", ".md", ".tex")
NEVER_THE_SAME = ("timings.csv", "costs.csv")  # they hold seconds
CONFIDENCE = 0.95
MOST_LISTED = 20

Files = dict[str, bytes]  # of one results folder, by name


@dataclass(frozen=True)
class Verdict:
    passed: bool
    lines: list[str]
    is_equal: bool = False


def verify(config_files: list[str], cores: str) -> Verdict:
    """In the workflow's folder. It changes nothing there, but may download the data."""
    if not Path("Snakefile").is_file():
        raise InputError("there is no Snakefile here. Run it in the workflow's folder.")
    results = _results_folder(config_files)
    on_disk = _files_in(results)
    committed = _committed(results)
    old = committed or on_disk
    if not {"runs.csv", "summary.csv", "provenance.json"} <= old.keys():
        raise InputError(f"{results}/ has no results to compare with. Run the workflow first.")
    root = Path(tempfile.mkdtemp(prefix="sbeb-verify-"))
    folder = _mirrored(root)
    _recompute(folder, config_files, cores)
    new = _files_in(folder / results)
    (manifest,) = (folder / results / ".manifests").glob("*.json")
    metrics = {name: about["metric"] for name, about in Manifest.read(manifest).studies.items()}
    source = f"the committed results in {results}/" if committed else f"the results in {results}/"
    verdict = compared(old, new, metrics, source)
    edited = [name for name in _compared_names(committed) if on_disk.get(name) != committed[name]]
    if verdict.is_equal and edited:
        said = f"But these are no longer as they were committed: {listed(edited)}."
        verdict = Verdict(False, [*verdict.lines, said])
    if verdict.is_equal:
        shutil.rmtree(root)  # it does not follow links
        return verdict
    return Verdict(verdict.passed, [*verdict.lines, f"The new results are in {folder / results}."])


def compared(old: Files, new: Files, metrics: dict[str, str], source: str) -> Verdict:
    """It passes if they are equal, or if this machine cannot give the same digits and every mean
    of a study's main metric, in `metrics`, is within its seeds' error.
    """
    names = _compared_names(old)
    unequal = [name for name in names if old[name] != new.get(name)]
    before = json.loads(old["provenance.json"])
    now = json.loads(new["provenance.json"])
    machines = f"They were made on {_machine(before)}, and this is {_machine(now)}."
    if not unequal:
        line = f"Equal: all {len(names)} files are the same bytes as {source}."
        return Verdict(True, [line, machines], is_equal=True)
    lines = [f"Not equal to {source}. These differ: {listed(unequal, MOST_LISTED)}.", machines]
    excuses = _machine_differences(before, now)
    changes = _project_changes(before, now, old.get("config.yaml") == new.get("config.yaml"))
    if excuses:
        lines.append("The same digits are not promised here, because:")
        lines += [f"  - {reason}" for reason in excuses]
    if changes:
        lines.append(f"These are not what those results were made with: {'; '.join(changes)}.")
    if not excuses and not changes:
        lines.append(
            "The settings, libraries, code and data are the same, so they should be equal."
        )
    are_within, about_means = _means(old["summary.csv"], new["summary.csv"], metrics)
    return Verdict(bool(excuses) and not changes and are_within, lines + about_means)


def _results_folder(config_files: list[str]) -> Path:
    config = merge(read_config("config/config.yaml"), overrides.of_files(config_files, {}))
    return Path("results", str(config.get("name", "paper")))


def _mirrored(root: Path) -> Path:
    """A folder under `root` that has the project's files by links, but none of its results.

    The folders above it are mirrored too, since a config may name `../data/survey.csv`.
    """
    project = Path.cwd()
    chain = [*reversed(project.parents), project]
    for real in chain:
        mirror = root / real.relative_to(project.anchor)
        mirror.mkdir(exist_ok=True)
        if not os.access(real, os.R_OK):
            continue
        for entry in real.iterdir():
            if entry not in chain and not (real == project and entry.name in NOT_LINKED):
                (mirror / entry.name).symlink_to(entry)
    return mirror


def _recompute(folder: Path, config_files: list[str], cores: str) -> None:
    command = [sys.executable, "-m", "snakemake", "--cores", cores]
    if config_files:
        command += ["--configfile", *map(os.path.abspath, config_files)]
    print(f"Computing everything again in {folder}. Your own results are left as they are.")
    sys.stdout.flush()
    if subprocess.run(command, cwd=folder, check=False).returncode:
        raise InputError(f"the workflow failed, so nothing is compared. Its logs are in {folder}.")


def _files_in(results: Path) -> Files:
    return {path.name: path.read_bytes() for path in results.glob("*") if path.is_file()}


def _committed(results: Path) -> Files:
    """As git has them, since running the workflow replaces those on disk. Empty without git."""

    def git(*arguments: str) -> bytes:
        return subprocess.run(["git", *arguments], capture_output=True, check=True).stdout

    try:
        tracked = git("ls-tree", "-z", "HEAD", f"{results}/").decode().split("\0")
        paths = [entry.partition("\t")[2] for entry in tracked if " blob " in entry]
        return {Path(path).name: git("show", f"HEAD:./{path}") for path in paths}
    except (OSError, subprocess.CalledProcessError):
        return {}


def _compared_names(files: Files) -> list[str]:
    """The tables that the workflow made. A user's own files may lie among them."""
    made = {
        Path(path).name for path in json.loads(files.get("provenance.json", "{}")).get("files", [])
    }
    tables = [name for name in made if name.endswith(COMPARED) and name not in NEVER_THE_SAME]
    return sorted(files.keys() & tables)


def _machine(provenance: dict[str, Any]) -> str:
    return str(provenance.get("processor", "a processor that was not recorded"))


def _machine_differences(before: dict[str, Any], now: dict[str, Any]) -> list[str]:
    """The reasons for which other digits are to be expected."""
    reasons = []
    for key in ("architecture", "system"):
        if before.get(key, now[key]) != now[key]:
            reasons.append(f"the {key} is {now[key]}, not {before[key]}")
    unlike = instructions.differences(now["instructions"], before.get("instructions", {}))
    if unlike and now["portable"] and not instructions.has_avx2():
        reasons.append("the instruction settings need Linux and an x86 processor with AVX2")
    else:
        reasons += unlike
    if not unlike and _machine(before) != _machine(now):
        if not now["instructions"]:
            reasons.append("the processors differ, and no instruction settings were in force")
        elif now.get("instructions_of_own_methods") is not None:
            reasons.append("the processors differ, and your own methods run torch at full speed")
    return reasons + instructions.differences(_numerical(now), _numerical(before))


def _numerical(provenance: dict[str, Any]) -> dict[str, str]:
    """The versions that can move a digit. Python's patch number cannot."""
    versions = provenance["versions"]
    found = {name: versions[name] for name in NUMERICAL_LIBRARIES if name in versions}
    return found | {"python": versions["python"].rpartition(".")[0]}


def _project_changes(before: dict[str, Any], now: dict[str, Any], same_config: bool) -> list[str]:
    changes = []
    if not same_config and before.get("portable", True) == now["portable"]:
        changes.append("the config")
    if before["data_sha256"] != now["data_sha256"]:
        changes.append("the data")
    if "used_by_runs" not in before:
        return [*changes, "the code, since an earlier release made them"]
    code = {
        key: value
        for key, value in before["used_by_runs"].items()
        if key.startswith(("module ", "folder ", "file ")) and value_of(key) != INSTALLED
    }
    if edited := Checker().changed(code):
        changes.append(f"the {listed(edited)}")
    if before["reporting_code"] != now["reporting_code"]:
        changes.append("the code of the tables")
    return changes


def _means(old: bytes, new: bytes, metrics: dict[str, str]) -> tuple[bool, list[str]]:
    """Whether each new mean is inside the old one's 95% t interval over its seeds."""
    before = _summary(old, metrics)
    now = _summary(new, metrics)
    if not before.index.equals(now.index):
        return False, ["The two do not have the same runs, so their means are not compared."]
    gap = (now["mean"] - before["mean"]).abs()
    margin = before["se"] * special.stdtrit(before["n"] - 1, (1 + CONFIDENCE) / 2)
    is_within = (gap == 0) | (gap <= margin)
    is_near = (gap == 0) | (gap <= before["se"])
    lines = [
        f"Of {len(gap)} means, {is_within.sum()} are within their seeds' error (the 95% interval), "
        f"{is_near.sum()} within one standard error, and {(gap == 0).sum()} the same."
    ]
    for name in gap.index[~is_within][:MOST_LISTED]:
        error = "with one seed" if pd.isna(before["se"][name]) else f"± {before['se'][name]:.2g}"
        lines.append(
            f"  Not within it: {name}: {now['mean'][name]:.4g}, against "
            f"{before['mean'][name]:.4g} {error}"
        )
    return bool(is_within.all()), lines


def _summary(content: bytes, metrics: dict[str, str]) -> pd.DataFrame:
    """The rows of the main metrics, each under a name such as "choice, sbeb, R = 4"."""
    table = pd.read_csv(io.BytesIO(content), dtype=str, keep_default_na=False)
    table = table[table["metric"] == table["study"].map(metrics)]
    keys = table.columns.drop(["study", "method", "metric", "mean", "se", "n"])
    keys = keys.drop(["median", "flaw"], errors="ignore")
    names = [
        ", ".join([row["study"], row["method"], *(f"{k} = {row[k]}" for k in keys if row[k])])
        for row in table.to_dict("records")
    ]
    numbers = table[["mean", "se", "n"]].apply(pd.to_numeric, errors="coerce")
    return pd.DataFrame(numbers.set_axis(names))
