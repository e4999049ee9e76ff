"""One run, from its description to its file."""

import json
import resource
import sys

from sbeb.errors import FitError, InputError
from sbeb.pipeline import fingerprint
from sbeb.pipeline.catalogue import study_class
from sbeb.pipeline.execute import execute
from sbeb.pipeline.run import Run


def compute(description: str, output: str) -> int:
    """Returns the exit status."""
    run = Run(**json.loads(description))
    print(f"{run.key}\noptions: {run.options}\nsettings: {run.settings}", flush=True)
    try:
        record = execute(run)
        kind = study_class(run.study, run.study_file)
        if fingerprint.of_study(kind, run.study_file) != run.code_sha256:
            raise InputError(
                "This job's code or libraries are not those that the workflow started with. Run "
                "it again, with the same environment on every node."
            )
    except (FitError, InputError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 1
    record.costs["peak_mb"] = peak_megabytes()
    record.write(output)
    print(f"metrics: {record.metrics}")
    return 0


def peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)
