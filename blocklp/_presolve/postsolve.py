"""Replays the log backwards. Each step turns an optimal basis into one of the LP before it."""

from __future__ import annotations

import numpy as np

from blocklp._jit import Floats, kernel
from blocklp._lp import AT_LOWER, AT_UPPER, BASIC
from blocklp._presolve.columns import undo_freeing
from blocklp._presolve.merging import undo_merge, undo_transfer, value_at
from blocklp._presolve.removal import undo_drop, undo_equation, undo_fix
from blocklp._presolve.rows import undo_forcing
from blocklp._presolve.substitution import undo_pivot
from blocklp._presolve.workspace import (
    DROP,
    EQUATION,
    FIX,
    FORCING,
    FREEING,
    MERGE,
    TRANSFER,
    Solution,
    Workspace,
    weighted_sum,
)


@kernel
def undo_all(work: Workspace, solution: Solution) -> None:
    """`solution` comes with the kept lines' statuses, columns' values and rows' duals."""
    for line in range(work.lines):
        if work.alive[line] and line < work.columns:
            solution.dual[line] = work.cost[line] - weighted_sum(work, line, solution.dual)
        elif work.alive[line]:
            solution.value[line] = weighted_sum(work, line, solution.value)
    for at in range(3 * work.steps - 3, -1, -3):
        kind, line, partner = work.step_ints[at], work.step_ints[at + 1], work.step_ints[at + 2]
        first, second = work.step_floats[at], work.step_floats[at + 1]
        if kind == DROP:
            undo_drop(work, solution, line)
        elif kind == FIX:
            undo_fix(work, solution, line, first)
        elif kind == FORCING:
            undo_forcing(work, solution, line, partner)
        elif kind == FREEING:
            undo_freeing(work, solution, line, first)
        elif kind == EQUATION:
            undo_equation(solution, line, partner)
        elif kind == TRANSFER:
            undo_transfer(work, solution, line, partner, first, second, work.step_floats[at + 2])
        elif kind == MERGE:
            undo_merge(work, solution, line, partner, first, second, work.step_floats[at + 2])
        else:
            undo_pivot(work, solution, line, partner, first, second)


def without_constants(work: Workspace) -> Floats:
    """The log's numbers with its ratios and pivots, but its finite values and bounds zero."""
    numbers = work.step_floats[: 3 * work.steps].reshape(-1, 3)
    cone = np.where(np.isinf(numbers), numbers, 0.0)
    cone[:, 0] = numbers[:, 0] * (work.step_ints[: 3 * work.steps : 3] != FIX)
    return cone.ravel()


@kernel
def settle(solution: Solution, lower: Floats, upper: Floats) -> None:
    """Put nonbasic lines exactly on the original bounds, fixed ones on the side of their dual."""
    for line in range(len(lower)):
        if solution.status[line] != BASIC:
            if lower[line] == upper[line]:
                solution.status[line] = AT_LOWER if solution.dual[line] >= 0.0 else AT_UPPER
            solution.value[line] = value_at(solution.status[line], lower[line], upper[line])
