rule download:
    output:
        "data/raw/{file}",
    log:
        "logs/data/download_{file}.log",
    wildcard_constraints:
        file=one_of(SOURCES),
    localrule: True  # compute nodes often have no internet
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=500,
        runtime=10,
    script:
        "../scripts/download.py"


rule prepare:
    input:
        raw_files,
    output:
        "data/{name}.csv",
    log:
        "logs/data/prepare_{name}.log",
    wildcard_constraints:
        name=one_of(Path(file).stem for file in TIDY_SOURCES),
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    script:
        "../scripts/prepare.py"
