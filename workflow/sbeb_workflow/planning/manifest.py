"""Writes down a plan. Every result and figure is made from this manifest."""

import json
import sys
from collections import Counter
from contextlib import suppress
from dataclasses import asdict, replace
from importlib import metadata
from pathlib import Path
from typing import Any

import sbeb
from sbeb.errors import InputError
from sbeb.files import digest
from sbeb.methods import MethodSettings
from sbeb.methods.keywords import Keyword
from sbeb.schema import Schema
from sbeb.studies import SyntheticStudy, named_priors
from sbeb_workflow.config import sweep
from sbeb_workflow.config.variants import StartOptions, Variant
from sbeb_workflow.planning import contents
from sbeb_workflow.planning.entries import Entry, Instructions, is_altered
from sbeb_workflow.planning.outputs import Outputs
from sbeb_workflow.planning.plan import Plan
from sbeb_workflow.planning.swept_columns import ENTRY_FIELDS, column_for
from sbeb_workflow.store.runs import STORE, RunFinder, key_of

NUMERICAL_LIBRARIES = ("numpy", "torch", "numba", "zuko", "scipy", "scikit-learn", "pandas")
REPORTING_LIBRARIES = ("matplotlib", "snakemake")


def describe(outputs: Outputs) -> dict[str, Any]:
    plan = outputs.plan
    has_own_methods = any(run.method_file for run in plan.runs.values())
    return {
        "name": plan.config.top.name,
        "swept": plan.swept,
        "sweep": plan.config.top.sweep,
        "stand_ins": plan.config.top.stand_ins,
        "variants": list(plan.config.top.variants),
        "methods": _methods(plan),
        "studies": _studies(plan),
        "entries": [_entry(entry, plan) for entry in plan.entries],
        "tunings": [tuning.described() for tuning in plan.tunings],
        "baseline": contents.baseline_of(plan),
        "page": plan.config.top.figures.model_dump(),
        "recipes": outputs.recipes,
        "config": _resolved_config(plan),
        "provenance": {
            "sbeb": sbeb.__version__,
            "versions": versions(),
            "portable": plan.config.top.portable,
            "instructions": plan.instructions.built_in,
            "instructions_of_own_methods": plan.instructions.users if has_own_methods else None,
            "data_sha256": {r.data_file: r.data_sha256 for r in plan.runs.values() if r.data_file},
            "settings": _settings_used(plan),
            "files": outputs.everything,
        },
    }


def versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in NUMERICAL_LIBRARIES + REPORTING_LIBRARIES}
    return {"python": sys.version.split()[0]} | libraries


def _titles(plan: Plan) -> dict[str, str]:
    """No two are alike, and each names any prior that the config gives for all of its runs."""
    titles = {}
    for name, study in plan.studies.items():
        parts = [study.title or name]
        swept = {key for entry in plan.entries if entry.run.study == name for key in entry.swept}
        if isinstance(study, SyntheticStudy):
            for key, given in study.given_priors().items():
                if key not in swept:
                    parts.append(f"{key.replace('_', ' ')} {named_priors.described(given)}")
        titles[name] = ", ".join(parts)
    counts = Counter(titles.values())
    for name, title in titles.items():
        if counts[title] > 1 and plan.config.studies[name].runs.file is not None:
            titles[name] = f"{title} ({name})"
    return titles


def _studies(plan: Plan) -> dict[str, dict[str, Any]]:
    titles = _titles(plan)
    return {
        name: {
            "title": titles[name],
            "metric": study.metric,
            "metric_label": study.metric_label,
            "metric_can_be_negative": study.metric_can_be_negative,
            "simulated": study.is_simulated(),
            "is_altered": plan.config.studies[name].runs.file is None and is_altered(study),
            "data": study.data_label(),
            "length_label": study.length_label,
            "is_table": study.is_table,
            "in_table1": name in contents.table1_studies(plan),
            "peer_values": [asdict(value) for value in study.peers()],
            "file": plan.config.studies[name].runs.file,
            "options": study.model_dump(mode="json"),
        }
        for name, study in plan.studies.items()
    }


def _entry(entry: Entry, plan: Plan) -> dict[str, Any]:
    """It has ENTRY_FIELDS, and a field for each swept key."""
    run = entry.run
    return {
        "study": run.study,
        "method": entry.method,
        "R": run.length,
        "seed": run.seed,
        **{column_for(key, ENTRY_FIELDS): value for key, value in entry.swept.items()},
        "path": plan.path_of(run),
        "as_paper": entry.as_paper,
    }


def _methods(plan: Plan) -> dict[str, dict[str, Any]]:
    return {
        name: {
            "label": variant.label,
            "is_reference": variant.method.is_reference,
            "has_own_start": "prior_scale" in variant.values,
        }
        for name, variant in plan.config.variants.items()
    }


def path_of(manifest: dict[str, Any], results: Path) -> Path:
    """Named by its content, so that a dry run of another config cannot disturb a running one."""
    return results / ".manifests" / f"{digest(manifest)[:16]}.json"


def as_planned(path: str) -> tuple[Instructions, RunFinder]:
    """What a cluster's node takes from the first machine, to name the runs as that did."""
    manifest = json.loads(Path(path).read_text())
    built_in = manifest["provenance"]["instructions"]
    users = manifest["provenance"]["instructions_of_own_methods"] or {}
    candidates = [own for tuning in manifest["tunings"] for own in tuning["candidates"]]
    stored = [path for candidate in candidates for path in candidate["paths"]]
    stored += [entry["path"] for entry in manifest["entries"]]
    paths = {key_of(own.removeprefix(f"{STORE}/").removesuffix(".npz")): own for own in stored}
    return Instructions(built_in, users), RunFinder(paths)


def _resolved_config(plan: Plan) -> dict[str, Any]:
    """A config that gives this plan again, with every study option spelled out."""
    config = plan.config.top.model_dump(mode="json")
    if not plan.tunings:  # the default ones may be among `seeds`
        del config["tuning_seeds"]
    config["settings"] = {}  # each study's section has those that apply to it
    config["variants"] = {
        name: given | _typed_values(plan.config.variants[name])
        for name, given in config["variants"].items()
    }
    for name in config["studies"]:
        section = plan.config.studies[name]
        options = plan.studies[name].model_dump(mode="json") if name in plan.studies else {}
        given = {}
        for key, (_, value) in section.values.items():
            schema = section.kind if key in section.kind.config_keys() else MethodSettings
            given[key] = _typed(schema, key, value)
        for key, (_, value) in section.keywords.items():
            given[key] = _typed_in_section(plan, key, value)
        config[name] = section.runs.model_dump(exclude_defaults=True) | options | given
    return config


def _typed_values(variant: Variant) -> dict[str, Any]:
    typed = {}
    for key, (_, value) in variant.keywords.items():
        typed[key] = _typed_keyword(variant.method.keywords[key], value)
    for key, (_, value) in variant.values.items():
        schema = MethodSettings if key in MethodSettings.model_fields else StartOptions
        typed[key] = _typed(schema, key, value)
    if variant.tuned:  # they have their first candidates there
        candidates = {
            key: [
                _typed_values(replace(variant.at({key: own}), tuned={}))[key] for own in given.value
            ]
            for key, given in variant.tuned.items()
        }
        typed = {key: value for key, value in typed.items() if key not in candidates}
        typed["tune"] = candidates
    return typed


def _typed_in_section(plan: Plan, key: str, value: Any) -> Any:
    """As the first method that can take it reads it."""
    for variant in plan.config.variants.values():
        if key in variant.method.keywords:
            with suppress(InputError):
                return _typed_keyword(variant.method.keywords[key], value)
    return value


def _typed_keyword(keyword: Keyword, value: Any) -> Any:
    return [*map(keyword.read, value)] if keyword.is_swept_by(value) else keyword.read(value)


def _typed(schema: type[Schema], key: str, value: Any) -> Any:
    """A checked value, or a sweep of them, as its field's type: 0.001 where "1e-3" was given."""
    if sweep.is_sweep(schema, key, value):
        return [schema.read_field(key, item) for item in value]
    return schema.read_field(key, value)


def _settings_used(plan: Plan) -> dict[str, dict[str, Any]]:
    """Each method's settings by study, but for those that are swept."""
    used: dict[str, dict[str, Any]] = {}
    for entry in plan.entries:
        methods = used.setdefault(entry.run.study, {})
        if entry.method not in methods:
            given = entry.run.settings | entry.run.keywords
            if entry.run.tuning is not None:
                given |= dict.fromkeys(plan.config.variants[entry.method].tuned, "tuned")
            fixed = {k: v for k, v in given.items() if k not in entry.swept}
            methods[entry.method] = ", ".join(f"{key}={value}" for key, value in fixed.items())
    return used
