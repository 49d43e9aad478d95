"""The clock, the pivot count and the user's say, which every phase of one solve shares."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, TypeVar

from blocklp._jit import listening, work_clock
from blocklp._lp import Iterates
from blocklp._options import Options
from blocklp._result import Progress, Result, Stats

log = logging.getLogger("blocklp")
log.addHandler(logging.NullHandler())

POLL_SECONDS = 0.05  # between looks at the clock, while others do the work
REPORT_SECONDS = 5.0  # between the log's lines on a phase that has nothing else to say
REPORT_LINE = "%s: %d iterations%s, %.0f s"
CLOSING_LINE = "%s after %d pivots and %.3f s%s"
UNLIMITED = 1 << 60

Outcome = TypeVar("Outcome")
Steps = Generator[None, None, Outcome]  # a computation that may be set aside at each yield
Estimate = Callable[[], tuple[float, float]]


class Stopped(BaseException):
    """Raised at a checkpoint, to cut work short. `Control.stoppable` catches it."""


class Control:
    """`stopped` is the status to end with, once a limit or the user has asked for a stop."""

    def __init__(self, options: Options) -> None:
        self.options, self.stats = options, Stats()
        self.iterations = 0
        self.stopped = ""
        self.ctrl_c = False
        self.is_cut_short = False  # by an exception, so that only an engine's statuses are sound
        self.descent: tuple[Any, Any] | None = None
        self.iterates: Iterates | None = None  # of the last solve that the interior start won
        self.work = 0  # counted, never timed, so that every choice repeats exactly
        # Turn the objective of the LP in hand into the user's, for progress reports.
        self.sense, self.offset = 1.0, 0.0
        self._phase, self._began = "", self._clock()
        self._charged_until, self._charged_work = self._began, 0
        self._work_by_phase: dict[str, int] = {}
        self._reported_at = 0.0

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
        outer = self.switch(name)
        try:
            yield
        finally:
            self.switch(outer)

    def switch(self, name: str) -> str:
        """Enter a phase. Returns the one that was left."""
        now, old, times = self._clock(), self._phase, self.stats.times
        if old:
            times[old] = times.get(old, 0.0) + now - self._charged_until
        self._charged_until = now
        return self._enter(name)

    def _enter(self, name: str) -> str:
        old = self._phase
        self._work_by_phase[old] = self.work_in(old)
        self._phase, self._charged_work = name, self.work
        return old

    def work_in(self, phase: str) -> int:
        running = self.work - self._charged_work if phase == self._phase else 0
        return self._work_by_phase.get(phase, 0) + running

    def count(self, pivots: int) -> None:
        self.iterations += pivots
        self.stats.pivots[self._phase] = self.stats.pivots.get(self._phase, 0) + pivots

    def count_major_iteration(self) -> None:
        self.stats.rounds += 1

    def note_descent(self, columns: Any, values: Any) -> None:
        """The nonzeros of what may be an improving ray, by the engine's columns."""
        self.descent = columns, values

    def explain(self, path: str) -> None:
        """Say how the solve went. The first word stands, since a repair solves several LPs."""
        self.stats.path = self.stats.path or path
        log.info("%s", path)

    def conclude(self, result: Result) -> Result:
        """Ctrl-C was held back until the basis was saved."""
        if self.ctrl_c:
            raise KeyboardInterrupt
        objective = "" if result.objective is None else f"; objective {result.objective:.12g}"
        log.info(CLOSING_LINE, result.status, result.iterations, self.seconds, objective)
        return result

    @contextmanager
    def using(self, **changes: Any) -> Iterator[None]:
        """Other options, for a part of the solve."""
        options = self.options
        self.options = replace(options, **changes)
        try:
            yield
        finally:
            self.options = options

    def interrupt(self) -> None:
        """Ctrl-C was caught where a basis could be saved; it is raised again after that."""
        self.stopped, self.ctrl_c, self.is_cut_short = "interrupted", True, True

    @contextmanager
    def stoppable(self) -> Iterator[None]:
        """Checkpoints look at the limits. If they find a stop, the rest of the block is skipped."""

        def look() -> None:
            if self.should_stop(wants_pivots=False):
                raise Stopped

        try:
            with listening(look):
                yield
        except Stopped:
            self.is_cut_short = True

    def should_stop(self, estimate: Estimate | None = None, wants_pivots: bool = True) -> bool:
        """Look at the limits and ask the callback. `estimate` gives objective and infeasibility."""
        if self.stopped:
            return True
        if self.seconds >= self._reported_at + REPORT_SECONDS and log.isEnabledFor(logging.INFO):
            now = self._progress(estimate)
            objective = "" if math.isnan(now.objective) else f", objective {now.objective:.8g}"
            self.log_progress(REPORT_LINE, now.phase, now.iterations, objective, now.seconds)
        if self.options.callback is not None and self.options.callback(self._progress(estimate)):
            self.stopped = "interrupted"
            return True
        if wants_pivots and self.pivots_left <= 0:
            self.stopped = "iteration_limit"
        elif self.seconds >= self.options.seconds_allowed:
            self.stopped = "time_limit"
        return bool(self.stopped)

    @property
    def is_watched(self) -> bool:
        """Whether anybody sees the progress."""
        return self.options.callback is not None or log.isEnabledFor(logging.INFO)

    def log_progress(self, message: str, *values: object) -> None:
        self._reported_at = self.seconds
        log.info(message, *values)

    def as_users(self, objective: float) -> float:
        return self.sense * objective + self.offset

    def _progress(self, estimate: Estimate | None) -> Progress:
        objective, infeasibility = estimate() if estimate else (math.nan, math.nan)
        counts = self._phase or "setup", self.iterations, self.stats.rounds
        return Progress(*counts, self.as_users(objective), infeasibility, self.seconds)


def complete(steps: Steps[Outcome]) -> Outcome:
    """Run to the end without a pause."""
    try:
        while True:
            next(steps)
    except StopIteration as end:
        return end.value
