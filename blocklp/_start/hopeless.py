"""Quick proofs for models that the rounds have shown to be infeasible.

Each returns True with the proof in `simplex.ray`, which the pipeline then checks.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from blocklp._control import Control
from blocklp._lp import AT_LOWER, BASIC
from blocklp._presolve.arranged import Arranged
from blocklp._simplex.outcome import INFEASIBLE, OPTIMAL
from blocklp._simplex.running import all_values
from blocklp._simplex.state import DUAL, PRIMAL, Simplex
from blocklp._start.region import Array
from blocklp._start.relaxed import solve_relaxed
from blocklp._start.split import MASTER, Split

MOST_SUSPECTS = 16


def prove_by_pieces(
    arranged: Arranged,
    simplex: Simplex,
    split: Split,
    failed: NDArray[np.bool_],
    with_master: bool,
    control: Control,
) -> bool:
    """Look for the contradiction in a few of the pieces that failed, with nothing to distract."""
    suspects, n = np.flatnonzero(failed)[:MOST_SUSPECTS], arranged.column_count
    kept = np.isin(split.piece_of, np.r_[suspects, [MASTER] * with_master])
    status = simplex.status.copy()
    simplex.status[:n][split.piece_of[:n] != MASTER] = AT_LOWER
    simplex.status[n:] = BASIC
    freed, no_cost = n + np.flatnonzero(~kept[n:]), np.zeros_like(arranged.cost)
    if solve_relaxed(arranged, simplex, freed, no_cost, DUAL, control) == INFEASIBLE:
        return True
    simplex.status[:] = status
    return False


def prove_by_prices(
    arranged: Arranged, simplex: Simplex, links: NDArray[np.int32], prices: Array, control: Control
) -> bool:
    """Prices that ran away point along a ray: at them alone, no use of the links is within bounds."""
    direction = prices / np.abs(prices).max()
    direction[np.abs(direction) < 1e-5] = 0.0
    cost = np.zeros_like(arranged.cost)
    cost[links] = -direction
    if solve_relaxed(arranged, simplex, links, cost, PRIMAL, control) != OPTIMAL:
        return False
    used, priced = all_values(simplex)[links], direction != 0
    allowed = np.where(direction > 0, arranged.lower[links], arranged.upper[links])
    if not direction[priced] @ (allowed - used)[priced] > simplex.primal_tolerance:
        return False
    simplex.ray[: arranged.row_count] = (simplex.reduced_cost - cost)[arranged.column_count :]
    return True
