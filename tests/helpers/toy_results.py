"""A manifest for tests of the result tables."""

from sbeb.results import aggregate

NASTY = "=cmd|$\\frac{<b>&_%"


def manifest(**metrics):
    about = {"data": "simulated", "simulated": False, "title": NASTY}
    studies = {name: about | {"metric": metric} for name, metric in metrics.items()}
    return aggregate.Manifest("test", [], [], studies, [])
