"""Every result file and figure of the workflow, a row each. The rules follow from this table.

To add one, write its function and give it a row. `Product` says what each field means.
"""

from pkgutil import resolve_name

from sbeb_workflow.planning import contents
from sbeb_workflow.planning.plan import Plan
from sbeb_workflow.planning.product import Product, for_manuscript, png_and_pdf

TABLE_CODE = "sbeb_workflow.tables"
FIGURE_CODE = "sbeb_workflow.figures"

RECORDS = [
    Product(
        "provenance",
        ["config.yaml"],
        f"{TABLE_CODE}.provenance:resolved_config",
        title="Resolved config",
        category="Provenance",
    ),
    Product(
        "provenance",
        ["provenance.json"],
        f"{TABLE_CODE}.provenance:provenance",
        needs=lambda plan: [f"results/{plan.config.top.name}/runs.csv"],  # and so every run
        title="Versions and checksums",
        category="Provenance",
    ),
]

# One job goes through all of the stored runs for these.
AGGREGATES = [
    Product(
        "aggregate",
        ["runs.csv"],
        f"{TABLE_CODE}.aggregate:runs",
        needs=contents.all_runs,
        minutes=20,
    ),
    Product("aggregate", ["summary.csv"], f"{TABLE_CODE}.summaries:summary"),
    Product("aggregate", ["rounds.csv"], f"{TABLE_CODE}.aggregate:rounds"),
    Product("aggregate", ["priors.csv"], f"{TABLE_CODE}.aggregate:priors"),
    Product("aggregate", ["population.csv"], f"{TABLE_CODE}.aggregate:population"),
    Product("aggregate", ["timings.csv"], f"{TABLE_CODE}.aggregate:timings"),
    Product("aggregate", ["budgets.csv"], f"{TABLE_CODE}.aggregate:budgets"),
    Product("aggregate", ["overview.txt"], f"{TABLE_CODE}.overview:overview"),
    Product(
        "aggregate",
        ["checks.csv", "report/checks.html"],
        f"{TABLE_CODE}.aggregate:checks",
        title="Checks and warnings",
        caption="The verdict of check() on each fit that was checked, and each fit's warnings.",
    ),
    Product(
        "aggregate",
        ["report/summary.html"],
        f"{TABLE_CODE}.summaries:summary_with_budgets",
        title="Summary",
        caption="Every metric by study, method and R: mean, standard error and number of seeds.",
    ),
    Product(
        "aggregate",
        ["report/population.html"],
        f"{TABLE_CODE}.summaries:first_population",
        title="Population, at the first seed",
        caption="Each method's population: means, covariates' effects and SDs, with standard "
        "errors and 90% intervals. population.csv has every seed, and the correlations.",
    ),
    Product(
        "aggregate",
        ["claims.csv"],
        f"{TABLE_CODE}.summaries:claims",
        when=contents.has_claims,
    ),
    Product(
        "aggregate",
        ["report/claims.html"],
        f"{TABLE_CODE}.summaries:tested_claims",
        when=contents.has_claims,
        title="The paper's claims",
        caption="Each empirical statement of the paper, the rule that judges it, and what this "
        "run found. Only runs with the paper's settings test a claim.",
    ),
    Product(
        "aggregate",
        ["claim_effects.csv"],
        f"{TABLE_CODE}.summaries:claim_effects",
        when=contents.has_claims,
    ),
    Product(
        "aggregate",
        ["sensitivity.csv", "report/sensitivity.html"],
        f"{TABLE_CODE}.sensitivity:verdicts",
        when=contents.has_stand_ins,
        title="The claims, with stand-ins",
        caption="The paper's claims, judged again with other methods standing in for the paper's.",
    ),
    Product(
        "aggregate",
        ["sensitivity_effects.csv"],
        f"{TABLE_CODE}.sensitivity:effects",
        when=contents.has_stand_ins,
    ),
    Product(
        "aggregate",
        ["pairs.csv", "report/pairs.html"],
        f"{TABLE_CODE}.pairs:pairs",
        when=contents.has_pairs,
        title="Against the baseline",
        caption="Each method's score over the baseline's: the geometric mean over seeds, with its "
        "95% interval, and the seeds at which the method's is lower.",
    ),
    Product(
        "aggregate",
        ["tuning.csv", "report/tuning.html"],
        f"{TABLE_CODE}.tuning:candidates",
        when=contents.has_tuning,
        title="Tuning",
        caption="Each candidate's mean score on the tuning seeds, and which was chosen.",
    ),
    Product("aggregate", ["costs.csv"], f"{TABLE_CODE}.costs:costs", when=contents.has_costs),
    Product(
        "aggregate",
        ["ablation.csv"],
        f"{TABLE_CODE}.summaries:ablation",
        when=contents.has_ablation,
    ),
]

OTHER_TABLES = [
    Product(
        "units",
        ["units_{study}.csv"],
        f"{TABLE_CODE}.aggregate:units",
        needs=contents.runs_of,
        for_each=contents.studies,
        minutes=10,
    ),
    Product(
        "draws",
        ["draws/{name}.npz"],
        f"{TABLE_CODE}.aggregate:draws",
        needs=lambda plan, path: [path],
        for_each=contents.runs_with_draws,
        arguments=contents.runs_with_draws,
        minutes=1,
    ),
    # In no group, so that it need not wait for the studies of real data.
    Product(
        "table1",
        ["table1.csv"],
        f"{TABLE_CODE}.table1:table1",
        needs=contents.table1_runs,
        when=contents.has_table1,
        group=None,
    ),
    Product(
        "table1",
        for_manuscript("table1"),
        f"{TABLE_CODE}.table1:for_reading",
        when=contents.has_table1,
        title="Table 1",
        caption="The paper leaves constants open, so compare its values in pattern, not in digits.",
    ),
    Product(
        "curve_table",
        for_manuscript("table_{study}"),
        f"{TABLE_CODE}.manuscript:curve_table",
        needs=contents.runs_of,
        for_each=contents.curve_studies,
        title="{study}",
        caption="The numbers of a learning curve: the held-out score at each training length R.",
    ),
    Product(
        "theory",
        ["theory.csv"],
        f"{TABLE_CODE}.summaries:theory",
        when=contents.has_claims,
        group=None,
    ),
]

FIGURES = [
    Product(
        "theory",
        png_and_pdf("theory"),
        f"{FIGURE_CODE}.theorem:convergence",
        reads=["theory.csv"],
        when=contents.has_claims,
        shows_data=False,
        shows_runs=False,
        title="Theorem 1",
        category="Theory",
        caption="The exact oracle update on an erasure channel, whose identifiability constant is "
        "known. Both divergences stay under the geometric bound of Theorem 1.",
    ),
    Product(
        "reports",
        png_and_pdf("{study}_reports"),
        f"{FIGURE_CODE}.cities:reports",
        needs=contents.download_of,
        for_each=contents.epidemic_studies,
        shows_runs=False,
        title="{study}: reports",
        category="Data",
        caption="Biweekly measles reports of six cities, from the largest to the smallest.",
    ),
    Product(
        "learning_curve",
        png_and_pdf("{study}_learning_curve"),
        f"{FIGURE_CODE}.curves:learning_curve",
        reads=["summary.csv"],
        for_each=contents.curve_studies,
        title="{study}",
        category="Learning curves",
        caption="Held-out score against training length R. Lines are means over seeds and bands "
        "one standard error. Lower is better.",
    ),
    Product(
        "learned_prior",
        png_and_pdf("{study}_learned_prior"),
        f"{FIGURE_CODE}.priors:learned_prior",
        reads=["priors.csv"],
        for_each=contents.curve_studies_with_rounds,
        title="{study}",
        category="Learned priors",
        caption="The fixed prior and the learned priors at the largest R: median, central 50% and "
        "central 90% of each parameter, averaged over seeds.",
    ),
    Product(
        "true_prior",
        png_and_pdf("{study}_learned_prior"),
        f"{FIGURE_CODE}.true_priors:over_the_truth",
        needs=contents.runs_of,
        for_each=contents.true_prior_studies,
        title="{study}",
        category="Learned priors",
        caption="Each parameter's learned prior at the first seeds, over the true and the starting "
        "one.",
    ),
    Product(
        "population",
        png_and_pdf("{study}_population"),
        f"{FIGURE_CODE}.population:beside_peers",
        reads=["population.csv"],
        for_each=contents.population_studies,
        title="{study}",
        category="Populations",
        caption="Our estimates and 90% intervals, one for each seed, beside any that a likelihood "
        "gives.",
    ),
    Product(
        "error_by_round",
        png_and_pdf("error_by_round"),
        f"{FIGURE_CODE}.curves:by_round",
        reads=["rounds.csv", "summary.csv"],
        when=contents.has_scores_by_round,
        title="Error by round",
        category="Method",
        caption="The score after each round, at the largest R and the first sweep point: median "
        "and quartiles over seeds. A method with no rounds is a level line. These scores choose "
        "nothing: the result is always the last round.",
    ),
    Product(
        "prior_distance_by_round",
        png_and_pdf("prior_distance_by_round"),
        f"{FIGURE_CODE}.curves:distance_by_round",
        reads=["rounds.csv", "summary.csv"],
        when=contents.has_distances_by_round,
        title="Distance to the true prior",
        category="Method",
        caption="The sliced 2-Wasserstein distance from each method's prior to the true one after "
        "each round, with each parameter in the true prior's SDs: median and quartiles over seeds.",
    ),
    Product(
        "claims",
        png_and_pdf("claims"),
        f"{FIGURE_CODE}.claims:claim_effects",
        reads=["claim_effects.csv", "claims.csv"],
        when=contents.has_claims,
        title="The paper's claims",
        category="Method",
        caption="Each comparison behind the paper's claims: the geometric mean over seeds of a "
        "ratio of scores, with its 95% interval. The claim needs it left of the line.",
    ),
    Product(
        "pairs",
        png_and_pdf("pairs"),
        f"{FIGURE_CODE}.pairs:against_baseline",
        reads=["pairs.csv"],
        when=contents.has_pairs,
        title="Against the baseline",
        category="Method",
        caption="Each method's score over the baseline's, seed by seed: the geometric mean, with "
        "its 95% interval. Below 1, the method is the better.",
    ),
    Product(
        "sweep",
        png_and_pdf("sweep_{key}"),
        f"{FIGURE_CODE}.curves:sweep",
        reads=["runs.csv"],
        for_each=lambda plan: plan.swept,
        title="{key}",
        category="Sweeps",
        caption="The score against a swept key: means over seeds, with bands of one standard "
        "error. Each panel's title says what it holds fixed. A method that does not have the key "
        "is a level line.",
    ),
    Product(
        "ablation",
        png_and_pdf("ablation"),
        f"{FIGURE_CODE}.ablation:ablation",
        reads=["ablation.csv"],
        when=contents.has_ablation,
        title="Ablation",
        category="Method",
        caption="The score of sbeb_plus with one change undone, over its score with all: geometric "
        "mean over seeds and one standard error.",
    ),
    Product(
        "error_by_cost",
        png_and_pdf("error_by_{cost}"),
        f"{FIGURE_CODE}.costs:against_cost",
        reads=["costs.csv"],
        when=contents.has_costs,
        for_each=lambda plan: ["simulations", "seconds"],
        title="Error by {cost}",
        category="Method",
        caption="Each method's score against what it cost. A reference that simulates nothing is a "
        "level line. Seconds are those of one core of the machine that made the runs.",
    ),
]

PRODUCTS = [*RECORDS, *AGGREGATES, *OTHER_TABLES, *FIGURES]


def products_of(plan: Plan) -> list[Product]:
    """With the rows that its studies bring, as the library's do."""
    brought = dict.fromkeys(study.products for study in plan.studies.values())
    return PRODUCTS + [row for name in brought if name is not None for row in resolve_name(name)]
