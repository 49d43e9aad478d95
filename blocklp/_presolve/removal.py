"""The plainest steps: drop a row, fix a column, hold a row at one of its sides."""

from __future__ import annotations

from math import isinf

from blocklp._jit import kernel
from blocklp._lp import AT_LOWER, AT_UPPER, BASIC
from blocklp._presolve.journal import Journal, Solution
from blocklp._presolve.workspace import (
    DROP,
    EQUATION,
    FIX,
    Workspace,
    end,
    record,
    remove,
    shift_row,
    touch,
)
from blocklp._sparse import add_line, dot


@kernel
def drop_row(work: Workspace, row: int) -> None:
    record(work, DROP, row, 0, 0.0, 0.0, 0.0)
    remove(work, row)


@kernel
def undo_drop(journal: Journal, solution: Solution, row: int) -> None:
    solution.value[row] = dot(journal.entries, row, solution.value)


@kernel
def fix_column(work: Workspace, column: int, side: int) -> None:
    """Remove a column at the value that the status `side` stands for."""
    value = (
        work.lower[column] if side == AT_LOWER else work.upper[column] if side == AT_UPPER else 0.0
    )
    if isinf(value):
        work.hopeless = True
        return
    work.status[column] = side
    record(work, FIX, column, 0, value, 0.0, 0.0)
    remove(work, column)
    if value != 0.0:
        for at in range(work.start[column], end(work, column)):
            shift_row(work, work.other[at], work.value[at] * value)


@kernel
def undo_fix(journal: Journal, solution: Solution, column: int, value: float) -> None:
    solution.value[column] += value
    solution.dual[column] = journal.cost[column] - dot(journal.entries, column, solution.dual)
    add_line(journal.entries, column, value, solution.value)


@kernel
def make_equation(work: Workspace, row: int, side: int) -> None:
    """For a row whose dual is known to have the sign that belongs to `side`."""
    record(work, EQUATION, row, side, 0.0, 0.0, 0.0)
    work.lower[row] = work.upper[row] = work.lower[row] if side == AT_LOWER else work.upper[row]
    touch(work, row)


@kernel
def undo_equation(solution: Solution, row: int, side: int) -> None:
    if solution.status[row] != BASIC:
        solution.status[row] = side
