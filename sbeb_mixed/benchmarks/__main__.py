"""`python -m sbeb_mixed.benchmarks NAME OUTPUT`."""

import importlib
import sys

import pandas as pd

from sbeb.errors import InputError
from sbeb_workflow.tables.csv_files import write_csv

if __name__ == "__main__":
    name, output = sys.argv[1:]
    try:
        write_csv(
            pd.DataFrame(importlib.import_module(f"sbeb_mixed.benchmarks.{name}").run()), output
        )
    except InputError as error:
        sys.exit(f"Error: {error}")
