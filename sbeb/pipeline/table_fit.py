"""What a run keeps of a table's fit, beyond its estimates."""

import tempfile
from dataclasses import asdict
from pathlib import Path

import numpy as np

from sbeb.arrays import Rng
from sbeb.inference.analysis.bands import bands
from sbeb.inference.analysis.result import Fit
from sbeb.inference.analysis.vpc import predictive_check
from sbeb.pipeline.record import Record
from sbeb.pipeline.run import Run

# The residuals take this many rounds' worth of simulations, within these limits for a unit.
RESIDUALS_ROUNDS, RUNS_A_UNIT = 15, (40, 200)


def keep_table_fit(fit: Fit, run: Run, record: Record, rng: Rng) -> None:
    record.units, record.options = list(map(str, fit.units)), run.options
    record.bands = bands(fit.state, None, None, rng)
    with tempfile.TemporaryDirectory() as folder:
        fit.save(path := Path(folder, "fit"))
        record.arrays["fit"] = np.frombuffer(path.read_bytes(), np.uint8)
    if fit.encoder == "rows":
        record.likelihood = asdict(fit.likelihood)
    if not run.options.get("residuals_and_vpc"):
        return
    runs = RESIDUALS_ROUNDS * (fit.settings.simulations or 0) // len(fit.units)
    table = fit.residuals(int(np.clip(runs, *RUNS_A_UNIT)))
    texts = {name: table[name].to_numpy(str).dtype for name in ("unit", "column")}
    record.arrays["residuals"] = table.to_records(index=False, column_dtypes=texts)
    record.vpc = predictive_check(fit.state, run.options["vpc_x"], run.options["vpc_by"], rng)
