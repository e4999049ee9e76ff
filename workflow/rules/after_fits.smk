rule fits:
    """Each fit of a table, for `sbeb.load`."""
    input:
        **PLANNED,
        runs=list(OUTPUTS.fit_files.values()),
    output:
        list(OUTPUTS.fit_files),
    log:
        f"{LOGS}/fits.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    script:
        "../scripts/fits.py"


rule reading:
    """What a study's fits read of its table."""
    input:
        lambda wildcards: OUTPUTS.run_files([wildcards.study]),
        **PLANNED,
    output:
        f"{RESULTS}/read_{{study}}.txt",
    log:
        f"{LOGS}/{{study}}_reading.log",
    wildcard_constraints:
        study=one_of(OUTPUTS.table_studies),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    script:
        "../scripts/reading.py"


rule comparison:
    """Ranks the models of each data file."""
    input:
        OUTPUTS.run_files(OUTPUTS.table_studies),
        **PLANNED,
    output:
        table=f"{RESULTS}/comparison.csv",
    log:
        f"{LOGS}/comparison.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=2000,
        runtime=60,
    script:
        "../scripts/comparison.py"


rule diagnostics:
    """A table's residuals and its visual predictive check."""
    input:
        lambda wildcards: OUTPUTS.run_files([wildcards.study]),
        **PLANNED,
    output:
        figure("{study}_vpc", "vpc", "Predictive checks", "{study}"),
        residuals=f"{RESULTS}/residuals_{{study}}.csv",
        vpc=f"{RESULTS}/vpc_{{study}}.csv",
    log:
        f"{LOGS}/{{study}}_diagnostics.log",
    wildcard_constraints:
        study=one_of(OUTPUTS.diagnosed_studies),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    script:
        "../scripts/diagnostics.py"
