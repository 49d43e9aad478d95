"""From the piece's basis to one of the whole LP that leaves the simplex little to do."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from blocklp._control import Control, Steps
from blocklp._engine import Engine
from blocklp._lp import BASIC
from blocklp._simplex.driver import restart
from blocklp._simplex.outcome import INFEASIBLE, OPTIMAL
from blocklp._simplex.running import all_values, drive
from blocklp._simplex.state import DUAL
from blocklp._starts.blocks.held.outline import Outline

Array = NDArray[np.float64]

GROWTH = 4.0  # of a box that proves too small
MOST_BOXES = 8  # then the simplex goes on without any


def release(
    engine: Engine, outline: Outline, estimate: Array, reach: Array, control: Control
) -> Steps[None]:
    """Run the dual simplex, by block where that pays, with each long column in a small box.

    The piece's basis is dual feasible there, once each priced row is held at the side that its
    price points to, and its logical has the cost that makes its dual that price.
    """
    arranged, simplex, count = engine.arranged, engine.simplex, len(outline.columns)
    cost, lower, upper = arranged.cost.copy(), arranged.lower.copy(), arranged.upper.copy()
    is_priced = np.abs(estimate[count:]) > reach[count:]
    logicals, prices = arranged.column_count + outline.rows[is_priced], estimate[count:][is_priced]
    cost[logicals] = -prices * arranged.scale[logicals] * arranged.cost_scale
    lower[logicals] = upper[logicals] = np.where(prices > 0, lower[logicals], upper[logicals])

    links, method = outline.columns, simplex.method
    lowest, highest = lower[links], upper[links]
    values, reach = (part[:count] / arranged.scale[links] for part in (estimate, reach))
    simplex.true_cost, simplex.true_lower, simplex.true_upper = cost, lower, upper
    simplex.method, simplex.trusting = DUAL, True
    try:
        for _ in range(MOST_BOXES):
            lower[links] = np.clip(values - reach, lowest, highest)
            upper[links] = np.clip(values + reach, lowest, highest)
            restart(simplex, True, True, False)
            outcome = yield from drive(simplex, control, turns=engine.turns)
            is_cramped = np.full(count, outcome == INFEASIBLE)
            if outcome == OPTIMAL:
                values = all_values(simplex)[links]
                is_cramped = (
                    (simplex.status[links] != BASIC) & (lowest < values) & (values < highest)
                )
            if not is_cramped.any():
                return
            reach[is_cramped] *= GROWTH
    finally:
        simplex.true_cost = arranged.cost
        simplex.true_lower, simplex.true_upper = arranged.lower, arranged.upper
        simplex.method, simplex.trusting = method, False
        restart(simplex, True, True, False)
