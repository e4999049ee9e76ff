"""Some units of a table, inside their predictive bands."""

from matplotlib.figure import Figure

from sbeb import palette
from sbeb.drawing import predictive_band
from sbeb.figures import style
from sbeb.results.aggregate import Manifest


def units_in_bands(figure: Figure, manifest: Manifest, study: str) -> None:
    """From the first run of `sbeb_plus`, or else of the first method."""
    runs = [(keys, record.bands) for keys, record in manifest.records(studies=[study])]
    keys, panels = min(runs, key=lambda run: (not run[1], run[0]["method"] != "sbeb_plus"))
    for axes, panel in zip(style.panels(figure, len(panels), 4, 2.0), panels, strict=True):
        predictive_band(axes, panel)
    figure.supylabel(f"{keys['method']}, seed {keys['seed']}", size="medium")
    if panels:
        palette.shared_legend(figure)
