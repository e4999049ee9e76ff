"""Seeds: a list, or a range such as `{from: 100, count: 3}`."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, NonNegativeInt

from sbeb.schema import read_as

MOST_SEEDS = 50_000
RULE = f"should be a list, or a range such as {{from: 0, count: 10}} of up to {MOST_SEEDS:,}"


def _listed(seeds: Any) -> Any:
    """
    >>> _listed({"from": "100", "count": 3}), _listed({"count": 2})
    ([100, 101, 102], [0, 1])
    """
    if not isinstance(seeds, Mapping):
        return seeds
    try:
        first = read_as(int, seeds.get("from", 0))
        count = read_as(int, seeds.get("count"))
    except ValueError:
        raise ValueError(RULE) from None
    if seeds.keys() - {"from", "count"} or count > MOST_SEEDS:
        raise ValueError(RULE)
    return list(range(first, first + count))


Seeds = Annotated[list[NonNegativeInt], BeforeValidator(_listed), Field(min_length=1)]
