"""The former name of `text_table.py`."""

from sbeb.data.text_table import normalise

__all__ = ["normalise"]
