"""A config's tables and figures, from scores that a test makes up."""

import json
from pathlib import Path

from sbeb.files import write_atomically
from sbeb_workflow.planning.manifest import describe
from sbeb_workflow.planning.outputs import Outputs
from sbeb_workflow.planning.plan import Plan
from sbeb_workflow.products import products_of
from sbeb_workflow.tables.aggregate import Manifest


def manifest_with(config, record_of):
    """In the working directory. `record_of(run)` is a `Record`, or None for a run that failed."""
    plan = Plan.of({"name": "mine"} | config)
    for run in plan.runs.values():
        record = record_of(run)
        write_atomically(plan.path_of(run), b"" if record is None else record.to_bytes())
    Path("manifest.json").write_text(json.dumps(describe(Outputs(plan, products_of(plan)))))
    return Manifest.read("manifest.json")


def tables_of(manifest):
    return [path for path in manifest.provenance["files"] if path.startswith("results/")]
