"""The package's command, its set-up files and its docs."""

import io
import re
import runpy
import shutil
import subprocess
import tomllib
from functools import partial

import numpy as np
import pandas as pd
import pytest
import yaml
from packaging.requirements import Requirement
from scipy import stats
from support import BIN, ROOT, snakemake

import sbeb
from sbeb.simulators.static import LOADINGS

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())


def test_the_lock_file_meets_pyproject_and_the_conda_environment_is_in_step():
    pins = [
        line for line in (ROOT / "requirements.lock").read_text().splitlines() if line[0] != "#"
    ]
    conda = yaml.safe_load((ROOT / "environment.yml").read_text())
    assert conda["dependencies"][-1]["pip"] == pins
    locked, extras = (
        dict(pin.split("==") for pin in pins),
        PROJECT["project"]["optional-dependencies"],
    )
    of_the_peer = (ROOT / "requirements-sbi.lock").read_text().splitlines()[1:]
    locked |= dict(pin.split("==") for pin in of_the_peer)
    for text in [
        *extras["sbi"],
        *PROJECT["project"]["dependencies"],
        *extras["dev"],
        *extras["slurm"],
        *extras["arviz"],
        *extras["dask"],
    ]:
        assert locked[Requirement(text).name.lower()] in Requirement(text).specifier


def test_generated_parts_of_the_docs_match_the_code_and_the_committed_results():
    for path, text in runpy.run_path(str(ROOT / "scripts/write_docs.py"))["pages"]().items():
        assert path.read_text(encoding="utf-8") == text, f"{path.name} is out of date: make docs"


def test_links_in_the_docs_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for link in re.findall(r"\]\((?!http)([^)]+)", page.read_text(encoding="utf-8")):
            file, _, anchor = link.partition("#")
            target = page.parent / (file or page.name)
            assert target.exists(), f"{page.name}: {link}"
            if anchor:
                titles = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8").lower())
                anchors = [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]
                assert anchor in anchors, f"{page.name}: {link}"


def run_page(page, **names):
    text = (ROOT / page).read_text(encoding="utf-8")
    for block in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(block, names)
    return names


@pytest.mark.slow
def test_the_site_builds_with_no_broken_link(tmp_path):
    command = [BIN / "sphinx-build", "--fail-on-warning", "--conf-dir", "docs", ".", tmp_path]
    subprocess.run(command, cwd=ROOT, check=True)
    assert "Joint draws of the population" in (tmp_path / "docs/api.html").read_text("utf-8")


def test_the_version_is_the_same_everywhere():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == sbeb.__version__
    assert f"## {sbeb.__version__}\n" in (ROOT / "CHANGELOG.md").read_text(encoding="utf-8")


def long_table(**columns):
    """From (units, rows) arrays."""
    units, rows = next(iter(columns.values())).shape
    flat = {name: values.ravel() for name, values in columns.items()}
    return pd.DataFrame({"id": np.arange(units).repeat(rows), **flat})


def dosing_study(simulate, rng):
    plan = {"TIME": [0, 1, 4, 8, 12, 13, 16, 24], "AMT": [100, 0, 0, 0, 100, 0, 0, 0]}
    rows = {name: np.tile(values, (40, 1)) for name, values in plan.items()}
    volumes, rates = rng.lognormal(np.log([10, 8]), 0.25, (40, 1, 2)).transpose(2, 0, 1)
    made = simulate(rows, rng, volumes, rates, 0.4)
    return long_table(**rows, y=np.where(rows["AMT"], np.nan, made))


def limited_study(simulate, rng):
    rows = {"time": np.tile([1.0, 2, 4, 6, 8], (50, 1))}
    starts = rng.lognormal(np.log(5), 0.4, (50, 1))
    return long_table(**rows, y=simulate(rows, rng, starts, 0.35, 0.2).round(2))


def censored_study(simulate, rng):
    rows = {"follow_up": rng.uniform(6, 24, (60, 8)).round()}
    return long_table(**rows, y=simulate(rows, rng, rng.lognormal(np.log(12), 0.4, (60, 1)), 1.5))


def study_of_occasions(_, rng):
    scores = rng.normal(rng.normal(rng.normal(20, 3, (40, 1, 1)), 1.5, (40, 3, 1)), 1, (40, 3, 3))
    days = np.tile(np.repeat(["first", "second", "third"], 3), (40, 1))
    return long_table(day=days, y=scores.reshape(40, 9))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "study", "guesses", "truth", "varying"),
    [
        ("dosed", dosing_study, {"volume": 20, "vmax": 5, "noise": 0.5}, [10, 8, 0.4], 2),
        ("decaying", limited_study, {"start": 3, "rate": 0.2, "noise": 0.3}, [5, 0.35, 0.2], 1),
        ("relapse", censored_study, {"scale": 20, "shape": 1}, [12, 1.5], 1),
        ("visits", study_of_occasions, {"level": 15, "day_sd": 1, "noise": 1}, [20, 1.5, 1], 1),
    ],
)
def test_the_recipes_recover_their_truths(name, study, guesses, truth, varying):
    simulate = run_page("docs/models.md", np=np)[name]
    table = study(simulate, np.random.default_rng(0))
    prior = {key: stats.lognorm(0.8, scale=guess) for key, guess in guesses.items()}
    columns = {"unit": "id", "observed": "y", "inputs": list(table.columns[1:-1])}
    model = {"shared": list(guesses)[varying:], "bounds": (0, None)}
    fit = sbeb.fit_table(simulate, prior, table, **columns, **model, rounds=8, simulations=800)
    means = fit.population_table(scale="natural").query("term == 'mean'")
    assert ((means["estimate"] - truth).abs() < 3 * means["se"]).all()
    assert (means["se"] < 0.15 * means["estimate"]).all()


@pytest.mark.slow
def test_the_recipe_for_deaths_finds_the_exact_hazard():
    simulate = run_page("docs/models.md", np=np)["survival"]
    rng = np.random.default_rng(0)
    years = np.tile(np.arange(1.0, 7), (80, 1))
    rows = sbeb.Rows(["year"], years[..., None], np.full(80, 6))
    made = simulate(rows, rng, rng.lognormal(1, 0.3, (80, 1)), np.full((80, 1), 0.2), 0.5)
    table = long_table(year=years, **made).astype({"dead": int})
    table = table[table.groupby("id")["dead"].cumsum() <= 1]
    table["marker"] = table["marker"].mask(table["dead"] == 1)
    prior = dict.fromkeys(["level", "hazard", "noise"], stats.lognorm(1))
    columns = {"unit": "id", "observed": ["marker", "dead"], "inputs": "year"}
    model = {"shared": ["hazard", "noise"], "bounds": (0, None)}
    fit = sbeb.fit_table(simulate, prior, table, **columns, **model, rounds=8)
    hazard = fit.population_table().set_index("parameter").loc["hazard"]
    exact = np.log(-np.log(1 - table["dead"].mean()))
    assert abs(hazard["estimate"] - exact) < 1.5 * hazard["se"]


def players(request):
    """Six games of each real player, or else of simulated ones who like an untried machine."""
    try:
        table = pd.read_csv(request.getfixturevalue("real_data") / "data/gallery_bandit.csv")
        return table.groupby("subject").head(60)
    except pytest.skip.Exception:
        play, rng = (
            runpy.run_path(str(ROOT / "examples/gallery/bandit.py"))["play"],
            np.random.default_rng(0),
        )
    trials = np.tile(np.arange(1.0, 11), (44, 6))
    inputs = np.dstack([trials, rng.normal(0, 10, (44, 6, 2)).round().repeat(10, axis=1)])
    rows = sbeb.Rows(["trial", "mu1", "mu2"], inputs, np.full(44, 60))
    made = play(*rng.normal([1, -0.7, 3], 0.4, (44, 3)).T[..., None], rows, rng)
    table = pd.DataFrame(
        np.dstack([inputs, made]).reshape(-1, 5), columns=[*rows.columns, "choice", "reward"]
    )
    return table.assign(subject=np.repeat(range(44), 60))


@pytest.mark.slow
def test_the_whole_analysis_finds_the_misfit_and_prefers_the_bonus(request, tmp_path, monkeypatch):
    (tmp_path / "data").mkdir()
    players(request).to_csv(tmp_path / "data/gallery_bandit.csv", index=False)
    monkeypatch.chdir(tmp_path)
    brisk = partial(sbeb.fit_table, rounds=8, simulations=800, steps=60)
    monkeypatch.setattr(sbeb, "fit_table", brisk, False)
    names = run_page("docs/analysis.md")
    assert "choice changes from the row before where trial is 2" in str(names["first_check"])
    assert names["ranking"]["model"][0] == "bonus"
    assert names["ranking"]["difference"][1] < -2 * names["ranking"]["se"][1]
    assert names["worth"].quantile(0.025) > 1


@pytest.mark.slow
def test_the_readmes_example_prints_its_table(real_data, monkeypatch):
    monkeypatch.chdir(real_data)
    table = run_page("README.md")["fit"].population_table()
    printed = re.search(r"(?s)\n +parameter .*?(?=\n```)", (ROOT / "README.md").read_text("utf-8"))
    shown = pd.read_csv(io.StringIO(printed[0]), sep=r"\s+")
    assert table["term"].tolist() == shown["term"].tolist()
    assert ((table["estimate"] - shown["estimate"]).abs() < 0.6 * shown["se"]).all()


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


@pytest.mark.slow
def test_the_readmes_sweep_and_method_run(tmp_path):
    (tmp_path / "methods").mkdir()
    (tmp_path / "methods/nearest.py").write_text(blocks("README.md", "python")[0])
    (tmp_path / "mine.yaml").write_text("".join(blocks("README.md", "yaml")))
    brief = ["--config", "seeds=[0]", "methods=[nearest]", "settings={rounds: 1}"]
    snakemake(tmp_path, "--configfile", "mine.yaml", *brief, "--until", "table1")
    table = pd.read_csv(tmp_path / "results/mine/table1.csv").query("study == 'oscillator'")
    errors = table.query("units == 500").set_index("prior_shift")["nearest"]
    assert len(table) == 4
    assert errors[0] < errors[1] < errors[2]


@pytest.mark.slow
def test_the_next_paper_goes_from_a_notebook_to_a_tuned_method_and_a_figure(tmp_path, monkeypatch):
    page = "docs/next_paper.md"
    notebook, method, trial, comparison = blocks(page, "python")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "methods").mkdir()
    (tmp_path / "methods/linear_eb.py").write_text(method)
    (tmp_path / "next.yaml").write_text(blocks(page, "yaml")[0])
    names = {}
    exec(notebook + trial, names)
    least = np.trace(np.linalg.inv(np.eye(3) + LOADINGS.T @ LOADINGS / 0.09)) / 3
    assert names["result"].metrics["mse"] == pytest.approx(least, rel=0.25)  # its SD is 5%
    assert names["experiment"].score(names["estimates"])["mse"] > 2 * least

    command = blocks(page, "sh")[0].split()
    assert "mse: " in subprocess.check_output([BIN / command[0], *command[1:]], text=True)
    brief = ["seeds=[0,1]", "tuning_seeds=[100]", "studies=[linear_gaussian]"]
    brief.append("settings={rounds: 3, steps: 10}")
    snakemake(tmp_path, "--configfile", "next.yaml", "--config", *brief)
    exec(comparison, names)
    assert names["pairs"]["seeds"].tolist() == [2]
    assert not pd.read_csv("results/next/tuning.csv").set_index("ridge")["chosen"][100]
    assert (tmp_path / "figures/next/pairs.pdf").exists()


@pytest.mark.slow
def test_the_tutorial_on_tables_finds_the_effects(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    names = run_page("docs/tutorial.md")
    effects = names["effects"].set_index("term").loc[["dressing[foam]", "age_decades"]]
    assert (effects["lower_90"] < [0.4, -0.15]).all()
    assert (effects["upper_90"] > [0.4, -0.15]).all()
    assert (effects["se"] < [0.1, 0.04]).all()
    assert names["check"].ok
    assert names["forecast"].shape == (1000, 1, 2)
    exact = 50 + 9 / 9.8 * (names["readings"].mean(1) - 50)
    assert np.abs(names["weights"][:, 0] - exact).mean() < 0.2
