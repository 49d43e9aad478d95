"""A factorisation that is computed again and again for new weights, on any number of threads."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from blocklp._cholesky import costs
from blocklp._cholesky.assembly import Assembly, Terms, place_terms
from blocklp._cholesky.fronts import SLICE, Front, find_pivots, solve_blocks, update_blocks
from blocklp._cholesky.numeric import Numbers, Worker, compute_task
from blocklp._cholesky.panels import Panels
from blocklp._cholesky.parts import Parts
from blocklp._cholesky.tasks import LONGEST, Schedule
from blocklp._jit import Floats
from blocklp._jit.lanes import aligned
from blocklp._team import Team

_LEAST_SHARE = 3e5  # of work for each thread; less would not repay waking it
_SHARES = 4  # of a front's rows, for each thread

Job = tuple[float, Callable[[Worker], None]]  # with its work


class Factor:
    """L D Lᵀ of the matrix that `terms` make from `weight`, with `shift` added to its diagonal.

    The matrix must be quasi-definite or nearly so. The shift is never zero: it gives each pivot's
    sign and least size. The terms come as `column_ranks` orders them, with rows for their places.

    If it `leaves_last`, the last supernode, which must be above all others, is only assembled.
    Solves then pass over its rows, and `last_front` has its Schur complement.
    """

    def __init__(
        self,
        panels: Panels,
        parts: Parts,
        tree: Assembly,
        terms: Terms,
        weight: Floats,
        team: Team,
        leaves_last: bool = False,
    ) -> None:
        place_terms(tree, panels, terms)
        if leaves_last:  # it becomes a partial sum of the root
            tree.width[-2], tree.blocks[-1] = 0, tree.blocks[-2]
        self._team, self._work = team, float(tree.subtree[-1])
        threads = max(1, min(team.size, int(self._work / _LEAST_SHARE / 2)))
        schedule = self._schedule = Schedule(tree, threads)
        numbers = self.numbers = Numbers(panels=panels, parts=parts, tree=tree, terms=terms)
        numbers.tasks, numbers.weight = schedule.tasks, weight
        self.shift, numbers.reciprocal = np.ones((2, panels.first[-1]))
        numbers.shift, numbers.values = self.shift, aligned(panels.value_start[-1])
        numbers.is_open = np.zeros(len(tree.parent), np.int8)
        stack, blocks = schedule.tasks.stack_size, int(tree.blocks.max())
        numbers.fronts = aligned(schedule.room + threads * stack)
        self._workers = [
            Worker(
                front=Front(),
                stack_start=schedule.room + k * stack,
                unpacked=aligned(16 * blocks + 512),
            )
            for k in range(threads)
        ]
        room = np.append(8 * np.diff(panels.first) + np.diff(panels.row_start), 0) // 8 * 8 + 16
        numbers.scratch_start = np.append(
            0, np.cumsum(np.maximum.reduceat(room, parts.first_panel[:-1]))
        )
        numbers.scratch = aligned(numbers.scratch_start[-1])
        parts.first_panel[-1] -= leaves_last

    def compute(self) -> Iterator[int]:
        """Yields its work in the same parts for any number of threads, while none of them runs."""
        count, done, told = math.ceil(self._work / LONGEST) or 1, 0.0, 1
        for work in self._levels():
            done += work
            while told < count and done * count >= told * self._work:
                yield int(self._work / count)
                told += 1
        yield from [int(self._work / count)] * (count - told + 1)

    def last_front(self) -> Floats:
        return self.numbers.fronts[self._schedule.tasks.front_start[-1] :]

    def _levels(self) -> Iterator[float]:
        """A front that would keep the other threads waiting is shared among them all."""
        schedule, numbers, threads = self._schedule, self.numbers, len(self._workers)
        for tasks in schedule.levels:
            work, roots = schedule.work[tasks], schedule.roots[tasks]
            least = max(work.sum() / threads / 1.5, 4 * _LEAST_SHARE) if threads > 1 else LONGEST
            is_shared = (numbers.tree.work[roots] > min(least, LONGEST)) & (
                numbers.tree.width[roots] > 2
            )
            alone = zip(work[~is_shared].tolist(), tasks[~is_shared].tolist(), strict=True)
            yield from self._run([(each, partial(self._compute, task)) for each, task in alone])
            for task in tasks[is_shared].tolist():
                compute_task(numbers, self._workers[0], task, True)
                yield schedule.work[task] - numbers.tree.work[schedule.roots[task]]
                yield from self._share(self._workers[0].front)

    def _compute(self, task: int, worker: Worker) -> None:
        compute_task(self.numbers, worker, task, False)

    def _share(self, front: Front) -> Iterator[float]:
        own, blocks = -(-front.width // 8), front.blocks
        for begin in range(0, own, SLICE):
            end = min(begin + SLICE, own)
            find_pivots(front, begin, end)
            tile, rows = 1024 * costs.PER_FLOP * (end - begin), blocks - end
            yield from self._run(
                self._jobs(solve_blocks, front, begin, end, tile * (end - begin) * rows / 2, 1)
            )
            yield from self._run(
                self._jobs(update_blocks, front, begin, end, tile * rows * rows / 2, 2)
            )

    def _jobs(
        self,
        kernel: Callable[..., None],
        front: Front,
        begin: int,
        end: int,
        work: float,
        power: int,
    ) -> list[Job]:
        """Equal shares of the blocks under a slice. The first n cost as n ** power."""
        count = min(_SHARES * len(self._workers), int(_SHARES * work / _LEAST_SHARE))
        count = max(count, int(work / LONGEST) + 1)
        pairs = (front.blocks - end + 1) // 2 * np.linspace(0.0, 1.0, count + 1) ** (1 / power)
        edges = np.minimum(end + 2 * pairs.round().astype(int), front.blocks).tolist()

        def job(block: int, stop: int, _: Worker) -> None:
            kernel(front, begin, end, block, stop)

        return [(work / count, partial(job, *edges[k : k + 2])) for k in range(count)]

    def _run(self, jobs: list[Job]) -> Iterator[float]:
        """Threads take jobs from a queue, which is refilled after each pause."""
        queue: deque[Callable[[Worker], None]] = deque()
        work = 0.0
        for number, (own, job) in enumerate(jobs, 1):
            queue.append(job)
            work += own
            if work >= 2 * LONGEST * len(self._workers) or number == len(jobs):
                threads = min(len(queue), 1 + int(work / _LEAST_SHARE))
                self._team.run(_work_off, self._workers[:threads], queue)
                yield work
                work = 0.0


def _work_off(worker: Worker, queue: deque[Callable[[Worker], None]]) -> None:
    while True:
        try:
            job = queue.popleft()
        except IndexError:
            return
        job(worker)
