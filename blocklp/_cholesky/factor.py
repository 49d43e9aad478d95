"""A factorisation that is computed again and again for new weights, on any number of threads."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from blocklp._cholesky import costs
from blocklp._cholesky.assembly import Assembly, Terms, place_terms
from blocklp._cholesky.fronts import SLICE, Front, find_pivots, solve_blocks, update_blocks
from blocklp._cholesky.numeric import Numbers, Worker, compute_task, gather_updates
from blocklp._cholesky.panels import Panels
from blocklp._cholesky.parts import Parts
from blocklp._cholesky.tasks import LONGEST, Schedule
from blocklp._jit import Floats
from blocklp._jit.lanes import aligned
from blocklp._team import Team

_LEAST_SHARE = 2e5  # of work for each thread; less would not repay waking it
_SHARES = 3  # of a front's rows, for each thread

Job = tuple[float, Callable[[], Any]]  # with its work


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
        self._idle = self._workers.copy()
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
        schedule, tree, threads = self._schedule, self.numbers.tree, len(self._workers)
        for tasks in schedule.levels:
            work, roots = schedule.work[tasks], schedule.roots[tasks]
            least = max(work.sum() / threads / 1.5, 4 * _LEAST_SHARE) if threads > 1 else LONGEST
            is_shared = (tree.work[roots] > min(least, LONGEST)) & (tree.width[roots] > 2)
            alone = zip(work[~is_shared].tolist(), tasks[~is_shared].tolist(), strict=True)
            yield from self._run([(each, partial(self._compute, task)) for each, task in alone])
            for task in tasks[is_shared].tolist():
                yield from self._share(task)

    def _compute(self, task: int) -> None:
        worker = self._idle.pop()
        compute_task(self.numbers, worker, task, False)
        self._idle.append(worker)

    def _share(self, task: int) -> Iterator[float]:
        numbers, worker, root = self.numbers, self._workers[0], self._schedule.roots[task]
        blocks, front = int(numbers.tree.blocks[root]), worker.front
        jobs = self._jobs(partial(gather_updates, numbers, task), 0, blocks, 32.0 * blocks**2, 2)
        worker.taken = self._team.map([call for _, call in jobs])[0]
        compute_task(numbers, worker, task, True)
        yield self._schedule.work[task] - numbers.tree.work[root]
        own = -(-front.width // 8)
        for begin in range(0, own, SLICE):
            end = min(begin + SLICE, own)
            find_pivots(front, begin, end)
            work = 512 * costs.PER_FLOP * (end - begin) * (blocks - end)
            solve, update = (
                partial(each, front, begin, end) for each in (solve_blocks, update_blocks)
            )
            yield from self._run(self._jobs(solve, end, blocks, work * (end - begin), 1))
            yield from self._run(self._jobs(update, end, blocks, work * (blocks - end), 2))

    def _jobs(
        self, call: Callable[..., object], first: int, stop: int, work: float, power: int
    ) -> list[Job]:
        """Equal shares of a range of blocks, whose first n cost as n ** power."""
        count = min(_SHARES * len(self._workers), int(work / _LEAST_SHARE))
        count = max(count, int(work / LONGEST) + 1)
        pairs = (stop - first + 1) // 2
        edges = (
            min(first + 2 * round(pairs * (k / count) ** (1 / power)), stop)
            for k in range(count + 1)
        )
        return [(work / count, partial(call, *ends)) for ends in pairwise(edges)]

    def _run(self, jobs: list[Job]) -> Iterator[float]:
        calls, work = [], 0.0
        for number, (own, call) in enumerate(jobs, 1):
            calls.append(call)
            work += own
            if work >= 2 * LONGEST * len(self._workers) or number == len(jobs):
                self._team.map(calls, min(len(self._workers), 1 + int(work / _LEAST_SHARE)))
                yield work
                calls, work = [], 0.0
