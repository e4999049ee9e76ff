rule fit:
    """One method on one study, at one R and seed.

    A run that fails leaves an empty file, so that the tables are made and its batch goes on.
    """
    input:
        inputs_of_run,
    output:
        f"{STORE}/{{run}}.npz",
    log:
        "logs/_runs/{run}.log",
    priority: 1  # so that the tables of single studies fill the wait for the last runs
    group:
        lambda wildcards: SESSION.run_named(wildcards.run).group
    conda:
        ENVIRONMENT
    threads: threads_of_run
    resources:
        cpus_per_task=cpus_of_run,
        mem_mb=memory_of_run,
        runtime=10,
    params:
        python=PYTHON,
        run=lambda wildcards: SESSION.run_named(wildcards.run).to_json(),
        again=lambda wildcards: SESSION.command_for(SESSION.run_named(wildcards.run)),
    shell:
        "{params.python:q} -m sbeb_workflow.jobs.fit {params.run:q} {output:q} "
        "</dev/null >{log:q} 2>&1 "
        "|| {{ echo To repeat it: {params.again:q} >>{log:q}; touch {output:q}; }}"
