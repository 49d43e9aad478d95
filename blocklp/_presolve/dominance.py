"""Columns and rows whose side is settled by bounds on the duals.

A column that cannot stand at its upper bound has a reduced cost of at least zero, and that bounds
the duals of its rows. If those bounds give another reduced cost a sign, the column may be fixed;
if they give a dual a strict sign, the row becomes an equation. Either step removes a condition on
the duals, so it is taken only if no bound rests on that condition. The duals of the reduced problem
then need no repair.
"""

from __future__ import annotations

from math import inf

from blocklp._jit import Flags, Floats, Ints, Struct, kernel
from blocklp._lp import AT_LOWER, AT_UPPER
from blocklp._presolve.activity import implied_bounds
from blocklp._presolve.removal import fix_column, make_equation
from blocklp._presolve.workspace import ROUNDING, Workspace, end

_GAIN = 1e-7  # the least improvement of a bound, beside the terms that it comes from
_FOLLOW_UP_WORK = 20_000


class DualBounds(Struct):
    """By line."""

    lower: Floats
    upper: Floats
    source: Ints  # the line that gave row i's lower bound, at 2i, and its upper bound, at 2i + 1
    is_pinned: Flags  # a bound was derived from one that this line gave
    is_moved: Flags
    moved: Ints  # a stack of the rows whose columns are worth another look
    moved_count: int


@kernel
def remove_dominated(work: Workspace, duals: DualBounds) -> None:
    duals.is_pinned.fill(0)
    for row in range(work.columns, work.lines):
        duals.lower[row] = 0.0 if work.upper[row] == inf else -inf
        duals.upper[row] = 0.0 if work.lower[row] == -inf else inf
        duals.source[2 * row] = duals.source[2 * row + 1] = row
    for column in range(work.columns):
        if work.alive[column] and work.count[column] == 1:
            _examine(work, duals, column)
    for column in range(work.columns):
        if work.alive[column]:
            _examine(work, duals, column)
    _follow_up(work, duals)
    for row in range(work.columns, work.lines):
        if work.alive[row] and work.lower[row] < work.upper[row] and not duals.is_pinned[row]:
            if duals.lower[row] > 0.0 and work.lower[row] > -inf:
                make_equation(work, row, AT_LOWER)
            elif duals.upper[row] < 0.0 and work.upper[row] < inf:
                make_equation(work, row, AT_UPPER)


@kernel
def _follow_up(work: Workspace, duals: DualBounds) -> None:
    """Pass new bounds on. They may converge only in the limit, hence the budget."""
    budget = _FOLLOW_UP_WORK + work.used // 16
    while duals.moved_count:
        duals.moved_count -= 1
        row = duals.moved[duals.moved_count]
        if budget > 0:
            for at in range(end(work, row) - 1, work.start[row] - 1, -1):  # columns may go
                budget -= 2 + work.count[work.other[at]]
                _examine(work, duals, work.other[at])
        duals.is_moved[row] = 0


@kernel
def _examine(work: Workspace, duals: DualBounds, column: int) -> None:
    # The range of the reduced cost: the finite parts, and the number of infinite terms.
    least = greatest = work.cost[column]
    least_open = greatest_open = 0
    size = abs(least)
    for at in range(work.start[column], end(work, column)):
        row, entry = work.other[at], -work.value[at]
        one, two = entry * duals.lower[row], entry * duals.upper[row]
        low, high = min(one, two), max(one, two)
        least_open += low == -inf
        greatest_open += high == inf
        if least_open > 1 and greatest_open > 1:
            return
        low, high = low if low > -inf else 0.0, high if high < inf else 0.0
        least += low
        greatest += high
        size += abs(low) + abs(high)
    lower, upper = work.lower[column], work.upper[column]
    falls = least_open == 0 and least >= -ROUNDING * size and lower > -inf
    rises = greatest_open == 0 and greatest <= ROUNDING * size and upper < inf
    if (falls or rises) and not _is_needed(work, duals, column):
        fix_column(work, column, AT_LOWER if falls else AT_UPPER)
        return
    if work.count[column] == 1:  # a bound that can never be reached is as good as none
        implied_lower, implied_upper = implied_bounds(work, column, -1)
        if lower > -inf and implied_lower > lower + 1e-6 * (1.0 + abs(lower)):
            lower = -inf
        if upper < inf and implied_upper < upper - 1e-6 * (1.0 + abs(upper)):
            upper = inf
    if upper == inf and greatest_open <= 1:
        _lend(work, duals, column, 1.0, greatest, greatest_open, size)
    elif lower == -inf and least_open <= 1:
        _lend(work, duals, column, -1.0, -least, least_open, size)


@kernel
def _is_needed(work: Workspace, duals: DualBounds, column: int) -> bool:
    for row in work.other[work.start[column] : end(work, column)]:
        if duals.source[2 * row] == column or duals.source[2 * row + 1] == column:
            return True
    return duals.is_pinned[column] != 0


@kernel
def _lend(
    work: Workspace,
    duals: DualBounds,
    column: int,
    sign: float,
    greatest: float,
    open_terms: int,
    size: float,
) -> None:
    """Tighten the duals, given that `sign` times the reduced cost is between 0 and `greatest`."""
    tightened, last = 0, -1
    for at in range(work.start[column], end(work, column)):
        row, entry = work.other[at], sign * work.value[at]
        term = -entry * (duals.lower[row] if entry > 0.0 else duals.upper[row])
        if open_terms and term < inf:
            continue
        room = greatest if open_terms else greatest - term
        if abs(room) <= ROUNDING * size:
            room = 0.0
        elif abs(room) < 1e-5 * size:  # too few digits are left to build on
            continue
        old = entry * (duals.upper[row] if entry > 0.0 else duals.lower[row])
        if room < old - _GAIN * size and room >= -term:
            (duals.upper if entry > 0.0 else duals.lower)[row] = room / entry
            duals.source[2 * row + (entry > 0.0)] = column
            tightened, last = tightened + 1, at
            if not duals.is_moved[row]:
                duals.is_moved[row], duals.moved[duals.moved_count] = 1, row
                duals.moved_count += 1
    if tightened:
        for at in range(work.start[column], end(work, column)):
            if tightened > 1 or at != last:
                used = 2 * work.other[at] + (sign * work.value[at] < 0.0)
                duals.is_pinned[duals.source[used]] = 1
