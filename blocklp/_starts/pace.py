"""How much work a running simplex has left, judged by how it has gone so far."""

from __future__ import annotations

import math

from blocklp._control import Control
from blocklp._simplex.state import DUAL_PHASE_2, PRIMAL_PHASE_2, Simplex
from blocklp._simplex.values import dual_infeasibility, primal_infeasibility

# Each infeasibility costs at least this many of the recent pivots; a phase 1's cost fewer.
PIVOTS_PER_FAULT, PHASE_1_PIVOTS_PER_FAULT = 1.8, 0.9
# A run is taken to need a multiple of its work again: the first while its infeasibilities are at
# their peak, falling to the second as they go. Higher ones would drop runs that are about to end.
AT_PEAK, NEAR_END = 2.5, 0.15
# Past this much work for each entry, the first multiple grows with the work, up to this factor. Few
# runs that end in good time are still at their peak by then.
LONG_RUN, MOST_DOUBT = 2000, 3
MEMORY = 0.3  # the weight of the last slice in a running mean


class Pace:
    def __init__(self, lane: Control) -> None:
        self._first_work, self._first_pivots = lane.work, lane.iterations
        self._stage, self._pivots = -1, 0
        self._faults = self._most_faults = 0.0
        self.work = 0
        self.promise = math.inf  # the least that it has ever expected its whole work to be
        self.pivot_work = self.work_left = 0.0

    def note(self, simplex: Simplex, lane: Control) -> None:
        """After a slice of pivots."""
        work, pivots = lane.work - self._first_work, lane.iterations - self._first_pivots
        latest = (work - self.work) / max(pivots - self._pivots, 1)
        self.pivot_work += (MEMORY if self.pivot_work else 1.0) * (latest - self.pivot_work)
        self.work, self._pivots, stage = work, pivots, simplex.stage
        is_primal = stage == PRIMAL_PHASE_2
        faults = dual_infeasibility(simplex) if is_primal else primal_infeasibility(simplex)[0]
        if stage != self._stage:
            self._faults, self._most_faults = faults, 1.0
        self._faults += MEMORY * (faults - self._faults)  # the count jumps from pivot to pivot
        self._most_faults = max(self._faults, self._most_faults)
        self._stage, is_last = stage, is_primal or stage == DUAL_PHASE_2
        share = (self._faults / self._most_faults) ** 2 if is_last else 1.0
        pivots_left = faults * (PIVOTS_PER_FAULT if is_last else PHASE_1_PIVOTS_PER_FAULT)
        size = len(simplex.columns.index) + simplex.column_count
        at_peak = AT_PEAK * min(max(work / (LONG_RUN * size), 1), MOST_DOUBT)
        multiple = NEAR_END + share * (at_peak - NEAR_END)
        self.work_left = max(pivots_left * self.pivot_work, multiple * work)
        self.promise = min(self.promise, work + self.work_left)
