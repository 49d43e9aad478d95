"""Rules that look at one column: fixed, empty, unopposed in one direction, and slack."""

from __future__ import annotations

from math import inf

from blocklp._jit import kernel
from blocklp._lp import AT_LOWER, AT_UPPER, BASIC
from blocklp._presolve.activity import announce_bounds
from blocklp._presolve.journal import Journal, Solution
from blocklp._presolve.merging import merge, resting_side
from blocklp._presolve.removal import drop_row, fix_column
from blocklp._presolve.workspace import FREEING, Workspace, end, record, remove
from blocklp._sparse import add_line

_SMALLEST_SLACK = 1e-4  # a row's tolerance, divided by the entry, becomes the column's


@kernel
def examine_column(work: Workspace, column: int) -> None:
    lower, upper, cost = work.lower[column], work.upper[column], work.cost[column]
    if lower == upper:
        fix_column(work, column, AT_LOWER)
        return
    may_fall, may_rise = cost >= 0.0, cost <= 0.0
    for at in range(work.start[column], end(work, column)):
        row = work.other[at]
        no_floor, no_ceiling = work.lower[row] == -inf, work.upper[row] == inf
        may_fall &= no_floor if work.value[at] > 0.0 else no_ceiling
        may_rise &= no_ceiling if work.value[at] > 0.0 else no_floor
        if not (may_fall or may_rise):
            break
    if cost == 0.0 and may_rise and upper == inf:
        _free_rows(work, column, 1.0)
    elif cost == 0.0 and may_fall and lower == -inf:
        _free_rows(work, column, -1.0)
    elif may_fall or may_rise:
        fix_column(work, column, AT_LOWER if may_fall else AT_UPPER)
    elif cost == 0.0 and work.count[column] == 1:
        at = work.start[column]
        if abs(work.value[at]) >= _SMALLEST_SLACK:
            remove(work, column)
            merge(work, column, work.other[at], -work.value[at])
    if work.alive[column] and work.stale[column]:
        announce_bounds(work, column)


@kernel
def _free_rows(work: Workspace, column: int, direction: float) -> None:
    """The column can satisfy all its rows at no cost, by going far enough in `direction`."""
    fix_column(work, column, resting_side(work.lower[column], work.upper[column]))
    record(work, FREEING, column, 0, direction, 0.0, 0.0)
    for at in range(work.start[column], end(work, column)):
        drop_row(work, work.other[at])


@kernel
def undo_freeing(journal: Journal, solution: Solution, column: int, direction: float) -> None:
    """Move the column until the last of its rows is satisfied; that row leaves the basis."""
    distance, leaving, side = 0.0, -1, AT_LOWER
    entries = journal.entries
    for at in range(entries.start[column], entries.start[column + 1]):
        row, rate = entries.index[at], direction * entries.value[at]
        bound = journal.lower[row] if rate > 0.0 else journal.upper[row]
        needed = (bound - solution.value[row]) / rate
        if needed > distance:
            distance, leaving, side = needed, row, AT_LOWER if rate > 0.0 else AT_UPPER
    if leaving >= 0:
        add_line(entries, column, direction * distance, solution.value)
        solution.value[column] = direction * distance
        solution.status[column], solution.status[leaving] = BASIC, side
