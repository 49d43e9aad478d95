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

FEW = 16  # infeasible rows, which the dual can take on at once without losing its way
FIRST_SHARE = 2.0**-8  # of the shift, that a stage takes out at least; each at least doubles it
STAGE_WORK = 10  # for each variable


def make_feasible(s: Simplex, residual: Array) -> Iterator[int]:
    """Pivot to a primal feasible basis. `residual` is how far the pushed point misses each row."""
    yield _refresh(s)
    infeasible, is_dual_feasible = primal_infeasibility(s)[0], dual_infeasibility(s) == 0
    if infeasible > (FEW if is_dual_feasible else 0):
        _move_bounds_to_the_point(s, residual)
        if not is_dual_feasible:
            start_primal(s)
            yield from _pivot(s, run_primal)
        yield from _move_bounds_back(s)
    if primal_infeasibility(s)[0]:
        yield from _pivot_dual(s)
        yield _refresh(s)
    restart(s, False, False, False)


def _move_bounds_back(s: Simplex) -> Iterator[int]:
    """In stages, until few rows are infeasible at the true bounds.

    A basis with a large inverse turns a tiny shift into many large infeasibilities. Among tied
    bases the dual would chase those for long, whereas the first few pivots remove their cause.
    """
    taken, rooms = 0.0, _rooms(s)
    lower_shift, upper_shift = _shift(s.lower, s.true_lower), _shift(s.upper, s.true_upper)
    yield _refresh(s)
    while len(broken := np.flatnonzero((true_rooms := _rooms(s)) < -s.primal_tolerance)) > FEW:
        left = rooms[broken].clip(min=0.0)
        reach = np.partition(left / (left - true_rooms[broken]), FEW)[FEW]
        taken = max(taken + reach * (1.0 - taken), 2.0 * taken, FIRST_SHARE)
        if not taken < 1.0:
            return
        yield _shift_bounds(s, (1.0 - taken) * lower_shift, (1.0 - taken) * upper_shift)
        yield from _pivot_dual(s)
        rooms = _rooms(s)
        yield _shift_bounds(s, 0.0, 0.0)


def _rooms(s: Simplex) -> Array:
    """Of the basic values, to their lower and then their upper bounds."""
    return np.concatenate((s.basic_value - s.basic_lower, s.basic_upper - s.basic_value))


def _shift(bounds: Array, true_bounds: Array) -> Array:
    return np.subtract(bounds, true_bounds, np.zeros(len(bounds)), where=np.isfinite(true_bounds))


def _shift_bounds(s: Simplex, lower: Array | float, upper: Array | float) -> int:
    before = total_work(s)
    s.lower[:], s.upper[:], s.bounds_changed = s.true_lower + lower, s.true_upper + upper, True
    apply_bounds(s)
    refine_primal(s)
    return total_work(s) - before + STAGE_WORK * s.variable_count


def _pivot_dual(s: Simplex) -> Iterator[int]:
    # As a later pass, the dual has no phase 1 and perturbs no cost until it stalls. Any of the
    # many tied bases will do, and random costs would make it look for one of them.
    s.passes = 2
    start_dual(s)
    yield from _pivot(s, run_dual)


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


def _refresh(s: Simplex) -> int:
    before = total_work(s)
    refresh(s)
    return total_work(s) - before
