"""The passes of a Newton direction.

Every solve finds a correction to the direction so far, and its right side includes what that
direction left unmet in the equations. So each corrector is also a step of iterative refinement.
The correction is `state.change` for x and `state.nodes` for y; those of s and z follow from them.
"""

from __future__ import annotations

from blocklp._jit import Floats, inline, kernel
from blocklp._starts.interior.state import Point, State, Step

NO_LIMIT = 2.0  # a step that could be this long is not held back by any pair
SHARES = 5  # of a correction that are tried, from none to all


@kernel
def aim_at_optimum(state: State, point: Point, step: Step) -> None:
    """Begin a direction that only closes the bounds' residuals, and push s z to zero."""
    step.x.fill(0.0)
    step.y.fill(0.0)
    step.z.fill(0.0)
    step.unmet.fill(0.0)
    for pair in range(len(point.z)):
        residual = step.s[pair] = state.bound_residual[pair]
        state.push[pair] = -point.z[pair] * (1.0 + residual / point.s[pair])


@kernel
def aim_at_centre(state: State, point: Point, step: Step, target: float) -> None:
    """Mehrotra's corrector."""
    for pair in range(len(point.z)):
        state.push[pair] = (target - step.s[pair] * step.z[pair]) / point.s[pair]


@kernel
def aim_at_outliers(
    state: State, point: Point, step: Step, primal: float, dual: float, low: float, high: float
) -> None:
    """Gondzio's corrector: bring the products after steps of these lengths between two limits."""
    for pair in range(len(point.z)):
        s = point.s[pair]
        product = (s + primal * step.s[pair]) * (point.z[pair] + dual * step.z[pair])
        state.push[pair] = max(min(max(product, low), high) - product, -high) / s


@kernel
def gather_right_side(state: State, step: Step, is_first: bool) -> None:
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
        move = step.x[j] + state.theta[j] * force
        for at in range(matrix.start[j], matrix.start[j + 1]):
            nodes[matrix.index[at]] -= matrix.value[at] * move
    for k in range(len(state.kept)):
        nodes[state.kept_node[k]] = -step.unmet[k] - change[state.kept[k]]


@kernel
def spread_solution(state: State, shift: Floats) -> None:
    """Turn the solved nodes into the correction of x, and leave them as that of y."""
    matrix, nodes, change, k = state.matrix, state.nodes, state.change, 0
    next_kept = state.kept[0] if len(state.kept) else -1
    for j in range(len(change)):
        force = change[j]
        for at in range(matrix.start[j], matrix.start[j + 1]):
            force += matrix.value[at] * nodes[matrix.index[at]]
        change[j] = state.theta[j] * force
        if j == next_kept:
            node = state.kept_node[k]
            state.unmet_change[k] = force + shift[node] * nodes[node]
            change[j], nodes[node] = nodes[node], 0.0
            k += 1
            next_kept = state.kept[k] if k < len(state.kept) else -1


@inline
def _pair_change(state: State, pair: int, ratio: float) -> tuple[float, float]:
    move = state.change[pair] if pair < state.bounded else -state.change[pair - state.bounded]
    return move, state.push[pair] - ratio * move


@kernel
def _shorten(lengths: Floats, value: float, slope: float, change: float) -> float:
    """Apply one pair's limit to the length that each share allows. Returns the longest."""
    longest = 0.0
    for share in range(SHARES):
        total = slope + change * share * (1.0 / (SHARES - 1))
        if value + lengths[share] * total < 0.0:
            lengths[share] = -value / total
        longest = max(longest, lengths[share])
    return longest


@kernel
def try_shares(state: State, point: Point, step: Step, primal: Floats, dual: Floats) -> None:
    """Shorten the step lengths to what each share of the correction would allow."""
    longest_primal = longest_dual = 1.0
    for pair in range(len(point.z)):
        s, z, ds, dz = point.s[pair], point.z[pair], step.s[pair], step.z[pair]
        more_s, more_z = _pair_change(state, pair, z / s)
        if s + longest_primal * min(ds, ds + more_s) < 0.0:
            longest_primal = _shorten(primal, s, ds, more_s)
        if z + longest_dual * min(dz, dz + more_z) < 0.0:
            longest_dual = _shorten(dual, z, dz, more_z)


@kernel
def _accumulate(out: Floats, multiple: float, step: Floats) -> None:
    for i in range(len(out)):
        out[i] += multiple * step[i]


@kernel
def add_correction(
    state: State, point: Point, step: Step, primal_share: float, dual_share: float
) -> None:
    """Add shares of the correction to the direction, and measure the direction that results."""
    _accumulate(step.x, primal_share, state.change)
    _accumulate(step.y, dual_share, state.nodes)
    _accumulate(step.unmet, dual_share, state.unmet_change)
    primal = dual = NO_LIMIT
    by_primal = by_dual = by_both = 0.0
    for pair in range(len(point.z)):
        s, z = point.s[pair], point.z[pair]
        more_s, more_z = _pair_change(state, pair, z / s)
        ds, dz = step.s[pair] + primal_share * more_s, step.z[pair] + dual_share * more_z
        step.s[pair], step.z[pair] = ds, dz
        by_primal, by_dual, by_both = by_primal + ds * z, by_dual + s * dz, by_both + ds * dz
        if s + primal * ds < 0.0:
            primal, step.primal_blocker = -s / ds, pair
        if z + dual * dz < 0.0:
            dual, step.dual_blocker = -z / dz, pair
    step.primal_limit, step.dual_limit = primal, dual
    step.by_primal, step.by_dual, step.by_both = by_primal, by_dual, by_both
