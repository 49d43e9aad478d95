"""A few threads that share out many short jobs."""

from __future__ import annotations

import sys
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from typing import Any, TypeVar

from blocklp._jit import thread_pool, work_clock

Value = TypeVar("Value")
Other = TypeVar("Other")
_LEAST_ENTRIES = 30_000  # on fewer, two threads would mostly wait for the GIL
_ABREAST = 16  # steps between two yields, whatever the threads, so that the yields are the same


class Team:
    """The calling thread, and helpers that start with their first job and end at `close`."""

    def __init__(self, size: int, has_cores: Callable[[], bool] = lambda: True) -> None:
        """Without `has_cores`, the calling thread does every share."""
        self.size, self._has_cores = size, has_cores
        self._pool: ThreadPoolExecutor | None = None

    def run(self, job: Callable[..., object], shares: Sequence[Any], *arguments: Any) -> None:
        """Call `job(share, *arguments)` for each share. No helper still runs when this ends."""
        if len(shares) == 1 or not self._has_cores():
            for share in shares:
                job(share, *arguments)
            return
        self._pool = self._pool or thread_pool(self.size - 1, initializer=work_clock().join)
        helps = []
        try:
            for share in shares[1:]:
                helps.append(self._pool.submit(job, share, *arguments))
            job(shares[0], *arguments)
            for share, help_ in zip(shares[1:], helps, strict=True):
                if help_.cancel():  # on a busy machine, a helper may not get a core in time
                    job(share, *arguments)
                else:
                    help_.result()
        except BaseException:
            wait([help_ for help_ in helps if not help_.cancel()])
            raise

    def map(self, calls: Sequence[Callable[[], Value]], most: int = sys.maxsize) -> list[Value]:
        """The results of independent calls, which up to `most` threads take in turn."""
        results: list[Any] = [None] * len(calls)
        waiting = deque(enumerate(calls))

        def work(_: int) -> None:
            while True:
                try:
                    at, call = waiting.popleft()
                except IndexError:
                    return
                results[at] = call()

        self.run(work, range(max(min(self.size, len(calls), most), 1)))
        return results

    def both(
        self, one: Callable[[], Value], other: Callable[[], Other], entries: int
    ) -> tuple[Value, Other]:
        """Two independent calls that each make a few passes over so many entries."""
        calls: list[Callable[[], Any]] = [one, other]
        first, second = self.map(calls, 1 + (entries >= _LEAST_ENTRIES))
        return first, second

    def abreast(
        self, runs: Sequence[Generator[int, None, Value]]
    ) -> Generator[int, None, list[Value]]:
        """Advance generators of work by a step each, and yield the sum, until all have returned."""
        results: dict[int, Value] = {}

        def advance(at: int) -> int:
            try:
                return next(runs[at])
            except StopIteration as end:
                results[at] = end.value
                return 0

        while live := [at for at in range(len(runs)) if at not in results]:
            for first in range(0, len(live), _ABREAST):
                yield sum(self.map([partial(advance, at) for at in live[first : first + _ABREAST]]))
        return [results[at] for at in range(len(runs))]

    def close(self) -> None:
        pool, self._pool = self._pool, None
        if pool is not None:
            pool.shutdown()
