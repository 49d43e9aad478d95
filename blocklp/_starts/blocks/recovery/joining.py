"""Joining the subproblems' bases into one that leaves the full simplex little to do."""

from __future__ import annotations

from contextlib import closing

import numpy as np
from numpy.typing import NDArray

from blocklp._control import Control, Steps, log
from blocklp._engine import Engine
from blocklp._lp import AT_LOWER, AT_UPPER, AT_ZERO
from blocklp._simplex.driver import restart
from blocklp._simplex.outcome import INFEASIBLE, OPTIMAL
from blocklp._simplex.state import PRIMAL, Simplex
from blocklp._simplex.values import dual_infeasibility
from blocklp._starts.blocks.master.region import Array
from blocklp._starts.blocks.recovery.boxes import Boxes, solve_in_boxes
from blocklp._starts.blocks.recovery.core import Core
from blocklp._starts.relaxed import bounds_without, solve_relaxed

CORE_PER_PRICE, SMALLEST_CORE = 16, 500  # variables in the first core
MOST_CORES = 40  # each admits more variables; what is left then goes to the full simplex
PATIENCE = 0.1  # with a stalling primal, as a share of the work before it; most end by then
BOX = 1e-4  # of a typical linking value; a wider one overshoots, and a narrower one must grow often


def recover_from_prices(
    simplex: Simplex, links: NDArray[np.int32], prices: Array, control: Control
) -> Steps[None]:
    """The linking logicals are basic, at costs that make their duals the prices.

    That basis is dual feasible. Holding each priced row at the bound that its price points to makes
    those costs a constant, so the dual simplex solves the true problem on that face. Freeing the
    rows afterwards seldom takes a pivot.
    """
    core = Core(simplex, links, prices)
    batch, holding = CORE_PER_PRICE * len(core.held) + SMALLEST_CORE, True
    try:
        yield from core.admit(core.margins(core.cost), batch, control)
        for _ in range(MOST_CORES):
            if core.is_too_large or control.stopped:
                return
            outcome, duals, ray = yield from core.solve(holding, control)
            if outcome not in (OPTIMAL, INFEASIBLE):
                return
            scores = core.margins(core.cost + core.across(duals))
            wanted = scores < -simplex.dual_tolerance
            count = 2 * int(wanted.sum()) + batch // 4
            if outcome == INFEASIBLE:
                # The prices have run off, so mostly trust the first ones.
                wanted, at_first = core.margins(core.across(ray)) < -1e-7, core.margins(core.cost)
                scores = np.where(wanted, np.minimum(scores, at_first), 3 * at_first)
                count = len(core.members)
                if wanted.any() and holding:
                    core.status[:] = simplex.status
            if wanted.any():
                yield from core.admit(scores, count, control)
            elif not holding:
                return
            holding &= outcome == INFEASIBLE and bool(wanted.any())
    finally:
        simplex.status[:] = core.status
        restart(simplex, True, True, True)


def recover_from_values(
    engine: Engine,
    links: NDArray[np.int32],
    values: Array,
    relaxed: NDArray[np.intp],
    control: Control,
) -> Steps[bool]:
    """The linking columns are superbasic at the trial point, and the primal frees them.

    If it stalls on the subproblems' degeneracy, the dual begins anew from their bases, which takes
    more pivots as a rule. Returns whether the model was proved infeasible.
    """
    arranged, simplex = engine.arranged, engine.simplex
    near, joined = 1e-2 * simplex.primal_tolerance, simplex.status.copy()
    status = np.where(values >= arranged.upper[links] - near, AT_UPPER, AT_ZERO)
    simplex.status[links] = np.where(values <= arranged.lower[links] + near, AT_LOWER, status)
    simplex.value[links] = values
    steps = solve_relaxed(arranged, simplex, relaxed, arranged.cost, PRIMAL, control)
    with closing(steps):
        outcome = yield from _unless_stalled(steps, simplex, control)
    if outcome is None:
        log.info("the primal stalls in basis recovery; the dual takes over")
        simplex.status[:] = joined
        yield from _recover_by_dual(engine, links, values, relaxed, control)
    return outcome == INFEASIBLE


def _recover_by_dual(
    engine: Engine,
    links: NDArray[np.int32],
    values: Array,
    relaxed: NDArray[np.intp],
    control: Control,
) -> Steps[None]:
    """From the subproblems' bases, with each linking column in a small box around its value."""
    arranged, simplex = engine.arranged, engine.simplex
    simplex.status[links] = AT_LOWER
    restart(simplex, True, True, True)
    sizes = np.abs(values[np.abs(values) > simplex.primal_tolerance])
    radius = max(BOX * np.median(sizes) if len(sizes) else 0.0, 1e2 * simplex.primal_tolerance)
    boxes = Boxes(links, values, np.full(len(links), radius))
    bounds = bounds_without(arranged, relaxed)
    yield from solve_in_boxes(engine, boxes, arranged.cost, *bounds, control)


def _unless_stalled(steps: Steps[int], simplex: Simplex, control: Control) -> Steps[int | None]:
    """None once a primal that has had to perturb looks dearer than all the work before it."""
    before, first_pivot = control.work, simplex.iterations
    while True:
        try:
            next(steps)
        except StopIteration as end:
            return end.value
        work, pivots = control.work - before, simplex.iterations - first_pivot
        if simplex.widening > 0.0 and work > PATIENCE * before:
            if dual_infeasibility(simplex) * work > before * pivots:
                return None
        yield
