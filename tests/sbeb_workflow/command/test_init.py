"""`sbeb init` lays out what is the user's, and overwrites nothing."""

import shutil
import tomllib

import pytest
from support import ROOT

from sbeb_workflow.command import cli
from sbeb_workflow.command.init import OUTDATED, USERS_OWN


def files_in(folder):
    return {str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file()}


def test_it_lays_out_no_rule_and_the_gallery_only_on_request(tmp_path):
    cli.main(["init", str(tmp_path)])
    plain = files_in(tmp_path)
    assert {"Snakefile", "config/config.yaml", "methods/abc.py", "examples/wounds.csv"} <= plain
    assert not [file for file in plain if file.endswith(".smk") or "gallery" in file]
    cli.main(["init", str(tmp_path), "--gallery"])
    added = files_in(tmp_path) - plain
    assert {"config/gallery.yaml", "examples/gallery/exact/flu.csv"} <= added


def test_a_file_of_the_users_is_kept_and_named(tmp_path, capsys):
    cli.main(["init", str(tmp_path)])
    (tmp_path / "config/config.yaml").write_text("name: mine")
    with (tmp_path / "Snakefile").open("a") as file:
        file.write("rule mine: pass")
    (tmp_path / "methods/abc.py").unlink()
    cli.main(["init", str(tmp_path)])
    assert (tmp_path / "config/config.yaml").read_text() == "name: mine"
    assert (tmp_path / "Snakefile").read_text().endswith("rule mine: pass")
    assert (tmp_path / "methods/abc.py").is_file()
    assert "left as they are: " + str(tmp_path / "config/config.yaml") in capsys.readouterr().out


def test_another_workflows_folder_is_refused(tmp_path):
    (tmp_path / "Snakefile").write_text("rule theirs: pass")
    with pytest.raises(SystemExit, match=r"Nothing was written.*another workflow"):
        cli.main(["init", str(tmp_path)])
    assert files_in(tmp_path) == {"Snakefile"}


def test_an_older_folder_is_told_what_to_remove_and_then_works(tmp_path):
    for file in ("Snakefile", "workflow/rules/runs.smk", "profiles/default/config.yaml"):
        (tmp_path / file).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / file).write_text("of an earlier release")
    with pytest.raises(SystemExit, match="Remove Snakefile, workflow, profiles from it"):
        cli.main(["init", str(tmp_path)])
    (tmp_path / "Snakefile").unlink()
    for name in OUTDATED:
        shutil.rmtree(tmp_path / name, ignore_errors=True)
    cli.main(["init", str(tmp_path)])
    assert (tmp_path / "Snakefile").read_bytes() == (ROOT / "Snakefile").read_bytes()


def test_the_wheel_carries_the_rules_and_what_is_laid_out():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    included = project["tool"]["hatch"]["build"]["targets"]["wheel"]["force-include"]
    assert included.keys() >= {*USERS_OWN, "workflow/rules", "workflow/report"}
    assert all(target == f"sbeb_workflow/_checkout/{name}" for name, target in included.items())
