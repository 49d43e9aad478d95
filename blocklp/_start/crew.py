"""Who solves the batches of a round: this thread, or a pool of them.

A piece's answer depends only on the estimates that it has seen, never on who solves it or beside
which others, so the result is the same for every crew.
"""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor, wait
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from blocklp._control import UNLIMITED, Control
from blocklp._start.batch import Answers, Batch, BatchData

POLL_SECONDS = 0.05


class Crew(Protocol):
    def solve(self, estimate: NDArray[np.float64]) -> Answers | None:
        """None if the solve was told to stop first."""

    def statuses(self) -> NDArray[np.int8]: ...

    def close(self) -> None: ...


class LocalCrew:
    def __init__(self, data: list[BatchData], threads: int, control: Control) -> None:
        self._batches, self._control = [Batch(part) for part in data], control
        self._pool = ThreadPoolExecutor(threads, "blocklp") if threads > 1 else None
        self._closing = False

    def solve(self, estimate: NDArray[np.float64]) -> Answers | None:
        if self._pool is None:
            parts = [batch.solve(estimate, self._allowed_alone) for batch in self._batches]
        else:
            parts = self._solve_together(self._pool, estimate)
        done = [part for part in parts if part is not None]
        if len(done) == len(parts):
            return Answers.joined(done)
        self._control.should_stop()
        return None

    def _allowed_alone(self, made: int) -> int:
        self._control.count(made)
        return -1 if self._control.should_stop(wants_pivots=False) else self._control.pivots_left

    def _solve_together(
        self, pool: ThreadPoolExecutor, estimate: NDArray[np.float64]
    ) -> list[Answers | None]:
        control, before = self._control, self._iterations()

        def allowed(made: int) -> int:
            return -1 if self._closing or control.stopped else UNLIMITED

        futures = [pool.submit(batch.solve, estimate, allowed) for batch in self._batches]
        while wait(futures, POLL_SECONDS).not_done:
            control.should_stop(wants_pivots=False)
        control.count(self._iterations() - before)
        return [future.result() for future in futures]

    def _iterations(self) -> int:
        return sum(batch.pieces.iterations for batch in self._batches)

    def statuses(self) -> NDArray[np.int8]:
        self.close()
        return np.concatenate([batch.statuses() for batch in self._batches])

    def close(self) -> None:
        self._closing = True
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)
