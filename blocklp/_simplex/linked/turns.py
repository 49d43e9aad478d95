"""Lets the dual simplex by block take over from the general loop, where its pivots are cheaper."""

from __future__ import annotations

import math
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
TRIAL = 5  # the loop runs for this many times the work of entering it, before it is judged
DEAR_PIVOT = 8_000  # work; a pivot by block costs about this much at the least
DEAR_PRIMAL_PIVOT = 100_000  # the dual needs several pivots for each of the primal
PRIMAL_PIVOTS_PER_FAULT, PRIMAL_ENTRY_WORK = 10, 20  # the second for each entry of the column
EXTRA_PIVOTS = 1.5  # by block, for each of the general loop, whose choice is better informed


class Turns:
    """`run` stands in for the driver's. The general loop begins each run, and gives its verdict."""

    def __init__(self, simplex: Simplex, links: NDArray[np.int32]) -> None:
        self._simplex, self._links = simplex, links
        self._linked: Linked | None = None
        self._stint = max(LEAST_STINT, STINT * len(simplex.columns.index))
        self._paused_at: tuple[int, int] | None = None  # the stage and pivots, inside the loop
        self._general, self._own = Sample(), Sample()
        self._retry_at = 0.0  # the simplex's work, at which the loop is tried even if it was dearer
        self._primal_work, self._setbacks, self._has_boxes = 0, 0, False
        self._is_cold = False  # it has run from a crash basis
        self.not_before = 0.0  # the simplex's work, up to which the general loop goes on
        self.is_warm = False  # the basis was optimal for other costs
        self.pivots = 0  # by block

    def run(self, allowance: int) -> int:
        simplex = self._simplex
        goal = total_work(simplex) + allowance
        if self._paused_at != (simplex.stage, simplex.iterations):
            self._paused_at, self._has_boxes = None, False
        while True:
            left = max(goal - total_work(simplex), 0)
            if self._paused_at is not None:
                self._run_by_block(left)
            elif (outcome := self._run_general(min(left, self._stint))) != PAUSED:
                return outcome
            if self._has_boxes and self._paused_at is None:
                simplex.stage, self._has_boxes = CHOOSING, False  # no verdict may rest on a box
            if total_work(simplex) >= goal or simplex.iterations >= simplex.iteration_limit:
                return PAUSED

    def _run_general(self, allowance: int) -> int:
        simplex = self._simplex
        if simplex.stage < DUAL_PHASE_1:
            self._primal_work = self._setbacks = 0
            self._is_cold |= simplex.is_cold
            if (outcome := run(simplex, 0)) != PAUSED:
                return outcome
            self._consider_boxes(0, self._first_primal_pivot())
        if self._has_boxes:
            return PAUSED
        stage, pivots, work = simplex.stage, simplex.iterations, _steady_work(simplex)
        goal = total_work(simplex) + allowance
        outcome = run(simplex, allowance)
        pivots, work = simplex.iterations - pivots, _steady_work(simplex) - work
        is_sample = outcome == PAUSED and simplex.stage == stage and allowance > 0
        if not is_sample or total_work(simplex) < max(goal, self.not_before):
            self._general.drop()
        elif simplex.stage > DUAL_PHASE_2:
            self._consider_boxes(work, work / pivots if pivots else 0.0)
        elif self._general.add(work, pivots, 0) and self._looks_cheaper():
            self._own.drop()
            self._enter()
        return outcome

    def _looks_cheaper(self) -> bool:
        is_recent = total_work(self._simplex) < self._retry_at
        own_pivot = is_recent * EXTRA_PIVOTS * self._own.pivot_work
        return self._general.pivot_work > max(DEAR_PIVOT, own_pivot)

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

    def _consider_boxes(self, work: int, pivot_work: float) -> None:
        self._primal_work += work
        if not self._may_box or pivot_work < DEAR_PRIMAL_PIVOT:
            return
        to_come = PRIMAL_PIVOTS_PER_FAULT * dual_infeasibility(self._simplex) * pivot_work
        if self._primal_work + to_come > CHANGE * self._stint:
            from blocklp._simplex.linked.boxes import start_in_boxes

            start_in_boxes(self._simplex, self._links)
            self.is_warm, self._has_boxes = False, True
            self._enter()

    def _enter(self) -> None:
        from blocklp._simplex.linked.layout import new_linked
        from blocklp._simplex.linked.passage import enter

        simplex = self._simplex
        checkpoint_after_pass(len(simplex.columns.index))
        self._linked = self._linked or new_linked(simplex.columns, self._links, not self._is_cold)
        if self._linked is None:
            self.not_before = math.inf
        elif enter(simplex, self._linked):
            self._paused_at, simplex.dual_devex = (simplex.stage, simplex.iterations), False
        else:
            self._hold_off()

    def _run_by_block(self, allowance: int) -> None:
        from blocklp._simplex.linked.loop import run_linked
        from blocklp._simplex.linked.passage import give_way

        simplex, linked = self._simplex, self._linked
        assert linked is not None
        pivots, work = simplex.iterations, total_work(simplex)
        has_boxes = self._has_boxes and simplex.stage == DUAL_PHASE_2
        step = run_linked(simplex, linked, allowance, has_boxes)
        pivots, trial = simplex.iterations - pivots, max(TRIAL * linked.entry_work, self._stint)
        self.pivots += pivots
        self._paused_at = None
        is_judged = self._own.add(total_work(simplex) - work, pivots, trial) and not has_boxes
        is_dearer = is_judged and EXTRA_PIVOTS * self._own.pivot_work > self._general.pivot_work
        if step != PAUSED:
            self._leave(step, pivots > 0 and (has_boxes or self._has_run_long(linked)))
        elif is_dearer:
            give_way(simplex)
            simplex.dual_devex, self._retry_at = False, 2.0 * total_work(simplex)
        else:
            self._paused_at = simplex.stage, simplex.iterations

    def _has_run_long(self, linked: Linked) -> bool:
        return total_work(self._simplex) - linked.entered_at > TRIAL * linked.entry_work

    def _leave(self, step: int, has_paid: bool) -> None:
        """At the end, or for fresh numbers."""
        from blocklp._simplex.linked.passage import leave

        simplex = self._simplex
        leave(simplex)
        # The general loop's weights are stale, and finding them anew pays only in a long run.
        simplex.dual_devex = self._setbacks < 2
        if has_paid and simplex.troubles < MAX_TROUBLES // 2 and primal_infeasibility(simplex)[0]:
            self._setbacks = 0
            self._enter()  # with the same local basis and weights
        elif step != FINISHED:
            self._hold_off()

    def _hold_off(self) -> None:
        """The numbers failed at once, so the general loop goes on, for ever longer."""
        wait = self._stint * (4.0 ** min(self._setbacks, 20) - 1)
        self.not_before, self._setbacks = total_work(self._simplex) + wait, self._setbacks + 1


def _steady_work(simplex: Simplex) -> int:
    """Without what comes in lumps, and would spoil a short sample."""
    return total_work(simplex) - simplex.factor.reinversion_work - simplex.mending_work
