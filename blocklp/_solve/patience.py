"""Giving the plain simplex about as much work as a block start would take, before using one."""

from __future__ import annotations

from collections.abc import Callable

from blocklp._control import SLICE, Control
from blocklp._lp import Lp
from blocklp._solve.pipeline import Answer, solve_lp
from blocklp._structure.hierarchy import Hierarchy

BLOCK_START_WORK = 300  # for each nonzero, row and column


def within_patience(attempt: Callable[[], Answer], lp: Lp, control: Control) -> Answer | None:
    """The attempt's answer, or None if it was given up."""
    return control.within(2 + BLOCK_START_WORK * (lp.matrix.nnz + sum(lp.shape)) // SLICE, attempt)


def solve_for_feasibility(lp: Lp, hierarchy: Hierarchy | None, control: Control) -> Answer:
    """Solve an LP with few costs. It has few prices to find, so plain pivots often win."""
    options, answer = control.options, None
    if hierarchy is not None and hierarchy.block_count > 1 and options.block_start:
        with control.plain_simplex():
            answer = within_patience(lambda: solve_lp(lp, hierarchy, control), lp, control)
    return answer or solve_lp(lp, hierarchy, control)
