"""Megiddo's pushes: each superbasic variable moves until it, or a basic one, meets a bound."""

from __future__ import annotations

import math

from blocklp._factor.basis import (
    Factor,
    ftran,
    new_column_factor,
    reinversion_due,
    reinvert,
    update,
    work_done,
)
from blocklp._jit import Flags, Floats, Ints, Struct, flags, inline, kernel, new
from blocklp._simplex.state import NO_LIMIT
from blocklp._sparse import Matrix, Vector, accumulate, append, clear, new_vector
from blocklp._starts.interior.crossover.submatrices import cut_rows

OWN_BOUND = -1  # in place of a slot: nothing stops the pushed variable before its bound
LEAST_PIVOT = 1e-7  # a variable that moves more slowly may pass its bound
POOR_PIVOT = 1e-2  # as a share of the column's largest entry; under it, the other way is tried
LARGEST_ENTRY = 1e7  # an eta with a larger one would spoil later solves
SHORTEST_BATCH = 3  # a shorter one saves too little to risk its solve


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
    streak: int  # pushes in a row that went straight to their nearer bound
    needs_reinversion: bool
    column: Vector
    pivots: int
    work: int
    factoring_work: int


@inline
def total_work(p: Pushes) -> int:
    return p.work + 2 * work_done(p.factor)  # these solves and reinversions miss the cache more


@kernel
def begin_pushes(p: Pushes, columns: Matrix, rows: Ints) -> None:
    """On these rows of `columns`, in which `basic` is a basis."""
    p.columns = new(p, Matrix)
    cut_rows(p.columns, columns, rows)
    p.column, p.is_basic = new_vector(p, len(rows)), flags(p, p.columns.line_count)
    for variable in p.basic:
        p.is_basic[variable] = 1
    if len(p.waiting):
        # Etas need no row of the inverse, which a long row or column would make dense.
        p.factor = new_column_factor(p, p.columns)
        p.factor.max_updates, p.needs_reinversion = NO_LIMIT, True


@kernel
def push_some(p: Pushes, allowance: int) -> int:
    """Go on with the waiting variables for about this much work. Returns the work done."""
    before = total_work(p)
    while p.done < len(p.waiting) and total_work(p) - before < allowance:
        if p.needs_reinversion:
            renew_factor(p)
        count = min(p.streak, len(p.waiting) - p.done)
        if count < SHORTEST_BATCH:
            count = 1
            p.streak = p.streak + 1 if _push(p, p.waiting[p.done]) else 0
        elif _push_together(p, p.waiting[p.done : p.done + count]):
            p.streak += count
        else:
            count, p.streak = 0, count // 4
        p.done += count
    return total_work(p) - before


@kernel
def renew_factor(p: Pushes) -> None:
    before, p.needs_reinversion = total_work(p), False
    for variable in p.basic:
        p.is_basic[variable] = 0
    reinvert(p.factor, p.basic, True)
    for variable in p.basic:
        p.is_basic[variable] = 1
    p.factoring_work += total_work(p) - before


@inline
def _targets(p: Pushes, variable: int) -> tuple[float, float]:
    """The nearer and the farther place at which a variable may rest. A free one rests at zero."""
    value, lower, upper = p.value[variable], p.lower[variable], p.upper[variable]
    if lower == -math.inf and upper == math.inf:
        return 0.0, math.copysign(math.inf, value)
    return (lower, upper) if value - lower <= upper - value else (upper, lower)


@kernel
def _solve(p: Pushes) -> tuple[float, float]:
    """Solve `column`. Returns its product with the basic costs, and its largest size, or 1."""
    column, cost, largest = p.column, 0.0, 1.0
    ftran(p.factor, column, False)
    for slot in column.index[: column.count]:
        cost += p.cost[p.basic[slot]] * column.value[slot]
        largest = max(largest, abs(column.value[slot]))
    p.work += 400 + 12 * column.count
    return cost, largest


@inline
def _move_basics(p: Pushes, change: float) -> None:
    for slot in p.column.index[: p.column.count]:
        p.value[p.basic[slot]] -= change * p.column.value[slot]


@kernel
def _push_together(p: Pushes, variables: Ints) -> bool:
    """Put all on their nearer bounds with one solve, unless that is blocked or uphill."""
    columns, longest, rise = p.columns, 1e-300, 0.0
    for variable in variables:
        longest = max(longest, abs(_targets(p, variable)[0] - p.value[variable]))
    clear(p.column)
    for variable in variables:
        speed = (_targets(p, variable)[0] - p.value[variable]) / longest
        rise += p.cost[variable] * speed - p.slope_tolerance * abs(speed)
        for at in range(columns.start[variable], columns.start[variable + 1]):
            accumulate(p.column, columns.index[at], speed * columns.value[at])
    p.work += 20 * len(variables)
    cost, largest = _solve(p)
    if not (rise <= cost and largest < LARGEST_ENTRY):
        return False
    if _ratio_test(p, 1.0, longest, largest)[0] != OWN_BOUND:
        return False
    _move_basics(p, longest)
    for variable in variables:
        p.value[variable] = _targets(p, variable)[0]
    return True


@kernel
def _push(p: Pushes, variable: int) -> bool:
    """Go downhill, or else the way with a good pivot. Returns whether it met its nearer bound."""
    clear(p.column)
    for at in range(p.columns.start[variable], p.columns.start[variable + 1]):
        append(p.column, p.columns.index[at], p.columns.value[at])
    cost, largest = _solve(p)
    value, (near, far) = p.value[variable], _targets(p, variable)
    way, target = math.copysign(1.0, near - far), near
    slot, step, pivot = _ratio_test(p, way, abs(near - value), largest)
    slope = way * (p.cost[variable] - cost)
    is_uphill = slope > p.slope_tolerance
    if is_uphill or (pivot < POOR_PIVOT * largest and slope >= -p.slope_tolerance):
        back = _ratio_test(p, -way, abs(far - value), largest)
        if back[1] < math.inf and (is_uphill or back[2] > pivot):
            way, target, (slot, step, pivot) = -way, far, back
    if not step * largest < math.inf:  # the solve overflowed; the simplex will see to this one
        return False
    _move_basics(p, way * step)
    if slot == OWN_BOUND:
        p.value[variable] = target
        return target == near
    p.value[variable] += way * step
    _exchange(p, slot, variable, way * p.column.value[slot] < 0.0)
    p.needs_reinversion = reinversion_due(p.factor) or largest > LARGEST_ENTRY
    return False


@inline
def _room(p: Pushes, slot: int, fall: float) -> float:
    variable = p.basic[slot]
    value = p.value[variable]
    return max(value - p.lower[variable] if fall > 0.0 else p.upper[variable] - value, 0.0)


@kernel
def _ratio_test(p: Pushes, way: float, own_step: float, largest: float) -> tuple[int, float, float]:
    """Harris's test. Returns the slot that stops the move, the step, and the size of the pivot."""
    column, reach = p.column, own_step
    for slot in column.index[: column.count]:
        fall = way * column.value[slot]
        room = _room(p, slot, fall) + p.tolerance
        if (abs(fall) > LEAST_PIVOT) & (room < reach * abs(fall)):
            reach = room / abs(fall)
    if reach == own_step:
        return OWN_BOUND, own_step, largest
    best, pivot, step = OWN_BOUND, 0.0, 0.0
    for slot in column.index[: column.count]:
        fall = way * column.value[slot]
        room = _room(p, slot, fall)
        if (abs(fall) > pivot) & (room / abs(fall) <= reach):
            best, pivot, step = slot, abs(fall), room / abs(fall)
    return best, step, pivot


@kernel
def _exchange(p: Pushes, slot: int, entering: int, leaves_at_upper: bool) -> None:
    leaving = p.basic[slot]
    p.value[leaving] = p.upper[leaving] if leaves_at_upper else p.lower[leaving]
    update(p.factor, slot, entering, p.column)
    p.basic[slot], p.is_basic[leaving], p.is_basic[entering] = entering, 0, 1
    p.pivots += 1
