"""Asking for room before steps that cannot fail in order without it.

LLVM ends the process when it runs out of memory. A new thread dies before it has said that it
started, and Python waits for that for ever.
"""

from __future__ import annotations

import mmap
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

# Bytes of address space. More refuses work that would have fitted; less risks that abort.
TO_LOAD = 16 << 20
TO_START_THREAD = 24 << 20  # a stack is usually 8 MB, and 16 on macOS
TO_COMPILE = 256 << 20  # the first compile also imports much of Numba and SciPy


def require(size: int) -> None:
    try:
        mmap.mmap(-1, size, access=mmap.ACCESS_COPY).close()  # no page of it is touched
    except OSError:
        raise MemoryError(f"out of memory: less than {size >> 20} MB is left") from None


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
