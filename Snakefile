from snakemake.utils import min_version

min_version("9.27")


include: "workflow/rules/common.smk"


# First, and so the default. `default_target` would take that from a Snakefile that imports this one.
rule all:
    input:
        OUTPUTS.everything,
        OUTPUTS.run_files(),


include: "workflow/rules/data.smk"
include: "workflow/rules/runs.smk"
include: "workflow/rules/tables.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/after_fits.smk"
include: "workflow/rules/benchmarks.smk"


report: "workflow/report/workflow.rst"


onstart:
    SESSION.start()
