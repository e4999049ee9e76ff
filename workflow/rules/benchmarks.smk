BENCHMARKS = [
    "sbi",
    "bayesm",
    "scaling",
    "defaults",
    "recovery",
    "coverage",
    "gaps",
    "tables",
    "workers",
    "comparison",
    "true_models",
    "exact_answers",
]


rule benchmarks:
    """Opt-in: `snakemake --cores all benchmarks`. See docs/accuracy.md for what they need."""
    input:
        expand(
            "results/benchmarks/{name}.csv",
            name=BENCHMARKS,
        ),


rule run_benchmark:
    input:
        inputs_of_benchmark,
    output:
        "results/benchmarks/{name}.csv",
    log:
        "logs/benchmarks/{name}.log",
    wildcard_constraints:
        name=one_of(BENCHMARKS),
    conda:
        ENVIRONMENT
    threads: 1024  # all cores, to keep other jobs off the machine; both sides use one
    resources:
        mem_mb=4000,
        runtime=60,
    params:
        python=PYTHON,
    shell:
        "OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1 "
        "{params.python:q} -m sbeb_mixed.benchmarks {wildcards.name} {output:q} >{log:q} 2>&1"
