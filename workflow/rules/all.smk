# A Snakefile sets BASE_CONFIG, includes this file, and asks for EVERYTHING.
import re
import sys
from pathlib import Path

from sbeb.bench.catalogue import downloads, tidy_sources
from sbeb_workflow.running.session import Session
from sbeb_workflow.store.runs import STORE

SESSION = Session.of(workflow, config, BASE_CONFIG)
PLAN = SESSION.plan
OUTPUTS = SESSION.outputs
EVERYTHING = OUTPUTS.everything
PYTHON = sys.executable
ENVIRONMENT = "../../environment.yml"

if not SESSION.is_module:
    config.update(SESSION.config)  # for the report


include: "common.smk"
include: "data.smk"
include: "runs.smk"
include: "products.smk"
include: "benchmarks.smk"


report: "../report/workflow.rst"
