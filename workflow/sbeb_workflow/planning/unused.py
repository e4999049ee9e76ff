"""Notes the parts of a config that no run uses."""

from collections.abc import Mapping
from typing import Any

from sbeb.bench.catalogue import METHODS
from sbeb.methods import ABLATED
from sbeb.notes import note
from sbeb_workflow.planning.plan import Plan


def note_unused(plan: Plan, given: Mapping[str, Any]) -> None:
    _note_unused_methods(plan, given)
    _note_unused_settings(plan, given)
    if plan.config.top.stand_ins and not any(entry.as_paper for entry in plan.entries):
        note(
            "stand_ins is unused: no run has the paper's settings, so no claim is tested. Leave "
            "`settings` and the studies' options as they are, and change them in a variant."
        )
    for name in plan.config.studies:
        if given.get(name):
            _note_unused_in_section(name, plan)


def _note_unused_methods(plan: Plan, given: Mapping[str, Any]) -> None:
    top = plan.config.top
    used = {entry.method for entry in plan.entries}
    listed = set(top.methods)
    for study in plan.config.studies.values():
        listed.update(study.runs.methods or [])
    for name in given.get("variants") or {}:
        if name in used:
            continue
        if name in listed:
            cause = "no study that is run has it among its methods"
        else:
            cause = "it is not in `methods`"
        note(f"variants.{name} is unused: {cause}. Add it there to run it.")
    if "methods" not in given:
        return
    for name in top.methods:
        if name in METHODS and name not in used:
            note(
                f"methods: {name} is unused: it applies to none of the studies, or they list their "
                "own."
            )


def _note_unused_settings(plan: Plan, given: Mapping[str, Any]) -> None:
    for key in given.get("settings") or {}:
        if f"settings.{key}" in plan.used:
            continue
        studies = [name for name in plan.studies if key in plan.config.studies[name].values]
        if studies:
            note(
                f"settings.{key} is unused: {studies[0]}'s own section, or each variant, replaces "
                f"it. Set {studies[0]}.{key} instead."
            )
        else:
            note(f"settings.{key} is unused: none of {', '.join(plan.studies)} has it.")


def _note_unused_in_section(name: str, plan: Plan) -> None:
    if name not in plan.config.top.studies:
        note(f"the section {name} is unused: it is not in `studies`. Add it there to run it.")
        return
    runs = plan.config.studies[name].runs
    used = {entry.method for entry in plan.entries if entry.run.study == name}
    named = {"methods": runs.methods, "check": runs.check, "seeds_of": list(runs.seeds_of)}
    for key, methods in named.items():
        for method in methods or []:
            if method not in used:
                note(f"{name}.{key}: {method} is unused, since it is not run on this study.")
    if runs.ablation and not any(method.startswith(ABLATED) for method in used):
        note(f"{name}.ablation is unused: it needs sbeb_plus, at one of `ablation_lengths`.")
