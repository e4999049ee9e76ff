"""The studies that have a likelihood-based peer."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate
from support import ROOT, TINY, snakemake, write_config

from sbeb.bench.catalogue import tidy_sources
from sbeb.bench.execute import execute
from sbeb.errors import InputError
from sbeb.files import sha256_of
from sbeb.model.settings import Settings
from sbeb_mixed.pipeline.data.series import read_series
from sbeb_mixed.pipeline.data.sources import CELLS
from sbeb_mixed.pipeline.simulators.translation import log_fluorescence
from sbeb_mixed.pipeline.studies.cells import PUBLISHED, Cells
from sbeb_mixed.pipeline.studies.phenobarbital import Phenobarbital
from sbeb_mixed.pipeline.studies.sleep import LME4, Sleep
from sbeb_workflow.planning.plan import Plan


@pytest.mark.parametrize("rates", [(0.5, 0.01), (0.01, 0.5), (0.2, 0.2)])
def test_fluorescence_solves_the_translation_equations(rates):
    delta, gamma = rates
    times = np.array([0.5, 1, 4, 30])
    solved = integrate.solve_ivp(
        lambda t, y: [-delta * y[0], 500 * y[0] - gamma * y[1]],
        (0.8, 30),
        [1, 0],
        t_eval=times[1:],
        rtol=1e-9,
    )
    z = np.log([[delta, gamma, 500, 0.8, 8, 1e-12]])
    found = log_fluorescence(z, times, np.random.default_rng(0))[0]
    assert found == pytest.approx(np.log(8 + np.r_[0, solved.y[1]]), abs=1e-4)


def test_the_scores_of_the_peers_own_figures():
    monolix = {key: values[1] for key, values in PUBLISHED.items()}
    assert Cells().scores(monolix, {}) == {"population_error": pytest.approx(0.257, abs=0.001)}
    estimates, errors = ({v.key: getattr(v, name) for v in LME4} for name in ("estimate", "se"))
    estimates["slope", "sd"] -= 0.62
    errors["slope", "mean"] *= 0.8
    assert Sleep().scores(estimates, errors) == pytest.approx({"gap_in_se": 0.5, "se_gap": 0.2})


@pytest.mark.parametrize("study", ["choice", "cells", "oscillator"])
def test_the_plain_defaults_have_none_of_a_studys_settings(study):
    config = {"studies": [study], "methods": ["sbeb_defaults"], "seeds": [100]}
    run = next(iter(Plan.of(config).runs.values()))
    assert {key: run.settings[key] for key in Settings.model_fields} == Settings().model_dump()
    assert run.settings["encoding"] == "paper"


def test_a_series_with_a_missing_time_is_refused(tmp_path):
    (tmp_path / "f").write_text("id,day,y\nb,1,4\na,1,2\nb,0,3\na,0,1\n")
    assert read_series(tmp_path / "f", ("id", "day", "y")).values.tolist() == [[1, 2], [3, 4]]
    (tmp_path / "f").write_text("id,day,y\nb,1,4\na,1,2\na,0,1\n")
    with pytest.raises(InputError, match="id b has no row at day 0"):
        read_series(tmp_path / "f", ("id", "day", "y"))


def test_a_file_from_a_repository_is_asked_for_at_its_commit():
    (address,) = CELLS.urls("cran", "github")
    assert address.startswith(f"github/arrjon/Amortized-NLME-Models/{CELLS.commit}/Experiments/")


def test_prepared_files_have_the_checksums_that_name_the_runs(real_data):
    for source in tidy_sources().values():
        assert sha256_of(real_data / source.tidy_file) == source.tidy_sha256


@pytest.mark.slow
@pytest.mark.parametrize(("study", "limit"), [(Sleep, 0.6), (Cells, 0.2), (Phenobarbital, 1)])
def test_on_the_real_data_we_are_near_the_peer(real_data, monkeypatch, study, limit):
    monkeypatch.chdir(real_data)
    config = {"studies": [study.__name__.lower()], "methods": ["sbeb_plus"], "seeds": [100]}
    (run,) = Plan.of(config).runs.values()
    record = execute(run)
    assert record.metrics[study().metric] < limit
    assert (record.metrics["converged"], record.metrics["wandered"]) == (1, 0)


@pytest.mark.slow
def test_the_workflow_writes_the_population_and_its_figure(real_data, tmp_path):
    config = {"studies": ["sleep"], "methods": ["fixed_prior", "sbeb_plus"], "seeds": [0]}
    snakemake(
        tmp_path,
        "--configfile",
        write_config(tmp_path, config | {"settings": TINY}),
        "--until",
        "population",
    )
    table = pd.read_csv(tmp_path / "results/mine/population.csv").set_index("method")
    assert list(table)[3:9] == ["parameter", "term", "estimate", "se", "lower_90", "upper_90"]
    assert list(table)[9:] == ["scale"]
    assert table.loc["sbeb_plus", "term"].tolist() == [value.term for value in LME4]
    assert table.loc["sbeb_plus", "se"].gt(0).all()
    assert table.loc["fixed_prior", "se"].isna().all()
    assert (tmp_path / "figures/mine/sleep_population.png").exists()


def test_a_study_may_have_an_option_named_population(tmp_path):
    source = (ROOT / "examples/growth_study.py").read_text()
    (tmp_path / "own.py").write_text(
        source.replace("    noise: float", "    population: int = 5\n    noise: float")
    )
    own = {"file": str(tmp_path / "own.py"), "population": [10, 20]}
    plan = Plan.of({"studies": ["own"], "methods": ["sbeb_plus"], "seeds": [0], "own": own})
    assert [entry.swept["population"] for entry in plan.entries] == [10, 20]
    assert {run.settings["population"] for run in plan.runs.values()} == {"auto"}
