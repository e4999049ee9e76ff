"""What reaches a method, and what it can reach."""

from pathlib import Path

import pytest
from made_up_runs import manifest_with

from sbeb.bench.execute import execute
from sbeb.errors import InputError
from sbeb_workflow.config.files import read_config
from sbeb_workflow.planning.plan import Plan
from sbeb_workflow.tables.provenance import resolved_config

SCRIBBLER = """
import numpy as np
def run(task, rng, writes=False):
    estimate = np.tile(task.sample_prior(500).mean(0), (len(task.observed), 1))
    arrays = [task.observed, *task.known.values(), *task.bounds, *(task.support or [])]
    for array in [*arrays, *vars(task.prior).values()]:
        if writes and isinstance(array, np.ndarray):
            array[...] = 1
    return estimate
"""
KEYWORDS = """
from typing import Any
def run(task, rng, a=None, b={"k": 0}, c: dict[str, Any] = {}, d: float | str = "auto", e="x"):
    raise SystemExit(repr([a, b, c, d, e]))
"""
CLUSTERS = """
import numpy as np
from scipy import stats
from sbeb.studies import SyntheticStudy

class Clusters(SyntheticStudy):
    parameters = ("z", "common")
    fixed_prior = [stats.norm(1, 2), stats.norm(1, 2)]

    def true_prior(count, rng):
        return np.column_stack([rng.choice([-2.0, 2.0], count), np.full(count, 0.5)])

    def simulate(self, z, rng):
        return rng.normal(z, 1)

    def log_likelihood(self, z, x):
        return -((x - z) ** 2).sum(1) / 2
"""


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def config_in(file):
    return {"studies": ["oscillator"], "methods": ["mine"], "seeds": [100]} | read_config(file)


def runs_of(text):
    Path("mine.yaml").write_text(text)
    return list(Plan.of(config_in("mine.yaml")).runs.values())


@pytest.mark.parametrize("study", ["oscillator", "choice", "measles"])
def test_writing_to_the_task_changes_no_score(study):
    Path("mine.py").write_text(SCRIBBLER)
    runs = runs_of(f"""
        studies: [{study}]
        settings: {{data: simulated, simulated_units: 6, training_lengths: [8]}}
        variants: {{mine: {{file: mine.py, writes: [true, false]}}}}
    """)
    assert execute(runs[0]).metrics == execute(runs[1]).metrics


@pytest.mark.parametrize(
    ("given", "seen"),
    [
        ("a: no, b: {k: off}, c: {k: Yes}, d: 0.5, e: no", [False, False, True, 0.5, "no"]),
        ("a: 'no', b: {k: '1'}, c: {k: 1e-3}, d: '1e-3', e: 1", ["no", "1", 0.001, "1e-3", "1"]),
        (
            "a: None, b: {k: 1_000}, c: {k: 007}, d: on, e: 'null'",
            [None, 1000, "007", "on", "null"],
        ),
    ],
)
def test_a_value_arrives_as_the_type_that_it_reads_as(given, seen):
    Path("mine.py").write_text(KEYWORDS)
    (run,) = runs_of(f"variants: {{mine: {{file: mine.py, {given}}}}}")
    a, b, c, d, e = seen
    with pytest.raises(Exception, match="SystemExit") as caught:
        execute(run)
    assert str(caught.value).endswith(repr([a, {"k": b}, {"k": c}, d, e]))
    manifest = manifest_with(config_in("mine.yaml"), lambda _: None)
    Path("again.yaml").write_text(resolved_config(manifest))
    assert list(Plan.of(config_in("again.yaml")).runs.values()) == [run]


@pytest.mark.parametrize(
    "given",
    ["simulations: 1e12", "rounds: 1e9", "width: 1e6", "layers: 1e4", "loci: 1e9", "units: 1e9"],
)
def test_a_size_that_no_machine_can_hold_is_refused_before_any_job(given):
    with pytest.raises(InputError, match=f"settings.{given.partition(':')[0]}: should be less"):
        runs_of(f"studies: [evolutionary]\nmethods: [sbeb]\nsettings: {{{given}}}")


@pytest.mark.slow
@pytest.mark.parametrize(("method", "most"), [("oracle", 0.4), ("exact_oracle", 0.28)])
def test_a_true_prior_may_be_discrete_or_constant(method, most):
    Path("clusters.py").write_text(CLUSTERS)
    (run,) = runs_of(f"studies: [own]\nmethods: [{method}]\nown: {{file: clusters.py}}")
    metrics = execute(run).metrics
    # The least possible error is 0.137, with an SD of 0.03 over seeds. The oracle's is about 0.18,
    # with an SD of 0.05. x itself has 1.
    assert 0.02 < metrics["mse"] < most
    assert metrics["coverage_90"] > 0.8
