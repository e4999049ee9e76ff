"""The Snakemake workflow's code: all that the rules in `workflow/rules` call.

    config/      from YAML to checked keys
    planning/    from those to runs, and to the files that follow from them
    products.py  the table of those files, a row each
    running/     the session that the rules read, and all that touches Snakemake
    jobs/        what a job executes
    store/       the stored runs and results, and whether they are current
    tables/      from stored runs to tables, and figures/ from those to figures
    command/     `sbeb init`, `sbeb run` and `sbeb verify`

`instructions.py` has the settings that give the same digits on other processors.

Every job imports this file, so it imports next to nothing.
"""

import os

_HERE = os.path.dirname(os.path.abspath(__file__))
# The rules and all that `sbeb init` lays out. A wheel carries a copy, and a checkout is that.
ROOT = os.path.join(_HERE, "_checkout")
if not os.path.isdir(ROOT):
    ROOT = os.path.dirname(os.path.dirname(_HERE))
RULES = os.path.join(ROOT, "workflow", "rules", "all.smk")
