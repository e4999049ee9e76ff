"""A manifest for tests of the result tables."""

from sbeb_workflow.tables import aggregate

NASTY = "=cmd|$\\frac{<b>&_%"


def manifest(**metrics):
    about = {"data": "simulated", "simulated": False, "title": NASTY}
    studies = {name: about | {"metric": metric} for name, metric in metrics.items()}
    return aggregate.Manifest("test", [], [], studies, [])
