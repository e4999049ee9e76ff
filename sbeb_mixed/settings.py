"""A fit's settings as keywords, and with their sizes filled in. `sbeb.model` declares them."""

from typing import Any, Literal, Self, TypedDict

from sbeb.core.settings import ResolvedLoopSettings
from sbeb.model.settings import Settings

# A table has many features, and with more to train on its estimates differ less between seeds.
TABLE_DEFAULTS: dict[str, Any] = {"memory": 20_000}


class SettingArguments(TypedDict, total=False):
    """The fields of `Settings` as keywords, for editors and type checkers."""

    trust_radius: float | None
    posterior: Literal["auto", "diagonal", "full", "mixture", "flow"]
    components: int
    memory: int
    width: int | None
    layers: int
    skip: bool
    optimiser: Literal["auto", "soap", "adam"]
    learning_rate: float
    batch_size: int | None
    steps: int | None
    patience: int
    refit: bool
    population: Literal["auto", "gaussian", "diagonal", "mixture", "averaged"]
    pairing: Literal["independent", "same"]
    widening: float
    smoothing: float
    shrinkage: float
    set_outliers_aside: bool
    encoder: Literal["auto", "rows", "pooled", "none"]
    on_error: Literal["raise", "drop"]
    timeout: float | None
    expect_noise: bool
    workers: int | None
    pieces: int
    threads: int


class ResolvedSettings(ResolvedLoopSettings, Settings):
    """What a fit reads: no size is left empty. Make one with `of`."""

    def changed(self, **changes: Any) -> Self:
        return self.model_copy(update=changes)
