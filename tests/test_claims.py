"""Each claim's verdict, on made-up scores where the answer is plain."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from test_results import manifest

from sbeb.pipeline.plan import Plan
from sbeb.results.claims import CLAIMS, claims, positive
from sbeb.results.published import TABLE1

LENGTHS = {"choice": range(1, 13), "measles": [26, 52, 78, 104, 130, 156, 200]}


def as_the_paper_says():
    """Scores by (study, R, method), under which every claim holds."""
    scores = {}
    for study in TABLE1:
        scores |= {(study, 0, "fixed_prior"): 9, (study, 0, "sbeb"): 1.3, (study, 0, "oracle"): 1}
    for study, lengths in LENGTHS.items():
        for i, length in enumerate(lengths):
            own = 2.4 - 0.1 * i if study == "choice" else 1.9 - 0.1 * i
            scores |= {(study, length, "sbeb"): own, (study, length, "fixed_prior"): 2}
            scores[study, length, "per_unit"] = 3
    return scores


def verdicts(scores, seeds=3):
    """A tuple gives a score for each seed. Seeds differ far more than methods do."""
    rows = [
        (study, method, length or None, seed, "m", np.broadcast_to(score, seeds)[seed] * 10**seed)
        for (study, length, method), score in scores.items()
        for seed in range(seeds)
    ]
    runs = pd.DataFrame(rows, columns=["study", "method", "R", "seed", "metric", "value"])
    table = claims(runs, manifest(**dict.fromkeys(runs["study"], "m"))).set_index("claim")
    assert table["held"].tolist() == [
        {"held": True, "did not hold": False}.get(v) for v in table["verdict"]
    ]
    return table["verdict"].to_dict()


def test_all_hold_where_the_paper_is_right_but_not_on_one_seed():
    assert list(verdicts(as_the_paper_says()).values()) == ["held"] * 8
    assert set(verdicts(as_the_paper_says(), seeds=1).values()) == {"too close to call"}


# For each claim: groups of cells, any of which can break it; a score there that does; and the
# score at which it would tie.
BREAKS = {
    "sbeb_beats_fixed_prior": ([[(s, 0, "fixed_prior")] for s in TABLE1], 1.2, 1.3),
    "sbeb_nearly_matches_oracle": (
        [[(s, 0, "sbeb")] for s in ("linear_gaussian", "oscillator")],
        1.55,
        1.5,
    ),
    "oracle_better_elsewhere": (
        [[(s, 0, "oracle")] for s in ("nonlinear_static", "predator_prey", "evolutionary")],
        1.35,
        1.3,
    ),
    "per_unit_poor_with_few_choices": ([[("choice", r, "sbeb")] for r in (1, 2, 3)], 3.1, 3),
    "fixed_prior_best_at_small_R": ([[("choice", r, "sbeb")] for r in (1, 2, 3)], 1.9, 2),
    "sbeb_best_at_large_R": ([[("choice", r, "sbeb")] for r in (9, 10, 11, 12)], 2.1, 2),
    "sbeb_best_at_most_measles_lengths": (
        [[("measles", r, "sbeb") for r in (26, 52, 78, 104)]],
        2.1,
        2,
    ),
    "measles_gains_clearest_at_long_histories": (
        [[("measles", r, "sbeb") for r in (130, 156, 200)]],
        1.9,
        1.8,
    ),
}


@pytest.mark.parametrize("name", [claim.name for claim in CLAIMS])
def test_each_claim_can_fail_alone_be_too_close_or_go_untested(name):
    ways, breaking, tie = BREAKS[name]
    for cells in ways:
        broken = verdicts(as_the_paper_says() | dict.fromkeys(cells, breaking))
        assert {claim: v for claim, v in broken.items() if v != "held"} == {name: "did not hold"}
        close = dict.fromkeys(cells, tuple(tie * np.array([0.9, 1, 1.05])))
        assert verdicts(as_the_paper_says() | close)[name] == "too close to call"
        lacking = {key: score for key, score in as_the_paper_says().items() if key not in cells}
        assert verdicts(lacking)[name] == "not tested"


def test_four_of_seven_lengths_are_most():
    lost = dict.fromkeys([("measles", r, "per_unit") for r in (26, 52, 78)], 1)
    assert verdicts(as_the_paper_says() | lost)["sbeb_best_at_most_measles_lengths"] == "held"


def test_a_gain_is_over_the_better_rival_and_all_three_long_histories():
    name = "measles_gains_clearest_at_long_histories"
    rival = {("measles", r, "per_unit"): 1.4 for r in (130, 156, 200)}
    rival |= {("measles", r, "per_unit"): 1.95 for r in (26, 52, 78)}
    assert verdicts(as_the_paper_says() | rival)[name] == "did not hold"
    longest_alone = {("measles", r, "sbeb"): 2.5 for r in (130, 156)}
    assert verdicts(as_the_paper_says() | longest_alone)[name] == "did not hold"


def test_a_comparison_is_the_t_test_at_five_percent():
    differences = (
        np.random.default_rng(100).normal(0, 1, (400, 4)) + np.linspace(-3, 3, 400)[:, None]
    )
    expected = np.sign(differences.mean(1)) * (
        stats.ttest_1samp(differences, 0, axis=1).pvalue < 0.05
    )
    assert positive(differences).tolist() == expected.tolist()


@pytest.mark.parametrize(
    ("section", "expected"),
    [
        ({}, True),
        ({"noise": 0.3, "threads": 2}, True),
        ({"noise": 0.1}, False),
        ({"rounds": 3}, False),
    ],
)
def test_only_the_papers_settings_count_as_the_papers(section, expected):
    plan = Plan.of(
        {"studies": ["oscillator"], "methods": ["sbeb"], "seeds": [0], "oscillator": section}
    )
    assert [entry.as_paper for entry in plan.entries] == [expected]
