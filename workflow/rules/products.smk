# Every result file and figure. Each rule follows from rows of sbeb_workflow/products.py.
IN_THE_REPORT = (".png", ".html", ".yaml", ".json")

for rule_name, products in OUTPUTS.rules:
    first = products[0]
    captions = [product.caption for product in products if product.is_figure]

    rule:
        name:
            rule_name
        input:
            inputs_of_products(products),
            manifest=SESSION.manifest_path,
        output:
            outputs_of_products(products),
        log:
            f"logs/{PLAN.config.top.name}/{first.log_name}.log",
        wildcard_constraints:
            **{name: one_of(OUTPUTS.values_of(first)) for name in first.wildcards},
        group:
            first.group if SESSION.is_on_cluster else None  # groups slow a dry run down
        conda:
            ENVIRONMENT
        threads: 1
        resources:
            mem_mb=2000,
            runtime=first.minutes,
        params:
            python=PYTHON,
            caption=" ".join(captions),
        shell:
            "{params.python:q} -m sbeb_workflow.jobs.product {input.manifest:q} {output:q} "
            ">{log:q} 2>&1"
