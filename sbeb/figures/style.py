"""One look for every figure, and one colour and marker for each method."""

import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sbeb.drawing import log_scale as log_scale
from sbeb.files import atomic_file
from sbeb.palette import BLUE, GREEN, GREY, ORANGE, PINK, SKY, VERMILION

METHODS = {
    "fixed_prior": ("Fixed prior", ORANGE, "s", "-"),
    "sbeb": ("SBEB", BLUE, "o", "-"),
    "oracle": ("Oracle", "black", "*", "-"),
    "per_unit": ("Per unit", PINK, "^", "-"),
    "fixed_prior_matched": ("Fixed prior, matched", ORANGE, "X", "--"),
    "oracle_matched": ("Oracle, matched", "black", "P", "--"),
    "sbeb_plus": ("SBEB plus", GREEN, "D", "-"),
    "persistence": ("Persistence", GREY, "v", ":"),
}
METRICS = {
    "mse": "Mean squared error",
    "neg_lpd": "Held-out -log predictive density",
    "log_incidence_mae": "Held-out error in mean log incidence",
    "population_error": "Largest population error, in SDs",
    "gap_in_se": "Largest gap to the peer, in its SEs",
    "crps": "CRPS of the population, in SDs",
    "scaled_mse": "Mean squared error, in the population's variances",
    "c2st": "Classifier accuracy",
}
SETTINGS: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "lines.markersize": 4,
    "pdf.fonttype": 42,
    "text.parse_math": False,  # a $ in a name is a dollar sign
    "axes.formatter.use_mathtext": False,
}


def line_style(method: str, **changes: Any) -> dict[str, Any]:
    """A variant's look follows from its name, so it too is the same in every figure."""
    pick = zlib.crc32(method.encode())
    other = (method, (VERMILION, SKY)[pick % 2], "<>phdH"[pick // 2 % 6], "-.")
    keys = ("label", "color", "marker", "linestyle")
    return dict(zip(keys, METHODS.get(method, other), strict=True)) | changes


def budgeted(method: str, budget: str, **changes: Any) -> dict[str, Any]:
    """Its look, with its number of simulations in its label."""
    look = line_style(method, **changes)
    return look | {"label": f"{look['label']} ({budget} sim.)" if budget else look["label"]}


@contextmanager
def saved_figure(paths: Iterable[str | Path], simulated: bool = False) -> Iterator[Figure]:
    """A figure to draw on, which is then saved in each of `paths`, with no date in it."""
    with mpl.rc_context(SETTINGS):
        figure = Figure(figsize=(5.2, 3.6), layout="constrained")
        yield figure
        if simulated:
            figure.suptitle("SIMULATED DATA", color=VERMILION, fontweight="bold")
        for path in map(Path, paths):
            metadata = {"CreationDate": None} if path.suffix == ".pdf" else {"Software": None}
            with atomic_file(path) as file:
                figure.savefig(file, format=path.suffix[1:], dpi=200, metadata=metadata)
            figure.set_layout_engine("none")  # laying out is slow, and once serves every format


def panels(figure: Figure, count: int, columns: int = 3, height: float = 2.4) -> list[Axes]:
    columns = min(columns, max(count, 1))
    rows = -(-max(count, 1) // columns)
    figure.set_size_inches(max(2.7 * columns, 5.2), max(height * rows + 0.6, 3.6))
    return [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def curve(axes: Axes, x: Any, mean: Any, se: Any, style: dict[str, Any]) -> None:
    """A line with a band of one standard error."""
    x, mean, se = (np.asarray(values, dtype=float) for values in (x, mean, se))
    axes.plot(x, mean, **style)
    axes.fill_between(x, mean - se, mean + se, color=style["color"], alpha=0.2, linewidth=0)
