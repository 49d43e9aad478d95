"""The passes that move the iterate and measure it: residuals, objectives and their sizes."""

from __future__ import annotations

from blocklp._cholesky.parts import add_copies, first_copy
from blocklp._jit import Floats, Ints, kernel
from blocklp._starts.interior.state import TALLIES, Point, State, Step

_ROUNDING = 1e-14  # of a far bound's slack, which says nothing about x
# A part's tallies: sums, and then largest values.
_PRIMAL, _DUAL, _PRODUCTS, _PRIMAL_MISSED, _DUAL_MISSED = range(5)
_PRIMAL_ERROR, _DUAL_ERROR, _TOP_X, _TOP_Y = range(5, 9)


@kernel
def move_and_measure(
    share: Ints, state: State, point: Point, step: Step, primal: float, dual: float, out: Point
) -> None:
    """For some parts. The top has been moved already, and `finish_measuring` measures it."""
    for part in share:
        if part < state.parts.count - 1:
            move(state, part, point, step, primal, dual, out)
            _find_residuals(state, part, out, primal)
            _measure(state, part, out, dual)
        else:
            _find_residuals(state, part, out, primal)


@kernel
def move(
    state: State, part: int, point: Point, step: Step, primal: float, dual: float, out: Point
) -> None:
    _add_multiple(out.x, point.x, primal, step.x, state.first_variable[part:])
    _add_multiple(out.s, point.s, primal, step.s, state.first_pair[part:])
    _add_multiple(out.y, point.y, dual, step.y, state.parts.first_slot[part:])
    _add_multiple(out.z, point.z, dual, step.z, state.first_pair[part:])


@kernel
def finish_measuring(state: State, point: Point, dual_step: float) -> None:
    top = state.parts.count - 1
    add_copies(state.parts, state.primal_residual)
    _measure(state, top, point, dual_step)
    total = state.tallies[top * TALLIES :]
    for part in range(top):
        for at in range(_TOP_Y + 1):
            own = state.tallies[part * TALLIES + at]
            total[at] = total[at] + own if at < _PRIMAL_ERROR else max(total[at], own)
    state.primal_objective, state.dual_objective = total[_PRIMAL], total[_DUAL]
    state.complementarity = total[_PRODUCTS]
    state.primal_regularisation_residual, state.dual_regularisation_residual = (
        total[_PRIMAL_MISSED],
        total[_DUAL_MISSED],
    )
    state.primal_error, state.dual_error = total[_PRIMAL_ERROR], total[_DUAL_ERROR]
    state.largest_x, state.largest_y = total[_TOP_X], total[_TOP_Y]


@kernel
def _add_multiple(out: Floats, base: Floats, multiple: float, step: Floats, ends: Ints) -> None:
    for i in range(ends[0], ends[1]):
        out[i] = base[i] + multiple * step[i]


@kernel
def _find_residuals(state: State, part: int, point: Point, primal_step: float) -> None:
    """b - A x, with -Aᵀy in its gaps. `change` gets c - Aᵀy, and `nodes` the foreseen b - A x."""
    matrix, stretches, y, residual = state.matrix, state.stretches, point.y, state.primal_residual
    for i in range(state.parts.first_slot[part], state.parts.first_slot[part + 1]):
        state.nodes[i], residual[i] = (1.0 - primal_step) * residual[i], state.rhs[i]
    for j in range(state.first_variable[part], state.first_variable[part + 1]):
        value, reduced = point.x[j], state.cost[j]
        for at in range(matrix.start[j], matrix.start[j + 1]):
            i = matrix.index[at]
            reduced -= matrix.value[at] * y[i]
            residual[i] -= matrix.value[at] * value
        state.change[j] = reduced
    for k in range(state.first_stretch[part], state.first_stretch[part + 1]):
        value, price = point.x[state.stretch_variable[k]], 0.0
        for at in range(stretches.start[k], stretches.start[k + 1]):
            i = stretches.index[at]
            price += stretches.value[at] * y[i]
            residual[i] -= stretches.value[at] * value
        residual[state.stretch_slot[k]] -= price


@kernel
def _measure(state: State, part: int, point: Point, dual_step: float) -> None:
    residual, tally = state.primal_residual, state.tallies[part * TALLIES :]
    for k in range(state.first_kept[part], state.first_kept[part + 1]):
        state.change[state.kept[k]] += residual[state.kept_slot[k]]
        residual[state.kept_slot[k]] = 0.0
    dual = error = largest = missed = 0.0
    for i in range(state.parts.first_slot[part], first_copy(state.parts, part)):
        y = point.y[i]
        dual += state.rhs[i] * y
        largest, error = max(largest, abs(y)), max(error, abs(residual[i]))
        missed += abs(y * (residual[i] - state.nodes[i]))
    tally[_TOP_Y], tally[_PRIMAL_MISSED] = largest, missed
    first, lower, products = state.first_variable[part], state.first_pair[part], 0.0
    upper = lower + state.bounded[part]
    for pair in range(lower, state.first_pair[part + 1]):
        j, sign = (first + pair - lower, 1.0) if pair < upper else (first + pair - upper, -1.0)
        bound, s, z = state.bound[pair], point.s[pair], point.z[pair]
        gap = state.bound_residual[pair] = sign * point.x[j] - bound - s
        state.change[j] -= sign * z
        dual, products = dual + bound * z, products + s * z
        error = max(error, abs(gap) - _ROUNDING * abs(bound))
    tally[_DUAL], tally[_PRODUCTS], tally[_PRIMAL_ERROR] = dual, products, error
    primal = error = largest = missed = 0.0
    for j in range(first, state.first_variable[part + 1]):
        value, reduced = point.x[j], state.change[j]
        primal += state.cost[j] * value
        missed += abs(value * (reduced - (1.0 - dual_step) * state.dual_residual[j]))
        state.dual_residual[j] = reduced
        error, largest = max(error, abs(reduced)), max(largest, abs(value))
    tally[_PRIMAL], tally[_DUAL_ERROR], tally[_TOP_X], tally[_DUAL_MISSED] = (
        primal,
        error,
        largest,
        missed,
    )
