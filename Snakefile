# The rules come from the installed package, so an upgrade of sbeb brings them up to date.
from sbeb_workflow import RULES

# A config that is given on the command line is merged over this one.
BASE_CONFIG = workflow.source_path("config/config.yaml")


include: RULES


rule all:
    input:
        EVERYTHING,
