"""The order in which the rules run."""

from __future__ import annotations

from blocklp._jit import Ints, Struct, checkpoint_after_pass, flags, floats, ints, kernel, new
from blocklp._presolve.activity import FIGURES
from blocklp._presolve.columns import examine_column
from blocklp._presolve.dominance import DualBounds, remove_dominated
from blocklp._presolve.duplicates import Table, draw_weights, remove_duplicates
from blocklp._presolve.redundancy import remove_implied_rows
from blocklp._presolve.rows import examine_row
from blocklp._presolve.substitution import absorb_slack, substitute_if_free
from blocklp._presolve.workspace import Workspace, enqueue

_CHEAP_FILL = -2


class Scratch(Struct):
    table: Table
    duals: DualBounds
    postponed: Ints


@kernel
def fill_scratch(scratch: Scratch, work: Workspace) -> None:
    lines = work.lines
    work.activity = floats(work, FIGURES * (lines - work.columns))
    scratch.postponed = ints(scratch, work.columns)
    scratch.table = table = new(scratch, Table)
    table.weight = floats(scratch, lines + 1)
    table.key = ints(scratch, lines)
    table.slot = ints(scratch, 4 * lines + 16)
    table.dense = floats(scratch, lines)
    draw_weights(table)
    scratch.duals = duals = new(scratch, DualBounds)
    duals.lower = floats(scratch, lines)
    duals.upper = floats(scratch, lines)
    duals.source = ints(scratch, 2 * lines)
    duals.is_pinned = flags(scratch, lines)
    duals.is_moved = flags(scratch, lines)
    duals.moved = ints(scratch, lines)


@kernel
def run_round(work: Workspace, scratch: Scratch, max_fill: int) -> None:
    """Each rule that needs a sweep, once, with the local rules in between."""
    remove_implied_rows(work)
    remove_duplicates(work, scratch.table, work.columns, work.lines)
    remove_duplicates(work, scratch.table, 0, work.columns)
    catch_up(work)
    remove_dominated(work, scratch.duals)
    catch_up(work)
    _substitute(work, scratch.postponed, max_fill)
    catch_up(work)


@kernel
def absorb_slacks(work: Workspace) -> None:
    for column in range(work.columns):
        if work.alive[column] and work.count[column] == 1:
            absorb_slack(work, column)


@kernel
def catch_up(work: Workspace) -> None:
    """Apply the local rules to every changed line, however long it is."""
    for line in range(work.lines - 1, -1, -1):
        if work.changes[line] and work.alive[line]:
            enqueue(work, line)
    _drain(work)
    checkpoint_after_pass(work.lines)


@kernel
def _drain(work: Workspace) -> None:
    while work.head != work.tail and not work.hopeless:
        line = work.queue[work.head]
        work.head = work.head + 1 if work.head < work.lines else 0
        work.queued[line] = work.changes[line] = 0
        if work.alive[line] and line < work.columns:
            examine_column(work, line)
        elif work.alive[line]:
            examine_row(work, line)


@kernel
def _substitute(work: Workspace, postponed: Ints, max_fill: int) -> None:
    """The steps that shrink the matrix go first, since each step makes its neighbours dearer."""
    count = 0
    for column in range(work.columns):
        if work.alive[column] and not work.hopeless:
            postponed[count] = column
            fill = substitute_if_free(work, column, _CHEAP_FILL, max_fill)
            count += _CHEAP_FILL < fill <= max_fill
            if work.head != work.tail:
                _drain(work)
    for fill_now in (0, max_fill):
        for column in postponed[:count]:
            if work.alive[column] and not work.hopeless:
                substitute_if_free(work, column, fill_now, fill_now)
                _drain(work)
