"""The dual ratio test, with bound flips and Harris's tolerance."""

from __future__ import annotations

import math

from blocklp._jit import inline, kernel
from blocklp._simplex.breakpoints import make_heap, swap, take_least
from blocklp._simplex.state import EITHER, Simplex

GOOD_PIVOT_SHARE = 0.1


@inline
def _slope_loss(s: Simplex, point: int) -> float:
    variable = s.pivot_row.index[s.breakpoints.member[point]]
    if s.move[variable] == EITHER:
        return math.inf
    return s.breakpoints.pivot[point] * (s.upper[variable] - s.lower[variable])


@kernel
def choose_entering(s: Simplex, sign: float, infeasibility: float) -> int:
    """The entering variable's place in the pivot row, or -1 if there is none.

    `sign` is +1 when the leaving variable is above its upper bound. The first `flip_count`
    breakpoints are passed on the way, and must move to their other bounds.
    """
    points = s.breakpoints
    count, reach = _list_breakpoints(s, sign)
    s.flip_count = 0
    if count == 0:
        return -1
    passed, slope = _gather(s, 0, count, reach, infeasibility)
    if slope > 0.0 and passed < count:
        passed, slope = _pass_breakpoints(s, passed, count, reach, slope)
    s.wants_longer_step, largest = slope > 0.0, 0.0
    for pivot in points.pivot[:passed]:
        largest = max(largest, pivot)
    # Take the longest step that has a good pivot, and the best pivot among its near ties.
    good, last = min(GOOD_PIVOT_SHARE * largest, 1.0), passed - 1
    while points.pivot[last] < good:
        last -= 1
    best = last
    for point in range(last - 1, -1, -1):
        overshoot = (points.step[last] - points.step[point]) * points.pivot[point]
        if overshoot > s.dual_tolerance:
            break
        if points.pivot[point] > points.pivot[best]:
            best = point
    chosen, step = points.member[best], points.step[best]
    for point in range(best):
        if step > 0.0 and (step - points.step[point]) * points.pivot[point] > s.dual_tolerance:
            points.member[s.flip_count] = points.member[point]
            s.flip_count += 1
    return chosen


@kernel
def _list_breakpoints(s: Simplex, sign: float) -> tuple[int, float]:
    """Returns their number, and the longest step that keeps all within tolerance."""
    row, points, count, updates = s.pivot_row, s.breakpoints, 0, s.factor.update_count
    least_pivot = 1e-9 if updates < 10 else 3e-8 if updates < 20 else 1e-6
    for k in range(row.count):
        move = s.move[row.index[k]]
        pivot = abs(row.value[k]) if move == EITHER else sign * move * row.value[k]
        points.member[count] = k
        count += pivot > least_pivot
    reach = math.inf
    for point in range(count):
        k = points.member[point]
        inverse = 1.0 / row.value[k]
        points.pivot[point] = abs(row.value[k])
        step = points.step[point] = sign * s.reduced_cost[row.index[k]] * inverse
        relaxed = step + s.dual_tolerance * abs(inverse)
        reach = relaxed if relaxed < reach else reach
    s.work += 2 * row.count + 4 * count
    return count, max(reach, 0.0)


@kernel
def _gather(s: Simplex, start: int, end: int, reach: float, slope: float) -> tuple[int, float]:
    """Move the breakpoints within `reach` to the front. Returns their end and the slope there."""
    points = s.breakpoints
    for point in range(start, end):
        if points.step[point] <= reach:
            slope -= _slope_loss(s, point)
            swap(points, start, point)
            start += 1
    return start, slope


@kernel
def _pass_breakpoints(
    s: Simplex, passed: int, count: int, reach: float, slope: float
) -> tuple[int, float]:
    """Go on in order of step while the dual objective rises. Returns as `_gather` does."""
    points, end, far_slope = s.breakpoints, passed, slope
    while far_slope > 0.0 and end < count and reach < math.inf:
        reach = 10.0 * reach + 1e-7
        s.work += count - end
        end, far_slope = _gather(s, end, count, reach, far_slope)
    make_heap(points, passed, end)
    limit = math.inf
    while passed < end and points.step[end - 1] <= limit:
        take_least(points, passed, end)
        slope -= _slope_loss(s, passed)
        if slope <= 0.0:
            limit = min(limit, points.step[passed] + s.dual_tolerance / points.pivot[passed])
        passed += 1
    return passed, slope
