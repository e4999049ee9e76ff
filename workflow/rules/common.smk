import re
import sys
from pathlib import Path

from sbeb.data.sources import SOURCES, TIDY_SOURCES
from sbeb.pipeline.run import STORE
from sbeb.pipeline.session import Session

# config/config.yaml is read here and not by `configfile:`, which takes only UTF-8.
SESSION = Session.of(workflow, config, rules=7)
PLAN = SESSION.plan
OUTPUTS = SESSION.outputs
MANIFEST = SESSION.manifest_path
RESULTS = OUTPUTS.results
FIGURES = OUTPUTS.figures
LOGS = f"logs/{PLAN.config.top.name}"
PYTHON = sys.executable
ENVIRONMENT = "../../environment.yml"
PLANNED = {"manifest": MANIFEST}
OPTIONAL_TABLES = [
    "ablation",
    "claims",
    "claim_effects",
    "sensitivity",
    "sensitivity_effects",
    "costs",
]
OPTIONAL_PAGES = {"claims": "Claims", "sensitivity": "Claims, with stand-ins"}

if SESSION.is_module:
    # Its user asks for single files, and without the provenance they would never count as current.
    PLANNED["provenance"] = f"{RESULTS}/provenance.json"
else:
    config.update(SESSION.config)  # for the report


def one_of(names):
    return "|".join(map(re.escape, names)) or "(?!)"


def raw_files(wildcards):
    source = TIDY_SOURCES[f"data/{wildcards.name}.csv"]
    return [ancient(f"data/raw/{own.file}") for own in source.downloads]


def data_of_run(wildcards):
    """A run's name holds the file's checksum, so neither a new date nor a new download matters."""
    run = PLAN.runs[wildcards.run]
    if run.data_file not in TIDY_SOURCES:
        return []
    if Path(run.path).exists() and not Path(run.data_file).exists():
        return []
    return [ancient(run.data_file)]


def data_of_study(wildcards):
    file = PLAN.studies[wildcards.study].data_file()
    return [file] if file in TIDY_SOURCES else []


def threads_of_run(wildcards):
    return PLAN.runs[wildcards.run].cores or workflow.cores


def cpus_of_run(wildcards, threads):
    """What Slurm is asked for. `threads` alone would not do, since `--cores` caps it."""
    return max(threads, PLAN.runs[wildcards.run].cores or 1)


def memory_of_run(wildcards, threads):
    return 2000 + 500 * (cpus_of_run(wildcards, threads) - 1)


def inputs_of_benchmark(wildcards):
    data = ["data/camera.csv"] if wildcards.name == "bayesm" else []
    return [*data, SESSION.benchmark_stamp(wildcards.name)]


def figure(name, caption, category, label):
    """A PNG, which the report shows, and a PDF."""
    png, pdf = OUTPUTS.figure(name)
    caption = f"../report/{caption}.rst"
    return [report(png, caption, category, labels={"figure": label}), pdf]


def page(name, label, caption=None):
    path = f"{RESULTS}/report/{name}.html"
    caption = f"../report/{caption or name}.rst"
    return report(path, caption, "Tables", labels={"table": label})


def optional_tables():
    """The outputs of `aggregate` that only some configs have."""
    tables = {}
    for name in OPTIONAL_TABLES:
        if OUTPUTS.makes(f"{name}.csv"):
            tables[name] = f"{RESULTS}/{name}.csv"
    for name, label in OPTIONAL_PAGES.items():
        if OUTPUTS.makes(f"report/{name}.html"):
            tables[f"{name}_page"] = page(name, label)
    return tables
