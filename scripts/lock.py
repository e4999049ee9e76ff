"""Rewrites the lock files and environment.yml from pyproject.toml: `make lock`.

Versions that are already locked stay. To move one, delete or edit its line first.
"""

import json
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
HEADER = "# Made by `make lock` from pyproject.toml.\n"
LOCK = ROOT / "requirements.lock"
PEER_LOCK = ROOT / "requirements-sbi.lock"  # what only the benchmark against sbi needs
EXTRAS = "dev,slurm,arviz,dask"
# torch's GPU libraries differ by platform, and torch pins them itself.
LEFT_TO_TORCH = ("nvidia-", "cuda-", "triton")


def resolve(extras: str) -> list[str]:
    with tempfile.TemporaryDirectory() as scratch:
        venv.create(scratch, with_pip=True)
        report = Path(scratch, "report.json")
        install = ["install", "--quiet", "--dry-run", "--ignore-installed", "--report", str(report)]
        kept = ["--constraint", str(LOCK), "--constraint", str(PEER_LOCK)]
        subprocess.run([f"{scratch}/bin/pip", *install, *kept, f"{ROOT}[{extras}]"], check=True)
        packages = [item["metadata"] for item in json.loads(report.read_text())["install"]]
    names = {p["name"].lower().replace("_", "-"): p["version"].split("+")[0] for p in packages}
    return [
        f"{name}=={version}"
        for name, version in sorted(names.items())
        if name != "sbeb" and not name.startswith(LEFT_TO_TORCH)
    ]


def environment(pins: list[str]) -> str:
    python = f"{sys.version_info.major}.{sys.version_info.minor}"
    lines = ["name: sbeb", "channels:", "  - conda-forge", "dependencies:", f"  - python={python}"]
    lines += ["  - pip", "  - pip:", *(f"      - {pin}" for pin in pins)]
    advice = "# After `conda env create`, install the package itself: pip install --no-deps .\n"
    return HEADER + advice + "\n".join(lines) + "\n"


if __name__ == "__main__":
    pins = resolve(EXTRAS)
    LOCK.write_text(HEADER + "\n".join(pins) + "\n")
    further = [pin for pin in resolve("sbi") if pin not in pins]
    PEER_LOCK.write_text(HEADER + "\n".join(further) + "\n")
    (ROOT / "environment.yml").write_text(environment(pins))
