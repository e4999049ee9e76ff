"""The machine, as `provenance.json` describes it."""

import platform
from typing import Any

from threadpoolctl import threadpool_info

from sbeb.pipeline import instructions


def described(settings: dict[str, str]) -> dict[str, Any]:
    """`settings` are those of `instructions` that the jobs run under."""
    return {
        "processor": instructions.processor(),
        "architecture": platform.machine(),
        "system": " ".join([platform.system(), *platform.libc_ver()]).strip(),
        "blas": _blas(settings),
    }


def _blas(settings: dict[str, str]) -> str:
    """NumPy's. torch has its own built in, which on x86 Linux is MKL."""
    import numpy as np

    built = np.show_config(mode="dicts").get("Build Dependencies", {}).get("blas", {})
    text = f"{built.get('name', 'unknown')} {built.get('version', '')}".strip()
    kernels = [pool["architecture"] for pool in threadpool_info() if pool.get("architecture")]
    if not kernels:
        return text
    return f"{text}, {settings.get('OPENBLAS_CORETYPE', kernels[0])} kernels"
