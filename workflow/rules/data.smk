rule download:
    output:
        "data/raw/{file}",
    log:
        "logs/data/download_{file}.log",
    wildcard_constraints:
        file=one_of(downloads()),
    localrule: True  # compute nodes often have no internet
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=500,
        runtime=10,
    params:
        python=PYTHON,
    shell:
        "{params.python:q} -m sbeb_workflow.jobs.data download {output:q} >{log:q} 2>&1"


rule prepare:
    input:
        raw_files,
    output:
        "data/{name}.csv",
    log:
        "logs/data/prepare_{name}.log",
    wildcard_constraints:
        name=one_of(Path(file).stem for file in tidy_sources()),
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        python=PYTHON,
    shell:
        "{params.python:q} -m sbeb_workflow.jobs.data prepare {output:q} {input:q} >{log:q} 2>&1"
