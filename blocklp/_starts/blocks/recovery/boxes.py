"""The dual simplex with each linking column in a small box, which grows where it binds."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from blocklp._control import Control, Steps
from blocklp._engine import Engine
from blocklp._lp import BASIC
from blocklp._simplex.driver import restart
from blocklp._simplex.outcome import INFEASIBLE, OPTIMAL
from blocklp._simplex.running import all_values, drive
from blocklp._simplex.state import DUAL
from blocklp._starts.relaxed import posed

Array = NDArray[np.float64]

GROWTH = 4.0  # of a box that proves too small
MOST_BOXES = 8  # then the simplex goes on without any


class Boxes(NamedTuple):
    """In the engine's order and units."""

    links: NDArray[np.integer]
    centre: Array
    radius: Array


def solve_in_boxes(
    engine: Engine, boxes: Boxes, cost: Array, lower: Array, upper: Array, control: Control
) -> Steps[None]:
    """A basis that is optimal with the links held is dual feasible there. Spoils the bounds."""
    simplex, (links, values, radius) = engine.simplex, boxes
    lowest, highest = lower[links], upper[links]
    with posed(engine.arranged, simplex, cost, lower, upper, DUAL):
        for _ in range(MOST_BOXES):
            lower[links] = np.clip(values - radius, lowest, highest)
            upper[links] = np.clip(values + radius, lowest, highest)
            restart(simplex, True, True, False)
            outcome = yield from drive(simplex, control, turns=engine.turns)
            is_cramped = np.full(len(links), outcome == INFEASIBLE)
            if outcome == OPTIMAL:
                values = all_values(simplex)[links]
                is_inside = (lowest < values) & (values < highest)
                is_cramped = (simplex.status[links] != BASIC) & is_inside
            if not is_cramped.any():
                return
            radius = np.where(is_cramped, GROWTH * radius, radius)
