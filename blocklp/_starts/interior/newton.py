"""The passes of a Newton direction, each over a share of the parts.

Every solve finds a correction to the direction so far, and its right side includes what that
direction left unmet in the equations. So each corrector is also a step of iterative refinement.
The correction is `state.change` for x and `state.nodes` for y; those of s and z follow from them.
A part's passes before the top follow one another while it is in the cache, as do those after.
"""

from __future__ import annotations

from blocklp._cholesky.numeric import Numbers
from blocklp._cholesky.parts import first_copy
from blocklp._cholesky.solves import backward, forward
from blocklp._jit import Floats, Ints, inline, kernel
from blocklp._starts.interior.aims import CENTRE, OPTIMUM, OUTLIERS, Aim, reweigh, take_aim
from blocklp._starts.interior.columns import add_prices, subtract_product
from blocklp._starts.interior.lengths import WEIGHT, add_to_pairs, try_shares
from blocklp._starts.interior.state import TALLIES, Point, State, Step


@inline
def _is_first(aim: Aim) -> bool:
    """Whether there is no direction yet. The dual residual is then answered too."""
    return aim.kind != CENTRE and aim.kind != OUTLIERS


@kernel
def towards_top(
    share: Ints, state: State, numbers: Numbers, point: Point, step: Step, aim: Aim
) -> None:
    for part in share:
        take_aim(state, part, point, step, aim)
        _gather_right_side(state, part, step, _is_first(aim))
        if part < state.parts.count - 1:
            forward(numbers, part, state.nodes)


@kernel
def back_from_top(
    share: Ints, state: State, numbers: Numbers, point: Point, step: Step, aim: Aim
) -> None:
    """Gondzio's corrector is only tried. The predictor replaces the direction."""
    for at in range(len(share) - 1, -1, -1):
        part = share[at]
        if part < state.parts.count - 1:
            backward(numbers, part, state.nodes)
        _spread_solution(state, part, _is_first(aim))
        if aim.kind == OUTLIERS:
            try_shares(state, part, point, step)
        elif aim.kind == CENTRE:
            add_correction(share[at : at + 1], state, point, step, 1.0, 1.0)
        elif aim.kind == OPTIMUM:
            _clear(state, part, step)
            add_correction(share[at : at + 1], state, point, step, 1.0, 1.0)
            state.tallies[part * TALLIES + WEIGHT] = reweigh(state, part, point, step)


@kernel
def add_correction(
    share: Ints, state: State, point: Point, step: Step, primal: float, dual: float
) -> None:
    """Add these shares of the correction's primal and dual parts to the direction."""
    for part in share:
        _accumulate(step.x, primal, state.change, state.first_variable[part:])
        _accumulate(step.y, dual, state.nodes, state.parts.first_slot[part:])
        _accumulate(step.unmet, dual, state.unmet_change, state.first_kept[part:])
        add_to_pairs(state, part, point, step, primal, dual)


@kernel
def _accumulate(out: Floats, multiple: float, step: Floats, ends: Ints) -> None:
    for i in range(ends[0], ends[1]):
        out[i] += multiple * step[i]


@kernel
def _clear(state: State, part: int, step: Step) -> None:
    step.x[state.first_variable[part] : state.first_variable[part + 1]].fill(0.0)
    step.y[state.parts.first_slot[part] : state.parts.first_slot[part + 1]].fill(0.0)
    step.unmet[state.first_kept[part] : state.first_kept[part + 1]].fill(0.0)
    for pair in range(state.first_pair[part], state.first_pair[part + 1]):
        step.s[pair], step.z[pair] = state.bound_residual[pair], 0.0


@kernel
def _gather_right_side(state: State, part: int, step: Step, is_first: bool) -> None:
    nodes, change, copies = state.nodes, state.change, first_copy(state.parts, part)
    for i in range(state.parts.first_slot[part], copies):
        nodes[i] = state.primal_residual[i]
    nodes[copies : state.parts.first_slot[part + 1]].fill(0.0)
    _find_forces(state, part, is_first)
    first, end = state.first_variable[part], state.first_variable[part + 1]
    for k in range(state.first_kept[part], state.first_kept[part + 1]):
        nodes[state.kept_slot[k]] = -change[state.kept[k]] - (0.0 if is_first else step.unmet[k])
    if is_first:
        for j in range(first, end):
            change[j] *= state.theta[j]
    else:
        for j in range(first, end):
            change[j] = change[j] * state.theta[j] + step.x[j]
        _gather_stretches(state, part, step)
    subtract_product(state.columns, part, change, nodes)


@kernel
def _find_forces(state: State, part: int, is_first: bool) -> None:
    """Into `change`. They are quicker found twice than fetched from memory."""
    first, bounded = state.first_variable[part], state.bounded[part]
    push = state.push[state.first_pair[part] : state.first_pair[part + 1]]
    force, residual = (
        state.change[first : state.first_variable[part + 1]],
        state.dual_residual[first:],
    )
    for j in range(bounded):
        force[j] = push[j]
    force[bounded:].fill(0.0)
    for j in range(len(push) - bounded):
        force[j] -= push[bounded + j]
    if is_first:
        for j in range(len(force)):
            force[j] -= residual[j]


@kernel
def _gather_stretches(state: State, part: int, step: Step) -> None:
    stretches, nodes = state.stretches, state.nodes
    for k in range(state.first_stretch[part], state.first_stretch[part + 1]):
        move, price = step.x[state.stretch_variable[k]], 0.0
        for at in range(stretches.start[k], stretches.start[k + 1]):
            i = stretches.index[at]
            price += stretches.value[at] * step.y[i]
            nodes[i] -= stretches.value[at] * move
        nodes[state.stretch_slot[k]] -= price


@kernel
def _spread_solution(state: State, part: int, is_first: bool) -> None:
    """Turn the solved nodes into the correction of x, and leave them as that of y."""
    nodes, change = state.nodes, state.change
    _find_forces(state, part, is_first)
    for k in range(state.first_kept[part], state.first_kept[part + 1]):
        j = state.kept[k]
        state.unmet_change[k] = change[j] - nodes[state.kept_slot[k]] / state.theta[j]
    add_prices(state.columns, part, nodes, change)
    for j in range(state.first_variable[part], state.first_variable[part + 1]):
        change[j] *= state.theta[j]
    for k in range(state.first_kept[part], state.first_kept[part + 1]):
        change[state.kept[k]], nodes[state.kept_slot[k]] = nodes[state.kept_slot[k]], 0.0
