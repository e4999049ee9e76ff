"""The door through which an engine takes its costly steps, so that a checkpoint can keep them."""

from collections.abc import Callable
from typing import Any

from sbeb.arrays import Array
from sbeb.core.fast.adam import Adam
from sbeb.core.loop import Simulate
from sbeb.core.training import Trainer

Arrays = dict[str, Array]


class Journal:
    """This one keeps nothing. `fitting/checkpoint.py` has the one that does."""

    @property
    def is_replaying(self) -> bool:
        """Whether the last step was read from the file, and not computed."""
        return False

    def once(self, step: Callable[[], Arrays]) -> Arrays:
        """The result of `step`. Its name is part of a checkpoint's format."""
        return step()

    def training(self, step: Callable[[], Arrays], optimiser: Adam) -> Arrays:
        """`once`, for a step that changes the optimiser and its weights too."""
        return step()

    def recording(self, simulate: Simulate) -> Simulate:
        return simulate

    def trainer(self, *arguments: Any, **options: Any) -> Trainer:
        return Trainer(*arguments, **options)


NO_JOURNAL = Journal()
