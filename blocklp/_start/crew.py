"""Who solves the pieces in a round: this thread, a pool of threads, or a cluster.

A piece's answer depends only on the estimates that it has seen, never on who solves it or beside
which others, so the result is the same for every crew.
"""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor, wait
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from blocklp._control import UNLIMITED, Control
from blocklp._jit import work_clock
from blocklp._start.batch import Answers, Batch, BatchData, Question
from blocklp._start.piece_data import PieceData
from blocklp._start.region import Array

POLL_SECONDS = 0.05
BATCHES_PER_THREAD = 4
SMALLEST_BATCH = 2000  # variables; a smaller one is not worth handing to a thread
PIECE_TOLERANCE = 0.1  # of the solve's, so that the joined basis passes


class Crew:
    def __init__(self, control: Control) -> None:
        self.control = control
        self.last: Answers | None = None

    def solve(self, estimate: Array, rewind: NDArray[np.int32] | None = None) -> Answers | None:
        """One round. None if the solve was told to stop first."""
        parts = self.answer(Question(estimate, rewind))
        done = [part for part in parts if part is not None]
        if len(done) < len(parts):
            self.control.should_stop()
            return None
        self.control.stats.rounds += 1
        self.last = Answers.joined(done)
        return self.last

    def answer(self, question: Question) -> list[Answers | None]:
        raise NotImplementedError

    def finish(self) -> NDArray[np.int8]:
        """Stop work, and return the pieces' statuses."""
        raise NotImplementedError


class LocalCrew(Crew):
    def __init__(self, data: list[BatchData], threads: int, control: Control) -> None:
        super().__init__(control)
        self._batches = [Batch(part) for part in data]
        join = work_clock().join  # so that the time limit leaves out the threads' compiles too
        self._pool = ThreadPoolExecutor(threads, "blocklp", join) if threads > 1 else None
        self._finishing, self._counted = False, 0

    def answer(self, question: Question) -> list[Answers | None]:
        if self._pool is None:
            return [batch.solve(question, self._allowed_here) for batch in self._batches]
        futures = [self._pool.submit(b.solve, question, self._allowed_there) for b in self._batches]
        waiting = True
        while waiting:
            waiting = bool(wait(futures, POLL_SECONDS).not_done)
            made = sum(batch.pieces.iterations for batch in self._batches) - self._counted
            self._counted += made
            self.control.count(made)
            if waiting:
                self.control.should_stop(wants_pivots=False)
        return [future.result() for future in futures]

    def _allowed_here(self, made: int) -> int:
        self.control.count(made)
        return -1 if self.control.should_stop(wants_pivots=False) else self.control.pivots_left

    def _allowed_there(self, made: int) -> int:
        return -1 if self._finishing or self.control.stopped else UNLIMITED

    def finish(self) -> NDArray[np.int8]:
        self._finishing = True
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)
        return np.concatenate([batch.statuses() for batch in self._batches])


def hire(data: PieceData, start: NDArray[np.int8], control: Control) -> Crew:
    options = control.options
    # Only a single thread can stop at the same pivot every time.
    if options.iteration_limit is not None:
        return LocalCrew(_batches(data, 1, start, control), 1, control)
    if options.executor is not None:
        from blocklp._start.cluster import ClusterCrew, thread_count

        parts = _batches(data, thread_count(options.executor), start, control)
        return ClusterCrew(parts, options.executor, control)
    count = 1 if options.thread_count == 1 else BATCHES_PER_THREAD * options.thread_count
    parts = _batches(data, min(count, 1 + len(start) // SMALLEST_BATCH), start, control)
    return LocalCrew(parts, min(options.thread_count, len(parts)), control)


def _batches(
    data: PieceData, count: int, start: NDArray[np.int8], control: Control
) -> list[BatchData]:
    first = data.arrays.first_variable
    inner = np.searchsorted(first, np.linspace(0, first[-1], count + 1)[1:-1]).tolist()
    edges = sorted({0, *inner, len(first) - 1})
    return [batch_data(data, begin, end, start, control) for begin, end in pairwise(edges)]


def batch_data(
    data: PieceData, begin: int, end: int, start: NDArray[np.int8], control: Control
) -> BatchData:
    first, options = data.arrays.first_variable, control.options
    return BatchData(
        begin,
        int(first[begin]),
        data.portion(begin, end),
        start[first[begin] : first[end]],
        PIECE_TOLERANCE * options.primal_tolerance,
        PIECE_TOLERANCE * options.dual_tolerance,
    )
