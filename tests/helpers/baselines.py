"""Shows that a change moved no digit of a fit, or of what is asked of one.

    python tests/helpers/baselines.py record before.json     # before the change
    python tests/helpers/baselines.py compare before.json    # after it

The last digits differ between processors, so run both on one machine.
"""

import argparse
import hashlib
import json
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from small_models import CASES, TableCase

import sbeb


def answers(case):
    fit = case.fit()
    found = {
        "history": fit.history,
        "population_table": fit.population_table(),
        "print": str(fit),
        "unit_table": fit.unit_table(),
        "log_likelihoods": fit.log_likelihoods,
        "sample_prior": fit.sample_prior(20, seed=0),
        "predict": fit.predict(3, seed=0),
        "new_units": fit.sample_posterior(5, case.new_units(), seed=0),
        "residuals": fit.residuals(20),
    }
    if fit.settings.rounds:
        found["sample_population"] = fit.sample_population(5, seed=0)
    if isinstance(case, TableCase):
        found["simulate"] = fit.simulate(case.new_units(), seed=0)
    if fit.encoder == "rows" or case is CASES["arrays"]:
        found["likelihood"] = str(fit.likelihood)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "fit")
        fit.save(path)
        found["loaded"] = sbeb.load(path).unit_table()
    return found


def checksum(answer):
    if isinstance(answer, pd.DataFrame):
        text = answer.to_csv(float_format=float.hex)
    else:
        text = repr(np.asarray(answer).tolist())
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def checksums(name):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = answers(CASES[name])
    found["warnings"] = [str(warning.message) for warning in caught]
    return {question: checksum(answer) for question, answer in found.items()}


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("action", choices=["record", "compare"])
    parser.add_argument("file", type=Path)
    parser.add_argument("cases", nargs="*", default=list(CASES), help="by default, all")
    arguments = parser.parse_args()
    if arguments.action == "record":
        recorded = {name: checksums(name) for name in arguments.cases}
        arguments.file.write_text(json.dumps(recorded, indent=1))
        return 0
    recorded = json.loads(arguments.file.read_text())
    status = 0
    for name in arguments.cases:
        moved = [key for key, now in checksums(name).items() if now != recorded[name].get(key)]
        print(f"{name}: {'moved in ' + ', '.join(moved) if moved else 'the same'}", flush=True)
        if moved:
            status = 1
    return status


if __name__ == "__main__":
    sys.exit(main())
