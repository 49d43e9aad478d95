"""What the planner sees of a start. docs/architecture.md shows how to add one."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterable
from contextlib import suppress
from typing import Self

import numpy as np
from numpy.typing import NDArray

from blocklp._certificates import is_improving_ray
from blocklp._control import Control, Steps, Stopped
from blocklp._engine import Engine
from blocklp._lp import Iterates, Vertex
from blocklp._presolve.reduced import Reduced
from blocklp._simplex.outcome import DESCENDS, OPTIMAL, PAUSED, TROUBLE
from blocklp._simplex.state import CHOOSING, DUAL_PHASE_2, PRIMAL_PHASE_2
from blocklp._simplex.values import dual_infeasibility, primal_infeasibility
from blocklp._starts.lane import Lane
from blocklp._structure.hierarchy import Hierarchy
from blocklp._work.forecasts import Pace
from blocklp._work.prices import SET_UP


class Start(ABC):
    """A way to a basis, and then the simplex from that basis, in steps that can be set aside."""

    name: str  # in plain words, for the log
    first_step = 4 * SET_UP  # the work before its first pause, for each entry
    runs_alone = False  # whether its next steps leave no room for a rival on another thread
    is_yardstick = False  # whether the others' work is limited by this one's forecast
    is_restartable = True  # whether it can give its memory back, and begin anew if need be

    def __init__(self, reduced: Reduced, control: Control, expected_work: float) -> None:
        self.reduced, self.lane, self.expected_work = reduced, Lane(control), expected_work
        self._control = control
        self.engine: Engine | None = None
        self.hierarchy: Hierarchy | None = None  # that its first engine factors by
        self.pace: Pace | None = None  # of the simplex, once that has taken over
        self.outcome: int | None = None  # PAUSED if the solve was stopped
        self.ray: NDArray[np.float64] | None = None  # a checked one, in the original's terms
        self.iterates: Iterates | None = None  # for a warm start of the next solve
        self._steps: Steps[int] | None = None

    @abstractmethod
    def find_basis(self) -> Steps[int | None]:
        """Leave a basis in `engine`, add the work to `lane`, and yield every few milliseconds.

        Returns None for the simplex to go on, or else the outcome.
        """

    @abstractmethod
    def work_to_optimum(self) -> float:
        """An estimate of all the work that is left, for as long as `find_basis` runs."""

    def work_left(self) -> float:
        """The planner gives the lead to the start for which this is least."""
        return self.work_to_optimum() if self.pace is None else self.pace.work_left

    def new_pace(self) -> Pace:
        """For a simplex that begins near the optimum."""
        return Pace(self.reduced.lp.size + 1, 0.0, 0)

    @property
    def has_bounded_steps(self) -> bool:
        """Whether it is making steps whose cost is known, and whose number hardly varies."""
        return False

    @property
    def may_run_aside(self) -> bool:
        """Whether a spare thread may take its next step, without holding up the leader."""
        return not self.runs_alone

    def progress(self) -> str:
        """How far it has come, in words."""
        return f"{self.lane.iterations:,} pivots"

    def advance(self, work: float) -> None:
        """Go on for at least one step, and until the end or this much work is done.

        It also pauses where bounded steps begin or end, since the race then looks again.
        """
        self._steps, goal = self._steps or self._solve(), self.lane.work + work
        was_bounded = self.has_bounded_steps
        try:
            while self.outcome is None:
                next(self._steps)
                self._try_descent()
                has_changed = self.has_bounded_steps != was_bounded
                if self.lane.work >= goal or has_changed or self.lane.is_recalled:
                    return
        except StopIteration as end:
            self.outcome = end.value

    def close(self) -> None:
        """Give up what is left to do. `vertex` then has the basis reached so far."""
        steps, self._steps = self._steps, None
        if steps is not None:
            with suppress(Stopped):  # its clean-up may touch what a checkpoint has cut short
                steps.close()

    def anew(self, expected_work: float) -> Self:
        """A copy of a start that has not begun, with a lane of its own."""
        other = copy.copy(self)
        other.lane, other.expected_work = Lane(self._control), expected_work
        return other

    def discard(self) -> None:
        """Free the memory of a start that is closed, and whose basis is not wanted."""
        self.engine = None

    def vertex(self) -> Vertex | None:
        """In the terms of `reduced.lp`."""
        return None if self.engine is None else self.engine.vertex()

    def new_engine(self, hierarchy: Hierarchy | None) -> Engine:
        self.hierarchy = hierarchy
        with self.lane.phase("setup"):
            self.engine = Engine(self.reduced.lp, hierarchy, self.lane.options)
        self.lane.work += SET_UP * self.reduced.lp.size
        return self.engine

    def _try_descent(self) -> None:
        """With a ray in hand the costs no longer matter, so this start's task has ended."""
        engine, found, self.lane.descent = self.engine, self.lane.descent, None
        if engine is None or found is None:
            return
        direction = np.zeros(engine.simplex.variable_count)
        direction[found[0]] = found[1]
        if self.takes_descent(engine.improving_rays(direction)):
            self.outcome = DESCENDS

    def takes_descent(self, rays: Iterable[NDArray[np.float64]]) -> bool:
        """Keep the first of these rays of `reduced.lp` that holds for the original."""
        for ray in self.reduced.restored_descents(rays):
            if is_improving_ray(self.reduced.original, ray):
                self.ray = ray / np.abs(ray).max()
                return True
        return False

    def _solve(self) -> Steps[int]:
        if self.lane.is_watched:
            self.lane.constant = self.reduced.moved_constant()
        verdict = yield from self.find_basis()
        if verdict is not None or self.lane.stopped:
            return PAUSED if verdict is None else verdict
        assert self.engine is not None
        self.engine.begin()
        lane, simplex = self.lane, self.engine.simplex
        pace = self.pace = self.new_pace()
        with lane.phase("simplex"):
            while True:
                work, pivots = lane.work, lane.iterations
                outcome = self.engine.run_slice(lane)
                if outcome == TROUBLE and simplex.stage == CHOOSING:
                    return OPTIMAL  # each method undoes the other's rounding; refinement ends that
                if outcome != PAUSED or lane.should_stop(self.engine.figures):
                    return outcome
                is_primal = simplex.stage == PRIMAL_PHASE_2
                left = (
                    dual_infeasibility(simplex) if is_primal else primal_infeasibility(simplex)[0]
                )
                is_last = is_primal or simplex.stage == DUAL_PHASE_2
                pace.note(lane.work - work, lane.iterations - pivots, simplex.stage, is_last, left)
                if len(descent := simplex.descent):
                    lane.note_descent(slice(None), descent)
                    simplex.descent = np.empty(0)
                yield
