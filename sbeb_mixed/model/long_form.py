"""Any fit's data as a long table, so that arrays can be asked what tables are."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.errors import InputError
from sbeb.model.frames import flat
from sbeb_mixed.data.array_data import ArrayData
from sbeb_mixed.data.layout import MOST_COLUMNS, Layout
from sbeb_mixed.data.table_data import TableData
from sbeb_mixed.model.model import Model

MOST_SIDE_BY_SIDE = 6  # a unit's values are columns if they are this few, and otherwise rows
POSITION = "position"


@dataclass(frozen=True)
class Unfolded(Model):
    """The model `source` of arrays, with a table whose labels are the places of its units."""

    source: Model = field(kw_only=True)

    def runs(self, z: Array, units: Array, rng: Rng) -> Iterator[tuple[Array, Array]]:
        for part, x in self.source.runs(z, self._places[units], rng):
            yield part, x.reshape(len(x), *self.data.unit_shape)

    def features(self, x: Array, units: Array) -> Array:
        return self.source.features(folded(x, self.source), self._places[units])

    @property
    def _places(self) -> Array:
        return np.array(self.data.labels)


def as_table(
    model: Model, purpose: str, most_columns: int = MOST_SIDE_BY_SIDE, known: Array | None = None
) -> Model:
    """`known` (n, T, m) makes each unit T rows with those inputs, in place of the data's own."""
    data = model.data
    if not isinstance(data, ArrayData):
        return model
    if not data.is_whole:
        raise InputError(f"{purpose} needs the data, and this saved fit has only their summaries.")
    n = len(data.labels)
    shape = data.unit_shape
    size = data.observed[0].size
    if size <= most_columns and known is None:
        k = size
        columns = data.columns or _subscripted("observed", shape)
    else:
        k = shape[-1] if len(shape) > 1 and shape[-1] <= MOST_SIDE_BY_SIDE else 1
        columns = [f"observed[..., {j}]" for j in range(k)] if k > 1 else ["observed"]
    length = size // k
    inputs = {POSITION: np.tile(np.arange(length, dtype=float), n)} if length > 1 else {}
    if known is None:
        inputs |= dict(list(_inputs(data, length).items())[:MOST_COLUMNS])
    else:
        inputs = {f"known[{j}]": column for j, column in enumerate(known.reshape(n * length, -1).T)}
    values = np.column_stack([np.zeros((n * length, 0)), *inputs.values()])
    texts: dict[str, Any] = {POSITION: data.columns} if data.columns and length > 1 else {}
    layout = Layout("unit", columns, list(inputs), [], True).with_levels(values, texts)
    observed = data.observed.reshape(-1, k).astype(float)
    table = TableData(layout, list(range(n)), np.full(n, length), observed, values, length)
    return replace(Unfolded(**vars(model), source=model), data=table)


def folded(x: Array, model: Model) -> Array:
    """B units' values, as the user's code for `model` expects them: in the shape of its data, and
    as integers if they were that. A table holds only floats.
    """
    if not isinstance(model.data, ArrayData):
        return x
    x = x.reshape(len(x), *model.data.unit_shape)
    with np.errstate(invalid="ignore"):
        typed = x.astype(model.data.observed.dtype)
    return typed if np.array_equal(typed, x) else x


def _inputs(data: ArrayData, length: int) -> dict[str, Array]:
    """Each row gets its own share of the inputs if they have one for each, and else all of them."""
    if data.inputs is None:
        return {}
    shape = data.inputs.shape[1:]
    if length > 1 and shape[:1] == (length,):
        values = flat(data.inputs).reshape(len(data.inputs) * length, -1)
        names = _subscripted("inputs", shape[1:], ":, :")
    else:
        values = flat(data.inputs)[:, :MOST_COLUMNS].repeat(length, axis=0)
        names = data.input_columns or _subscripted("inputs", shape)
    return dict(zip(names, values.T, strict=False))


def _subscripted(name: str, shape: tuple[int, ...], leading: str = ":") -> list[str]:
    if np.prod(shape) == 1:
        return [name]
    return [f"{name}[{leading}, {', '.join(map(str, place))}]" for place in np.ndindex(shape)]
