"""The workflow's promises, tested by running Snakemake."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time

import pandas as pd
import psutil
import pytest
import yaml
from support import (
    ROOT,
    TINY,
    command,
    copy_of_the_project,
    measles_table,
    result_bytes,
    snakemake,
    stored_runs,
    survey_table,
    write_config,
)

import sbeb

pytestmark = pytest.mark.slow

SMALL = {"studies": ["oscillator"], "methods": ["sbeb"], "seeds": [0], "settings": TINY}


TABLES_ONLY = ("--until", "aggregate", "provenance")


def planned_fits(folder, *arguments, **options):
    found = re.search(r"^fit +(\d+)$", snakemake(folder, "-n", *arguments, **options), re.MULTILINE)
    return int(found[1]) if found else 0


def test_the_quick_config_from_end_to_end_in_a_path_with_spaces(tmp_path):
    folder = tmp_path / "my results"
    folder.mkdir()
    config = ["--configfile", ROOT / "config/quick.yaml"]
    output = snakemake(folder, *config, cores=2, env={"SBEB_DATA_MIRROR": ""})
    assert len(output.splitlines()) < 80
    assert re.search(
        r"(?s) left\n.*evolutionary \(mse\).*results/quick/\n.*figures/quick/\n$", output
    )
    results = folder / "results/quick"
    runs = pd.read_csv(results / "runs.csv")
    assert list(runs)[:6] == ["study", "method", "R", "seed", "metric", "value"]
    assert runs["value"].notna().all()
    assert set(runs.loc[runs["simulated"], "study"]) == {"choice", "measles"}
    assert set(runs.loc[runs["method"] == "persistence", "study"]) == {"measles"}
    table = pd.read_csv(results / "table1.csv").set_index("study")
    errors = runs.query("method == 'sbeb' and metric == 'mse'").groupby("study")["value"]
    assert table["sbeb"].to_dict() == pytest.approx(errors.mean().to_dict())
    assert len(table) == 5
    assert table["paper_sbeb"].isna().all()  # these are not the paper's settings
    assert not [*folder.glob("*/quick/claims*"), *folder.glob("*/quick/theory*")]
    assert not (folder / "data").exists()
    for file in json.loads((results / "provenance.json").read_text())["files"]:
        assert (folder / file).stat().st_size > 0
    assert "Nothing to be done" in snakemake(folder, "-n", *config)
    assert planned_fits(folder, "--configfile", results / "config.yaml") == 0
    snakemake(folder, *config, "--report", "report.html")
    report = (folder / "report.html").read_text()
    assert all(name in report for name in ("table1.html", "pairs.html", "sweep_noise.png"))


def test_edits_compute_what_is_new_and_results_hold_only_what_is_asked(tmp_path):
    survey_table().to_csv(tmp_path / "my survey.csv", index=False)
    choice = {"data": "my survey.csv", "training_lengths": [2]}
    first = SMALL | {"studies": ["oscillator", "choice"], "choice": choice}
    second = first | {"seeds": [0, 1], "oscillator": {"noise": [0.3, "1e-1"]}}
    second["choice"] = choice | {"training_lengths": [2, 3]}
    config = ["--configfile", write_config(tmp_path, first)]
    snakemake(tmp_path, *config, *TABLES_ONLY)
    before, original = stored_runs(tmp_path), result_bytes(tmp_path, "mine")
    (tmp_path / "results/mine/notes.txt").write_text("keep me")

    write_config(tmp_path, second)
    snakemake(tmp_path, *config, "--until", "sweep", "provenance")
    after = stored_runs(tmp_path)
    assert (len(before), len(after)) == (2, 8)
    assert before.items() <= after.items()
    summary = pd.read_csv(tmp_path / "results/mine/summary.csv").query("metric == 'mse'")
    assert summary[["noise", "n"]].to_numpy().tolist() == [[0.3, 2], [0.1, 2]]
    assert (tmp_path / "figures/mine/sweep_noise.png").exists()

    write_config(tmp_path, first)
    shutil.rmtree(tmp_path / ".snakemake")
    (tmp_path / "my survey.csv").touch()
    snakemake(tmp_path, *config, *TABLES_ONLY)
    assert stored_runs(tmp_path) == after
    assert result_bytes(tmp_path, "mine") == original
    assert not (tmp_path / "figures/mine/sweep_noise.png").exists()
    assert (tmp_path / "results/mine/notes.txt").exists()

    shutil.rmtree(tmp_path / ".snakemake")
    survey_table(seed=1).to_csv(tmp_path / "my survey.csv", index=False)
    assert planned_fits(tmp_path, *config) == 1
    assert planned_fits(tmp_path, *config, "--config", "oscillator={width: 7}") == 2


def test_a_sweep_over_ones_own_files_with_awkward_names(tmp_path):
    files = ["it's {a} $(b).csv", "=c;d.csv"]
    for seed, file in enumerate(files):
        table = survey_table(seed=seed).rename(columns={"wifi": "$wi_fi^ <b>"})
        table.assign(respondent="=" + table["respondent"]).to_csv(tmp_path / file, index=False)
    choice = {"data": files, "training_lengths": [2], "width": [None, 8]}
    config = write_config(tmp_path, SMALL | {"studies": ["choice"], "choice": choice})
    snakemake(tmp_path, "--configfile", config, cores=2)
    units = pd.read_csv(tmp_path / "results/mine/units_choice.csv")
    assert set(units["data"]) == {files[0], "'" + files[1]}
    assert set(units["width"]) == {"default", "8"}
    assert units.loc[1, ["unit", "parameter"]].tolist() == ["'=Zoë 1", "$wi_fi^ <b>"]
    assert (tmp_path / "figures/mine/sweep_data.png").exists()


def test_a_change_of_code_refits_what_it_affects(tmp_path):
    copy = copy_of_the_project(tmp_path)
    config = [
        "--configfile",
        write_config(tmp_path, SMALL | {"studies": ["oscillator", "evolutionary"]}),
    ]
    snakemake(tmp_path, *config, package=copy)
    shutil.rmtree(tmp_path / ".snakemake")

    def edit(file):
        with (copy / file).open("a") as source:
            source.write("\nEDITED = True\n")

    for file in copy.rglob("*.py"):
        file.touch()
    assert "Nothing to be done" in snakemake(tmp_path, "-n", *config, package=copy)
    adam = copy / "sbeb/core/fast/adam.py"
    restyled = adam.read_text().replace("is skipped", "is passed over").replace(" = ", "  =  ")
    adam.write_text(f"# A comment.\n\n{restyled}")
    assert "Nothing to be done" in snakemake(tmp_path, "-n", *config, package=copy)
    edit("sbeb_mixed/analysis/export.py")
    edit("sbeb_mixed/npe/rounds.py")
    edit("workflow/sbeb_workflow/figures/style.py")
    output = snakemake(tmp_path, "-n", *config, package=copy)
    assert "rule error_by_round:" in output
    assert "rule fit:" not in output
    edit("sbeb/simulators/oscillator.py")
    assert planned_fits(tmp_path, *config, package=copy) == 1
    edit("sbeb/core/fast/adam.py")
    assert planned_fits(tmp_path, *config, package=copy) == 2


def interrupt(folder, arguments, signal_number):
    """Stop the workflow, as a terminal or an administrator would, once it has one more run."""
    known = len(stored_runs(folder))
    with subprocess.Popen(
        command(folder, "--printshellcmds", *arguments),
        cwd=folder,
        stderr=subprocess.PIPE,
        text=True,
        process_group=0,
        # A shell's background job ignores SIGINT, and so would its children.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        for line in process.stderr:
            if line.startswith("Finished jobid") and len(stored_runs(folder)) > known:
                finished = stored_runs(folder)
                time.sleep(0.1)  # into the next run
                os.killpg(process.pid, signal_number)
                break
        process.stderr.read()
    return finished


def test_resuming_gives_the_bytes_of_an_unbroken_run_on_other_cores(tmp_path):
    settings = SMALL | {"methods": ["sbeb", "sbeb_plus"], "seeds": [0, 1, 2]}
    broken, whole = tmp_path / "broken", tmp_path / "whole"
    for folder in (broken, whole):
        folder.mkdir()
        config = ["--configfile", write_config(folder, settings)]
    finished = interrupt(broken, [*config, "--until", "fit"], signal.SIGINT)
    finished |= interrupt(broken, [*config, "--until", "fit"], signal.SIGKILL)
    assert 2 <= len(finished) < 6
    snakemake(broken, *config, "--unlock")
    snakemake(broken, *config, *TABLES_ONLY)
    output = snakemake(whole, *config, *TABLES_ONLY, "--verbose", cores=2)
    assert 0 < output.count("Ready jobs:") <= 8  # the scheduler wakes for a job, not by the clock
    assert finished.items() <= stored_runs(broken).items()
    assert result_bytes(broken, "mine") == result_bytes(whole, "mine")


def test_a_study_of_ones_own_and_a_run_that_fails(tmp_path):
    source = (ROOT / "examples/growth_study.py").read_text()
    (tmp_path / "own.py").write_text(
        source.replace("self.noise)", "self.noise) / (self.noise > 0)")
    )
    own = SMALL | {"studies": ["own"], "own": {"file": "own.py"}}
    config = ["--configfile", write_config(tmp_path, own)]
    snakemake(tmp_path, *config, *TABLES_ONLY)
    assert set(pd.read_csv(tmp_path / "results/mine/summary.csv")["study"]) == {"own"}

    sweep = ["--config", "own={noise: [0, 0.2, 0.3]}"]
    output = snakemake(tmp_path, *config, *TABLES_ONLY, *sweep, succeeds=False)
    assert re.search(r"(?s)FAILED.*logs/_runs/own/.*observed has infinite.*1 of 3 runs", output)
    assert len(stored_runs(tmp_path)) == 3
    logs = [log.read_text() for log in tmp_path.glob("logs/_runs/own/*.log")]
    assert sum("Error: observed has infinite values" in log for log in logs) == 1
    summary = pd.read_csv(tmp_path / "results/mine/summary.csv")
    assert summary.query("metric == 'failed'")["mean"].tolist() == [1, 0, 0]

    (tmp_path / "own.py").write_text(source)
    assert planned_fits(tmp_path, *config) == 1


def test_the_summary_names_a_figure_that_failed(tmp_path):
    copy_of_the_project(tmp_path)
    with (tmp_path / "copy/workflow/sbeb_workflow/figures/curves.py").open("a") as source:
        source.write("distance_by_round = None\n")
    config = ["--configfile", write_config(tmp_path, SMALL), "--keep-going"]
    output = snakemake(tmp_path, *config, package=tmp_path / "copy", succeeds=False)
    *_, before, last = output.splitlines()
    assert before == "Figures: figures/mine/"
    assert last.startswith("NOT MADE: figures/mine/prior_distance_by_round.png. The logs")


def test_with_no_data_in_reach_the_rest_still_finishes(tmp_path):
    # The addresses are pointed at a closed port on loopback, so that no test leaves this machine.
    copy_of_the_project(tmp_path)
    sources = tmp_path / "copy/sbeb/data/sources.py"
    sources.write_text(re.sub(r'"https://[^"]*"', '"http://127.0.0.1:1"', sources.read_text()))
    env = {"PYTHONPATH": str(tmp_path / "copy"), "SBEB_DATA_MIRROR": "", "no_proxy": "127.0.0.1"}
    config = write_config(tmp_path, SMALL | {"studies": ["oscillator", "choice"]})
    output = snakemake(tmp_path, "--configfile", config, env=env, succeeds=False)
    assert re.search("Could not get camera.RData(.*\n){4}.*SBEB_DATA_MIRROR", output)
    assert "failed" not in (tmp_path / "results/mine/table1.md").read_text()
    assert "(1 of 1 failed)" in (tmp_path / "results/mine/table_choice.md").read_text()
    assert (tmp_path / "figures/mine/error_by_round.png").exists()


def test_real_data_are_fetched_and_an_edit_to_them_is_seen(tmp_path, real_data):
    settings = {"studies": ["measles"], "methods": ["persistence"], "seeds": [0]}
    config = ["--configfile", write_config(tmp_path, settings)]
    snakemake(tmp_path, *config, "--until", "aggregate")
    summary = pd.read_csv(tmp_path / "results/mine/summary.csv")
    errors = summary.loc[summary["metric"] == "log_incidence_mae", "mean"]
    assert errors.mean() == pytest.approx(0.481, abs=5e-4)
    assert planned_fits(tmp_path, *config) == 0
    provenance = {"files": ["results/mine/summary.csv"]}
    (tmp_path / "results/mine/provenance.json").write_text(json.dumps(provenance))
    snakemake(tmp_path, "data/sleep.csv", *config)
    assert (tmp_path / "results/mine/summary.csv").exists()  # no run replaced it
    prepared = tmp_path / "data/measles.csv"
    prepared.rename(tmp_path / "kept.csv")
    assert planned_fits(tmp_path, *config, "--config", "seeds=[0,1]") == 7  # those of the new seed
    (tmp_path / "kept.csv").rename(prepared)
    prepared.write_text(prepared.read_text().replace("LONDON,1944,180", "LONDON,1944,181"))
    assert planned_fits(tmp_path, *config) == 7
    output = snakemake(tmp_path, *config, "--until", "curve_table", "--forceall")
    assert "data/measles.csv is not as it was published" in output
    assert "LONDON,1944,181" in prepared.read_text()
    assert "Not the published data." in (tmp_path / "results/mine/table_measles.md").read_text()


def test_values_on_the_command_line_and_in_a_file_stay_as_they_were_typed(tmp_path):
    measles_table().to_csv(tmp_path / "towns.csv", index=False)
    measles = {"data": "towns.csv", "training_lengths": [20], "holdout": [40, 55]}
    text = yaml.safe_dump(
        {"name": "été 1", "studies": ["measles"], "measles": measles}, allow_unicode=True
    )
    text += "seeds: [010, 2]\nsettings.width: 9\n"
    (tmp_path / "mine.yaml").write_text(text, encoding="utf-8-sig", newline="\r\n")
    values = [
        "name=2024_01",
        "methods=[persistence]",
        "settings={skip: false, learning_rate: 1e-3}",
    ]
    snakemake(tmp_path, "--configfile", "mine.yaml", "--until", "provenance", "--config", *values)
    resolved = yaml.safe_load(
        (tmp_path / "results/2024_01/config.yaml").read_text(encoding="utf-8")
    )
    assert resolved["seeds"] == [10, 2]
    assert resolved["measles"]["width"] == 9
    assert resolved["measles"].items() >= {"skip": False, "learning_rate": 0.001}.items()


def test_a_bad_config_stops_before_any_job_with_no_traceback(tmp_path):
    output = snakemake(tmp_path, "--config", "methods=[sbbe]", env={}, succeeds=False)
    assert "Config error: methods: unknown method 'sbbe'. Did you mean 'sbeb'?" in output
    assert "Traceback" not in output
    assert "File " not in output
    assert not (tmp_path / "results").exists()


def test_planning_the_paper_loads_no_slow_library():
    code = "import sys; from sbeb_workflow.running.session import Plan, read_config\n"
    code += "Plan.of(read_config('config/config.yaml'), read_data=False); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).split()
    assert {"torch", "numba", "sklearn", "scipy.stats", "matplotlib", "sbeb_mixed.api"}.isdisjoint(
        loaded
    )


def test_a_dry_run_of_2000_runs(tmp_path):
    sweep = {"seeds": list(range(100)), "settings": {"width": list(range(1, 21))}}
    assert planned_fits(tmp_path, "--configfile", write_config(tmp_path, SMALL | sweep)) == 2000


def processes_in(folder, word):
    return [
        process
        for process in psutil.process_iter(["cwd", "cmdline"])
        if process.info["cwd"] == str(folder) and word in " ".join(process.info["cmdline"])
    ]


def test_a_table_of_ones_own_with_a_sweep_and_workers(tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    config = ["--configfile", ROOT / "config/example_table.yaml", "--config"]
    config += ["wounds={workers: 2, pieces: 4, scar: [0.2, 2]}"]
    config += ["settings={rounds: 3, simulations: 300, steps: 30}"]
    output = snakemake(tmp_path, *config, cores=2)
    results = tmp_path / "results/example_table"
    assert not psutil.wait_procs(processes_in(tmp_path, "loky"), timeout=30)[1]
    population = pd.read_csv(results / "population.csv")
    assert population.groupby("scar")["term"].agg(list).tolist() == 2 * [
        ["mean", "sd", "corr:rate", "mean", "dressing[foam]", "age_decades", "sd", "mean"]
    ]
    units = pd.read_csv(results / "units_wounds.csv")
    assert (len(units), units["unit"][0]) == (2 * 80 * 3, "P01")
    scores = pd.read_csv(results / "runs.csv").query("metric == 'crps'")["value"].tolist()
    assert scores[0] < scores[1]  # the data were made with 0.2
    assert set(pd.read_csv(results / "checks.csv")["scar"]) == {0.2, 2}
    assert re.search(r"(?s)dressing\[foam\].*check\(\): \d OK", output)
    for figure in ("wounds_population", "wounds_units", "wounds_vpc", "sweep_scar"):
        assert (tmp_path / f"figures/example_table/{figure}.png").exists()
    assert not [
        p for p in tmp_path.glob("*/example_table/**/*") if p.stem in ("theory", "table1", "claims")
    ]
    assert population["scale"][[0, 3]].tolist() == ["log(size)", "log(rate)"]
    ranking = pd.read_csv(results / "comparison.csv")
    assert ranking["model"].tolist() == ["wounds, scar = 0.2", "wounds, scar = 2"]
    assert ranking["difference"][1] < -2 * ranking["se"][1] < 0
    cells = pd.read_csv(tmp_path / "examples/wounds.csv")["area"].count()
    assert (
        pd.read_csv(results / "residuals_wounds.csv").groupby("scar").size().tolist() == [cells] * 2
    )
    read = (results / "read_wounds.txt").read_text()
    assert read.count(f"with {cells} observations of area") == 1
    saved = sbeb.load(results / "fits/wounds_sbeb_plus_seed0_scar=0.2.safetensors")
    assert saved.population_table()["estimate"].tolist() == pytest.approx(
        population["estimate"][:8]
    )


def test_notes_are_printed_once_and_kept_under_the_name_of_a_nameless_configs_file(tmp_path):
    table = measles_table()
    table.to_csv(tmp_path / "towns.csv", index=False, sep=";", decimal=",")
    measles = {"data": "towns.csv", "training_lengths": [10, 20], "holdout": [40, 55]}
    config = {"studies": ["measles"], "methods": ["persistence"], "measles": measles}
    config |= {"settings": {"loci": [10, 20]}, "variants": {"wide": {"base": "sbeb"}}}
    (tmp_path / "mine.yaml").write_text(yaml.safe_dump(config))
    output = snakemake(tmp_path, "--configfile", "mine.yaml", cores=2)
    kept = (tmp_path / "results/mine/run_notes.txt").read_text()
    for text in ("decimal mark", "settings.loci is unused", "variants.wide is unused"):
        assert (output.count(text), kept.count(text)) == (1, 1)
    assert not (tmp_path / "results/paper").exists()
    assert "Results: results/mine/" in snakemake(
        tmp_path, "--configfile", tmp_path / "mine.yaml", cwd=tmp_path / "figures"
    )
