"""What a correction to the direction aims at: the push on each pair's product s z.

The path that is followed is weighted. Where many periods share a few capacities, a handful of
pairs that change sides would hold back every step. So a pair that the predictor takes past its
bound gains weight, and is kept further from it; and all weight fades.
"""

from __future__ import annotations

from blocklp._jit import Struct, kernel
from blocklp._jit.lanes import load_first, repeat, total
from blocklp._starts.interior.state import Point, State, Step

OPTIMUM, CENTRE, OUTLIERS, NOTHING = range(4)
_LOW, _HIGH = 0.5, 3.0  # products within these multiples of their target are left alone
# The weight gained for an overshoot of this share of s or z, or more; and the share kept each step.
_GAIN, _OVERSHOOT, _KEPT = 4.0, 0.2, 0.9


class Aim(Struct):
    kind: int
    target: float  # the product of a pair whose weight is one
    primal: float  # the lengths of the step that Gondzio's corrector hopes for
    dual: float


@kernel
def take_aim(state: State, part: int, point: Point, step: Step, aim: Aim) -> None:
    begin, end, push = state.first_pair[part], state.first_pair[part + 1], state.push
    s, z, target, primal, dual = point.s, point.z, aim.target, aim.primal, aim.dual
    if aim.kind == OPTIMUM:  # Mehrotra's predictor; the bounds' residuals count as closed
        for pair in range(begin, end):
            push[pair] = -z[pair] * (1.0 + state.bound_residual[pair] / s[pair])
    elif aim.kind == CENTRE:  # his corrector
        for pair in range(begin, end):
            push[pair] = (target * state.weight[pair] - step.s[pair] * step.z[pair]) / s[pair]
    elif aim.kind == OUTLIERS:  # Gondzio's
        for pair in range(begin, end):
            low, high = _LOW * target * state.weight[pair], _HIGH * target * state.weight[pair]
            product = (s[pair] + primal * step.s[pair]) * (z[pair] + dual * step.z[pair])
            push[pair] = max(min(max(product, low), high) - product, -high) / s[pair]


@kernel
def reweigh(state: State, part: int, point: Point, step: Step) -> float:
    """After the predictor, in which ds/s + dz/z = -1. Returns the part's total weight."""
    begin, end, weight = state.first_pair[part], state.first_pair[part + 1], state.weight
    for pair in range(begin, end):
        overshoot = min(max(abs(step.s[pair] / point.s[pair] + 0.5) - 0.5, 0.0), _OVERSHOOT)
        weight[pair] = 1.0 + _KEPT * (weight[pair] - 1.0) + _GAIN / _OVERSHOOT * overshoot
    sums = repeat(0.0)
    for at in range(begin, end, 8):
        sums += load_first(weight, at, end - at)
    return total(sums)
