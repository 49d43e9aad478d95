"""The primal ratio test (1.5), with Harris's tolerance and long steps in phase 1."""

from __future__ import annotations

import math

from blocklp._jit import kernel
from blocklp._simplex.breakpoints import make_heap, take_least
from blocklp._simplex.state import PRIMAL_PHASE_1, Simplex

NO_SLOT = -1


@kernel
def choose_leaving(s: Simplex, direction: float, slope: float) -> tuple[int, float, bool]:
    """The slot that stops the entering variable, its step, and whether it stops at its upper bound.

    The objective falls at the rate `slope`. With NO_SLOT the step is infinite.
    """
    column, points, tolerance = s.column, s.breakpoints, s.primal_tolerance
    updates = s.factor.update_count
    least_pivot = 1e-9 if updates < 10 else 1e-8 if updates < 20 else 1e-7
    count, reach = 0, math.inf
    for slot in column.index[: column.count]:
        fall, value = direction * column.value[slot], s.basic_value[slot]
        room = value - s.basic_lower[slot] if fall > 0.0 else s.basic_upper[slot] - value
        # In phase 1, a variable that is already beyond this bound may go further.
        beyond = (room < -tolerance) & (s.stage == PRIMAL_PHASE_1)
        if (abs(fall) > least_pivot) & (room < reach * abs(fall)) & (not beyond):
            reach = min(reach, max(room + tolerance, 0.1 * tolerance) / abs(fall))
            points.member[count], points.pivot[count] = slot, abs(fall)
            points.step[count] = room / abs(fall)
            count += 1
    best, largest, step = NO_SLOT, 0.0, math.inf
    for point in range(count):
        if points.step[point] <= reach and points.pivot[point] > largest:
            best, largest, step = points.member[point], points.pivot[point], points.step[point]
    s.work += 4 * column.count
    if s.stage == PRIMAL_PHASE_1:
        point = _last_useful_repair(s, direction, slope, step, largest)
        if point >= 0:
            best = points.member[point]
            return best, points.step[point], direction * column.value[best] > 0.0
    return best, step, best != NO_SLOT and direction * column.value[best] < 0.0


@kernel
def _last_useful_repair(
    s: Simplex, direction: float, slope: float, hard_step: float, hard_pivot: float
) -> int:
    """Pass the points where infeasible variables turn feasible, while the total still falls.

    Returns the point to stop at, or -1 to go all the way to `hard_step`.
    """
    column, points, count = s.column, s.breakpoints, 0
    for slot in column.index[: column.count]:
        fall, value = direction * column.value[slot], s.basic_value[slot]
        excess = value - s.basic_upper[slot] if fall > 0.0 else s.basic_lower[slot] - value
        if excess > s.primal_tolerance and abs(fall) > 1e-9 and excess <= hard_step * abs(fall):
            points.member[count], points.pivot[count] = slot, abs(fall)
            points.step[count] = excess / abs(fall)
            count += 1
    make_heap(points, 0, count)
    passed, largest = 0, 0.0
    while passed < count and slope > s.dual_tolerance:
        take_least(points, passed, count)
        slope -= points.pivot[passed]
        largest = max(largest, points.pivot[passed])
        passed += 1
    good = min(0.1 * largest, 1.0)
    if passed == 0 or (slope > s.dual_tolerance and hard_pivot >= good):
        return -1
    while points.pivot[passed - 1] < good:
        passed -= 1
    return passed - 1
