"""Giving the plain simplex about as much work as a block start would take, before using one."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from blocklp._control import GAVE_UP, SLICE, UNLIMITED, Control, log
from blocklp._lp import Lp
from blocklp._solve.pipeline import Answer, solve_lp
from blocklp._structure.hierarchy import Hierarchy

BLOCK_START_WORK = 300  # for each nonzero, row and column


def within_patience(attempt: Callable[[], Answer], lp: Lp, control: Control) -> Answer | None:
    """The attempt's answer, or None if it was given up."""
    control.patience = 2 + BLOCK_START_WORK * (lp.matrix.nnz + sum(lp.shape)) // SLICE
    answer = attempt()
    control.patience = UNLIMITED
    if control.stopped != GAVE_UP:
        return answer
    log.info("the simplex is far from the answer; starting from the blocks instead")
    control.stopped = ""
    return None


def solve_for_feasibility(lp: Lp, hierarchy: Hierarchy | None, control: Control) -> Answer:
    """Solve an LP with few costs. It has few prices to find, so plain pivots often win."""
    options, answer = control.options, None
    if hierarchy is not None and hierarchy.block_count > 1 and options.block_start:
        control.options = replace(options, block_start=False)
        answer = within_patience(lambda: solve_lp(lp, hierarchy, control), lp, control)
        control.options = options
    return answer or solve_lp(lp, hierarchy, control)
