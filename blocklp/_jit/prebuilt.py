"""Kernels that came in the wheel, compiled for the least that most processors of a family can do.

Their keys cover the versions and settings that they were made with, as those in the cache do.
"""

from __future__ import annotations

import pkgutil
import platform
import sys
from functools import cache

from blocklp._jit.internals import processor

_MACHINE = platform.machine().lower()
# LLVM's name for the processor, and the features that the host must have.
if _MACHINE in ("x86_64", "amd64"):
    BASELINE = "x86-64-v3"
    _FEATURES = "avx avx2 bmi bmi2 cx16 f16c fma lzcnt movbe popcnt sahf sse3 sse4.1 sse4.2 ssse3"
else:
    BASELINE, _FEATURES = "generic", ""  # on ARM this is ARMv8.0 with NEON
FOLDER = f"_kernels/{sys.platform}-{_MACHINE}-{sys.maxsize.bit_length() + 1}"


@cache
def _fits_processor() -> bool:
    *_, features = processor()
    return {f"+{name}" for name in _FEATURES.split()} <= set(features.split(","))


def read(name: str) -> bytes:
    """The content of that file of the cache, or nothing."""
    try:
        return (_fits_processor() and pkgutil.get_data("blocklp", f"{FOLDER}/{name}")) or b""
    except OSError:
        return b""
