"""The general loop and the Schur dual take turns, and the one with the cheaper pivots goes on.

    GENERAL -> [BOXING ->] ENTERING -> SCHUR -> GIVING_WAY, REFRESHING or FINISHING -> GENERAL

REFRESHING and FINISHING lead back to ENTERING while the Schur dual pays and has rows to mend. A run
pauses only in GENERAL or SCHUR, and ends only from GENERAL, which gives the verdict.
"""

from __future__ import annotations

import math
from enum import Enum, auto
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from blocklp._jit import checkpoint_after_pass
from blocklp._simplex.driver import run
from blocklp._simplex.exchange import FINISHED, MAX_TROUBLES, solve_column, total_work
from blocklp._simplex.linked.samples import Sample
from blocklp._simplex.outcome import PAUSED
from blocklp._simplex.state import (
    AUTO,
    CHOOSING,
    DUAL_PHASE_1,
    DUAL_PHASE_2,
    PRIMAL_PHASE_2,
    Simplex,
)
from blocklp._simplex.tournament import winner
from blocklp._simplex.values import dual_infeasibility, primal_infeasibility

if TYPE_CHECKING:
    from blocklp._simplex.linked.state import Linked

STINT = 10  # of the general loop, in work for each entry of [A, -I]; longer ones measure better
LEAST_STINT = 2_000_000  # a shorter run would not repay loading the other loop
CHANGE = 15  # stints that a change of loops costs, there and back
TRIAL = 5  # the Schur dual runs for this many times the work of entering it, before it is judged
DEAR_PIVOT = 8_000  # work; a pivot of the Schur dual costs about this much at the least
DEAR_PRIMAL_PIVOT = 100_000  # the dual needs several pivots for each of the primal
PRIMAL_PIVOTS_PER_INFEASIBILITY, PRIMAL_ENTRY_WORK = (
    10,
    20,
)  # the second for each entry of the column
EXTRA_PIVOTS = 1.5  # of the Schur dual, for each of the better informed general loop


class State(Enum):
    GENERAL = auto()  # the general loop runs for a stint, and its pivots are sampled
    BOXING = auto()  # after new costs, boxes make the primal's basis dual feasible
    ENTERING = auto()  # the Schur dual takes over the basis, unless that is too near singular
    SCHUR = auto()  # it runs, and its pivots are sampled
    GIVING_WAY = auto()  # they were the dearer ones
    REFRESHING = auto()  # its numbers are stale or in doubt
    FINISHING = auto()  # it sees no infeasible row
    ENDED = auto()


class Turns:
    """`run` stands in for the driver's. Each state has a method, which returns the next state."""

    def __init__(self, simplex: Simplex, links: NDArray[np.int32]) -> None:
        self._simplex, self._links = simplex, links
        self._linked: Linked | None = None
        self._stint = max(LEAST_STINT, STINT * len(simplex.columns.index))
        self._paused_at: tuple[int, int] | None = None  # the stage and pivots, while in SCHUR
        self._outcome = PAUSED  # of the general loop
        self._general, self._schur = Sample(), Sample()
        self._retry_at = 0.0  # the simplex's work, at which the Schur dual is tried even if dearer
        self._primal_work, self._setbacks, self._has_boxes = 0, 0, False
        self._has_paid = False  # the Schur dual's last turn repaid entering it
        self._is_cold = False  # it has run from a crash basis
        self.not_before = 0.0  # the simplex's work, up to which the general loop goes on
        self.is_warm = False  # the basis was optimal for other costs
        self.pivots = 0  # of the Schur dual

    def run(self, allowance: int) -> int:
        simplex, state = self._simplex, State.SCHUR
        goal = total_work(simplex) + allowance
        if self._paused_at != (simplex.stage, simplex.iterations):  # others have used the simplex
            state, self._paused_at, self._has_boxes = State.GENERAL, None, False
        while True:
            state = self._step(state, max(goal - total_work(simplex), 0))
            if state is State.ENDED:
                return self._outcome
            self._paused_at = (simplex.stage, simplex.iterations) if state is State.SCHUR else None
            if state is State.GENERAL and self._has_boxes:
                simplex.stage, self._has_boxes = CHOOSING, False  # no verdict may rest on a box
            is_spent = total_work(simplex) >= goal or simplex.iterations >= simplex.iteration_limit
            if is_spent and state in (State.GENERAL, State.SCHUR):
                return PAUSED

    def _step(self, state: State, allowance: int) -> State:
        match state:
            case State.GENERAL:
                return self._run_general(min(allowance, self._stint))
            case State.BOXING:
                return self._box()
            case State.ENTERING:
                return self._enter()
            case State.SCHUR:
                return self._run_schur(allowance)
            case State.GIVING_WAY:
                return self._give_way()
            case _:
                return self._leave(is_finished=state is State.FINISHING)

    def _run_general(self, allowance: int) -> State:
        simplex = self._simplex
        if simplex.stage < DUAL_PHASE_1:  # it has yet to choose a method
            self._primal_work = self._setbacks = 0
            self._is_cold |= simplex.is_cold
            self._outcome = run(simplex, 0)
            if self._outcome != PAUSED:
                return State.ENDED
            if self._boxes_pay(self._first_primal_pivot()):
                return State.BOXING
        stage, pivots, work = simplex.stage, simplex.iterations, _steady_work(simplex)
        goal = total_work(simplex) + allowance
        self._outcome = run(simplex, allowance)
        pivots, work = simplex.iterations - pivots, _steady_work(simplex) - work
        is_sample = self._outcome == PAUSED and simplex.stage == stage and allowance > 0
        if not is_sample or total_work(simplex) < max(goal, self.not_before):
            self._general.drop()
        elif simplex.stage > DUAL_PHASE_2:
            self._primal_work += work
            if self._boxes_pay(work / pivots if pivots else 0.0):
                return State.BOXING
        elif self._general.add(work, pivots, 0) and self._schur_looks_cheaper():
            self._schur.drop()
            return State.ENTERING
        return State.GENERAL if self._outcome == PAUSED else State.ENDED

    def _box(self) -> State:
        from blocklp._simplex.linked.boxes import start_in_boxes

        start_in_boxes(self._simplex, self._links)
        self.is_warm, self._has_boxes = False, True
        return State.ENTERING

    def _enter(self) -> State:
        from blocklp._simplex.linked.layout import new_linked
        from blocklp._simplex.linked.passage import enter

        simplex = self._simplex
        checkpoint_after_pass(len(simplex.columns.index))
        self._linked = self._linked or new_linked(simplex.columns, self._links, not self._is_cold)
        if self._linked is None:
            self.not_before = math.inf
            return State.GENERAL
        if not enter(simplex, self._linked):
            self._hold_off()
            return State.GENERAL
        simplex.dual_devex = False
        return State.SCHUR

    def _run_schur(self, allowance: int) -> State:
        from blocklp._simplex.linked.loop import run_linked

        simplex, linked = self._simplex, self._linked
        assert linked is not None
        pivots, work = simplex.iterations, total_work(simplex)
        has_boxes = self._has_boxes and simplex.stage == DUAL_PHASE_2
        step = run_linked(simplex, linked, allowance, has_boxes)
        pivots, trial = simplex.iterations - pivots, max(TRIAL * linked.entry_work, self._stint)
        self.pivots += pivots
        is_judged = self._schur.add(total_work(simplex) - work, pivots, trial) and not has_boxes
        if step != PAUSED:
            has_run_long = total_work(simplex) - linked.entered_at > TRIAL * linked.entry_work
            self._has_paid = pivots > 0 and (has_boxes or has_run_long)
            return State.FINISHING if step == FINISHED else State.REFRESHING
        is_dearer = EXTRA_PIVOTS * self._schur.pivot_work > self._general.pivot_work
        return State.GIVING_WAY if is_judged and is_dearer else State.SCHUR

    def _give_way(self) -> State:
        from blocklp._simplex.linked.passage import give_way

        simplex = self._simplex
        give_way(simplex)
        simplex.dual_devex, self._retry_at = False, 2.0 * total_work(simplex)
        return State.GENERAL

    def _leave(self, is_finished: bool) -> State:
        from blocklp._simplex.linked.passage import leave

        simplex = self._simplex
        leave(simplex)
        # The general loop's weights are stale, and finding them anew pays only in a long run.
        simplex.dual_devex = self._setbacks < 2
        is_sound = simplex.troubles < MAX_TROUBLES // 2
        if self._has_paid and is_sound and primal_infeasibility(simplex)[0]:
            self._setbacks = 0
            return State.ENTERING  # with the same local basis and weights
        if not is_finished:
            self._hold_off()
        return State.GENERAL

    def _hold_off(self) -> None:
        """The numbers failed at once, so the general loop goes on, for ever longer."""
        wait = self._stint * (4.0 ** min(self._setbacks, 20) - 1)
        self.not_before, self._setbacks = total_work(self._simplex) + wait, self._setbacks + 1

    def _schur_looks_cheaper(self) -> bool:
        is_recent = total_work(self._simplex) < self._retry_at
        schur_pivot = is_recent * EXTRA_PIVOTS * self._schur.pivot_work
        return self._general.pivot_work > max(DEAR_PIVOT, schur_pivot)

    @property
    def _may_box(self) -> bool:
        simplex = self._simplex
        is_first = (simplex.stage, simplex.passes, simplex.method) == (PRIMAL_PHASE_2, 1, AUTO)
        return self.is_warm and is_first and not simplex.by_block

    def _first_primal_pivot(self) -> float:
        """Its work is foreseen, since a few such pivots can make thousands of variables attract."""
        simplex = self._simplex
        if not self._may_box or (entering := winner(simplex.entering)) < 0:
            return 0.0
        solve_column(simplex, entering)
        return PRIMAL_ENTRY_WORK * simplex.column.count

    def _boxes_pay(self, pivot_work: float) -> bool:
        """Whether the primal, at this work for a pivot, would cost more than a change of loops."""
        if not self._may_box or pivot_work < DEAR_PRIMAL_PIVOT:
            return False
        to_come = PRIMAL_PIVOTS_PER_INFEASIBILITY * dual_infeasibility(self._simplex) * pivot_work
        return self._primal_work + to_come > CHANGE * self._stint


def _steady_work(simplex: Simplex) -> int:
    """Without what comes in lumps, and would spoil a short sample."""
    return total_work(simplex) - simplex.factor.reinversion_work - simplex.mending_work
