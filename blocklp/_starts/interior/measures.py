"""The passes that move the iterate and measure it: residuals, objectives and their sizes."""

from __future__ import annotations

from blocklp._cholesky.parts import first_copy
from blocklp._jit import Floats, Ints, kernel
from blocklp._jit.lanes import greater, largest, load_first, repeat, sizes, store_first, total
from blocklp._starts.interior.columns import add_prices, subtract_product
from blocklp._starts.interior.lengths import side_of
from blocklp._starts.interior.state import TALLIES, Point, State, Step

_ROUNDING = 1e-14  # of a far bound's slack, which says nothing about x
_LEAST_LEFT = 0.15  # of a slack or a multiplier, after a clipped step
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
            _measure(state, part, out)
        else:
            _find_residuals(state, part, out, primal)


@kernel
def move(
    state: State, part: int, point: Point, step: Step, primal: float, dual: float, out: Point
) -> None:
    """A step past its limit clips the pairs. `dual_residual` becomes what is then foreseen."""
    _add_multiple(out.x, point.x, primal, step.x, state.first_variable[part:])
    _add_multiple(out.y, point.y, dual, step.y, state.parts.first_slot[part:])
    least_s = _LEAST_LEFT * (primal >= step.primal_limit)
    least_z = _LEAST_LEFT * (dual >= step.dual_limit)
    residual = state.dual_residual[state.first_variable[part] : state.first_variable[part + 1]]
    for j in range(len(residual)):
        residual[j] *= 1.0 - dual
    for pair in range(state.first_pair[part], state.first_pair[part + 1]):
        out.s[pair] = max(point.s[pair] + primal * step.s[pair], least_s * point.s[pair])
    for side in range(2):
        begin, end, sign = side_of(state, part, side == 1)
        for pair in range(begin, end):
            reached = point.z[pair] + dual * step.z[pair]
            z = out.z[pair] = max(reached, least_z * point.z[pair])
            residual[pair - begin] -= sign * (z - reached)


@kernel
def finish_measuring(state: State, point: Point) -> None:
    """The residuals' local copies have been added to the top's."""
    top = state.parts.count - 1
    _measure(state, top, point)
    sums = state.tallies[top * TALLIES :]
    for part in range(top):
        for at in range(_TOP_Y + 1):
            own = state.tallies[part * TALLIES + at]
            sums[at] = sums[at] + own if at < _PRIMAL_ERROR else max(sums[at], own)
    state.primal_objective, state.dual_objective = sums[_PRIMAL], sums[_DUAL]
    state.complementarity = sums[_PRODUCTS]
    state.primal_regularisation_residual, state.dual_regularisation_residual = (
        sums[_PRIMAL_MISSED],
        sums[_DUAL_MISSED],
    )
    state.primal_error, state.dual_error = sums[_PRIMAL_ERROR], sums[_DUAL_ERROR]
    state.largest_x, state.largest_y = sums[_TOP_X], sums[_TOP_Y]


@kernel
def _add_multiple(out: Floats, base: Floats, multiple: float, step: Floats, ends: Ints) -> None:
    for i in range(ends[0], ends[1]):
        out[i] = base[i] + multiple * step[i]


@kernel
def _find_residuals(state: State, part: int, point: Point, primal_step: float) -> None:
    """b - A x, with -Aᵀy in its gaps. `change` gets Aᵀy - c, and `nodes` the foreseen b - A x."""
    stretches, y, residual = state.stretches, point.y, state.primal_residual
    for i in range(state.parts.first_slot[part], state.parts.first_slot[part + 1]):
        state.nodes[i], residual[i] = (1.0 - primal_step) * residual[i], state.rhs[i]
    for j in range(state.first_variable[part], state.first_variable[part + 1]):
        state.change[j] = -state.cost[j]
    add_prices(state.columns, part, y, state.change)
    subtract_product(state.columns, part, point.x, residual)
    for k in range(state.first_stretch[part], state.first_stretch[part + 1]):
        value, price = point.x[state.stretch_variable[k]], 0.0
        for at in range(stretches.start[k], stretches.start[k + 1]):
            i = stretches.index[at]
            price += stretches.value[at] * y[i]
            residual[i] -= stretches.value[at] * value
        residual[state.stretch_slot[k]] -= price


@kernel
def _measure(state: State, part: int, point: Point) -> None:
    residual, tally = state.primal_residual, state.tallies[part * TALLIES :]
    for k in range(state.first_kept[part], state.first_kept[part + 1]):
        state.change[state.kept[k]] -= residual[state.kept_slot[k]]
        residual[state.kept_slot[k]] = 0.0
    dual = error = most = missed = products = primal = zeros = repeat(0.0)
    end = first_copy(state.parts, part)
    for at in range(state.parts.first_slot[part], end, 8):
        y, miss = load_first(point.y, at, end - at), load_first(residual, at, end - at)
        dual += load_first(state.rhs, at, end - at) * y
        most, error = greater(most, sizes(y)), greater(error, sizes(miss))
        missed += sizes(y * (miss - load_first(state.nodes, at, end - at)))
    tally[_TOP_Y], tally[_PRIMAL_MISSED] = largest(most), total(missed)
    first = state.first_variable[part]
    for side in range(2):
        begin, end, sign = side_of(state, part, side == 1)
        for at in range(begin, end, 8):
            j, count = first + at - begin, end - at
            s, z = load_first(point.s, at, count), load_first(point.z, at, count)
            bound = load_first(state.bound, at, count)
            gap = repeat(sign) * load_first(point.x, j, count) - bound - s
            store_first(state.bound_residual, at, count, gap)
            store_first(
                state.change, j, count, load_first(state.change, j, count) + repeat(sign) * z
            )
            dual, products = dual + bound * z, products + s * z
            error = greater(error, sizes(gap) - repeat(_ROUNDING) * sizes(bound))
    tally[_DUAL], tally[_PRODUCTS], tally[_PRIMAL_ERROR] = (
        total(dual),
        total(products),
        largest(error),
    )
    error, most, missed, end = zeros, zeros, zeros, state.first_variable[part + 1]
    for at in range(first, end, 8):
        value, reduced = (
            load_first(point.x, at, end - at),
            zeros - load_first(state.change, at, end - at),
        )
        primal += load_first(state.cost, at, end - at) * value
        foreseen = load_first(state.dual_residual, at, end - at)
        missed += sizes(value * (reduced - foreseen))
        store_first(state.dual_residual, at, end - at, reduced)
        error, most = greater(error, sizes(reduced)), greater(most, sizes(value))
    tally[_PRIMAL], tally[_DUAL_ERROR] = total(primal), largest(error)
    tally[_TOP_X], tally[_DUAL_MISSED] = largest(most), total(missed)
