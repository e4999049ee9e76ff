"""An input of text, as the simulator gets it.

NumPy says that no word equals a number, so `rows["arm"] == 1` would be false in silence.
"""

from numbers import Number
from typing import Any, Self

import numpy as np

from sbeb.arrays import Array
from sbeb.errors import InputError
from sbeb.notes import listed


class Texts(np.ndarray):
    """A column, or a part of one. Whatever is computed from it is a plain array."""

    name = ""
    known: tuple[str, ...] = ()

    @classmethod
    def of(cls, name: str, levels: list[str], codes: Array) -> Self:
        """A code of -1 is an empty text."""
        texts = np.asarray(np.array([*levels, ""])[codes]).view(cls)
        texts.name = name
        texts.known = tuple(levels)
        return texts

    def __array_finalize__(self, whole: Any) -> None:
        self.name = getattr(whole, "name", "")
        self.known = getattr(whole, "known", ())

    def __eq__(self, other: object) -> Any:
        self._refuse_number(other)
        return self.view(np.ndarray) == other

    def __ne__(self, other: object) -> Any:
        return ~(self == other)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else array.view(np.ndarray)

    def _refuse_number(self, other: object) -> None:
        if self.dtype.kind == "U" and isinstance(other, Number):
            raise InputError(
                f"The simulator compares the input '{self.name}' with the number {other}, but it "
                f"is text, with the levels {listed(map(repr, self.known))}. Compare it with one of "
                f"those, or use rows.codes('{self.name}')."
            )
