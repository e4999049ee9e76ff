"""Biweekly measles reports of six cities."""

import numpy as np
from matplotlib.figure import Figure

from sbeb.bench.catalogue import study_class
from sbeb.bench.scoring import generator
from sbeb.studies.measles.study import Measles
from sbeb_workflow.figures import style
from sbeb_workflow.tables.aggregate import Manifest

SHOWN = 6


def reports(figure: Figure, manifest: Manifest, name: str) -> None:
    """Cities at even steps of rank by population, from the largest to the smallest."""
    about = manifest.studies[name]
    study = study_class(name, about["file"]).checked(about["options"])
    assert isinstance(study, Measles)
    seed = next(entry["seed"] for entry in manifest.entries if entry["study"] == name)
    data = study.epidemics(generator(name, seed))
    by_size = np.argsort(-np.nanmean(data.population, axis=1), kind="stable")
    shown = by_size[np.unique(np.linspace(0, len(by_size) - 1, SHOWN).round().astype(int))]
    for axes, city in zip(style.panels(figure, len(shown), height=1.8), shown, strict=True):
        axes.plot(data.years[city], data.cases[city], color="#333333", linewidth=0.8)
        label = data.cities[city]
        if label.isupper():
            label = label.title()
        size = float(f"{np.nanmean(data.population[city]):.2g}")
        axes.set(title=f"{label[:30]} (pop. {size:,.0f})", ylim=(0, None))
        axes.locator_params("x", nbins=5, integer=True, steps=[1, 2, 5, 10])
    figure.supxlabel("Year", size="medium")
    figure.supylabel("Reported cases per biweek", size="medium")
