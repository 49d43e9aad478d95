"""A simplex run with some rows left out, or with other costs and bounds."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from blocklp._control import Control, Steps
from blocklp._presolve.arranged import Arranged
from blocklp._simplex.driver import restart
from blocklp._simplex.outcome import OPTIMAL
from blocklp._simplex.running import drive
from blocklp._simplex.state import Simplex
from blocklp._simplex.values import compute_duals

Array = NDArray[np.float64]


def solve_relaxed(
    arranged: Arranged,
    simplex: Simplex,
    freed: NDArray,
    cost: Array,
    method: int,
    control: Control,
) -> Steps[int]:
    """Solve without bounds on the `freed` logicals. An INFEASIBLE outcome holds for the model."""
    lower, upper, chosen = arranged.lower.copy(), arranged.upper.copy(), simplex.method
    lower[freed], upper[freed] = -np.inf, np.inf
    simplex.true_cost, simplex.true_lower, simplex.true_upper = cost, lower, upper
    simplex.method, simplex.trusting = method, True
    try:
        restart(simplex, True, True, True)
        outcome = yield from drive(simplex, control)
        if outcome == OPTIMAL and cost is not arranged.cost:
            compute_duals(simplex)
        return outcome
    finally:
        simplex.true_cost = arranged.cost
        simplex.true_lower, simplex.true_upper = arranged.lower, arranged.upper
        simplex.method, simplex.trusting = chosen, False
        restart(simplex, True, True, False)
