"""`sbeb.batched`."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from sbeb.arrays import Array, Rng
from sbeb.errors import InputError
from sbeb.model.frames import as_pandas, to_numpy
from sbeb.model.labels import by_column, is_pandas
from sbeb.model.randomness import takes_rng
from sbeb_mixed.data.rows import Rows

OUTPUT = "The simulator's output"


def batched(simulator: Callable[..., Any]) -> Callable[..., Any]:
    """Turn a simulator of one parameter vector (d,) into one of a batch (B, d).

    If it takes its parameters by name, each is a number.

    A run that returns None or a bare NaN has failed, and becomes a row of NaN.

    >>> batched(lambda z: [z[0] + z[1]])(np.array([[1, 2], [3, 4]])).tolist()
    [[3], [7]]
    """
    return Batched(simulator)


class Batched:
    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self.takes_rng = takes_rng(function)

    def __call__(self, z: Any, *inputs: Any, rng: Rng | None = None) -> Array:
        return self.labelled(None, z, *inputs, rng=rng or np.random.default_rng())

    def labelled(
        self,
        columns: list[str] | None,
        z: Any,
        *inputs: Any,
        rng: Rng,
        on_failure: Callable[[int], None] | None = None,
    ) -> Array:
        """Outputs that have labels are put in the order of `columns`.

        If a run raises, `on_failure` is given its row of z, and the error passes on as it is.
        """
        keyword = {"rng": rng} if self.takes_rng else {}
        rows = inputs[0] if inputs and isinstance(inputs[0], Rows) else None
        outputs = {}
        for b in range(len(z)):
            try:
                output = self.function(z[b], *(given[b] for given in inputs), **keyword)
            except (Exception, SystemExit):
                if on_failure is not None:
                    on_failure(b)
                raise
            if not has_failed(output):
                # A copy, since a simulator may fill and return the same array every time.
                x = in_order(output, columns, one_unit=rows is None).copy()
                outputs[b] = x if rows is None else _padded(x, rows.lengths[b], rows.shape[1])
        shapes = list(dict.fromkeys(x.shape for x in outputs.values()))
        if len(shapes) > 1:
            raise InputError(
                f"The simulator returned shape {shapes[0]} for one draw and {shapes[1]} for "
                "another. Return one shape always, or use sbeb.fit_table for unequal units."
            )
        failure = np.full(shapes[0] if shapes else (), np.nan)
        return np.stack([outputs.get(b, failure) for b in range(len(z))])


def has_failed(output: Any) -> bool:
    """None, or a bare NaN."""
    is_number = isinstance(output, float | np.floating | np.ndarray) and np.size(output) == 1
    return output is None or (is_number and bool(output != output))


def in_order(output: Any, columns: list[str] | None, one_unit: bool = False) -> Array:
    """As an array. A dict or a DataFrame, or one unit's Series, is matched to `columns` by name."""
    output = as_pandas(output)
    if one_unit and is_pandas(output) and output.ndim == 1:
        return in_order(output.to_frame().T, columns).ravel()
    if isinstance(output, Mapping) and columns is not None:
        named = {str(key): value for key, value in output.items()}
        missing = [name for name in columns if name not in named]
        if missing:
            raise InputError(f"{OUTPUT} has the keys {list(named)}, and lacks '{missing[0]}'.")
        return np.stack([to_numpy(named[name], OUTPUT) for name in columns], axis=-1)
    return to_numpy(by_column(output, columns, OUTPUT, "observed has"), OUTPUT)


def _padded(x: Array, length: int, width: int) -> Array:
    x = np.atleast_1d(x)
    if len(x) != length:
        raise InputError(
            f"For a unit of {length} rows, the simulator returned shape {x.shape}. Under "
            f"sbeb.batched it must return ({length},), or ({length}, k) for k observed columns."
        )
    padded = np.full((width, *x.shape[1:]), np.nan)
    padded[:length] = x
    return padded
