"""Asking for room before steps that cannot fail in order without it.

LLVM ends the process when it runs out of memory, and OpenBLAS tries again for ever. A new thread
dies before it has said that it started, and Python goes on waiting for that.
"""

from __future__ import annotations

import mmap
import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from blocklp._machine import visible_cores


class Room(NamedTuple):
    """Address space. Asking for more refuses work that would have fitted; less risks the above."""

    megabytes: int
    imports_blas: bool = False


TO_LOAD = Room(16)
TO_COMPILE = Room(192, imports_blas=True)  # the first compile imports much of Numba and SciPy
TO_START_THREAD = Room(24)  # a stack is usually 8 MB, and 16 on macOS
_PER_BLAS_THREAD = 48  # each takes a buffer of 32 MB


def _blas_threads() -> int:
    """How many threads SciPy's OpenBLAS starts when it is imported."""
    cores = min(visible_cores(), 64)  # it knows nothing of a CPU quota
    wanted = os.environ.get("OPENBLAS_NUM_THREADS") or os.environ.get("OMP_NUM_THREADS", "")
    return min(int(wanted) or cores, cores) if wanted.isdecimal() else cores


def require(room: Room) -> None:
    sizes = [room.megabytes]
    if room.imports_blas and "scipy.linalg" not in sys.modules:
        sizes += [_PER_BLAS_THREAD] * _blas_threads()
    try:
        # No page is touched. In parts, since a system may refuse one mapping beyond its memory.
        for trial in [mmap.mmap(-1, size << 20, access=mmap.ACCESS_COPY) for size in sizes]:
            trial.close()
    except OSError:
        raise MemoryError(f"out of memory: less than {sum(sizes)} MB is left") from None


def thread_pool(
    count: int, name: str = "blocklp", initializer: Callable[[], None] | None = None
) -> ThreadPoolExecutor:
    """A pool whose threads have all started, before any work could take their room."""
    pool, all_started = ThreadPoolExecutor(count, name, initializer), threading.Event()
    try:
        for _ in range(count):
            require(TO_START_THREAD)
            pool.submit(all_started.wait)
    except BaseException:
        pool.shutdown(wait=False)
        raise
    finally:
        all_started.set()
    return pool
