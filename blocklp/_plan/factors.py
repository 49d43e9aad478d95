"""The choice between the flat LU and T/R, by the work that each takes for a pivot.

Both factor the same basis. So now and then, a long run lets the other one make a stint of pivots,
and goes on with it if those were clearly cheaper.
"""

from __future__ import annotations

from collections.abc import Sequence

from blocklp._control import SLICE, log
from blocklp._engine import Engine
from blocklp._simplex.outcome import PAUSED
from blocklp._simplex.state import DUAL_PHASE_2, PRIMAL_PHASE_2
from blocklp._starts.start import SET_UP_WORK, Start
from blocklp._structure.hierarchy import Hierarchy

BUDGET = 0.04  # of a run's work, for its first trial; more would find a better factor sooner
SPACING = 4  # the run's work grows by this factor between trials
CLEAR_GAIN = 0.6  # a stint is a noisy sample, and begins on a fresh factor
STINT = 2  # slices, after one that pays for the first reinversion


class FactorTrials:
    def __init__(self, hierarchy: Hierarchy | None, starts: Sequence[Start] = ()) -> None:
        has_choice = hierarchy is not None and hierarchy.block_count > 1
        self._hierarchy = hierarchy
        self._due = {start: _trial_work(start) / BUDGET for start in starts if has_choice}

    def is_due(self, start: Start) -> bool:
        if start.pace is None or start.engine is None or start not in self._due:
            return False
        # Leaving T/R is tried sooner, since the flat LU is the likelier winner.
        haste = SPACING**2 if start.engine.simplex.factor.is_nested else 1
        return start.pace.work >= self._due[start] / haste

    def review(self, start: Start) -> None:
        """Hold a trial if one is due. It may give the start another engine."""
        pace, engine, lane = start.pace, start.engine, start.lane
        if pace is None or engine is None or lane.stopped or not self.is_due(start):
            return
        # A phase 1, or pricing by block, has state that a basis does not carry.
        if engine.simplex.stage not in (DUAL_PHASE_2, PRIMAL_PHASE_2) or engine.simplex.by_block:
            return
        is_nested = engine.simplex.factor.is_nested
        self._due[start] *= SPACING
        with lane.phase("setup"):
            rival = engine.on_factor(None if is_nested else self._hierarchy, lane.options)
        lane.work += SET_UP_WORK * engine.lp.size
        if _pivot_work(rival, start) < CLEAR_GAIN * pace.pivot_work:
            log.info("going on with the %s factor", "flat" if is_nested else "T/R")
            start.engine = rival


def _trial_work(start: Start) -> float:
    return 4 * SET_UP_WORK * start.reduced.lp.size + (1 + STINT) * SLICE


def _pivot_work(engine: Engine, start: Start) -> float:
    """For one pivot in a stint; zero if the stint came to the end."""
    lane, pivots, work = start.lane, 0, 0
    for count in range(1 + STINT):
        if count == 1:
            pivots, work = lane.iterations, lane.work
        if engine.run_slice(lane) != PAUSED:
            engine.begin()
            return 0.0
    return (lane.work - work) / max(lane.iterations - pivots, 1)
