"""`sbeb.compare`."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from sbeb.errors import InputError
from sbeb_mixed.likelihood.evidence import Identity
from sbeb_mixed.ranking import ranked, require_same_data
from sbeb_mixed.result import Fit


def compare(fits: Mapping[Any, Fit]) -> pd.DataFrame:
    """Rank fits of the same data, best first: model, terms, difference, se.

    `difference` is the log likelihood less the number of terms, less the same of the best model. So
    it is 0 or below, and minus half the difference in AIC. `se` is its standard error, over units
    and from Monte Carlo. A difference beyond about two of those is clear.

    Args:
        fits: two or more, by name. A fit of arrays or summaries first learns a likelihood from
            further simulations, which takes about as long as `fit_table` would.
    """
    if not isinstance(fits, Mapping) or len(fits) < 2:
        raise InputError("compare() takes two or more fits by name, as in {'plain': a, 'full': b}.")
    for name, fit in fits.items():
        if not isinstance(fit, Fit):
            raise InputError(f"compare(): {name!r} is {type(fit).__name__}, and not an sbeb fit.")
    data = {name: Identity.of(fit.state) for name, fit in fits.items()}
    require_same_data({k: dict(zip(d.units, d.checksums, strict=True)) for k, d in data.items()})
    return pd.DataFrame(ranked({name: fit.likelihood for name, fit in fits.items()}))
