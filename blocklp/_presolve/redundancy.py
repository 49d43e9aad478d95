"""Rows that are redundant given the column bounds that the other rows imply.

The implied bounds are never written into the LP, so there is nothing to undo but the drop.
"""

from __future__ import annotations

from math import inf

from blocklp._jit import kernel
from blocklp._presolve.activity import (
    GREATEST,
    GREATEST_OPEN,
    LEAST,
    LEAST_OPEN,
    figures_of,
    implied_bounds,
)
from blocklp._presolve.removal import drop_row
from blocklp._presolve.workspace import ROUNDING, Workspace, end

_LONGEST_COLUMN = 128  # a column is read once for each of its rows
_SMALL_WORK = 200_000


@kernel
def remove_implied_rows(work: Workspace) -> None:
    floor = max(0, work.work_left - _SMALL_WORK - work.used)
    for row in range(work.columns, work.lines):
        if work.alive[row] and work.lower[row] < work.upper[row] and work.work_left > floor:
            figures = figures_of(work, row)
            least = -inf if figures[LEAST_OPEN] else figures[LEAST]
            greatest = inf if figures[GREATEST_OPEN] else figures[GREATEST]
            if _holds(work, row, 1.0, work.upper[row], least):
                if _holds(work, row, -1.0, -work.lower[row], -greatest):
                    drop_row(work, row)


@kernel
def _holds(work: Workspace, row: int, sign: float, bound: float, least: float) -> bool:
    """Whether `sign` times the row, which is at least `least`, stays below `bound` unaided."""
    if bound == inf:
        return True
    greatest = size = 0.0
    for at in range(work.start[row], end(work, row)):
        j, entry = work.other[at], sign * work.value[at]
        lower, upper = -inf, inf
        if work.count[j] <= _LONGEST_COLUMN:
            work.work_left -= work.count[j]
            lower, upper = implied_bounds(work, j, row)
        term = entry * (min(upper, work.upper[j]) if entry > 0.0 else max(lower, work.lower[j]))
        if term == inf:
            return False
        greatest += term
        size += abs(term)
        if least > -inf:  # most rows are seen to fail after a few terms
            least += term - entry * (work.lower[j] if entry > 0.0 else work.upper[j])
            if least > bound + work.most_noise:
                return False
    return greatest <= bound + min(ROUNDING * size, work.most_noise)
