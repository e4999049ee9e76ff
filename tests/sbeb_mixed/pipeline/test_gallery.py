"""The gallery's files, and the comparison with a reference table."""

import shutil
from types import SimpleNamespace

import exact_cav
import numpy as np
import pandas as pd
import pytest
import yaml
from matplotlib.figure import Figure
from support import ROOT, snakemake, write_config

from sbeb.bench.execute import execute
from sbeb.errors import InputError
from sbeb_mixed.pipeline.results.reference_figure import against_references
from sbeb_mixed.pipeline.tasks import fitting
from sbeb_workflow.planning.plan import Plan

GALLERY = yaml.safe_load((ROOT / "config/gallery.yaml").read_text())
WOUNDS = yaml.safe_load((ROOT / "config/example_table.yaml").read_text())


@pytest.mark.slow
def test_every_model_simulates_its_own_table(real_data, monkeypatch):
    """At the exact estimates of the means, it makes data of the real data's size."""
    from sbeb.model.parameter_names import elements
    from sbeb_mixed.data.layout import layout_of
    from sbeb_mixed.data.table_data import TableData
    from sbeb_mixed.model.signature import taking_z

    monkeypatch.chdir(real_data)
    shutil.copytree(ROOT / "examples", "examples", dirs_exist_ok=True)
    for name, study in Plan.of(GALLERY).studies.items():
        layout = layout_of(study.unit, study.observed, study.inputs, None, None)
        data = TableData.read(study.data, layout)[0]
        means = {v.parameter: v.estimate for v in study.peers() if v.term == "mean"}
        units = np.resize(np.arange(len(data.labels)), max(len(data.labels), 40))
        names = list(elements(study.table_model.prior))
        z = np.tile([means[key] for key in names], (len(units), 1))
        simulate = taking_z(study.table_model.simulate, names, "rows")
        real = data.observed_of(units)
        made = simulate(z, data.inputs_of(units), rng=np.random.default_rng(0))
        if name == "cav":  # later rows, and all states, are only of those who survived
            made, real = made[:, :1, :1], real[:, :1, :1]
        gap = np.nanmean(made - real, axis=(0, 1)) / np.nanstd(real, axis=(0, 1))
        assert np.abs(gap).max() < 0.4, name


@pytest.mark.slow
@pytest.mark.parametrize(("study", "data"), [("cav", "cav_deaths"), ("cav_simulated",) * 2])
def test_the_transplants_have_their_own_exact_answer(real_data, study, data):
    table = pd.read_csv(real_data / f"data/gallery_{data}.csv")
    exact = pd.read_csv(ROOT / f"examples/gallery/exact/{study}.csv")
    step, errors = exact_cav.newton_step_and_errors(exact["estimate"].to_numpy(), table)
    assert np.abs(step / errors).max() < 0.01
    assert errors == pytest.approx(exact["se"], rel=0.01)


def with_reference(folder, text):
    shutil.copytree(ROOT / "examples", folder / "examples")
    (folder / "theirs.csv").write_text(text)
    own = {
        "reference_table": "theirs.csv",
        "check": [],
        "rounds": 1,
        "simulations": 100,
        "steps": 5,
    }
    return WOUNDS | {"methods": ["sbeb_plus"], "wounds": WOUNDS["wounds"] | own}


@pytest.mark.slow
def test_the_workflow_sets_our_terms_beside_the_references(tmp_path):
    text = "parameter,term,estimate,se\nrate,mean,-3,0.5\nrate,sd,0.3,\nrate,slip,1,1\n"
    config = write_config(tmp_path, with_reference(tmp_path, text))
    assert "theirs.csv: the fit has no term 'slip'" in snakemake(tmp_path, "--configfile", config)
    found = pd.read_csv(tmp_path / "results/example_table/reference.csv").set_index("term")
    ours = pd.read_csv(tmp_path / "results/example_table/population.csv")
    estimate, se = ours.query("parameter == 'rate' and term == 'mean'")[["estimate", "se"]].iloc[0]
    assert found.loc["mean", ["gap", "se_ratio"]].tolist() == pytest.approx(
        [2 * estimate + 6, 2 * se]
    )
    assert found["gap"].isna().tolist() == [False, True, True]
    assert (tmp_path / "figures/example_table/reference.png").is_file()


@pytest.mark.slow
@pytest.mark.parametrize(("settings", "asked"), [({}, None), ({"rounds": 20}, 20)])
def test_a_configs_own_rounds_are_obeyed_though_they_equal_the_default(
    settings, asked, monkeypatch
):
    def fit_table(*_, rounds, **arguments):
        raise InputError(f"It was asked for {rounds} rounds.")

    monkeypatch.chdir(ROOT)
    monkeypatch.setattr(fitting, "fit_table", fit_table)
    config = WOUNDS | {"methods": ["sbeb_plus"], "settings": settings, "seeds": [100]}
    (run,) = Plan.of(config).runs.values()
    with pytest.raises(InputError, match=f"asked for {asked} rounds"):
        execute(run)


def test_the_figure_of_gaps_leaves_out_a_term_with_no_bound():
    gaps = pd.DataFrame({"study": "a", "method": "m", "term": ["mean", "sd"]})
    gaps = gaps.assign(estimate=[1, np.nan], gap=[0.5, np.nan], se_ratio=[1, np.inf])
    figure = Figure(layout="constrained")
    against_references(figure, gaps, SimpleNamespace(swept=[]))
    assert figure.axes[1].get_xlim() == (0.6, 1.7)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("rat,mean,1,1", "row 2: there is no parameter 'rat'. Did you mean 'rate'"),
        ("rate,mean,1,0", "row 2: se is '0', but it must be above 0"),
        ("rate,mean,1,1\nrate,mean,2,1", "row 3: the term 'mean' of 'rate' is given twice"),
    ],
)
def test_a_fault_in_a_reference_names_its_row(row, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=f"wounds.reference_table: theirs.csv, {message}"):
        Plan.of(with_reference(tmp_path, f"parameter,term,estimate,se\n{row}\n"))
