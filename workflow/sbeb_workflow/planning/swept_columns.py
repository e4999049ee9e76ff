"""The column that holds a swept key. It has the key's name, unless the table has such a column."""

from collections.abc import Container

ENTRY_FIELDS = ("study", "method", "R", "seed", "path", "as_paper")


def marked(key: str) -> str:
    return f"swept.{key}"


def column_for(key: str, taken: Container[str]) -> str:
    """Its name in a new table, whose own columns are `taken`.

    >>> column_for("scale", ["mean", "sd"]), column_for("scale", ["mean", "scale"])
    ('scale', 'swept.scale')
    """
    return marked(key) if key in taken else key


def column_of(key: str, columns: Container[str]) -> str:
    """Its name in a table that has it."""
    return marked(key) if marked(key) in columns else key
