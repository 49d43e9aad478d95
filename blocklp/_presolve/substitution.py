"""Eliminating a column through an equation: doubletons, implied-free columns and slacks.

After the elimination the column is left only in its equation, and is merged into that row's slack.
If its bounds are implied the row is then dropped; a doubleton becomes a singleton row.

With pivot row and column at home in one block, the fill fits the hierarchy, as a Schur complement
does. In a cell with at most two entries in each column, or each row, the step contracts an edge of
the graph, so narrow, transport and two-component blocks keep their shapes.
"""

from __future__ import annotations

from math import inf

from blocklp._jit import kernel
from blocklp._lp import AT_LOWER, AT_UPPER
from blocklp._presolve.activity import implied_bounds
from blocklp._presolve.journal import Journal, Solution
from blocklp._presolve.merging import merge, mirrored, transfer
from blocklp._presolve.removal import drop_row, make_equation
from blocklp._presolve.workspace import (
    PIVOT,
    Workspace,
    cut,
    end,
    extend,
    find,
    record,
    remove,
    shift_row,
    touch,
    unless_noise,
)
from blocklp._sparse import add_line, dot

_THRESHOLD = 0.01  # a pivot is this large beside the rest of its row, or of its column
_SMALLEST_PIVOT = 1e-5  # and always this large beside its row
_MAX_DRIFT = 1e3  # how far new entries may leave the model's range; stops growth along a chain
_CANCELLED, _NEARLY_CANCELLED = 1e-12, 1e-6  # what is left of an entry, as a share
_LONG = 16  # times the length of another line
_MAX_POOL = 1 << 30  # places are 32-bit


@kernel
def substitute_doubleton(work: Workspace, row: int) -> None:
    first, second = work.start[row], work.start[row] + 1
    if work.count[work.other[first]] > work.count[work.other[second]]:
        first, second = second, first
    for _ in range(2):
        column, pivot = work.other[first], work.value[first]
        is_large = abs(pivot) * _MAX_DRIFT >= abs(work.value[second])
        if is_large and _is_safe(work, row, column, pivot):
            if _loses_digits(work, row, column, pivot):
                return
            _eliminate(work, row, column, pivot)
            transfer(work, row, work.other[work.start[row]], work.value[work.start[row]])
            return
        first, second = second, first


@kernel
def substitute_if_free(work: Workspace, column: int, fill_now: int, max_fill: int) -> int:
    """Eliminate an implied-free column if that adds at most `fill_now` entries.

    Returns the least fill of any pivot, or `max_fill + 1` if that is more or there is none.
    """
    lower, upper, slack = work.lower[column], work.upper[column], 1e-3 * work.most_noise
    if lower > -inf or upper < inf:
        implied_lower, implied_upper = implied_bounds(work, column, -1)
        if implied_lower < lower - slack or implied_upper > upper + slack:
            return max_fill + 1
    stopper, side = _sole_stopper(work, column)
    at, fill = _best_pivot(work, column, stopper, max_fill)
    if fill <= fill_now:
        row, pivot = work.other[at], work.value[at]
        if _loses_digits(work, row, column, pivot):
            return max_fill + 1
        if work.lower[row] < work.upper[row]:
            make_equation(work, row, side)
        _eliminate(work, row, column, pivot)
        drop_row(work, row)
    return fill


@kernel
def _best_pivot(work: Workspace, column: int, stopper: int, max_fill: int) -> tuple[int, int]:
    """The place and fill of the safe pivot with least fill, in an equation or in `stopper`."""
    shortest = work.lines
    for row in work.other[work.start[column] : end(work, column)]:
        work.marked[row] = 1
        if row == stopper or work.lower[row] == work.upper[row]:
            shortest = min(shortest, work.count[row])
    best, best_fill = -1, max_fill + 1
    for at in range(work.start[column], end(work, column)):
        row = work.other[at]
        is_tight = row == stopper or work.lower[row] == work.upper[row]
        if is_tight and work.count[row] <= _LONG * shortest:
            is_shorter = best >= 0 and work.count[row] < work.count[work.other[best]]
            fill = _net_fill(work, row, column, best_fill)
            if fill < best_fill + is_shorter and _is_safe(work, row, column, work.value[at]):
                best, best_fill = at, fill
    for row in work.other[work.start[column] : end(work, column)]:
        work.marked[row] = 0
    return best, best_fill


@kernel
def absorb_slack(work: Workspace, column: int) -> None:
    """Turn a singleton column of an equation into the row's slack, and spread its cost."""
    row, pivot = work.other[work.start[column]], work.value[work.start[column]]
    # On a linking row this would change the costs of all the blocks below it.
    if work.lower[row] < work.upper[row] or not work.is_end[work.home[row]] or work.work_left < 0:
        return
    work.work_left -= work.count[row]
    for at in range(work.start[row], end(work, row)):
        j = work.other[at]
        cost = work.cost[j] - work.cost[column] / pivot * work.value[at]
        # A cost that turns towards a missing bound would send the dual simplex to its phase 1.
        if j != column and cost * work.cost[j] <= 0.0 and cost != 0.0:
            if (work.upper[j] if cost < 0.0 else -work.lower[j]) == inf:
                return
    if _is_safe(work, row, column, pivot):
        _eliminate(work, row, column, pivot)


@kernel
def _sole_stopper(work: Workspace, column: int) -> tuple[int, int]:
    """The one row that stops a free column where its cost drives it, and the side; or -1."""
    for direction in (-1.0, 1.0):
        if direction * work.cost[column] <= 0.0:
            stoppers, stopper, side = 0, -1, AT_LOWER
            for at in range(work.start[column], end(work, column)):
                row, met = work.other[at], mirrored(AT_UPPER, direction * work.value[at])
                if work.upper[row] < inf if met == AT_UPPER else work.lower[row] > -inf:
                    stoppers, stopper, side = stoppers + 1, row, met
            if stoppers == 1:
                return stopper, side
    return -1, AT_LOWER


@kernel
def _net_fill(work: Workspace, row: int, column: int, limit: int) -> int:
    """By how many entries the matrix would grow, or some number above `limit`.

    The column's rows are marked.
    """
    length = work.count[column]
    fill = 1 - work.count[row] - length
    if length <= 2 and (length == 1 or work.count[row] > _LONG):
        return fill + (work.count[row] - 1) * (length - 1)
    for j in work.other[work.start[row] : end(work, row)]:
        fill += length
        if work.count[j] <= _LONG * length:
            work.work_left -= 2 + (work.count[j] >> 1)
            for target in work.other[work.start[j] : end(work, j)]:
                fill -= work.marked[target]
        else:
            for target in work.other[work.start[column] : end(work, column)]:
                fill -= target == row or find(work, target, j) >= 0
        if fill > limit or work.work_left < 0:
            return limit + 1
    return fill


@kernel
def _survey(work: Workspace, line: int, skipped: int) -> tuple[float, float, bool]:
    """A line's smallest and largest entry but one, and whether all lie in its own block."""
    smallest, largest, is_local = inf, 0.0, True
    work.work_left -= work.count[line]
    for at in range(work.start[line], end(work, line)):
        if work.other[at] != skipped:
            size = abs(work.value[at])
            smallest, largest = min(smallest, size), max(largest, size)
            is_local &= work.home[work.other[at]] == work.home[line]
    return smallest, largest, is_local


@kernel
def _is_safe(work: Workspace, row: int, column: int, pivot: float) -> bool:
    """Whether the pivot is stable and respects the hierarchy."""
    is_singleton, size = work.count[column] == 1, abs(pivot)
    if not is_singleton and work.home[row] != work.home[column]:
        return False
    if work.used > _MAX_POOL or work.work_left < 0:
        return False
    row_least, row_most, row_is_local = _survey(work, row, column)
    column_least, column_most, column_is_local = _survey(work, column, row)
    return (
        size >= _THRESHOLD * min(row_most, column_most)
        and size >= _SMALLEST_PIVOT * row_most
        and row_most * column_most <= size * work.largest_entry * _MAX_DRIFT
        and row_least * column_least * _MAX_DRIFT >= size * work.smallest_entry
        # Otherwise an inner block's children would be linked to blocks that they did not meet.
        and (row_is_local or column_is_local or work.is_end[work.home[row]] != 0)
    )


@kernel
def _loses_digits(work: Workspace, row: int, column: int, pivot: float) -> bool:
    """Whether an entry would nearly cancel: too large to ignore, too small to compute with."""
    for across in range(work.start[column], end(work, column)):
        target, multiple = work.other[across], work.value[across] / pivot
        for at in range(work.start[row], end(work, row) if target != row else 0):
            place = find(work, target, work.other[at]) if work.other[at] != column else -1
            if place >= 0:
                change = multiple * work.value[at]
                if _CANCELLED < abs(work.value[place] / change - 1.0) < _NEARLY_CANCELLED:
                    return True
    return False


@kernel
def _eliminate(work: Workspace, row: int, column: int, pivot: float) -> None:
    side = work.lower[row]
    record(work, PIVOT, column, row, pivot, side, 0.0)
    remove(work, column)
    for at in range(work.start[column], end(work, column)):
        target, multiple = work.other[at], work.value[at] / pivot
        if target != row:
            shift_row(work, target, multiple * side)
            _subtract_row(work, target, row, multiple)
    if work.cost[column] != 0.0:
        price = work.cost[column] / pivot
        for at in range(work.start[row], end(work, row)):
            j, change = work.other[at], price * work.value[at]
            work.magnitude[j] = max(work.magnitude[j], abs(change))
            work.cost[j] = unless_noise(work.cost[j] - change, work.magnitude[j])
            touch(work, j)
    merge(work, column, row, -pivot)


@kernel
def _subtract_row(work: Workspace, target: int, row: int, multiple: float) -> None:
    for at in range(work.start[row], end(work, row)):
        j, change = work.other[at], -multiple * work.value[at]
        place = find(work, target, j)
        if place < 0:
            place, twin = extend(work, target, j, change), extend(work, j, target, change)
            work.twin[place], work.twin[twin] = twin, place
            continue
        twin = work.twin[place]
        total = work.value[place] + change
        work.value[place] = work.value[twin] = total
        touch(work, j)
        if abs(total) <= _CANCELLED * abs(change):
            line, crossing = work.other[twin], work.other[place]
            cut(work, line, place)
            cut(work, crossing, twin)


@kernel
def undo_pivot(
    journal: Journal, solution: Solution, column: int, row: int, pivot: float, side: float
) -> None:
    own_dual, solution.dual[row] = solution.dual[row], 0.0
    others = dot(journal.entries, column, solution.dual)
    solution.dual[row] = own_dual + (journal.cost[column] - others) / pivot
    add_line(journal.entries, column, side / pivot, solution.value)
    solution.value[row] = side
