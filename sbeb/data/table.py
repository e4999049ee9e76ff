"""The names that this module was released with."""

from sbeb.data.column import Column
from sbeb.data.text_table import Table, normalise

__all__ = ["Column", "Table", "normalise"]
