"""How much memory a factor can take, and how solves that run at once share it."""

from __future__ import annotations

import gc
import math
import os
import sys
import threading
import time
from collections.abc import Callable, Generator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from blocklp._machine import memory_limit

SHARE = 0.7  # of the process's memory; the model and the simplex need the rest
POLL, PATIENCE = 0.02, 10.0  # seconds: between looks at the others, and for them to move


class _Claim(NamedTuple):
    size: int
    pulse: Callable[[Any], object]


_lock = threading.Lock()
_claims: WeakKeyDictionary[Any, _Claim] = WeakKeyDictionary()


def free_memory() -> float:
    """In bytes. It follows the machine's size and not its load, so that solves repeat exactly."""
    return min(SHARE * memory_limit(), _address_space_left())


def in_words(size: float) -> str:
    return f"{size / 1e9:.1f} GB" if size >= 1e9 else f"{math.ceil(size / 1e6)} MB"


def reserve(owner: Any, size: int, pulse: Callable[[Any], object]) -> Generator[int, None, bool]:
    """Claim `size` bytes for as long as `owner` lives. `pulse(owner)` changes while its solve runs.

    If the other claims leave too little, this waits for them and yields no work, so the solve takes
    the path that it would take alone. False if they stand still, perhaps waiting for this one.
    """
    room, claim = SHARE * memory_limit(), _Claim(size, pulse)
    seen, patient_until, has_collected = None, math.inf, False
    while (pulses := _try_claim(owner, claim, room)) is not None:
        if pulses != seen:
            seen, patient_until, has_collected = pulses, time.monotonic() + PATIENCE, False
        elif not pulses or time.monotonic() > patient_until:
            return False
        elif not has_collected and time.monotonic() > patient_until - PATIENCE / 2:
            gc.collect()  # a solve that has ended may have left its factor in a cycle
            has_collected = True
        time.sleep(POLL)
        yield 0
    return True


def _try_claim(owner: Any, claim: _Claim, room: float) -> list[object] | None:
    """None if it is granted, and else the pulses of those in the way."""
    with _lock:
        if claim.size + sum(other.size for other in _claims.values()) > room:
            return [other.pulse(holder) for holder, other in _claims.items()]
        _claims[owner] = claim
        return None


def _address_space_left() -> float:
    if sys.platform == "linux":
        import resource

        limit = resource.getrlimit(resource.RLIMIT_AS)[0]
        if limit != resource.RLIM_INFINITY:
            with suppress(OSError):
                pages = int(Path("/proc/self/statm").read_text().split()[0])
                return SHARE * (limit - pages * resource.getpagesize())
    return math.inf


def _in_child() -> None:
    """The solves that held the claims are not in this process."""
    global _lock
    _lock = threading.Lock()
    _claims.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_in_child)
