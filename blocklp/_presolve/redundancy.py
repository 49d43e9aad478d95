"""Rows that are redundant given the column bounds that other rows imply.

The implied bounds are never written into the LP. Each remembers its source, and counts only while
that row is there, so two rows cannot excuse each other.
"""

from __future__ import annotations

from math import inf

from blocklp._jit import Floats, Ints, Struct, kernel
from blocklp._presolve.activity import (
    GREATEST,
    GREATEST_OPEN,
    LEAST,
    LEAST_OPEN,
    MAX_CANCELLATION,
    SIZE,
    figures_of,
)
from blocklp._presolve.removal import drop_row
from blocklp._presolve.workspace import ROUNDING, Workspace, end


class Reach(Struct):
    """How far a column can go. Place 2j is for -x, and place 2j + 1 for x."""

    limit: Floats
    source: Ints


@kernel
def remove_implied_rows(work: Workspace, reach: Reach) -> None:
    reach.limit.fill(inf)
    for row in range(work.columns, work.lines):
        if work.alive[row] and not work.stale[row]:
            figures = figures_of(work, row)
            if figures[LEAST_OPEN] <= 1.0 and work.upper[row] < inf:
                room = work.upper[row] - figures[LEAST]
                _limit_columns(work, reach, row, 1.0, room, figures[LEAST_OPEN] > 0.0)
            if figures[GREATEST_OPEN] <= 1.0 and work.lower[row] > -inf:
                room = figures[GREATEST] - work.lower[row]
                _limit_columns(work, reach, row, -1.0, room, figures[GREATEST_OPEN] > 0.0)
    for row in range(work.columns, work.lines):
        if work.alive[row] and work.lower[row] < work.upper[row]:
            if _holds(work, reach, row, 1.0, work.upper[row]):
                if _holds(work, reach, row, -1.0, -work.lower[row]):
                    drop_row(work, row)


@kernel
def _limit_columns(
    work: Workspace, reach: Reach, row: int, sign: float, room: float, is_open: bool
) -> None:
    """`sign` times the row may exceed the finite part of its least value by `room`."""
    smallest = figures_of(work, row)[SIZE] / MAX_CANCELLATION
    for at in range(work.start[row], end(work, row)):
        j, entry = work.other[at], sign * work.value[at]
        origin = work.lower[j] if entry > 0.0 else -work.upper[j]
        if (origin == -inf) == is_open and abs(entry) >= smallest:
            limit, place = room / abs(entry) + (0.0 if is_open else origin), 2 * j + (entry > 0.0)
            if limit < reach.limit[place]:
                reach.limit[place], reach.source[place] = limit, row


@kernel
def _holds(work: Workspace, reach: Reach, row: int, sign: float, bound: float) -> bool:
    """Whether `sign` times the row stays below `bound` without the row's help."""
    if bound == inf:
        return True
    greatest = size = 0.0
    for at in range(work.start[row], end(work, row)):
        j, entry = work.other[at], sign * work.value[at]
        limit, place = work.upper[j] if entry > 0.0 else -work.lower[j], 2 * j + (entry > 0.0)
        source = reach.source[place]
        if reach.limit[place] < limit and source != row and work.alive[source]:
            limit = reach.limit[place]
        if limit == inf:
            return False
        greatest += abs(entry) * limit
        size += abs(entry * limit)
    return greatest <= bound + min(ROUNDING * size, work.tolerance)
