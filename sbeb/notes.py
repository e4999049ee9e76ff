"""Notes: what was decided for the user, where a file or a config left it open."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_collecting: ContextVar[list[str] | None] = ContextVar("notes", default=None)


def note(text: str) -> None:
    """Print it; or, within `collected`, keep it once."""
    kept = _collecting.get()
    if kept is None:
        print(f"Note: {text}", file=sys.stderr)
    elif text not in kept:
        kept.append(text)


@contextmanager
def collected(echo: bool = False) -> Iterator[list[str]]:
    """With `echo`, the notes are passed on as well when the block ends."""
    kept: list[str] = []
    token = _collecting.set(kept)
    try:
        yield kept
    finally:
        _collecting.reset(token)
        if echo:
            for text in kept:
                note(text)


def listed(names: Iterable[object], most: int = 6) -> str:
    """
    >>> listed("abcd", most=2)
    'a, b and 2 more'
    """
    texts = [str(name) for name in names]
    shown = ", ".join(texts[:most])
    if len(texts) > most:
        return f"{shown} and {len(texts) - most} more"
    return shown


def counted(count: int, noun: str) -> str:
    """
    >>> counted(1, "row"), counted(1200, "row")
    ('1 row', '1,200 rows')
    """
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"
