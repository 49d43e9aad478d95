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

from blocklp._certificates import FORGIVING, STRICT, Measured, cost_unit
from blocklp._control import Control
from blocklp._engine import Engine
from blocklp._jit import Floats
from blocklp._lp import AT_LOWER, AT_UPPER, BASIC, Lp, Vertex
from blocklp._presolve.scaling import Scaling
from blocklp._simplex.outcome import OPTIMAL
from blocklp._solve.claims import Claim, claim_by

ROUNDS = 6
# A correction that takes more pivots for each row and column is chasing rounding errors. A point
# that would do at a pinch deserves fewer.
PIVOTS_PER_LINE, PIVOTS_PER_LINE_IF_PASSABLE = 2, 0.01
FIRST_FACTOR = 2.0**7  # lifts a residual of rounding above what a solve drops as noise
UNFELT = 1e-12  # a share of the objective
GROWTH = 2.0**10  # of a side's magnification, after a round that left its errors too large
LARGEST_ERROR = 2.0**14  # once magnified; beside a larger one the tolerance is only rounding


def refined(lp: Lp, vertex: Vertex, scaling: Scaling, control: Control) -> Iterator[Claim]:
    """A claim after each round. The next round is made only when it is asked for."""
    options, unit = replace(control.options, structure="none", method="auto"), cost_unit(lp)
    tolerances = options.primal_tolerance, options.dual_tolerance
    with control.phase("setup"):
        engine = Engine(lp, None, options, scaling)
    if not np.isfinite(vertex.x.sum() + vertex.row_duals.sum()):
        vertex = replace(vertex, x=np.zeros(lp.shape[1]), row_duals=np.zeros(lp.shape[0]))
    wanted, factors = np.full(2, FIRST_FACTOR), np.zeros(2)  # for the primal and the dual side
    for _ in range(ROUNDS):
        with control.phase("check"):
            x = np.clip(vertex.x, lp.col_lower, lp.col_upper)
            point = Measured(lp, x, vertex.row_duals, is_refined=True)
            errors = point.primal_error(STRICT), point.dual_error(STRICT, tolerances[1], unit)
            is_off = np.greater(errors, tolerances)
            is_passable = point.is_optimal(*tolerances, FORGIVING, unit)
            wanted[is_off & (factors == wanted)] *= GROWTH
            distances = point.distances if is_off[0] else _accepted(point, vertex.status, unit)
            factors = _pose_correction(engine, point.duals, distances, vertex.status, wanted)
        per_line = PIVOTS_PER_LINE_IF_PASSABLE if is_passable else PIVOTS_PER_LINE
        claim = claim_by(engine, engine.run(control, per_line * sum(lp.shape)))
        vertex = _corrected(point, engine.vertex(), factors)
        yield Claim(claim.outcome, vertex, claim.rays, unit, None, is_refined=True)
        if claim.outcome != OPTIMAL:
            return


def _accepted(point: Measured, status: NDArray[np.int8], unit: float) -> tuple[Floats, Floats]:
    """A feasible point's distances, less their errors: a model without room may allow no better.

    The misses of the nonbasic rows stay if their duals make them count in the objective.
    """
    below, above = point.distances
    miss = np.select([status == AT_LOWER, status == AT_UPPER], [below, above], 0.0)
    if np.abs(point.duals * miss).sum() <= UNFELT * (unit + abs(point.objective)):
        below, above = below - miss, above - miss
    is_basic = status == BASIC
    return np.where(is_basic, below.clip(min=0), below), np.where(
        is_basic, above.clip(max=0), above
    )


def _pose_correction(
    engine: Engine,
    duals: Floats,
    distances: tuple[Floats, Floats],
    status: NDArray[np.int8],
    wanted: Floats,
) -> Floats:
    """Returns the magnifications, which are powers of two and so round nothing."""
    arranged, (below, above), is_basic = engine.arranged, distances, status == BASIC
    sign = np.select([status == AT_LOWER, status == AT_UPPER], [1.0, -1.0], -np.sign(duals))
    errors = (
        np.maximum(-below, above) / arranged.scale,
        -sign * duals * (is_basic | (below > above)) * arranged.scale * arranged.cost_scale,
    )
    room = [LARGEST_ERROR / each.max(initial=1e-100) for each in errors]
    primal, dual = factors = np.minimum(wanted, 2.0 ** np.floor(np.log2(room)))
    engine.pose(dual * duals, -primal * below, -primal * above)
    engine.start_from(status)
    return factors


def _corrected(point: Measured, step: Vertex, factors: Floats) -> Vertex:
    """The costs of the correction's rows were the old duals, so its own are the new ones."""
    lp, side = point.lp, step.status[: len(step.x)]
    moved = point.x + step.x / factors[0]
    x = np.select([side == AT_LOWER, side == AT_UPPER], [lp.col_lower, lp.col_upper], moved)
    return Vertex(x, step.row_duals / factors[1], step.status)
