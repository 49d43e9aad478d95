"""The passes of a Newton direction.

Every solve adds to an earlier direction, and its right side includes what that direction left
unmet in the equations. So each corrector is also a step of iterative refinement.
"""

from __future__ import annotations

from blocklp._jit import Floats, kernel
from blocklp._starts.interior.state import Point, State

NO_LIMIT = 1e30


@kernel
def aim_at_optimum(state: State, point: Point, base: Point) -> None:
    """Make `base` the direction that only closes the bounds' residuals, and push s z to zero."""
    base.x.fill(0.0)
    base.y.fill(0.0)
    base.z.fill(0.0)
    base.unmet.fill(0.0)
    for pair in range(len(point.z)):
        base.s[pair] = state.bound_residual[pair]
        state.push[pair] = -point.z[pair] - state.ratio[pair] * state.bound_residual[pair]


@kernel
def aim_at_centre(state: State, point: Point, base: Point, target: float) -> None:
    """Mehrotra's corrector."""
    for pair in range(len(point.z)):
        state.push[pair] = (target - base.s[pair] * base.z[pair]) / point.s[pair]


@kernel
def aim_at_outliers(
    state: State, point: Point, base: Point, primal: float, dual: float, low: float, high: float
) -> None:
    """Gondzio's corrector: bring the products after steps of these lengths between two limits."""
    for pair in range(len(point.z)):
        s = point.s[pair]
        product = (s + primal * base.s[pair]) * (point.z[pair] + dual * base.z[pair])
        state.push[pair] = max(min(max(product, low), high) - product, -high) / s


@kernel
def gather_right_side(state: State, base: Point, is_first: bool) -> None:
    matrix, nodes, change, push = state.matrix, state.nodes, state.change, state.push
    for i in range(len(nodes)):
        nodes[i] = state.primal_residual[i]
    for j in range(len(change)):
        force = push[j] if j < state.bounded else 0.0
        if j < state.boxed:
            force -= push[state.bounded + j]
        if is_first:
            force -= state.dual_residual[j]
        change[j] = force
        move = base.x[j] + state.theta[j] * force
        for at in range(matrix.start[j], matrix.start[j + 1]):
            nodes[matrix.index[at]] -= matrix.value[at] * move
    for k in range(len(state.kept)):
        nodes[state.kept_node[k]] = -base.unmet[k] - change[state.kept[k]]


@kernel
def spread_solution(state: State, point: Point, base: Point, out: Point, shift: Floats) -> None:
    """`out` is `base` plus the correction that the solved nodes stand for."""
    matrix, nodes, change, k = state.matrix, state.nodes, state.change, 0
    for i in range(len(nodes)):
        out.y[i] = base.y[i] + nodes[i]
    for j in range(len(change)):
        force = change[j]
        for at in range(matrix.start[j], matrix.start[j + 1]):
            force += matrix.value[at] * nodes[matrix.index[at]]
        move = state.theta[j] * force
        if k < len(state.kept) and state.kept[k] == j:
            node = state.kept_node[k]
            move, out.y[node] = nodes[node], 0.0
            out.unmet[k] = base.unmet[k] + force + shift[node] * move
            k += 1
        change[j], out.x[j] = move, base.x[j] + move
    primal = dual = NO_LIMIT
    for pair in range(len(point.z)):
        move = change[pair] if pair < state.bounded else -change[pair - state.bounded]
        ds = out.s[pair] = base.s[pair] + move
        dz = out.z[pair] = base.z[pair] + state.push[pair] - state.ratio[pair] * move
        if point.s[pair] + primal * ds < 0.0:
            primal, out.primal_blocker = -point.s[pair] / ds, pair
        if point.z[pair] + dual * dz < 0.0:
            dual, out.dual_blocker = -point.z[pair] / dz, pair
    out.primal_step, out.dual_step = primal, dual


@kernel
def products_after(point: Point, step: Point, primal: float, dual: float) -> float:
    total = 0.0
    for pair in range(len(point.z)):
        total += (point.s[pair] + primal * step.s[pair]) * (point.z[pair] + dual * step.z[pair])
    return total
