"""The pivots that undo the rounding of the point, without losing what the point knew."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from blocklp._simplex.driver import refresh, restart
from blocklp._simplex.dual import run_dual, start_dual
from blocklp._simplex.exchange import total_work
from blocklp._simplex.outcome import PAUSED
from blocklp._simplex.primal import run_primal, start_primal
from blocklp._simplex.state import Simplex
from blocklp._simplex.values import (
    apply_bounds,
    dual_infeasibility,
    primal_infeasibility,
    refine_primal,
)
from blocklp._starts.interior.crossover.sides import Array
from blocklp._work.prices import SLICE


def make_feasible(s: Simplex, residual: Array) -> Iterator[int]:
    """Pivot to a primal feasible basis. `residual` is how far the pushed point misses each row."""
    yield _refresh(s)
    if primal_infeasibility(s)[0] and dual_infeasibility(s):
        _move_bounds_to_the_point(s, residual)
        start_primal(s)
        yield from _pivot(s, run_primal)
    if primal_infeasibility(s)[0]:
        # As a later pass, the dual has no phase 1 and perturbs no cost until it stalls. Any of
        # the many tied bases will do, and random costs would make it look for one of them.
        s.passes = 2
        start_dual(s)
        yield from _pivot(s, run_dual)
    restart(s, False, False, False)


def _move_bounds_to_the_point(s: Simplex, residual: Array) -> None:
    """Shift the rows, which is a small change even where the basis magnifies it."""
    s.lower[s.column_count :] += residual
    s.upper[s.column_count :] += residual
    s.bounds_changed = True
    apply_bounds(s)
    refine_primal(s)
    s.lower[s.basic] = np.minimum(s.basic_lower, s.basic_value)
    s.upper[s.basic] = np.maximum(s.basic_upper, s.basic_value)
    apply_bounds(s)


def _pivot(s: Simplex, run: Callable[[Simplex], int]) -> Iterator[int]:
    outcome = PAUSED
    while outcome == PAUSED and s.iterations < s.iteration_limit:
        before = total_work(s)
        s.work_limit = before + SLICE
        outcome = run(s)
        yield total_work(s) - before
    yield _refresh(s)


def _refresh(s: Simplex) -> int:
    before = total_work(s)
    refresh(s)
    return total_work(s) - before
