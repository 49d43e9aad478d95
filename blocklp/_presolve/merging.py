"""Two steps that fold one line into another.

A *transfer* removes a row that is a multiple of another row, or of one column, and hands over its
bounds. A *merge* removes a column that is a multiple of another column, or of a row's slack, and
widens that line's bounds.
"""

from __future__ import annotations

from math import isinf

from blocklp._jit import inline, kernel
from blocklp._lp import AT_LOWER, AT_UPPER, AT_ZERO, BASIC
from blocklp._presolve.journal import Journal, Solution
from blocklp._presolve.workspace import (
    MERGE,
    ROUNDING,
    TRANSFER,
    Workspace,
    is_clear_miss,
    record,
    remove,
    touch,
    unless_noise,
)


@inline
def mirrored(side: int, ratio: float) -> int:
    """The side at which a multiple of a line stands."""
    return side if ratio > 0.0 else AT_LOWER + AT_UPPER - side


@kernel
def resting_side(lower: float, upper: float) -> int:
    """The status of a nonbasic line that may stand anywhere: at the bound nearest to zero."""
    if isinf(lower) and isinf(upper):
        return AT_ZERO
    return AT_LOWER if abs(lower) <= abs(upper) else AT_UPPER


@inline
def value_at(side: int, lower: float, upper: float) -> float:
    return lower if side == AT_LOWER else upper if side == AT_UPPER else 0.0


@kernel
def transfer(work: Workspace, row: int, kept: int, ratio: float) -> None:
    """Remove a row whose activity is `ratio` times the value of the line `kept`."""
    one, two = work.lower[row] / ratio, work.upper[row] / ratio
    old_lower, old_upper = work.lower[kept], work.upper[kept]
    lower, upper = max(min(one, two), old_lower), min(max(one, two), old_upper)
    size = max(work.magnitude[row] / abs(ratio), min(abs(lower), abs(upper)))
    noise = min(ROUNDING * size, work.most_noise / max(1.0, abs(ratio)))
    if is_clear_miss(work, (lower - upper) * abs(ratio), size * abs(ratio)):
        work.hopeless = True
        return
    if upper - lower <= noise:
        lower = upper = old_upper if upper == old_upper else lower
    lower = lower if lower > old_lower + noise or lower == upper else old_lower
    upper = upper if upper < old_upper - noise or lower == upper else old_upper
    record(work, TRANSFER, row, kept, ratio, old_lower, old_upper)
    remove(work, row)
    # The undo step needs the new bounds too, and has no use for the removed row's own.
    work.lower[row] = work.lower[kept] = lower
    work.upper[row] = work.upper[kept] = upper
    if lower != old_lower or upper != old_upper:
        work.stale[kept] = 1
        touch(work, kept)


@kernel
def undo_transfer(
    journal: Journal,
    solution: Solution,
    row: int,
    kept: int,
    ratio: float,
    old_lower: float,
    old_upper: float,
) -> None:
    solution.value[row] = ratio * solution.value[kept]
    side = solution.status[kept]
    if solution.is_basic and (side == BASIC or side == AT_ZERO):
        return
    if journal.lower[row] == journal.upper[row] or not solution.is_basic:
        side = AT_LOWER if solution.dual[kept] >= 0.0 else AT_UPPER
    if journal.lower[row] > old_lower if side == AT_LOWER else journal.upper[row] < old_upper:
        solution.status[row], solution.dual[row] = (
            mirrored(side, ratio),
            solution.dual[kept] / ratio,
        )
        side, solution.dual[kept] = BASIC, 0.0
    solution.status[kept] = side


@kernel
def merge(work: Workspace, column: int, kept: int, ratio: float) -> None:
    """Let `kept` stand for its own value plus `ratio` times that of a column, already removed."""
    lower, upper = work.lower[kept], work.upper[kept]
    record(work, MERGE, column, kept, ratio, lower, upper)
    one, two = ratio * work.lower[column], ratio * work.upper[column]
    cap = work.most_noise / ROUNDING
    work.lower[kept] = unless_noise(lower + min(one, two), min(abs(lower), cap))
    work.upper[kept] = unless_noise(upper + max(one, two), min(abs(upper), cap))
    touch(work, kept)


@kernel
def undo_merge(
    journal: Journal,
    solution: Solution,
    column: int,
    kept: int,
    ratio: float,
    lower: float,
    upper: float,
) -> None:
    side = solution.status[kept]
    solution.dual[column] = ratio * solution.dual[kept]
    if side == BASIC or not solution.is_basic:
        _split_basic(journal, solution, column, kept, ratio, lower, upper)
        return
    if side == AT_ZERO:
        side, own_side = (
            resting_side(lower, upper),
            resting_side(journal.lower[column], journal.upper[column]),
        )
    else:
        if lower == upper and journal.lower[column] == journal.upper[column]:
            side = AT_LOWER if solution.dual[kept] >= 0.0 else AT_UPPER
        own_side = mirrored(side, ratio)
    solution.status[kept], solution.value[kept] = side, value_at(side, lower, upper)
    solution.status[column] = own_side
    solution.value[column] = value_at(own_side, journal.lower[column], journal.upper[column])


@kernel
def _split_basic(
    journal: Journal,
    solution: Solution,
    column: int,
    kept: int,
    ratio: float,
    lower: float,
    upper: float,
) -> None:
    """Put one of the two lines at a bound, so that the other, which is basic, is within its own."""
    total, own_lower, own_upper = solution.value[kept], journal.lower[column], journal.upper[column]
    own_side = resting_side(own_lower, own_upper)
    own = value_at(own_side, own_lower, own_upper)
    rest = total - ratio * own
    if lower < upper and lower <= rest <= upper:
        side = BASIC
    else:
        side = AT_LOWER if rest < lower else AT_UPPER
        rest = lower if rest < lower else upper
        own_side, own = BASIC, (total - rest) / ratio
    solution.status[kept], solution.value[kept] = side, rest
    solution.status[column], solution.value[column] = own_side, own
