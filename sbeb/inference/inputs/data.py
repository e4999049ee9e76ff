"""What the rest of the package may ask of the units' data, be they arrays or a long table."""

from typing import Any, ClassVar, Protocol, Self

from sbeb.arrays import Array
from sbeb.inference.inputs.call import Inputs


class Data(Protocol):
    """`units` is always an array (B,) of places among the n units, which may repeat."""

    is_table: ClassVar[bool]

    @property
    def labels(self) -> list[Any]: ...

    @property
    def columns(self) -> list[str] | None:
        """The names of what is observed."""

    @property
    def argument(self) -> str | None:
        """What the simulator gets after z, if anything: `rows` or `inputs`."""

    @property
    def notes(self) -> tuple[str, ...]:
        """What was decided in reading a file."""

    @property
    def is_whole(self) -> bool:
        """False if a saved fit held only summaries, so that the observations are lost."""

    @property
    def contents(self) -> dict[str, tuple[Array | None, ...]]:
        """All of its arrays, by the names that the user knows them by."""

    def require_many_units(self) -> None: ...

    def new_units(self, observed: Any, inputs: Any, covariates: Any) -> tuple[Self, Any]:
        """The data and covariates of other units, from the user's arguments."""

    def under(self, inputs: Any) -> tuple[Self, Array]:
        """Some or all of these units with other inputs, and their places here."""

    def subset(self, units: Array) -> Self: ...

    def parts(self, units: Array) -> list[Array]:
        """Places in `units`, in groups that the next two can each serve in one array."""

    def observed_of(self, units: Array) -> Array:
        """(B, ...), with NaN where nothing was observed."""

    def inputs_of(self, units: Array) -> Inputs: ...

    @property
    def unit_shape(self) -> tuple[int, ...]:
        """Of an array that can hold any one unit's data."""

    def as_predictions(self, x: Array, units: Array) -> Array:
        """The simulator's output as (B, *unit_shape), with NaN past each unit's last row."""

    def require_padding_ignored(self, x: Array, units: Array, valid: Array) -> None:
        """Refuse simulations x if it is padding that makes some of them not `valid` (B,)."""

    def described_inputs(self) -> tuple[Array, list[str]]:
        """(n, m) numbers that stand for each unit's inputs, and what to call each."""
