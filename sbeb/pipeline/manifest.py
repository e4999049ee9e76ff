"""Writes down a plan, and keeps a results folder from holding anything that does not match it.

Every result and figure is made from the manifest, which is rewritten whenever the config, the data
or the code has changed. So they are remade then, with no help from `.snakemake/`.
"""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import yaml

import sbeb
from sbeb.files import digest, write_atomically
from sbeb.methods import MethodSettings
from sbeb.methods.keywords import as_typed
from sbeb.pipeline import fingerprint, machine, sweep
from sbeb.pipeline.outputs import Outputs
from sbeb.pipeline.plan import Entry, Plan
from sbeb.pipeline.swept_columns import ENTRY_FIELDS, column_for
from sbeb.pipeline.variants import StartingPrior, Variant
from sbeb.schema import Schema

REPORTING_LIBRARIES = ("pandas", "matplotlib", "snakemake")


def describe(outputs: Outputs, workflow_folder: Path) -> dict[str, Any]:
    plan = outputs.plan
    reporting = [
        *fingerprint.PACKAGE.glob("results/*.py"),
        *fingerprint.PACKAGE.glob("figures/*.py"),
        *workflow_folder.glob("scripts/*.py"),
    ]
    manifest: dict[str, Any] = {
        "name": plan.config.top.name,
        "swept": plan.swept,
        "sweep": plan.config.top.sweep,
        "stand_ins": plan.config.top.stand_ins,
        "variants": list(plan.config.top.variants),
        "methods": _methods(plan),
        "studies": _studies(outputs),
        "entries": [_entry(entry) for entry in plan.entries],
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
            "reporting_code_sha256": fingerprint.code_digest(*reporting),
            "settings": _settings_used(plan),
            "files": outputs.everything,
        },
    }
    manifest["provenance"]["plan_sha256"] = digest(manifest)
    return manifest


def _studies(outputs: Outputs) -> dict[str, dict[str, Any]]:
    plan = outputs.plan
    return {
        name: {
            "title": study.title or name,
            "metric": study.metric,
            "simulated": study.is_simulated(),
            "data": study.data_label(),
            "length_label": study.length_label,
            "is_table": study.is_table,
            "in_table1": name in outputs.table1_studies,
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


def write_records(manifest_path: str, config_path: str, provenance_path: str) -> None:
    manifest = json.loads(Path(manifest_path).read_text())
    provenance = manifest["provenance"]
    # The machine is no part of the plan's checksum: another with the same settings remakes nothing.
    provenance = machine.described(provenance["instructions"]) | provenance
    write_atomically(provenance_path, json.dumps(provenance, indent=1) + "\n")
    write_atomically(config_path, as_yaml(manifest["config"]))


def as_yaml(config: dict[str, Any]) -> str:
    return yaml.safe_dump(config, sort_keys=False, default_flow_style=None, allow_unicode=True)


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
        is_text = variant.method.keywords[key].kind is str
        typed[key] = value if is_text else as_typed(value)
    for key, (_, value) in variant.values.items():
        schema = MethodSettings if key in MethodSettings.model_fields else StartingPrior
        typed[key] = _typed(schema, key, value)
    return typed


def _typed(schema: type[Schema], key: str, value: Any) -> Any:
    """A checked value, or a sweep of them, as its field's type: 0.001 where "1e-3" was given."""
    if sweep.is_sweep(schema, key, value):
        return [schema.read_field(key, item) for item in value]
    return schema.read_field(key, value)


def _code_checksums(plan: Plan) -> dict[str, str]:
    """By study. A checked run's covers more code than another's, so it stands for both."""
    checksums: dict[str, str] = {}
    for run in plan.runs.values():
        if run.check or run.study not in checksums:
            checksums[run.study] = run.code_sha256
    return checksums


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
