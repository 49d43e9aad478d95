"""The cores and the memory that this process may use.

Containers, batch systems and systemd set their limits on a Linux control group, in version 1 or 2.
A limit binds the groups below it too, so each group from ours to the root is read.
"""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import PurePosixPath

_USUAL_MOUNT = "/sys/fs/cgroup"


def visible_cores() -> int:
    """Those on which the process may run, whatever its quota."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def usable_cores() -> int:
    """No more than the CPU quota can keep busy."""
    cores = visible_cores()
    for group in _groups("cpu"):
        words = _read(f"{group}/cpu.max").split() or [
            _read(f"{group}/cpu.cfs_{name}_us") for name in ("quota", "period")
        ]
        with suppress(ValueError):  # no quota is written as "max", or in version 1 as -1
            quota, period = map(int, words)
            if quota > 0 and period > 0:
                cores = min(cores, math.ceil(quota / period))
    return cores


def memory_limit() -> float:
    """In bytes, used or not. Past `memory.high` a process is not killed, but all but stopped."""
    limits = []
    with suppress(AttributeError, OSError, ValueError):
        if (pages := os.sysconf("SC_PHYS_PAGES")) > 0:
            limits.append(pages * os.sysconf("SC_PAGE_SIZE"))
    for group in _groups("memory"):
        texts = [_read(f"{group}/memory.{name}") for name in ("max", "high", "limit_in_bytes")]
        if texts[-1]:  # version 1 also tells of parents that a container cannot see
            texts += re.findall(r"hierarchical_memory_limit (\d+)", _read(f"{group}/memory.stat"))
        limits += [int(text) for text in texts if text.isdecimal()]
    return min(limits, default=math.inf)


def _read(path: str) -> str:
    try:
        with open(path, encoding="utf-8", errors="surrogateescape") as file:
            return file.read().strip()
    except OSError:
        return ""


def _groups(controller: str) -> set[PurePosixPath]:
    """The folders of the process's groups, and of their parents."""
    own = {"": "/", controller: "/"}  # by controller; version 2 names none
    for line in _read("/proc/self/cgroup").split("\n"):
        with suppress(ValueError):
            _, names, group = line.split(":", 2)
            own |= dict.fromkeys(names.split(","), group)
    folders = set()
    for name, root, mount in _mounts(controller):
        path = PurePosixPath(own[name])
        if path.is_relative_to(root) and ".." not in path.parts:
            below = path.relative_to(root)
            folders |= {mount / each for each in (below, *below.parents)}
    return folders


def _mounts(controller: str) -> Iterator[tuple[str, str, PurePosixPath]]:
    """Each mount's controller, the group at its top, and its folder."""
    yield "", "/", PurePosixPath(_USUAL_MOUNT)  # a sandbox may not list its mounts
    yield controller, "/", PurePosixPath(_USUAL_MOUNT, controller)
    pattern = r"^\S+ \S+ \S+ (\S+) (\S+) .* - cgroup(2?) \S* (\S+)$"
    for root, mount, is_v2, names in re.findall(pattern, _read("/proc/self/mountinfo"), re.M):
        if is_v2 or controller in names.split(","):
            yield "" if is_v2 else controller, _unescaped(root), PurePosixPath(_unescaped(mount))


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path)
