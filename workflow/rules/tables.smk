rule provenance:
    input:
        MANIFEST,
    output:
        config=report(
            f"{RESULTS}/config.yaml",
            "../report/config.rst",
            "Provenance",
            labels={"file": "Resolved config"},
        ),
        provenance=report(
            f"{RESULTS}/provenance.json",
            "../report/provenance.rst",
            "Provenance",
            labels={"file": "Versions and checksums"},
        ),
    log:
        f"{LOGS}/provenance.log",
    priority: 10
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=500,
        runtime=10,
    script:
        "../scripts/provenance.py"


rule aggregate:
    input:
        OUTPUTS.run_files(),
        **PLANNED,
    output:
        **optional_tables(),
        runs=f"{RESULTS}/runs.csv",
        summary=f"{RESULTS}/summary.csv",
        rounds=f"{RESULTS}/rounds.csv",
        priors=f"{RESULTS}/priors.csv",
        population=f"{RESULTS}/population.csv",
        timings=f"{RESULTS}/timings.csv",
        checks=f"{RESULTS}/checks.csv",
        budgets=f"{RESULTS}/budgets.csv",
        overview=f"{RESULTS}/overview.txt",
        units=[f"{RESULTS}/units_{study}.csv" for study in PLAN.studies],
        summary_page=page("summary", "Summary"),
        population_page=page("population", "Population"),
        checks_page=page("checks", "Checks"),
    log:
        f"{LOGS}/aggregate.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=2000,
        runtime=60,
    script:
        "../scripts/aggregate.py"


rule table1:
    """Apart from the other tables, so that it is made even where the data are out of reach."""
    input:
        OUTPUTS.run_files(OUTPUTS.table1_studies),
        **PLANNED,
    output:
        csv=f"{RESULTS}/table1.csv",
        markdown=f"{RESULTS}/table1.md",
        latex=f"{RESULTS}/table1.tex",
        page=page("table1", "Table 1"),
    log:
        f"{LOGS}/table1.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    script:
        "../scripts/table1.py"


rule curve_table:
    """A learning curve's numbers, for a manuscript."""
    input:
        lambda wildcards: OUTPUTS.run_files([wildcards.study]),
        **PLANNED,
    output:
        markdown=f"{RESULTS}/table_{{study}}.md",
        latex=f"{RESULTS}/table_{{study}}.tex",
        page=page("table_{study}", "{study}", "curve_table"),
    log:
        f"{LOGS}/table_{{study}}.log",
    wildcard_constraints:
        study=one_of(OUTPUTS.curve_studies),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    script:
        "../scripts/curve_table.py"
