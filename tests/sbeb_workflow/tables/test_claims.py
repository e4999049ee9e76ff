"""Each claim's verdict, on made-up scores where the answer is plain."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import snakemake, write_config
from toy_results import manifest

from sbeb.bench.record import Record
from sbeb.errors import InputError
from sbeb_workflow.figures import style
from sbeb_workflow.figures.claims import claim_effects as draw_effects
from sbeb_workflow.planning.plan import Plan
from sbeb_workflow.planning.unused import note_unused
from sbeb_workflow.tables import sensitivity
from sbeb_workflow.tables.claim_effects import SECOND_GROUPING, claim_effects
from sbeb_workflow.tables.claims import CLAIMS, claims, positive
from sbeb_workflow.tables.csv_files import read_csv, write_csv
from sbeb_workflow.tables.published import TABLE1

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


def runs_of(scores, seeds=3):
    """A tuple gives a score for each seed. Seeds differ far more than methods do."""
    rows = [
        (study, method, length or None, seed, "m", np.broadcast_to(score, seeds)[seed] * 10**seed)
        for (study, length, method), score in scores.items()
        for seed in range(seeds)
    ]
    runs = pd.DataFrame(rows, columns=["study", "method", "R", "seed", "metric", "value"])
    return runs, manifest(**dict.fromkeys(runs["study"], "m"))


def verdicts(scores, seeds=3):
    table = claims(*runs_of(scores, seeds)).set_index("claim")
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


@pytest.mark.slow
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


def test_an_effect_is_the_geometric_mean_ratio_with_its_t_interval():
    own = np.array([0.5, 1, 4, 9])
    scores = as_the_paper_says() | {("evolutionary", 0, "sbeb"): tuple(own)}
    table = claim_effects(*runs_of(scores, seeds=4)).set_index(["claim", "case"])
    row = table.loc["sbeb_beats_fixed_prior"].loc["evolutionary"]
    interval = stats.ttest_1samp(np.log(own / 9), 0).confidence_interval()
    assert row["ratio"] == pytest.approx(stats.gmean(own / 9))
    assert [row["lower_95"], row["upper_95"]] == pytest.approx(np.exp(interval))
    assert row["ratio_of_means"] == pytest.approx(np.average(own, weights=10.0 ** np.arange(4)) / 9)
    assert row[["lower", "higher", "supports", "seeds"]].tolist() == [
        "sbeb",
        "fixed_prior",
        "undecided",
        4,
    ]


def test_the_second_grouping_leaves_out_the_shortest_history_and_decides_nothing():
    name = "measles_gains_clearest_at_long_histories"
    scores = as_the_paper_says()
    before = claim_effects(*runs_of(scores)).query("claim == @name")
    scores["measles", 26, "sbeb"] /= 1000
    after = claim_effects(*runs_of(scores)).query("claim == @name")
    assert after["higher"].tolist() == ["R = 26 to 78", "R = 52 to 104"]
    assert after["ratio"].tolist() == pytest.approx((before["ratio"] * [10, 1]).tolist())
    assert after["supports"].tolist() == ["no", "yes"]
    assert verdicts(scores)[name] == "did not hold"


@pytest.mark.slow
def test_the_effects_give_the_verdicts_of_the_rules():
    rng = np.random.default_rng(100)
    answers = {"no": -1, "undecided": 0, "yes": 1}
    words = {-1: "did not hold", 0: "too close to call", 1: "held"}
    seen = set()
    for _ in range(12):
        scores = {
            key: tuple(score * np.exp(rng.normal(0, 0.25) + rng.normal(0, 0.08, 4)))
            for key, score in as_the_paper_says().items()
        }
        effects = claim_effects(*runs_of(scores, seeds=4))
        effects = effects[effects["case"] != SECOND_GROUPING]
        by_case = (
            effects["supports"].map(answers).groupby([effects["claim"], effects["case"]]).min()
        )
        for name, verdict in verdicts(scores, seeds=4).items():
            answer = by_case[name].median() if "at_most" in name else by_case[name].min()
            assert verdict == words[answer], name
            seen.add(verdict)
    assert len(seen) == 3


@pytest.mark.slow
@pytest.mark.parametrize("seeds", [1, 3])
def test_the_figure_has_every_comparison(seeds, tmp_path):
    runs, about = runs_of(as_the_paper_says(), seeds)
    for table in (claim_effects, claims):
        write_csv(table(runs, about), tmp_path / table.__name__)
    tables = read_csv(tmp_path / "claim_effects"), read_csv(tmp_path / "claims")
    with style.saved_figure([tmp_path / "f.png"]) as figure:
        draw_effects(figure, *tables, about)
    assert [len(axes.get_yticks()) for axes in figure.axes] == [5, 2, 3, 6, 6, 8, 14, 2]


def stored(scores, folder, stand_ins):
    """A manifest of real files. Only the paper's methods have the paper's settings."""
    runs, about = runs_of(scores)
    entries = []
    for number, run in enumerate(runs.astype(object).where(runs.notna(), None).to_dict("records")):
        (folder / f"{number}.npz").write_bytes(Record({"m": run["value"]}).to_bytes())
        entries.append(run | {"path": folder / f"{number}.npz", "as_paper": run["method"] != "new"})
    return replace(about, entries=entries, stand_ins=stand_ins)


def test_a_stand_in_changes_the_verdicts_of_the_studies_where_it_ran(tmp_path):
    better = {("choice", length, "new"): 0.5 for length in LENGTHS["choice"]}
    about = stored(as_the_paper_says() | better, tmp_path, {"stronger": {"fixed_prior": "new"}})
    table = sensitivity.verdicts(about).set_index("claim")
    assert set(table["as in the paper"]) == {"held"}
    assert table["stronger"][table["stronger"] != "not affected"].to_dict() == {
        "per_unit_poor_with_few_choices": "held",
        "fixed_prior_best_at_small_R": "held",
        "sbeb_best_at_large_R": "did not hold",
    }
    effects = sensitivity.effects(about).query("case == 'R = 12' and higher == 'fixed_prior'")
    assert effects.set_index("change")["ratio"].to_dict() == pytest.approx(
        {"as in the paper": 1.3 / 2, "stronger": 1.3 / 0.5}
    )


@pytest.mark.parametrize(
    ("stand_ins", "message"),
    [
        ({"a": {"sbeb_plus": "sbeb"}}, "unknown method of the paper 'sbeb_plus'"),
        ({"a": {"sbeb": "sbeb_pluss"}}, "Did you mean 'sbeb_plus'"),
        ({"a": {"sbeb": "sbeb_plus"}}, "no study runs sbeb_plus"),
        ({"sbeb": "sbeb"}, "needs a title"),
        ({"claim": {"sbeb": "sbeb"}}, "has a column of that name"),
    ],
)
def test_a_bad_stand_in_is_named(stand_ins, message):
    config = {"studies": ["oscillator"], "methods": ["sbeb"], "seeds": [0], "stand_ins": stand_ins}
    with pytest.raises(InputError, match=message):
        Plan.of(config)


def test_stand_ins_with_other_settings_than_the_papers_get_a_note(capsys):
    config = {"studies": ["oscillator"], "methods": ["sbeb", "sbeb_plus"], "seeds": [0]}
    config |= {"stand_ins": {"ours": {"sbeb": "sbeb_plus"}}, "settings": {"units": 60}}
    note_unused(Plan.of(config), config)
    assert "no run has the paper's settings" in capsys.readouterr().err


@pytest.mark.slow
def test_the_workflow_judges_a_claim_with_a_stand_in(tmp_path):
    config = {"studies": ["linear_gaussian", "oscillator"], "seeds": [100, 101]}
    config |= {"methods": ["fixed_prior", "sbeb", "oracle"]}
    config |= {"stand_ins": {"no rounds": {"sbeb": "fixed_prior"}}}
    wanted = ["figures/mine/claims.png", "results/mine/sensitivity.csv"]
    snakemake(tmp_path, "--configfile", write_config(tmp_path, config), "--", *wanted)
    effects = read_csv(tmp_path / "results/mine/sensitivity_effects.csv")
    ratios = effects.query("case == 'oscillator'").set_index("change")["ratio"]
    assert ratios["as in the paper"] < 1.5 < 10 < ratios["no rounds"]  # about 0.7 and 35
