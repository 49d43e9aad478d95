"""From the pieces' bases and the estimate to a basis that leaves the full simplex little to do."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from blocklp._control import Control
from blocklp._lp import AT_LOWER, AT_UPPER, AT_ZERO
from blocklp._presolve.arranged import Arranged
from blocklp._simplex.driver import restart
from blocklp._simplex.running import drive
from blocklp._simplex.state import DUAL, PRIMAL, Simplex

Array = NDArray[np.float64]


def hand_over_prices(
    arranged: Arranged, simplex: Simplex, links: NDArray[np.int32], prices: Array, control: Control
) -> None:
    """The linking logicals are basic, at costs that make their duals the prices.

    That basis is dual feasible. Holding each priced row at the bound that its price points to makes
    those costs a constant, so the dual simplex solves the true problem on that face.
    """
    cost, lower, upper = arranged.cost.copy(), arranged.lower.copy(), arranged.upper.copy()
    bound = np.where(prices > 0, lower[links], upper[links])
    priced = (np.abs(prices) > simplex.dual_tolerance) & np.isfinite(bound)
    cost[links[priced]] = -prices[priced]
    lower[links[priced]] = upper[links[priced]] = bound[priced]
    _solve_variant(arranged, simplex, (cost, lower, upper), DUAL, control)
    held = links[priced]
    nonbasic = simplex.status[held] != 1
    simplex.status[held[nonbasic]] = np.where(prices[priced] > 0, AT_LOWER, AT_UPPER)[nonbasic]


def hand_over_values(
    arranged: Arranged,
    simplex: Simplex,
    links: NDArray[np.int32],
    values: Array,
    relaxed: NDArray[np.intp],
    control: Control,
) -> None:
    """The linking columns are held at the estimate, as superbasic ones; the primal frees them."""
    near = simplex.primal_tolerance * 1e-2
    at_lower, at_upper = (
        values <= arranged.lower[links] + near,
        values >= arranged.upper[links] - near,
    )
    simplex.status[links] = np.where(at_lower, AT_LOWER, np.where(at_upper, AT_UPPER, AT_ZERO))
    simplex.value[links] = values
    lower, upper = arranged.lower.copy(), arranged.upper.copy()
    lower[relaxed], upper[relaxed] = -np.inf, np.inf
    _solve_variant(arranged, simplex, (arranged.cost, lower, upper), PRIMAL, control)


def _solve_variant(
    arranged: Arranged,
    simplex: Simplex,
    variant: tuple[Array, Array, Array],
    method: int,
    control: Control,
) -> None:
    """Whatever its outcome, the basis is only a start for the true problem."""
    chosen = simplex.method
    simplex.true_cost, simplex.true_lower, simplex.true_upper = variant
    simplex.method, simplex.trusting = method, True
    try:
        restart(simplex, True, True, True)
        with control.phase("handover"):
            drive(simplex, control)
    finally:
        simplex.true_cost = arranged.cost
        simplex.true_lower, simplex.true_upper = arranged.lower, arranged.upper
        simplex.method, simplex.trusting = chosen, False
        restart(simplex, True, True, False)
