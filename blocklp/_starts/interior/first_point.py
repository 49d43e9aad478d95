"""The first iterate: Mehrotra's two least squares solutions, pushed inside their bounds."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from blocklp._jit import Floats
from blocklp._starts.interior.state import Point, State, Step, measure
from blocklp._starts.interior.system import System

_FAR = 1e3  # times the largest x: a bound further off is left out of the averages


def place_first(system: System, point: Point, zero: Step) -> Iterator[int]:
    """`point` and `zero` are all zeros."""
    state = system.state
    bounded, boxed = state.bounded, state.boxed
    point.x[:bounded] = np.maximum(state.bound[:bounded], 0.0)
    point.x[:boxed] = np.minimum(point.x[:boxed], -state.bound[bounded:])
    point.s[:] = 1.0
    measure(state, point, 1.0, 1.0)
    yield from system.factor_unweighted()
    system.find_correction(zero)
    point.x[:] += state.change
    state.primal_residual[:] = 0.0
    system.find_correction(zero, is_first=True)
    point.y[:] = state.nodes
    measure(state, point, 1.0, 1.0)
    reduced = state.dual_residual
    z = np.concatenate((reduced[:bounded], np.maximum(-reduced[:boxed], 0.0)))
    z[:boxed] = np.maximum(z[:boxed], 0.0)
    s = np.abs(state.bound_residual + 1.0) + 1.0
    point.s[:], point.z[:] = _centred(s, np.abs(z) + 1.0, _FAR * (1.0 + state.largest_x))
    measure(state, point, 1.0, 1.0)


def widen(state: State, point: Point) -> None:
    """Move away from all bounds, by as much as the iterate has turned out to grow."""
    size, price = 1.0 + state.largest_x, 1.0 + state.largest_y
    point.s[:] += size
    point.z[:] += price * np.minimum(1.0, _FAR * size / point.s)
    measure(state, point, 0.0, 0.0)


def _centred(s: Floats, z: Floats, far: float) -> tuple[Floats, Floats]:
    near = s < far
    if near.any():
        products = (s[near] * z[near]).sum()
        s, z = s + 0.5 * products / z[near].sum(), z + 0.5 * products / s[near].sum()
    return s, z * np.minimum(1.0, far / s)
