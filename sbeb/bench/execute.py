"""Computes a run from its description, as the workflow's jobs and `sbeb run` do."""

from sbeb.bench.catalogue import method_of, study_class
from sbeb.bench.experiment import Experiment
from sbeb.bench.record import Record
from sbeb.bench.run import Run
from sbeb.errors import FitError
from sbeb.schema import verbatim


def execute(run: Run) -> Record:
    method = method_of(run.method, run.method_file)
    study = study_class(run.study, run.study_file).checked(verbatim(run.options))
    try:
        record = Experiment(run.study, study, run.seed, run.length).execute(method, run).record
    except FitError as error:
        if not run.count_failures:
            raise
        print(f"Counted as failed: {error}")
        return Record({"failed": 1.0})
    if run.count_failures:
        record.metrics["failed"] = 0.0
    return record
