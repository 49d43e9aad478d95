"""A simplex run with some rows left out, or with other costs and bounds."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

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
    with posed(arranged, simplex, cost, *bounds_without(arranged, freed), method):
        restart(simplex, True, True, True)
        outcome = yield from drive(simplex, control)
        if outcome == OPTIMAL and cost is not arranged.cost:
            compute_duals(simplex)
        return outcome


def bounds_without(arranged: Arranged, freed: NDArray) -> tuple[Array, Array]:
    lower, upper = arranged.lower.copy(), arranged.upper.copy()
    lower[freed], upper[freed] = -np.inf, np.inf
    return lower, upper


@contextmanager
def posed(
    arranged: Arranged, simplex: Simplex, cost: Array, lower: Array, upper: Array, method: int
) -> Iterator[None]:
    """Give the simplex other costs and bounds for a while, and then those of `arranged` again."""
    chosen = simplex.method
    simplex.true_cost, simplex.true_lower, simplex.true_upper = cost, lower, upper
    simplex.method, simplex.trusting = method, True
    try:
        yield
    finally:
        simplex.true_cost = arranged.cost
        simplex.true_lower, simplex.true_upper = arranged.lower, arranged.upper
        simplex.method, simplex.trusting = chosen, False
        restart(simplex, True, True, False)
