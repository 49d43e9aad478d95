"""Rules that look at one row: empty, singleton, redundant and forcing."""

from __future__ import annotations

from math import inf

from blocklp._jit import kernel
from blocklp._lp import AT_LOWER, AT_UPPER, BASIC
from blocklp._presolve.activity import (
    GREATEST,
    GREATEST_OPEN,
    LEAST,
    LEAST_OPEN,
    SIZE,
    figures_of,
    measure,
)
from blocklp._presolve.journal import Journal, Solution
from blocklp._presolve.merging import mirrored, transfer
from blocklp._presolve.removal import drop_row, fix_column
from blocklp._presolve.substitution import substitute_doubleton
from blocklp._presolve.workspace import (
    FORCING,
    ROUNDING,
    Workspace,
    end,
    is_clear_miss,
    record,
)
from blocklp._sparse import add_line


@kernel
def examine_row(work: Workspace, row: int) -> None:
    if work.count[row] == 1:
        transfer(work, row, work.other[work.start[row]], work.value[work.start[row]])
        return
    measure(work, row)
    figures = figures_of(work, row)
    least = -inf if figures[LEAST_OPEN] else figures[LEAST]
    greatest = inf if figures[GREATEST_OPEN] else figures[GREATEST]
    lower, upper = work.lower[row], work.upper[row]
    # Only rounding is forgiven: a gap within the tolerance is much room for a tiny coefficient.
    size = figures[SIZE] + work.magnitude[row]
    noise = min(ROUNDING * size, work.most_noise)
    if is_clear_miss(work, max(least - upper, lower - greatest), size):
        work.hopeless = True
    elif work.count[row] == 0 or (least >= lower - noise and greatest <= upper + noise):
        drop_row(work, row)
    elif least >= upper - noise:
        _force(work, row, AT_UPPER)
    elif greatest <= lower + noise:
        _force(work, row, AT_LOWER)
    elif lower == upper:
        if work.count[row] == 2:
            substitute_doubleton(work, row)
    elif least >= lower - noise:
        work.lower[row] = -inf
    elif greatest <= upper + noise:
        work.upper[row] = inf


@kernel
def _force(work: Workspace, row: int, side: int) -> None:
    """The row reaches `side` only with every column at a bound."""
    record(work, FORCING, row, side, 0.0, 0.0, 0.0)
    drop_row(work, row)
    for at in range(work.start[row], end(work, row)):
        fix_column(work, work.other[at], mirrored(side, -work.value[at]))


@kernel
def undo_forcing(journal: Journal, solution: Solution, row: int, side: int) -> None:
    """Give the row the smallest dual that makes its columns' reduced costs fit their bounds."""
    sign = 1.0 if side == AT_LOWER else -1.0
    dual, entering = 0.0, -1
    entries = journal.entries
    for at in range(entries.start[row], entries.start[row + 1]):
        j = entries.index[at]
        needed = solution.dual[j] / entries.value[at]
        if sign * needed > sign * dual and journal.lower[j] < journal.upper[j]:
            dual, entering = needed, j
    if entering >= 0:
        add_line(entries, row, -dual, solution.dual)
        solution.status[row], solution.dual[row] = side, dual
        solution.status[entering], solution.dual[entering] = BASIC, 0.0
