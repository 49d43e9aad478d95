"""The iterate of the interior method, and the passes that measure and move it.

A finite bound is a pair of a slack s and a multiplier z, both positive. Pair j is the lower bound
of variable j, and pair `bounded + j` the upper bound of a boxed one. A slack need not equal the
distance from x to its bound before the end, so a narrow box does not cramp the first steps.
Vectors over the rows are numbered by the factor's nodes, and so have gaps at the kept columns.
"""

from __future__ import annotations

from blocklp._jit import Floats, Ints, Struct, kernel
from blocklp._sparse import Matrix

_ROUNDING = 1e-14  # of a far bound's slack, which says nothing about x


class Point(Struct):
    x: Floats
    y: Floats
    s: Floats
    z: Floats


class Step(Struct):
    """A direction."""

    x: Floats
    y: Floats
    s: Floats
    z: Floats
    unmet: Floats  # what each kept column's dual equation still lacks
    primal_limit: float  # the longest step that keeps s positive
    dual_limit: float
    primal_blocker: int  # the pair that sets that limit
    dual_blocker: int
    by_primal: float  # the sum of s z changes by this times the primal length
    by_dual: float
    by_both: float


class State(Struct):
    matrix: Matrix
    rhs: Floats
    cost: Floats
    bound: Floats  # by pair; an upper bound is negated
    boxed: int
    bounded: int
    kept: Ints
    kept_node: Ints

    primal_residual: Floats  # b - A x
    dual_residual: Floats  # c - Aᵀy - z_lower + z_upper
    bound_residual: Floats  # distance to the bound - s
    theta: Floats  # by variable, zero if kept; and then a one
    push: Floats  # by pair: the wanted change of s z, over s
    change: Floats  # by variable
    unmet_change: Floats
    nodes: Floats  # a right side, and then its solution

    primal_error: float
    dual_error: float
    primal_objective: float
    dual_objective: float
    complementarity: float
    largest_x: float
    largest_y: float
    primal_leak: float  # how far the last step missed its equations, in terms of the objective
    dual_leak: float


@kernel
def measure(state: State, point: Point, primal_step: float, dual_step: float) -> None:
    """Residuals, objectives and their sizes, after steps of these lengths."""
    matrix, x, y, z, residual = state.matrix, point.x, point.y, point.z, state.primal_residual
    primal = dual = products = primal_error = dual_error = top_x = top_y = leak = 0.0
    for pair in range(len(z)):
        value = x[pair] if pair < state.bounded else -x[pair - state.bounded]
        bound = state.bound[pair]
        gap = state.bound_residual[pair] = value - bound - point.s[pair]
        dual += bound * z[pair]
        products += point.s[pair] * z[pair]
        primal_error = max(primal_error, abs(gap) - _ROUNDING * abs(bound))
    for i in range(len(y)):
        state.nodes[i], residual[i] = (1.0 - primal_step) * residual[i], state.rhs[i]
        dual += state.rhs[i] * y[i]
        top_y = max(top_y, abs(y[i]))
    for j in range(len(x)):
        value, reduced = x[j], state.cost[j]
        primal += reduced * value
        for at in range(matrix.start[j], matrix.start[j + 1]):
            i = matrix.index[at]
            reduced -= matrix.value[at] * y[i]
            residual[i] -= matrix.value[at] * value
        if j < state.bounded:
            reduced -= z[j]
        if j < state.boxed:
            reduced += z[state.bounded + j]
        leak += abs(value * (reduced - (1.0 - dual_step) * state.dual_residual[j]))
        state.dual_residual[j] = reduced
        dual_error, top_x = max(dual_error, abs(reduced)), max(top_x, abs(value))
    state.dual_leak, leak = leak, 0.0
    for i in range(len(y)):
        primal_error = max(primal_error, abs(residual[i]))
        leak += abs(y[i] * (residual[i] - state.nodes[i]))
    state.primal_error, state.dual_error, state.primal_leak = primal_error, dual_error, leak
    state.primal_objective, state.dual_objective, state.complementarity = primal, dual, products
    state.largest_x, state.largest_y = top_x, top_y


@kernel
def take_step(point: Point, step: Step, primal: float, dual: float, out: Point) -> None:
    _add_multiple(out.x, point.x, primal, step.x)
    _add_multiple(out.s, point.s, primal, step.s)
    _add_multiple(out.y, point.y, dual, step.y)
    _add_multiple(out.z, point.z, dual, step.z)


@kernel
def _add_multiple(out: Floats, base: Floats, multiple: float, step: Floats) -> None:
    for i in range(len(out)):
        out[i] = base[i] + multiple * step[i]
