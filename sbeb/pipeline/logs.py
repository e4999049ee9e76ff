"""Error handling for the workflow's scripts."""

import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sbeb.errors import InputError
from sbeb.notes import collected


@contextmanager
def logged(log: str) -> Iterator[None]:
    """Put a failure in the job's log and on the terminal; bad input gets no traceback."""
    Path(log).write_text("")
    try:
        with collected():  # the workflow has printed these notes already
            yield
    except Exception as error:
        message = f"Error: {error}" if isinstance(error, InputError) else traceback.format_exc()
        Path(log).write_text(message + "\n", encoding="utf-8")
        sys.exit(message)
