"""Which instructions compiled loops may use: this processor's own, or those of a portable level."""

import functools
import os
import platform
from pathlib import Path

from fem_interfaces.errors import InputError

_IS_X86 = platform.machine() == "x86_64"
# What each level of the x86-64 ABI adds to the one before, as Linux names it.
_ADDED = {
    "x86-64-v2": "cx16 lahf_lm pni popcnt sse4_1 sse4_2 ssse3",
    "x86-64-v3": "abm avx avx2 bmi1 bmi2 f16c fma movbe xsave",
    "x86-64-v4": "avx512bw avx512cd avx512dq avx512f avx512vl",
}


def supported() -> list[str]:
    """The levels that run here, best first."""
    levels, features = ["baseline"], set(_features().split())
    for level, added in _ADDED.items():
        if not features.issuperset(added.split()):
            break
        levels.append(level)
    return ["native", *reversed(levels)]


def wanted() -> list[str]:
    """The level to compile for, and then the others that will do if they are compiled already."""
    levels, key = supported(), "FEM_INTERFACES_MARCH"
    if (chosen := os.environ.get(key)) and chosen not in levels:
        raise InputError(f"this processor runs {', '.join(levels)}, and not '{chosen}'", key=key)
    return [chosen] if chosen else levels


def flags(level: str) -> list[str]:
    if _IS_X86:
        return [f"-march={level.replace('baseline', 'x86-64')}", "-mprefer-vector-width=512"]
    return [] if level == "baseline" else [f"-march={level}"]


def meaning(level: str) -> str:
    """What code of this level depends on."""
    return _features() if level == "native" else level


@functools.cache
def _features() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    return next((line for line in lines if line.startswith(("flags", "Features"))), "")
