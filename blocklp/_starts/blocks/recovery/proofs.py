"""Quick proofs for models that the decomposition has shown to be infeasible.

Each returns True with the proof in `simplex.ray`, which the pipeline then checks.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from blocklp._control import Control, Steps
from blocklp._dense import inner
from blocklp._presolve.arranged import Arranged
from blocklp._simplex.outcome import INFEASIBLE, OPTIMAL
from blocklp._simplex.running import all_values
from blocklp._simplex.state import PRIMAL, Simplex
from blocklp._starts.blocks.master.region import Array
from blocklp._starts.blocks.subproblems.batch import Answers
from blocklp._starts.blocks.subproblems.data import SubproblemData
from blocklp._starts.relaxed import solve_relaxed

RAY_TOLERANCE = 1e-12  # a ray's reduced costs must be zero to within rounding


def prove_by_subproblem(simplex: Simplex, data: SubproblemData, answers: Answers) -> bool:
    """Under linking rows, a subproblem that is infeasible by itself has the proof."""
    failed, first = np.flatnonzero(answers.outcome == INFEASIBLE), data.arrays.first_variable
    if len(failed):
        indices, values = answers.proof_of(first[failed[0]], first[failed[0] + 1])
        simplex.ray[:] = 0.0
        simplex.ray[data.variable[indices] - simplex.column_count] = values
    return len(failed) > 0


def prove_by_prices(
    arranged: Arranged, simplex: Simplex, links: NDArray[np.int32], prices: Array, control: Control
) -> Steps[bool]:
    """Prices that ran away point along a ray: at them alone, the links cannot meet their bounds."""
    direction = prices / (np.abs(prices).max() or 1.0)
    direction[np.abs(direction) < 1e-5] = 0.0
    cost = np.zeros_like(arranged.cost)
    cost[links] = -direction
    tolerance, simplex.dual_tolerance = simplex.dual_tolerance, RAY_TOLERANCE
    try:
        outcome = yield from solve_relaxed(arranged, simplex, links, cost, PRIMAL, control)
    finally:
        simplex.dual_tolerance = tolerance
    if outcome != OPTIMAL:
        return False
    used, priced = all_values(simplex)[links], direction != 0
    allowed = np.where(direction > 0, arranged.lower[links], arranged.upper[links])
    if not inner(direction[priced], (allowed - used)[priced]) > simplex.primal_tolerance:
        return False
    simplex.ray[: arranged.row_count] = (simplex.reduced_cost - cost)[arranged.column_count :]
    return True
