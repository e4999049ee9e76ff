"""A table's data beside its fit: some units in their bands, and the visual predictive check."""

from typing import Any

from matplotlib.figure import Figure

from sbeb_mixed.drawing import percentile_bands, predictive_band, share_scales
from sbeb_workflow.figures import palette, style
from sbeb_workflow.planning.swept_columns import marked
from sbeb_workflow.tables.aggregate import Manifest
from sbeb_workflow.tables.sweeps import described


def units_in_bands(figure: Figure, manifest: Manifest, study: str) -> None:
    keys, panels = _first_run(manifest, study, "bands")
    all_axes = style.panels(figure, len(panels), columns=4, height=2.0)
    for axes, panel in zip(all_axes, panels, strict=True):
        predictive_band(axes, panel)
    _name_the_run(figure, manifest, keys)
    if panels:
        palette.shared_legend(figure, columns=3, narrow=1)


def predictive_check(figure: Figure, manifest: Manifest, study: str) -> None:
    keys, panels = _first_run(manifest, study, "vpc")
    all_axes = style.panels(figure, len(panels), columns=3, height=2.8)
    for axes, panel in zip(all_axes, panels, strict=True):
        percentile_bands(axes, panel)
    _name_the_run(figure, manifest, keys)
    if panels:
        palette.shared_legend(figure, columns=2, narrow=1)
    share_scales(figure.axes)


def _first_run(manifest: Manifest, study: str, field: str) -> tuple[dict[str, Any], list[Any]]:
    """A run's keys, and the panels in that `field` of its details.

    It is the first of `sbeb_plus` that has any, or else the first of any method.
    """
    records = manifest.records(studies=[study])
    runs = [(keys, record.details.get(field, [])) for keys, record in records]
    candidates = [(keys, panels) for keys, panels in runs if panels] or runs
    for keys, panels in candidates:
        if keys["method"] == "sbeb_plus":
            return keys, panels
    return candidates[0]


def _name_the_run(figure: Figure, manifest: Manifest, keys: dict[str, Any]) -> None:
    point = {key: keys[marked(key)] for key in manifest.swept if keys[marked(key)] is not None}
    names = [f"{keys['study']}: {keys['method']}", f"seed {keys['seed']}", *described(point)]
    figure.suptitle(style.fitted(figure, style.title(*names, width=80)), size="medium")
