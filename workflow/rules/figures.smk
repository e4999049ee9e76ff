rule theory:
    input:
        **PLANNED,
    output:
        figure("theory", "theory", "Theory", "Theorem 1"),
        table=f"{RESULTS}/theory.csv",
    log:
        f"{LOGS}/theory.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    script:
        "../scripts/theory.py"


rule reports:
    input:
        data_of_study,
        **PLANNED,
    output:
        figure("{study}_reports", "reports", "Data", "{study}: reports"),
    log:
        f"{LOGS}/{{study}}_reports.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    script:
        "../scripts/reports.py"


rule learning_curve:
    input:
        **PLANNED,
        summary=rules.aggregate.output.summary,
    output:
        figure("{study}_learning_curve", "learning_curve", "Learning curves", "{study}"),
    log:
        f"{LOGS}/{{study}}_learning_curve.log",
    wildcard_constraints:
        study=one_of(OUTPUTS.curve_studies),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    script:
        "../scripts/learning_curve.py"


rule learned_prior:
    input:
        **PLANNED,
        priors=rules.aggregate.output.priors,
    output:
        figure("{study}_learned_prior", "learned_prior", "Learned priors", "{study}"),
    log:
        f"{LOGS}/{{study}}_learned_prior.log",
    wildcard_constraints:
        study=one_of(OUTPUTS.prior_studies),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    script:
        "../scripts/learned_prior.py"


rule population:
    input:
        **PLANNED,
        population=rules.aggregate.output.population,
    output:
        figure("{study}_population", "peers", "Populations", "{study}"),
    log:
        f"{LOGS}/{{study}}_population.log",
    wildcard_constraints:
        study=one_of(OUTPUTS.peer_studies),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    script:
        "../scripts/population.py"


rule reference:
    input:
        OUTPUTS.run_files(),
        **PLANNED,
    output:
        figure("reference", "reference", "Populations", "Against the references"),
        table=f"{RESULTS}/reference.csv",
    log:
        f"{LOGS}/reference.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    script:
        "../scripts/reference.py"


rule units:
    input:
        lambda wildcards: OUTPUTS.run_files([wildcards.study]),
        **PLANNED,
    output:
        figure("{study}_units", "units", "Units", "{study}"),
    log:
        f"{LOGS}/{{study}}_units.log",
    wildcard_constraints:
        study=one_of(OUTPUTS.table_studies),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    script:
        "../scripts/units.py"


rule error_by_round:
    input:
        **PLANNED,
        rounds=rules.aggregate.output.rounds,
        summary=rules.aggregate.output.summary,
    output:
        figure("error_by_round", "error_by_round", "Method", "Error by round"),
    log:
        f"{LOGS}/error_by_round.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    script:
        "../scripts/error_by_round.py"


rule sweep:
    input:
        **PLANNED,
        runs=rules.aggregate.output.runs,
    output:
        figure("sweep_{setting}", "sweep", "Sweeps", "{setting}"),
    log:
        f"{LOGS}/sweep_{{setting}}.log",
    wildcard_constraints:
        setting=one_of(PLAN.swept),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    script:
        "../scripts/sweep.py"


rule ablation:
    input:
        **PLANNED,
        ablation=f"{RESULTS}/ablation.csv",
    output:
        figure("ablation", "ablation", "Method", "Ablation"),
    log:
        f"{LOGS}/ablation.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    script:
        "../scripts/ablation.py"


rule prior_distance_by_round:
    input:
        **PLANNED,
        rounds=rules.aggregate.output.rounds,
        summary=rules.aggregate.output.summary,
    output:
        figure(
            "prior_distance_by_round",
            "prior_distance",
            "Method",
            "Distance to the true prior",
        ),
    log:
        f"{LOGS}/prior_distance_by_round.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    script:
        "../scripts/prior_distance_by_round.py"


rule true_prior:
    input:
        **PLANNED,
        runs=lambda wildcards: OUTPUTS.run_files([wildcards.study]),
    output:
        figure("{study}_learned_prior", "true_prior", "Learned priors", "{study}"),
    log:
        f"{LOGS}/{{study}}_learned_prior.log",
    wildcard_constraints:
        study=one_of(OUTPUTS.true_prior_studies),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    script:
        "../scripts/true_prior.py"


rule claim_effects:
    input:
        **PLANNED,
        effects=f"{RESULTS}/claim_effects.csv",
        verdicts=f"{RESULTS}/claims.csv",
    output:
        figure("claims", "claim_effects", "Method", "The paper's claims"),
    log:
        f"{LOGS}/claim_effects.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    script:
        "../scripts/claim_effects.py"


rule error_by_cost:
    input:
        **PLANNED,
        costs=f"{RESULTS}/costs.csv",
    output:
        figure("error_by_{cost}", "costs", "Method", "Error by {cost}"),
    log:
        f"{LOGS}/error_by_{{cost}}.log",
    wildcard_constraints:
        cost="simulations|seconds",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    script:
        "../scripts/error_by_cost.py"
