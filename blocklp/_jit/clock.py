"""A clock for time limits, which stands still while its own threads wait for a kernel."""

from __future__ import annotations

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_thread = threading.local()


class WorkClock:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._waiting = 0
        self._stopped_at = self.lost = 0.0

    def __call__(self) -> float:
        with self._lock:
            return (self._stopped_at if self._waiting else time.perf_counter()) - self.lost

    def join(self) -> None:
        """Make this the clock of the calling thread, which works for the clock's first thread."""
        _thread.clock = self

    @contextmanager
    def stopped(self) -> Iterator[None]:
        try:
            with self._lock:
                self._waiting += 1
                if self._waiting == 1:
                    self._stopped_at = time.perf_counter()
            yield
        finally:
            with self._lock:
                self._waiting -= 1
                if not self._waiting:
                    self.lost += time.perf_counter() - self._stopped_at


def work_clock() -> WorkClock:
    """The calling thread's clock."""
    if not hasattr(_thread, "clock"):
        WorkClock().join()
    return _thread.clock


def compile_seconds() -> float:
    """How long the calling thread has waited for kernels to be compiled and loaded."""
    return work_clock().lost
