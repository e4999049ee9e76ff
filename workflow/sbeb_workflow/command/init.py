"""`sbeb init`: lays out the files that are the user's own. The rules stay in the package."""

import shutil
from pathlib import Path

from sbeb.errors import InputError
from sbeb.notes import listed
from sbeb_workflow import ROOT

USERS_OWN = ("Snakefile", "profiles", "config", "methods", "examples")
GALLERY = ("config/gallery.yaml", "examples/gallery")
# What `sbeb init` of version 0.1 laid out, and is now the package's or has changed.
OUTDATED = ("Snakefile", "workflow", "profiles", "environment.yml", "requirements.lock")
SIGN_OF_OUTDATED = "workflow/rules/runs.smk"


def init(target: Path, with_gallery: bool = False) -> list[Path]:
    """It overwrites nothing. Returns the files that were there and differ from ours."""
    copies = {target / file: Path(ROOT, file) for file in files_to_lay_out(with_gallery)}
    kept = [copy for copy, source in copies.items() if _differs(copy, source)]
    if target / "Snakefile" in kept:
        raise InputError(_refusal(target))
    for copy, source in copies.items():
        if not copy.exists():
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, copy)
    return kept


def files_to_lay_out(with_gallery: bool) -> list[Path]:
    found = [
        path for name in USERS_OWN for path in [Path(ROOT, name), *Path(ROOT, name).rglob("*")]
    ]
    files = [path.relative_to(ROOT) for path in found if path.is_file()]
    files = [file for file in files if "__pycache__" not in file.parts]
    if not with_gallery:
        files = [file for file in files if not any(map(file.is_relative_to, GALLERY))]
    return sorted(files)


def _differs(copy: Path, source: Path) -> bool:
    if not copy.exists():
        return False
    if copy.name == "Snakefile" and copy.is_file() and b"sbeb_workflow" in copy.read_bytes():
        return False  # it takes our rules, and may well have the user's own too
    return copy.is_dir() or copy.read_bytes() != source.read_bytes()


def _refusal(target: Path) -> str:
    if not (target / SIGN_OF_OUTDATED).exists():
        return (
            f"Nothing was written, because {target} has a Snakefile of another workflow. Choose "
            "another folder, or use sbeb's as a module of that one."
        )
    present = [name for name in OUTDATED if (target / name).exists()]
    return (
        f"Nothing was written, because {target} has the rules of an earlier sbeb. They now come "
        f"from the package. Remove {listed(present)} from it, noting any edits of yours, such as "
        "a Slurm account. Then run this again. Your configs, methods, data and results stay."
    )
