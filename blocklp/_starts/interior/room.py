"""How much memory this process can still take."""

from __future__ import annotations

import math
import os
import sys
from contextlib import suppress
from pathlib import Path

SHARE = 0.7  # of the machine's memory; the model and the simplex need the rest
GROUP_LIMITS = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"


def free_memory() -> float:
    """In bytes. It follows the machine's size and not its load, so that solves repeat exactly."""
    limits = [math.inf]
    with suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for name in GROUP_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(name).read_text()))
    return min(SHARE * min(limits), _address_space_left())


def _address_space_left() -> float:
    if sys.platform == "linux":
        import resource

        limit = resource.getrlimit(resource.RLIMIT_AS)[0]
        if limit != resource.RLIM_INFINITY:
            with suppress(OSError):
                pages = int(Path("/proc/self/statm").read_text().split()[0])
                return SHARE * (limit - pages * resource.getpagesize())
    return math.inf
