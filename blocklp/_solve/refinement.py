"""Iterative refinement of a vertex, after Gleixner, Steffy and Wolter (2016).

The simplex solves for the correction. That LP has the same matrix, the distances to the bounds as
its bounds, and the reduced costs as its costs. Huge values and penalties have cancelled in those,
so what is left keeps its digits, and can be magnified until the simplex's tolerances see it.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from blocklp._certificates import STRICT, Measured, cost_unit
from blocklp._control import Control
from blocklp._engine import Engine
from blocklp._jit import Floats
from blocklp._lp import AT_LOWER, AT_UPPER, BASIC, Lp, Vertex
from blocklp._presolve.scaling import Scaling
from blocklp._simplex.outcome import OPTIMAL
from blocklp._solve.claims import Claim, claim_by

ROUNDS = 6
PIVOTS_PER_LINE = 2  # a correction that takes more is chasing rounding errors
GROWTH = 2.0**10  # of a side's magnification, after a round that left its errors too large
LARGEST_ERROR = 2.0**14  # once magnified; beside a larger one the tolerance is only rounding


def refined(lp: Lp, vertex: Vertex, scaling: Scaling, control: Control) -> Iterator[Claim]:
    """A claim after each round. The next round is made only when it is asked for."""
    options = replace(control.options, structure="none", method="auto")
    with control.phase("setup"):
        engine = Engine(lp, None, options, scaling)
    if not np.isfinite(vertex.x.sum() + vertex.row_duals.sum()):
        vertex = replace(vertex, x=np.zeros(lp.shape[1]), row_duals=np.zeros(lp.shape[0]))
    wanted, unit = np.ones(2), cost_unit(lp)
    for _ in range(ROUNDS):
        point = Measured(lp, vertex.x, vertex.row_duals, is_refined=True)
        factors = np.minimum(wanted, _largest_factors(engine, point, vertex.status))
        claim = _corrected(engine, point, vertex.status, factors, control)
        yield replace(claim, cost_unit=unit, is_refined=True)
        if claim.outcome != OPTIMAL or claim.vertex is None:
            return
        vertex = claim.vertex
        x = np.clip(vertex.x, lp.col_lower, lp.col_upper)
        point = Measured(lp, x, vertex.row_duals, is_refined=True)
        is_off = [
            point.primal_error(STRICT) > options.primal_tolerance,
            point.dual_error(STRICT, options.dual_tolerance, unit) > options.dual_tolerance,
        ]
        wanted[is_off & (factors == wanted)] *= GROWTH


def _largest_factors(engine: Engine, point: Measured, status: NDArray[np.int8]) -> list[float]:
    """For the primal and the dual side. Powers of two, which round nothing."""
    arranged, duals, (below, above) = engine.arranged, point.duals, point.distances
    sign = np.select([status == AT_LOWER, status == AT_UPPER], [1.0, -1.0], -np.sign(duals))
    is_fixed = (below == above) & (status != BASIC)
    errors = (
        np.maximum(-below, above) / arranged.scale,
        -sign * duals * ~is_fixed * arranged.scale * arranged.cost_scale,
    )
    return [2.0 ** np.floor(np.log2(LARGEST_ERROR / each.max(initial=1e-100))) for each in errors]


def _corrected(
    engine: Engine, point: Measured, status: NDArray[np.int8], factors: Floats, control: Control
) -> Claim:
    lp, (below, above), (primal_factor, dual_factor) = point.lp, point.distances, factors
    engine.pose(dual_factor * point.duals, -primal_factor * below, -primal_factor * above)
    engine.start_from(status)
    outcome = engine.run(control, PIVOTS_PER_LINE * sum(lp.shape))
    claim, step = claim_by(engine, outcome), engine.vertex()
    side, moved = step.status[: lp.shape[1]], point.x + step.x / primal_factor
    x = np.select([side == AT_LOWER, side == AT_UPPER], [lp.col_lower, lp.col_upper], moved)
    return replace(claim, vertex=Vertex(x, step.row_duals / dual_factor, step.status), engine=None)
