"""Megiddo's pushes: each superbasic variable moves until it, or a basic one, meets a bound."""

from __future__ import annotations

import math

from blocklp._factor.basis import Factor, ftran, reinversion_due, reinvert, update, work_done
from blocklp._jit import Flags, Floats, Ints, Struct, inline, kernel
from blocklp._sparse import Matrix, Vector, append, clear

OWN_BOUND = -1  # in place of a slot: nothing stops the pushed variable before its bound
LEAST_PIVOT = 1e-7  # a variable that moves more slowly may pass its bound
POOR_PIVOT = 1e-2  # as a share of the column's largest entry; under it, the other way is tried
LARGEST_ENTRY = 1e7  # an eta with a larger one would spoil later solves


class Pushes(Struct):
    columns: Matrix  # ends with a logical for each row, which only a mended basis uses
    factor: Factor
    lower: Floats
    upper: Floats
    value: Floats
    cost: Floats
    tolerance: float
    slope_tolerance: float
    is_basic: Flags
    basic: Ints
    waiting: Ints
    done: int
    needs_reinversion: bool
    column: Vector
    pivots: int
    work: int


@inline
def total_work(p: Pushes) -> int:
    return p.work + 2 * work_done(p.factor)  # these solves and reinversions miss the cache more


@kernel
def push_some(p: Pushes, allowance: int) -> int:
    """Go on with the waiting variables for about this much work. Returns the work done."""
    before = total_work(p)
    while p.done < len(p.waiting) and total_work(p) - before < allowance:
        if p.needs_reinversion:
            _renew_factor(p)
        _push(p, p.waiting[p.done])
        p.done += 1
    return total_work(p) - before


@kernel
def _renew_factor(p: Pushes) -> None:
    p.needs_reinversion = False
    for variable in p.basic:
        p.is_basic[variable] = 0
    reinvert(p.factor, p.basic, True)
    for variable in p.basic:
        p.is_basic[variable] = 1


@kernel
def _push(p: Pushes, variable: int) -> None:
    column, columns = p.column, p.columns
    clear(column)
    for at in range(columns.start[variable], columns.start[variable + 1]):
        append(column, columns.index[at], columns.value[at])
    ftran(p.factor, column, False)
    slope, largest = p.cost[variable], 1.0
    for slot in column.index[: column.count]:
        slope -= p.cost[p.basic[slot]] * column.value[slot]
        largest = max(largest, abs(column.value[slot]))
    p.work += 400 + 12 * column.count
    value, lower, upper = p.value[variable], p.lower[variable], p.upper[variable]
    if lower == -math.inf and upper == math.inf:
        lower, upper = (0.0, upper) if value >= 0.0 else (lower, 0.0)
    direction = -1.0 if value - lower <= upper - value else 1.0
    near, far = min(value - lower, upper - value), max(value - lower, upper - value)
    slot, step, pivot = _ratio_test(p, direction, near, largest)
    is_uphill = direction * slope > p.slope_tolerance
    if is_uphill or (pivot < POOR_PIVOT * largest and direction * slope >= -p.slope_tolerance):
        other_slot, other_step, other_pivot = _ratio_test(p, -direction, far, largest)
        if other_step < math.inf and (is_uphill or other_pivot > pivot):
            direction, slot, step, pivot = -direction, other_slot, other_step, other_pivot
    if not step * largest < math.inf:
        return
    for other in column.index[: column.count]:
        p.value[p.basic[other]] -= direction * step * column.value[other]
    if slot == OWN_BOUND:
        p.value[variable] = upper if direction > 0.0 else lower
    else:
        p.value[variable] += direction * step
        _exchange(p, slot, variable, direction * column.value[slot] < 0.0)
        p.needs_reinversion |= largest > LARGEST_ENTRY


@kernel
def _ratio_test(
    p: Pushes, direction: float, own_step: float, largest: float
) -> tuple[int, float, float]:
    """Harris's test. Returns the slot that stops the move, the step, and the size of the pivot."""
    column, reach = p.column, own_step
    for slot in column.index[: column.count]:
        fall, variable = direction * column.value[slot], p.basic[slot]
        value = p.value[variable]
        room = value - p.lower[variable] if fall > 0.0 else p.upper[variable] - value
        room = max(room, 0.0) + p.tolerance
        if (abs(fall) > LEAST_PIVOT) & (room < reach * abs(fall)):
            reach = room / abs(fall)
    if reach == own_step:
        return OWN_BOUND, own_step, largest
    best, pivot, step = OWN_BOUND, 0.0, 0.0
    for slot in column.index[: column.count]:
        fall, variable = direction * column.value[slot], p.basic[slot]
        value = p.value[variable]
        room = value - p.lower[variable] if fall > 0.0 else p.upper[variable] - value
        if (abs(fall) > pivot) & (room <= reach * abs(fall)):
            best, pivot, step = slot, abs(fall), max(room, 0.0) / abs(fall)
    return best, step, pivot


@kernel
def _exchange(p: Pushes, slot: int, entering: int, leaves_at_upper: bool) -> None:
    leaving = p.basic[slot]
    p.value[leaving] = p.upper[leaving] if leaves_at_upper else p.lower[leaving]
    update(p.factor, slot, entering, p.column)
    p.basic[slot], p.is_basic[leaving], p.is_basic[entering] = entering, 0, 1
    p.needs_reinversion = reinversion_due(p.factor)
    p.pivots += 1
