"""A table's data beside its fit: some units in their bands, and the visual predictive check."""

from collections.abc import Callable
from typing import Any

from matplotlib.figure import Figure

from sbeb import palette
from sbeb.drawing import percentile_bands, predictive_band, share_scales
from sbeb.figures import style
from sbeb.pipeline.swept_columns import marked
from sbeb.results.aggregate import Manifest
from sbeb.results.sweeps import described


def units_in_bands(figure: Figure, manifest: Manifest, study: str) -> None:
    _of_first_run(figure, manifest, study, "bands", predictive_band, (4, 2.0))


def predictive_check(figure: Figure, manifest: Manifest, study: str) -> None:
    _of_first_run(figure, manifest, study, "vpc", percentile_bands, (3, 2.8))
    share_scales(figure.axes)


def _of_first_run(
    figure: Figure,
    manifest: Manifest,
    study: str,
    field: str,
    draw: Callable[..., Any],
    grid: tuple[int, float],
) -> None:
    """Of `sbeb_plus`, or else of the first method. `grid` is its columns and a row's height."""
    runs = [(keys, getattr(record, field)) for keys, record in manifest.records(studies=[study])]
    keys, panels = min(runs, key=lambda run: (not run[1], run[0]["method"] != "sbeb_plus"))
    for axes, panel in zip(style.panels(figure, len(panels), *grid), panels, strict=True):
        draw(axes, panel)
    point = {key: keys[marked(key)] for key in manifest.swept if keys[marked(key)] is not None}
    names = [f"{study}: {keys['method']}", f"seed {keys['seed']}", *described(point)]
    figure.suptitle(style.title(*names, width=80), size="medium")
    if panels:
        palette.shared_legend(figure, *((3, 1) if field == "bands" else (2, 1)))
