"""What the results were made with: the config, the code and the machine."""

import json
import platform
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from threadpoolctl import threadpool_info

from sbeb.schema import read_as
from sbeb_workflow import instructions
from sbeb_workflow.store import runs
from sbeb_workflow.store.checksums import checksum_of_folders
from sbeb_workflow.store.dependencies import INSTALLED, Dependencies
from sbeb_workflow.tables.aggregate import Manifest


class _Dumper(yaml.SafeDumper):
    def represent_text(self, text: str) -> yaml.ScalarNode:
        """In quotes if it would otherwise be read as something else, as 1e-3 would."""
        style = None if read_as(Any, text) == text else "'"
        return self.represent_scalar("tag:yaml.org,2002:str", text, style)


_Dumper.add_representer(str, _Dumper.represent_text)


def resolved_config(manifest: Manifest) -> str:
    return yaml.dump(
        manifest.config,
        Dumper=_Dumper,
        sort_keys=False,
        default_flow_style=None,
        allow_unicode=True,
    )


def provenance(manifest: Manifest) -> str:
    """The machine is no part of the manifest: another with its settings remakes nothing."""
    machine = _machine(manifest.provenance["instructions"])
    used: Dependencies = {}
    for own in runs.dependencies_of([entry["path"] for entry in manifest.entries]):
        used |= own
    code = {
        "reporting_code": reporting_code(),
        "used_by_runs": {
            key: used[key] for key in sorted(used) if used[key] not in (INSTALLED, None)
        },
    }
    return json.dumps(machine | manifest.provenance | code, indent=1) + "\n"


def reporting_code() -> str:
    return checksum_of_folders(Path(__file__).parent)


def _machine(settings: dict[str, str]) -> dict[str, Any]:
    """`settings` are those of `instructions` that the jobs run under."""
    return {
        "processor": instructions.processor(),
        "architecture": platform.machine(),
        "system": " ".join([platform.system(), *platform.libc_ver()]).strip(),
        "blas": _blas(settings),
    }


def _blas(settings: dict[str, str]) -> str:
    """NumPy's. torch has its own built in, which on x86 Linux is MKL."""
    built = np.show_config(mode="dicts").get("Build Dependencies", {}).get("blas", {})
    text = f"{built.get('name', 'unknown')} {built.get('version', '')}".strip()
    kernels = [pool["architecture"] for pool in threadpool_info() if pool.get("architecture")]
    if not kernels:
        return text
    return f"{text}, {settings.get('OPENBLAS_CORETYPE', kernels[0])} kernels"
