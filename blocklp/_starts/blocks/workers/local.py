"""Solving the subproblems in this thread, or on a pool of threads."""

from __future__ import annotations

from concurrent.futures import wait

import numpy as np
from numpy.typing import NDArray

from blocklp._control import POLL_SECONDS, UNLIMITED, Control, Stopped
from blocklp._jit import listening, thread_pool, work_clock
from blocklp._starts.blocks.subproblems.batch import Answers, Batch, BatchData, Question
from blocklp._starts.blocks.workers.base import Workers


class LocalWorkers(Workers):
    def __init__(self, data: list[BatchData], threads: int, control: Control) -> None:
        super().__init__(data, control)
        self._batches = [Batch(part) for part in data]
        join = work_clock().join  # so that the time limit leaves out the threads' compiles too
        self._pool = thread_pool(threads, "blocklp", join) if threads > 1 else None
        self._finishing, self._counted = False, 0

    def answer(self, question: Question) -> list[Answers | None]:
        if self._pool is None:
            return [batch.solve(question, self._allowed_here) for batch in self._batches]
        futures = [self._pool.submit(self._solve_there, b, question) for b in self._batches]
        waiting = True
        while waiting:
            waiting = bool(wait(futures, POLL_SECONDS).not_done)
            made = sum(batch.subproblems.iterations for batch in self._batches) - self._counted
            self._counted += made
            self.control.count(made)
            if waiting:
                self.control.should_stop(wants_pivots=False)
        return [future.result() for future in futures]

    def _allowed_here(self, made: int) -> int:
        self.control.count(made)
        return -1 if self.control.should_stop(wants_pivots=False) else self.control.pivots_left

    def _solve_there(self, batch: Batch, question: Question) -> Answers | None:
        def look() -> None:
            if self._allowed_there(0) < 0:
                raise Stopped

        with listening(look):
            return batch.solve(question, self._allowed_there)

    def _allowed_there(self, made: int) -> int:
        return -1 if self._finishing or self.control.stopped else UNLIMITED

    def finish(self) -> NDArray[np.int8]:
        self._finishing = True
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)
        return np.concatenate([batch.statuses() for batch in self._batches])
