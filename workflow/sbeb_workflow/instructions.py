"""The settings that make numerical libraries use the same instructions on every x86 processor.

Each library picks the widest instructions that it finds. Their rounding differs in the last bit,
and twenty rounds of training turn that into the second digit of a score. The libraries read these
variables as they are imported, so a job sets them first, and this file imports none of them.
"""

import functools
import itertools
import os
from collections.abc import Mapping

SETTINGS = {
    "NPY_DISABLE_CPU_FEATURES": "X86_V4,AVX512_ICL,AVX512_SPR",
    "OPENBLAS_CORETYPE": "Haswell",
    "ATEN_CPU_CAPABILITY": "avx2",
    # MKL, inside torch, picks its code by the processor's maker. Only this value stops that.
    "MKL_CBWR": "COMPATIBLE",
}
# They slow torch's matrix products severalfold, which would count against a user's method.
OF_TORCH = ("ATEN_CPU_CAPABILITY", "MKL_CBWR")
# NumPy 2.0 to 2.3 name each part of AVX-512.
OLDER_NUMPY = (
    "AVX512F,AVX512CD,AVX512_KNL,AVX512_KNM,AVX512_SKX,AVX512_CLX,AVX512_CNL,AVX512_ICL,AVX512_SPR"
)
# These are never set here, but they choose instructions too.
OTHER_VARIABLES = ("NPY_ENABLE_CPU_FEATURES", "MKL_ENABLE_INSTRUCTIONS")
NEEDED_FLAGS = {"avx2", "fma"}
# How a workflow tells its scripts of `portable: false`.
PORTABLE_VARIABLE = "SBEB_PORTABLE"


def in_force(
    portable: bool, environment: Mapping[str, str], is_users_method: bool = False
) -> dict[str, str]:
    """What a job that starts from `environment` runs under. A value that is set there wins."""
    settings = _for_this_processor() if portable else {}
    if is_users_method:
        settings = {name: value for name, value in settings.items() if name not in OF_TORCH}
    if environment.get("NPY_ENABLE_CPU_FEATURES"):  # NumPy refuses to start with both
        settings.pop("NPY_DISABLE_CPU_FEATURES", None)
    given = {
        name: environment[name] for name in (*SETTINGS, *OTHER_VARIABLES) if name in environment
    }
    return settings | given


def of_workflow() -> dict[str, str]:
    """What the workflow that this process belongs to asks for."""
    return in_force(os.environ.get(PORTABLE_VARIABLE) != "false", os.environ)


def differences(ours: Mapping[str, str], theirs: Mapping[str, str]) -> list[str]:
    """
    >>> differences({"A": "1", "B": "2"}, {"B": "2"})
    ['A is 1, not unset']
    """
    return [
        f"{name} is {ours.get(name, 'unset')}, not {theirs.get(name, 'unset')}"
        for name in sorted({*ours, *theirs})
        if ours.get(name) != theirs.get(name)
    ]


def _for_this_processor() -> dict[str, str]:
    if not has_avx2():
        return {}
    if _numpy_version() < (2, 4):
        return SETTINGS | {"NPY_DISABLE_CPU_FEATURES": OLDER_NUMPY}
    return dict(SETTINGS)


@functools.cache
def _numpy_version() -> tuple[int, ...]:
    from importlib import metadata  # slow to import, and a job that is handed over needs none

    return tuple(int(part) for part in metadata.version("numpy").split(".")[:2])


def has_avx2() -> bool:
    return set(_described().get("flags", "").split()) >= NEEDED_FLAGS


def processor() -> str:
    import platform

    return _described().get("model name") or platform.processor() or platform.machine()


@functools.cache
def _described() -> dict[str, str]:
    """Linux's account of the first core. Elsewhere it is empty, and nothing is set."""
    try:
        with open("/proc/cpuinfo") as lines:
            pairs = [line.partition(":") for line in itertools.takewhile(str.strip, lines)]
    except OSError:
        return {}
    return {key.strip(): value.strip() for key, _, value in pairs}
