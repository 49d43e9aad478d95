"""One start's account with the solve: its own phase, pivots and work."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager

from blocklp._control import Control, Estimate
from blocklp._result import Stats


class Lane(Control):
    """In front, it reports to the solve's control at once.

    Aside, on a spare thread, it holds its counts back until `report`, since they count only if the
    start would have had that turn on a single thread too.
    """

    def __init__(self, control: Control) -> None:
        self._control, self.is_in_front = control, False
        super().__init__(control.options)
        self.is_recalled = False
        self.major_iterations: list[int] = []  # the work at the end of each
        self.constant = 0.0  # what presolve took out of the objective, for progress reports

    @contextmanager
    def in_front(self) -> Iterator[None]:
        outer, self.is_in_front = self._control.switch(self._phase), True
        try:
            yield
        finally:
            self.is_in_front = False
            self._control.switch(outer)

    def switch(self, name: str) -> str:
        if self.is_in_front:
            self._control.switch(name)
        return self._enter(name)

    @property
    def seconds(self) -> float:
        return self._control.seconds

    @property
    def pivots_left(self) -> int:
        return self._control.pivots_left

    @property
    def pulse(self) -> tuple[int, int]:
        """Changes as the solve goes on, whichever start has the turn."""
        return self.work, self._control.iterations

    def count(self, pivots: int) -> None:
        super().count(pivots)
        if self.is_in_front:
            self.report(self.take_counts())

    def count_major_iteration(self) -> None:
        super().count_major_iteration()
        self.major_iterations.append(self.work)
        if self.is_in_front:
            self.report(self.take_counts())

    def take_counts(self) -> Stats:
        """Those that have not been reported."""
        held, self.stats = self.stats, Stats()
        return held

    def report(self, held: Stats) -> None:
        control = self._control
        for phase, pivots in held.pivots.items():
            control.stats.pivots[phase] = control.stats.pivots.get(phase, 0) + pivots
            control.iterations += pivots
        control.stats.rounds += held.rounds

    def log_progress(self, message: str, *values: object) -> None:
        self._control.log_progress(message, *values)

    def as_users(self, objective: float) -> float:
        return self._control.as_users(objective + self.constant)

    def should_stop(self, estimate: Estimate | None = None, wants_pivots: bool = True) -> bool:
        """Only the lane in front looks at the clock and asks the callback."""

        def figures() -> tuple[float, float]:
            objective, infeasibility = estimate() if estimate else (math.nan, math.nan)
            return objective + self.constant, infeasibility

        if self.is_in_front:
            self._control.should_stop(figures, wants_pivots)
        self.stopped = "interrupted" if self.is_recalled else self._control.stopped
        return bool(self.stopped)
