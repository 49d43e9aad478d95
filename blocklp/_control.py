"""The clock, the pivot count and the user's say, which every phase of one solve shares."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from typing import Any, TypeVar

from blocklp._jit import work_clock
from blocklp._options import Options
from blocklp._result import Progress, Stats

log = logging.getLogger("blocklp")
log.addHandler(logging.NullHandler())

SLICE = 12_000_000  # units of kernel work between looks at the clock: some tens of milliseconds
UNLIMITED = 1 << 60
GAVE_UP = "gave_up"  # never a final status: whoever set `patience` goes on by other means

Outcome = TypeVar("Outcome")
Estimate = Callable[[], tuple[float, float]]


class Control:
    """`stopped` is the status to end with, once a limit or the user has asked for a stop."""

    def __init__(self, options: Options) -> None:
        self.options, self.stats = options, Stats()
        self.iterations = 0
        self.stopped = ""
        self.ctrl_c = False
        self.patience = UNLIMITED  # looks at the clock that are left before stopping with GAVE_UP
        # Turn the objective of the LP in hand into the user's, for progress reports.
        self.sense, self.offset = 1.0, 0.0
        self._phase, self._began = "", self._clock()
        self._charged_until = self._began

    @staticmethod
    def _clock() -> float:
        return work_clock()()

    @property
    def seconds(self) -> float:
        return self._clock() - self._began

    @property
    def pivots_left(self) -> int:
        limit = self.options.iteration_limit
        return UNLIMITED if limit is None else min(int(limit) - self.iterations, UNLIMITED)

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Charge time and pivots to `name`. An inner phase's are not charged to the outer one."""
        outer = self._switch(name)
        try:
            yield
        finally:
            self._switch(outer)

    def _switch(self, name: str) -> str:
        now, old, times = self._clock(), self._phase, self.stats.times
        if old:
            times[old] = times.get(old, 0.0) + now - self._charged_until
        self._phase, self._charged_until = name, now
        return old

    def count(self, pivots: int) -> None:
        self.iterations += pivots
        self.stats.pivots[self._phase] = self.stats.pivots.get(self._phase, 0) + pivots

    def explain(self, path: str) -> None:
        if not self.stats.path:
            self.stats.path = path
            log.info("%s", path)

    def within(self, slices: int, attempt: Callable[[], Outcome]) -> Outcome | None:
        """The attempt's outcome, or None if it was given up after about that much work."""
        outer, self.patience = self.patience, slices
        try:
            outcome = attempt()
        finally:
            self.patience = outer
        if self.stopped != GAVE_UP:
            return outcome
        log.info("the simplex is far from the answer; starting from the blocks instead")
        self.stopped = self.stats.path = ""
        return None

    @contextmanager
    def using(self, **changes: Any) -> Iterator[None]:
        """Other options, for a part of the solve."""
        options = self.options
        self.options = replace(options, **changes)
        try:
            yield
        finally:
            self.options = options

    def plain_simplex(self) -> AbstractContextManager[None]:
        """Options for a trial without the block start: the dual, unless the user chose a method."""
        method = self.options.method
        return self.using(block_start=False, method="dual" if method == "auto" else method)

    def interrupt(self) -> None:
        """Ctrl-C was caught where a basis could be saved; it is raised again after that."""
        self.stopped, self.ctrl_c = "interrupted", True

    def should_stop(self, estimate: Estimate | None = None, wants_pivots: bool = True) -> bool:
        """Look at the limits and ask the callback. `estimate` gives objective and infeasibility."""
        if self.stopped:
            return True
        if self.options.callback is not None:
            objective, infeasibility = estimate() if estimate else (math.nan, math.nan)
            objective = self.sense * objective + self.offset
            progress = Progress(
                self._phase or "setup",
                self.iterations,
                self.stats.rounds,
                objective,
                infeasibility,
                self.seconds,
            )
            if self.options.callback(progress):
                self.stopped = "interrupted"
                return True
        if wants_pivots and self.pivots_left <= 0:
            self.stopped = "iteration_limit"
        elif self.seconds >= self.options.seconds_allowed:
            self.stopped = "time_limit"
        elif self.patience <= 0:
            self.stopped = GAVE_UP
        self.patience -= 1
        return bool(self.stopped)
