"""A start as the race sees it: after the steps that it would have had on a single thread.

A spare thread may take it further. Those steps wait in a queue, and count once their turn comes.
"""

from __future__ import annotations

import copy
from collections import deque
from collections.abc import Callable
from concurrent.futures import Executor, Future, wait
from typing import NamedTuple

from blocklp._control import POLL_SECONDS
from blocklp._jit import listen
from blocklp._result import Stats
from blocklp._starts.start import Start


class Standing(NamedTuple):
    work: int
    work_left: float
    outcome: int | None
    name: str
    progress: str  # empty before the first pivot or Newton step
    has_bounded_steps: bool


def standing_of(start: Start) -> Standing:
    progress = start.progress() if start.lane.iterations else ""
    figures = start.lane.work, start.work_left(), start.outcome
    return Standing(*figures, start.name, progress, start.has_bounded_steps)


class Runner:
    def __init__(self, start: Start) -> None:
        self.start, self.now = start, standing_of(start)
        self.credit = 0.0  # the work that it is owed as a rival
        self._queue: deque[tuple[Standing, Stats]] = deque()
        self._scout: Future[None] | None = None
        self._is_halted = self.is_retired = False
        self._unstarted, self._lost_work = copy.copy(start), 0

    @property
    def work(self) -> int:
        return self._lost_work + self.now.work

    @property
    def whole(self) -> float:
        """The forecast for its present run, from the beginning."""
        return self.now.work + self.now.work_left

    def retire(self, beaten_by: float) -> None:
        """Give the start's memory back. If it is ever to lead again, it begins anew."""
        self.start.lane.is_recalled = True
        self.halt()
        self.start.close()
        self.start.discard()
        self._queue.clear()
        whole, self._lost_work = max(self.whole, beaten_by), self.work
        self.start, self._scout = self._unstarted.anew(whole), None
        self.now = self.now._replace(work=0, work_left=whole)
        self.credit, self.is_retired = 0.0, True

    @property
    def is_scouting(self) -> bool:
        return self._scout is not None and not self._scout.done()

    def advance(self, work: float) -> None:
        """At least one step."""
        goal, start, self.is_retired = self.now.work + work, self.start, False
        was_bounded = self.now.has_bounded_steps
        while self._take_queued():
            has_changed = self.now.has_bounded_steps != was_bounded
            if self.now.work >= goal or has_changed or self.now.outcome is not None:
                break
        else:
            with start.lane.in_front():
                start.advance(goal - self.now.work)
            self.now = standing_of(start)

    def scout(self, pool: Executor, is_wanted: Callable[[Start], bool]) -> None:
        """Let a spare thread take steps for as long as they are wanted."""
        has_failed = self._scout is not None and self._scout.exception() is not None
        if not has_failed and self._may_step(is_wanted):
            self._scout = pool.submit(self._run_ahead, is_wanted)

    def halt(self) -> None:
        """Wait for the end of the spare thread's step."""
        if self._scout is not None:
            self._is_halted = True
            while wait([self._scout], POLL_SECONDS).not_done:
                listen()
            self._is_halted = False

    def catch_up(self) -> None:
        """Count all the steps that were made."""
        while self._take_queued():
            pass

    def _take_queued(self) -> bool:
        if not self._queue:
            self.halt()
        if not self._queue:
            scout, self._scout = self._scout, None
            if scout is not None:
                scout.result()  # a failure, too, counts only when its turn has come
            return False
        self.now, counts = self._queue.popleft()
        self.start.lane.report(counts)
        return True

    def _may_step(self, is_wanted: Callable[[Start], bool]) -> bool:
        start = self.start
        is_free = start.outcome is None and not (self._is_halted or start.lane.is_recalled)
        return is_free and start.may_run_aside and is_wanted(start)

    def _run_ahead(self, is_wanted: Callable[[Start], bool]) -> None:
        with self.start.lane.stoppable():
            while self._may_step(is_wanted):
                self.start.advance(0)
                self._queue.append((standing_of(self.start), self.start.lane.take_counts()))
