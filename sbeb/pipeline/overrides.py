"""Lays the user's config over the paper's, and says which parts of it have no effect."""

from collections.abc import Mapping
from typing import Any

from sbeb.methods import ABLATED, METHODS
from sbeb.notes import note
from sbeb.pipeline.config_files import merge
from sbeb.pipeline.plan import Plan


def over(base: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """A table of one's own gets `sbeb_plus` by default, as the paper's methods have no effects."""
    config = merge(base, given)
    for name, section in given.items():
        is_table = isinstance(section, Mapping) and {"file", "unit", "observed"} <= section.keys()
        if is_table and "methods" not in given:
            config[name] = {"methods": ["sbeb_plus"]} | config[name]
    return config


def replacement(base: Mapping[str, Any], given: Mapping[str, Any]) -> str | None:
    """The note for a config that changes the paper's runs, but has no name of its own."""
    if "name" in given or base.get("name") != "paper" or merge(base, given) == base:
        return None
    return (
        "this config has no name, so the paper's results in results/paper and figures/paper are "
        "replaced by its own. To get them back, run `make paper` (or `snakemake --cores all`), "
        "which reuses its stored runs. To keep both, set `name:` in the config."
    )


def note_unused(plan: Plan, given: Mapping[str, Any]) -> None:
    top, studies = plan.config.top, plan.config.studies
    run = {entry.method for entry in plan.entries}
    for name in [name for name in given.get("variants") or {} if name not in run]:
        listed = name in top.methods or any(
            name in (s.runs.methods or []) for s in studies.values()
        )
        cause = (
            "no study that is run has it among its methods" if listed else "it is not in `methods`"
        )
        note(f"variants.{name} is unused: {cause}. Add it there to run it.")
    for name in [name for name in top.methods if "methods" in given and name not in run]:
        if name in METHODS:
            note(
                f"methods: {name} is unused: it applies to none of the studies, or they list their "
                "own."
            )
    for key in [key for key in given.get("settings") or {} if f"settings.{key}" not in plan.used]:
        own = [name for name in plan.studies if key in studies[name].values]
        note(
            f"settings.{key} is unused: {own[0]}'s own section, or each variant, replaces it. Set "
            f"{own[0]}.{key} instead."
            if own
            else f"settings.{key} is unused: none of {', '.join(plan.studies)} has it."
        )
    if top.stand_ins and not any(entry.as_paper for entry in plan.entries):
        note(
            "stand_ins is unused: no run has the paper's settings, so no claim is tested. Leave "
            "`settings` and the studies' options as they are, and change them in a variant."
        )
    for name in [name for name in studies if given.get(name)]:
        if name not in top.studies:
            note(f"the section {name} is unused: it is not in `studies`. Add it there to run it.")
        else:
            _note_unused_in(name, plan)


def _note_unused_in(name: str, plan: Plan) -> None:
    runs = plan.config.studies[name].runs
    run = {entry.method for entry in plan.entries if entry.run.study == name}
    for key, methods in [
        ("methods", runs.methods),
        ("check", runs.check),
        ("seeds_of", runs.seeds_of),
    ]:
        for method in [method for method in methods or [] if method not in run]:
            note(f"{name}.{key}: {method} is unused, since it is not run on this study.")
    if runs.ablation and not any(method.startswith(ABLATED) for method in run):
        note(f"{name}.ablation is unused: it needs sbeb_plus, at one of `ablation_lengths`.")
