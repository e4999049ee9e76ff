"""Every figure fits its page, and says only what it shows."""

import re
from pathlib import Path

import numpy as np
import pytest
from made_up_runs import manifest_with, tables_of
from matplotlib.figure import Figure
from support import ROOT

from sbeb.bench.record import Record
from sbeb_workflow.figures import ticks, true_priors
from sbeb_workflow.jobs.making import make

CONFIG = {
    "studies": ["linear_gaussian", "oscillator", "choice", "measles"],
    "methods": ["sbeb", "fixed_prior", "oracle", "sbeb_plus"],
    "seeds": [0, 1],
    "choice": {"data": "simulated", "width": [100, 101, 102, 1000]},
    "measles": {"data": "simulated"},
    "show_costs": True,
}


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def record_of(run):
    rng = np.random.default_rng([run.seed, len(run.method)])
    metric = {"choice": "neg_lpd", "measles": "log_incidence_mae"}.get(run.study, "mse")
    score = rng.uniform(1.2, 1.3)
    rounds = [
        {"round": j, "score": score * 60 ** (1 - j / 2), "prior_distance": 1.0}
        | {"simulations": 400, "seconds": j + 1}
        for j in range(3 if run.settings["rounds"] else 0)
    ]
    draws = {name: rng.uniform(1000, 1001, (300, 2)) for name in ("start", "prior", "true_prior")}
    return Record(
        {metric: score, "prior_distance": 1.0},
        rounds,
        {"fit_seconds": 3},
        parameters=["a", "b"],
        simulations=1200,
        learns_prior=bool(rounds),
        arrays=draws,
    )


def figures_of(config, monkeypatch):
    """By name, as they were saved."""
    manifest = manifest_with(config, record_of)
    make(manifest, tables_of(manifest))
    figures = {}
    for path in manifest.provenance["files"]:
        if path.endswith(".png"):
            name = Path(path).stem
            keep = lambda figure, *_, name=name, **__: figures.update({name: figure})  # noqa: E731
            monkeypatch.setattr(Figure, "savefig", keep)
            make(manifest, [path])
    return figures


def captions(figure):
    return " ".join(legend.get_title().get_text() for legend in figure.legends)


@pytest.mark.slow
def test_on_a_page_each_has_its_width_and_type_and_nothing_collides_or_is_cut(monkeypatch):
    figures = figures_of(CONFIG | {"figures": {"width": 5.5, "font_size": 10}}, monkeypatch)
    assert len(figures) == 15
    for name, figure in figures.items():
        assert figure.get_figwidth() == 5.5
        extent = figure.get_tightbbox()
        assert -0.01 < extent.x0 < extent.x1 < 5.51, name
        for axes in figure.axes:
            assert axes.xaxis.label.get_fontsize() == 10
            for axis in (axes.xaxis, axes.yaxis):
                labels = list(ticks.shown(axis).values())
                assert not ticks.collide(axis, labels), name
                assert axis.get_scale() != "log" or len(labels) > 1, name


@pytest.mark.slow
def test_a_caption_names_no_line_that_is_not_there(monkeypatch):
    config = {"studies": ["oscillator"], "methods": ["sbeb"], "seeds": [0], "show_costs": True}
    said = " ".join(map(captions, figures_of(config, monkeypatch).values()))
    assert "Thin lines" in said
    assert not re.search("Level lines|bands|standard error|Equal budgets|learns no prior", said)


def test_panels_share_a_starting_prior_and_densities_die_away():
    config = {"studies": ["oscillator"], "methods": ["sbeb", "sbeb_plus"], "seeds": [0]}
    figure = Figure()
    true_priors.over_the_truth(figure, manifest_with(config, record_of), "oscillator")
    upper, lower = (figure.axes[j].lines for j in (0, 2))
    assert np.array_equal(upper[0].get_xydata(), lower[0].get_xydata())
    for line in [*upper, *lower]:
        assert line.get_ydata()[[0, -1]].max() < 0.01
        assert np.abs(np.diff(line.get_ydata())).max() < 0.2


def test_two_studies_of_one_class_have_two_titles_and_their_own_label():
    section = {"file": str(ROOT / "examples/sleep_study.py")}
    config = {"studies": ["a", "b"], "methods": ["sbeb"], "seeds": [0], "a": section, "b": section}
    manifest = manifest_with(config, lambda run: None)
    titles = [about["title"] for about in manifest.studies.values()]
    assert titles == ["Sleep deprivation (a)", "Sleep deprivation (b)"]
    assert manifest.metric_label("a") == "Held-out error, in ms"
