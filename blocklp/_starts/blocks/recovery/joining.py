"""Joining the subproblems' bases into one that leaves the full simplex little to do."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from blocklp._control import Control, Steps
from blocklp._engine import Engine
from blocklp._lp import AT_LOWER, AT_UPPER, AT_ZERO
from blocklp._simplex.driver import restart
from blocklp._simplex.outcome import INFEASIBLE, OPTIMAL
from blocklp._simplex.state import PRIMAL, Simplex
from blocklp._starts.blocks.master.region import Array
from blocklp._starts.blocks.recovery.core import Core
from blocklp._starts.relaxed import solve_relaxed

CORE_PER_PRICE, SMALLEST_CORE = 16, 500  # variables in the first core
MOST_CORES = 40  # each admits more variables; what is left then goes to the full simplex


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

    Returns whether the model was proved infeasible.
    """
    arranged, simplex = engine.arranged, engine.simplex
    near = 1e-2 * simplex.primal_tolerance
    status = np.where(values >= arranged.upper[links] - near, AT_UPPER, AT_ZERO)
    simplex.status[links] = np.where(values <= arranged.lower[links] + near, AT_LOWER, status)
    simplex.value[links] = values
    outcome = yield from solve_relaxed(arranged, simplex, relaxed, arranged.cost, PRIMAL, control)
    return outcome == INFEASIBLE
