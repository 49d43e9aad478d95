"""A factorisation that is computed again and again for new weights, on any number of threads."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import nullcontext

import numpy as np

from blocklp._cholesky.numeric import PRODUCT_SIZE, Cursor, Numbers, Terms, compute_panels
from blocklp._cholesky.panels import WIDEST, Panels
from blocklp._cholesky.partial_updates import plan_partial_updates
from blocklp._cholesky.parts import Parts
from blocklp._cholesky.solves import BLAS_ENTRIES
from blocklp._jit import Floats, Ints, Struct, floats, kernel
from blocklp._jit.blas import load_blas
from blocklp._jit.blas_threads import one_blas_thread
from blocklp._jit.headroom import TO_CALL_BLAS, require
from blocklp._team import Team

_TASKS, _SMALLEST_TASK, _LARGEST_TASK = 64, 5e5, 2e7  # smaller tasks balance better, but cost calls
_ROUND = 1e8  # work for each thread between two returns to the caller
_NOISE = 1e-15


class Factor:
    """L D Lᵀ of the matrix that `terms` make from `weight`, with `shift` added to its diagonal.

    The matrix must be quasi-definite or nearly so. The shift is never zero: it gives each pivot's
    sign and least size. The terms' places come as rows, and are turned into places in the panels.
    """

    def __init__(
        self, panels: Panels, parts: Parts, terms: Terms, weight: Floats, team: Team
    ) -> None:
        size = len(panels.home)
        self.numbers = Numbers(panels=panels, terms=terms, blas=load_blas(), weight=weight)
        numbers = self.numbers
        self.shift, numbers.pivot, numbers.bulk = np.ones((3, size))
        numbers.shift, numbers.parts = self.shift, parts
        numbers.scratch = np.empty(parts.first_slot[-1])
        numbers.values, numbers.noise = np.empty(panels.value_start[-1]), _NOISE
        _place_terms(panels, terms, np.empty(size, np.int32))
        grain = min(max(panels.work.sum() / _TASKS, _SMALLEST_TASK), _LARGEST_TASK)
        numbers.task_of = np.zeros(panels.count, np.int32)
        _cut_tasks(Struct(), panels, grain, numbers.task_of)
        work = np.bincount(numbers.task_of, panels.work).astype(float)
        numbers.partials = plan_partial_updates(panels, numbers.task_of, work)
        self._work = work.astype(np.int64).tolist()
        self._begin = np.searchsorted(numbers.task_of, np.arange(len(self._work) + 1)).tolist()
        self._team, self._threads = team, max(1, min(team.size, len(self._work) // 4))
        self._cursors = [_new_cursor(size) for _ in range(self._threads)]
        # BLAS leaves small matrices to one thread, and asking it to costs more than they do.
        is_large = np.diff(panels.value_start).max(initial=0) >= BLAS_ENTRIES
        self.one_blas_thread = one_blas_thread if is_large else nullcontext
        self._queue = self._independent_first()

    def compute(self) -> Iterator[int]:
        """Yields each task's work. No thread runs, and BLAS is as it was, during a yield."""
        done = np.zeros(len(self._work), np.int8)
        for tasks in self._rounds():
            with self.one_blas_thread():
                if self._threads > 1:
                    require(TO_CALL_BLAS, self._threads)
                self._team.run(_Round(self.numbers, self._begin, tasks, done).work, self._cursors)
            yield from (self._work[task] for task in tasks)

    def _independent_first(self) -> list[int]:
        """Whole subtrees wait for nothing, so they go before the tasks above them."""
        panels, task_of = self.numbers.panels, self.numbers.task_of
        updated = np.flatnonzero(np.diff(panels.update_start))
        earliest = task_of[panels.source[panels.update_start[updated]]]
        waits = np.zeros(len(self._work), bool)
        waits[task_of[updated][earliest < task_of[updated]]] = True
        return np.argsort(waits, kind="stable").tolist()

    def _rounds(self) -> Iterator[list[int]]:
        tasks, work = [], 0
        for task in self._queue:
            tasks.append(task)
            work += self._work[task]
            if work >= _ROUND * self._threads and len(tasks) >= self._threads:
                yield tasks
                tasks, work = [], 0
        yield tasks


class _Round:
    """Threads take tasks in turn, and sleep when they need one that another thread still has."""

    def __init__(
        self, numbers: Numbers, begin: list[int], tasks: list[int], done: np.ndarray
    ) -> None:
        self._numbers, self._begin, self._tasks, self._done = numbers, begin, tasks[::-1], done
        self._changed = threading.Condition()
        self._has_failed = False

    def work(self, cursor: Cursor) -> None:
        try:
            while (task := self._take()) >= 0:
                self._compute(task, cursor)
        except BaseException:
            with self._changed:
                self._has_failed = True
                self._changed.notify_all()
            raise

    def _take(self) -> int:
        with self._changed:
            return self._tasks.pop() if self._tasks and not self._has_failed else -1

    def _compute(self, task: int, cursor: Cursor) -> None:
        begin, end = self._begin[task : task + 2]
        cursor.panel, cursor.update = begin, -1
        # A copy made under the GIL, so that what it calls done is also visible to this thread.
        while (needed := compute_panels(self._numbers, cursor, begin, end, self._done.copy())) >= 0:
            with self._changed:
                while not self._done[needed]:
                    if self._has_failed:
                        return
                    self._changed.wait()
        with self._changed:
            self._done[task] = 1
            self._changed.notify_all()


def _new_cursor(size: int) -> Cursor:
    place, local = np.empty((2, size), np.int32)
    scaled, product = np.empty(WIDEST * WIDEST), np.zeros(PRODUCT_SIZE)
    return Cursor(place=place, local=local, scaled=scaled, product=product)


@kernel
def _place_terms(panels: Panels, terms: Terms, place: Ints) -> None:
    for panel in range(panels.count):
        first, height = panels.first[panel], panels.height[panel]
        for at in range(height):
            place[panels.rows[panels.row_start[panel] + at]] = at
        for column in range(first, panels.first[panel + 1]):
            for at in range(terms.start[column], terms.start[column + 1]):
                terms.place[at] = (column - first) * height + place[terms.place[at]]


@kernel
def _cut_tasks(owner: Struct, panels: Panels, grain: float, task_of: Ints) -> None:
    """Runs of panels with about `grain` work, which never split a subtree that has less."""
    subtree, count = floats(owner, panels.count), panels.count
    for panel in range(count):
        subtree[panel] += panels.work[panel]
        width, task_of[panel] = panels.first[panel + 1] - panels.first[panel], -1
        if panels.height[panel] > width:
            task_of[panel] = panels.home[panels.rows[panels.row_start[panel] + width]]
            subtree[task_of[panel]] += subtree[panel]
    task, work, was_above = 0, 0.0, False
    may_cut = True
    for panel in range(count):
        is_above, parent = subtree[panel] > grain, task_of[panel]
        least = grain / 8 if is_above != was_above else grain
        if may_cut and work > 0.0 and work + is_above * panels.work[panel] >= least:
            task, work = task + 1, 0.0
        task_of[panel] = task
        work += panels.work[panel]
        may_cut, was_above = parent < 0 or subtree[parent] > grain, is_above
