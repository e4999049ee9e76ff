"""Writes down a plan, and keeps a results folder from holding anything that does not match it.

Every result and figure is made from the manifest, which is rewritten whenever the config, the data
or the code has changed. So they are remade then, with no help from `.snakemake/`.
"""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import sbeb
from sbeb.files import digest, write_atomically
from sbeb.methods import MethodSettings
from sbeb.schema import Schema
from sbeb_workflow.config import sweep
from sbeb_workflow.config.variants import StartOptions, Variant
from sbeb_workflow.planning import contents, fingerprint
from sbeb_workflow.planning.outputs import Outputs
from sbeb_workflow.planning.plan import Entry, Plan
from sbeb_workflow.planning.swept_columns import ENTRY_FIELDS, column_for

MAKER = "sbeb_workflow.jobs.making"
REPORTING_LIBRARIES = ("pandas", "matplotlib", "snakemake")


def describe(outputs: Outputs) -> dict[str, Any]:
    plan = outputs.plan
    modules = {recipe["function"].partition(":")[0] for recipe in outputs.recipes}
    manifest: dict[str, Any] = {
        "name": plan.config.top.name,
        "swept": plan.swept,
        "sweep": plan.config.top.sweep,
        "stand_ins": plan.config.top.stand_ins,
        "variants": list(plan.config.top.variants),
        "methods": _methods(plan),
        "studies": _studies(plan),
        "entries": [_entry(entry) for entry in plan.entries],
        "recipes": outputs.recipes,
        "config": _resolved_config(plan),
        "provenance": {
            "sbeb": sbeb.__version__,
            "versions": fingerprint.versions(
                *fingerprint.NUMERICAL_LIBRARIES, *REPORTING_LIBRARIES
            ),
            "portable": plan.config.top.portable,
            "instructions": plan.instructions,
            "data_sha256": {r.data_file: r.data_sha256 for r in plan.runs.values() if r.data_file},
            "code_sha256": _code_checksums(plan),
            "method_sha256": {e.method: e.run.method_sha256 for e in plan.entries},
            "reporting_code_sha256": fingerprint.of_modules(MAKER, *modules),
            "settings": _settings_used(plan),
            "files": outputs.everything,
        },
    }
    manifest["provenance"]["plan_sha256"] = digest(manifest)
    return manifest


def _studies(plan: Plan) -> dict[str, dict[str, Any]]:
    return {
        name: {
            "title": study.title or name,
            "metric": study.metric,
            "simulated": study.is_simulated(),
            "data": study.data_label(),
            "length_label": study.length_label,
            "is_table": study.is_table,
            "in_table1": name in contents.table1_studies(plan),
            "comparable_with_bayesm": getattr(study, "comparable_with_bayesm", False),
            "peer_values": [asdict(value) for value in study.peers()],
            "file": plan.config.studies[name].runs.file,
            "options": study.model_dump(mode="json"),
        }
        for name, study in plan.studies.items()
    }


def _entry(entry: Entry) -> dict[str, Any]:
    """It has ENTRY_FIELDS, and a field for each swept key."""
    run = entry.run
    return {
        "study": run.study,
        "method": entry.method,
        "R": run.length,
        "seed": run.seed,
        **{column_for(key, ENTRY_FIELDS): value for key, value in entry.swept.items()},
        "path": run.path,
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
    return results / ".manifests" / f"{manifest['provenance']['plan_sha256'][:16]}.json"


def refresh(manifest: dict[str, Any], results: Path) -> None:
    """Make the manifest newer than the results, unless they were made from it."""
    path = path_of(manifest, results)
    if not (path.is_file() and is_current(manifest, results)):
        write_atomically(path, json.dumps(manifest))


def remove_outdated(manifest: dict[str, Any], results: Path) -> None:
    """Delete what another plan wrote under this name, and no other file.

    Done before any job starts, so that a failed run cannot leave old results looking current.
    """
    current = path_of(manifest, results)
    for other in set(current.parent.glob("*.json")) - {current}:
        other.unlink()
    if is_current(manifest, results):
        return
    folders = [results.resolve(), Path("figures", manifest["name"]).resolve()]
    for file in map(Path, _recorded(results).get("files", [])):
        if any(file.resolve().is_relative_to(folder) for folder in folders):
            file.unlink(missing_ok=True)


def _recorded(results: Path) -> dict[str, Any]:
    try:
        return dict(json.loads((results / "provenance.json").read_text()))
    except (OSError, ValueError, TypeError):
        return {}


def is_current(manifest: dict[str, Any], results: Path) -> bool:
    return bool(_recorded(results).get("plan_sha256") == manifest["provenance"]["plan_sha256"])


def _resolved_config(plan: Plan) -> dict[str, Any]:
    """A config that gives this plan again, with every study option spelled out."""
    config = plan.config.top.model_dump(mode="json")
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
            schema = section.kind if key in section.kind.model_fields else MethodSettings
            given[key] = _typed(schema, key, value)
        given |= {key: value for key, (_, value) in section.keywords.items()}
        config[name] = section.runs.model_dump(exclude_defaults=True) | options | given
    return config


def _typed_values(variant: Variant) -> dict[str, Any]:
    typed = {}
    for key, (_, value) in variant.keywords.items():
        keyword = variant.method.keywords[key]
        is_swept = keyword.is_swept_by(value)
        typed[key] = [*map(keyword.read, value)] if is_swept else keyword.read(value)
    for key, (_, value) in variant.values.items():
        schema = MethodSettings if key in MethodSettings.model_fields else StartOptions
        typed[key] = _typed(schema, key, value)
    return typed


def _typed(schema: type[Schema], key: str, value: Any) -> Any:
    """A checked value, or a sweep of them, as its field's type: 0.001 where "1e-3" was given."""
    if sweep.is_sweep(schema, key, value):
        return [schema.read_field(key, item) for item in value]
    return schema.read_field(key, value)


def _code_checksums(plan: Plan) -> dict[str, str]:
    """By study. Its runs have two, if only some of them use the library."""
    checksums: dict[str, set[str]] = {}
    for run in plan.runs.values():
        checksums.setdefault(run.study, set()).add(run.code_sha256)
    return {study: " ".join(sorted(own)) for study, own in checksums.items()}


def _settings_used(plan: Plan) -> dict[str, dict[str, Any]]:
    """Each method's settings by study, but for those that are swept."""
    used: dict[str, dict[str, Any]] = {}
    for entry in plan.entries:
        methods = used.setdefault(entry.run.study, {})
        if entry.method not in methods:
            given = entry.run.settings | entry.run.keywords
            fixed = {k: v for k, v in given.items() if k not in entry.swept}
            methods[entry.method] = ", ".join(f"{key}={value}" for key, value in fixed.items())
    return used
