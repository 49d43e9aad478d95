"""Replays the log backwards. Each step turns an optimal basis into one of the LP before it."""

from __future__ import annotations

import numpy as np

from blocklp._jit import Floats, kernel
from blocklp._lp import AT_LOWER, AT_UPPER, BASIC
from blocklp._presolve.columns import undo_freeing
from blocklp._presolve.journal import Journal, Solution
from blocklp._presolve.merging import undo_merge, undo_transfer, value_at
from blocklp._presolve.removal import undo_drop, undo_equation, undo_fix
from blocklp._presolve.rows import undo_forcing
from blocklp._presolve.substitution import undo_pivot
from blocklp._presolve.workspace import DROP, EQUATION, FIX, FORCING, FREEING, MERGE, TRANSFER


@kernel
def undo_all(journal: Journal, solution: Solution) -> None:
    """`solution` comes with that of the kept lines."""
    step_ints, step_floats = journal.step_ints, journal.step_floats
    for at in range(len(step_ints) - 3, -1, -3):
        kind, line, partner = step_ints[at], step_ints[at + 1], step_ints[at + 2]
        first, second = step_floats[at], step_floats[at + 1]
        if kind == DROP:
            undo_drop(journal, solution, line)
        elif kind == FIX:
            undo_fix(journal, solution, line, first)
        elif kind == FORCING:
            undo_forcing(journal, solution, line, partner)
        elif kind == FREEING:
            undo_freeing(journal, solution, line, first)
        elif kind == EQUATION:
            undo_equation(solution, line, partner)
        elif kind == TRANSFER:
            undo_transfer(journal, solution, line, partner, first, second, step_floats[at + 2])
        elif kind == MERGE:
            undo_merge(journal, solution, line, partner, first, second, step_floats[at + 2])
        else:
            undo_pivot(journal, solution, line, partner, first, second)


def without_constants(journal: Journal) -> Floats:
    """The log's numbers with its ratios and pivots, but its finite values and bounds zero."""
    numbers = journal.step_floats.reshape(-1, 3)
    cone = np.where(np.isinf(numbers), numbers, 0.0)
    cone[:, 0] = numbers[:, 0] * (journal.step_ints[::3] != FIX)
    return cone.ravel()


@kernel
def settle(solution: Solution, first: int, lower: Floats, upper: Floats) -> None:
    """Put nonbasic lines exactly on the original bounds, fixed ones on the side of their dual."""
    status, value, dual = solution.status[first:], solution.value[first:], solution.dual[first:]
    for at in range(len(lower)):
        if status[at] != BASIC:
            if lower[at] == upper[at]:
                status[at] = AT_LOWER if dual[at] >= 0.0 else AT_UPPER
            value[at] = value_at(status[at], lower[at], upper[at])
