"""The range of each row's activity, and the column bounds that follow from it."""

from __future__ import annotations

from math import inf

from blocklp._jit import Floats, inline, kernel
from blocklp._presolve.workspace import Workspace, end, touch

# A row's figures: the finite parts of its least and greatest activity, how many terms of each are
# infinite, and the sum of the finite terms' sizes.
LEAST, GREATEST, LEAST_OPEN, GREATEST_OPEN, SIZE = range(5)
FIGURES = 5
_MAX_CANCELLATION = 1e8  # beyond this, taking one term out of an activity leaves too few digits
_LONGEST_ROW = 256  # a longer one is measured only when the queue reaches it


@inline
def figures_of(work: Workspace, row: int) -> Floats:
    at = FIGURES * (row - work.columns)
    return work.activity[at : at + FIGURES]


@kernel
def measure(work: Workspace, row: int) -> None:
    least = greatest = least_open = greatest_open = size = 0.0
    for at in range(work.start[row], end(work, row)):
        j, entry = work.other[at], work.value[at]
        one, two = entry * work.lower[j], entry * work.upper[j]
        low, high = min(one, two), max(one, two)
        least_open += low == -inf
        greatest_open += high == inf
        low, high = low if low > -inf else 0.0, high if high < inf else 0.0
        least += low
        greatest += high
        size += abs(low) + abs(high)
    figures = figures_of(work, row)
    figures[LEAST], figures[LEAST_OPEN] = least, least_open
    figures[GREATEST], figures[GREATEST_OPEN] = greatest, greatest_open
    figures[SIZE] = size
    work.stale[row] = 0


@kernel
def announce_bounds(work: Workspace, column: int) -> None:
    """Tell the rows of a tightened column. Until then their ranges are too wide, which is safe."""
    work.stale[column] = 0
    for row in work.other[work.start[column] : end(work, column)]:
        touch(work, row)


@inline
def _without(total: float, open_terms: float, term: float, infinity: float) -> float:
    if term == infinity:
        return total if open_terms == 1.0 else infinity
    return total - term if open_terms == 0.0 else infinity


@kernel
def implied_bounds(work: Workspace, column: int, skipped_row: int) -> tuple[float, float]:
    """What the rows, but for one or -1, and the other columns' bounds leave to a column."""
    if work.stale[column]:
        announce_bounds(work, column)
    lower, upper = -inf, inf
    for at in range(work.start[column], end(work, column)):
        row, entry = work.other[at], work.value[at]
        if row == skipped_row:
            continue
        if work.stale[row]:
            if work.work_left < 0 or work.count[row] > _LONGEST_ROW:
                continue
            work.work_left -= work.count[row]
            measure(work, row)
        figures = figures_of(work, row)
        if min(figures[LEAST_OPEN], figures[GREATEST_OPEN]) > 1.0:
            continue
        if figures[SIZE] > _MAX_CANCELLATION * abs(entry):
            continue
        one, two = entry * work.lower[column], entry * work.upper[column]
        least = _without(figures[LEAST], figures[LEAST_OPEN], min(one, two), -inf)
        greatest = _without(figures[GREATEST], figures[GREATEST_OPEN], max(one, two), inf)
        one, two = (work.lower[row] - greatest) / entry, (work.upper[row] - least) / entry
        lower = max(lower, one if entry > 0.0 else two)
        upper = min(upper, two if entry > 0.0 else one)
    return lower, upper
