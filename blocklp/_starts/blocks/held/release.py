"""From the piece's basis to one of the whole LP that leaves the simplex little to do."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from blocklp._control import Control, Steps
from blocklp._engine import Engine
from blocklp._starts.blocks.handover.boxes import Boxes, solve_in_boxes
from blocklp._starts.blocks.held.outline import Outline

Array = NDArray[np.float64]


def release(
    engine: Engine, outline: Outline, estimate: Array, reach: Array, control: Control
) -> Steps[None]:
    """Run the dual simplex, by block where that pays, with each long column in a small box.

    The piece's basis is dual feasible there, once each priced row is held at the side that its
    price points to, and its logical has the cost that makes its dual that price.
    """
    arranged, count = engine.arranged, len(outline.columns)
    cost, lower, upper = arranged.cost.copy(), arranged.lower.copy(), arranged.upper.copy()
    is_priced = np.abs(estimate[count:]) > reach[count:]
    logicals, prices = arranged.column_count + outline.rows[is_priced], estimate[count:][is_priced]
    cost[logicals] = -prices * arranged.scale[logicals] * arranged.cost_scale
    lower[logicals] = upper[logicals] = np.where(prices > 0, lower[logicals], upper[logicals])

    scale = arranged.scale[outline.columns]
    boxes = Boxes(outline.columns, estimate[:count] / scale, reach[:count] / scale)
    yield from solve_in_boxes(engine, boxes, cost, lower, upper, control)
