"""The first iterate: Mehrotra's two least squares solutions, pushed inside their bounds."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from blocklp._jit import Floats
from blocklp._starts.interior.aims import NOTHING, Aim
from blocklp._starts.interior.standard import Standard
from blocklp._starts.interior.state import Point, Step
from blocklp._starts.interior.system import System

_FAR = 1e3  # times the largest x: a bound further off is left out of the averages


def place_first(form: Standard, system: System, point: Point, zero: Step) -> Iterator[int]:
    """`point` and `zero` are all zeros."""
    state, layout, aim = system.state, system.layout, Aim(kind=NOTHING)
    bounded, boxed, x = len(form.lower), len(form.upper), np.zeros(len(form.cost))
    x[:bounded] = np.maximum(form.lower, 0.0)
    x[:boxed] = np.minimum(x[:boxed], form.upper)
    point.x[:], point.s[:] = x[layout.variables], 1.0
    system.measure(point, zero)
    yield from system.factor_unweighted()
    reduced = state.dual_residual.copy()
    state.dual_residual[:] = 0.0
    system.find_correction(point, zero, aim)
    point.x[:] += state.change
    state.primal_residual[:], state.dual_residual[:] = 0.0, reduced
    system.find_correction(point, zero, aim)
    point.y[:] = state.nodes
    system.measure(point, zero)
    reduced[layout.variables] = state.dual_residual
    z = np.concatenate((reduced[:bounded], np.maximum(-reduced[:boxed], 0.0)))
    z[:boxed] = np.maximum(z[:boxed], 0.0)
    s, z = np.abs(state.bound_residual + 1.0) + 1.0, np.abs(z[layout.pairs]) + 1.0
    point.s[:], point.z[:] = _centred(s, z, _FAR * (1.0 + state.largest_x))
    system.measure(point, zero)


def widen(system: System, point: Point, step: Step) -> None:
    """Move away from all bounds, by as much as the iterate has turned out to grow."""
    size, price = 1.0 + system.state.largest_x, 1.0 + system.state.largest_y
    point.s[:] += size
    point.z[:] += price * np.minimum(1.0, _FAR * size / point.s)
    system.measure(point, step)


def _centred(s: Floats, z: Floats, far: float) -> tuple[Floats, Floats]:
    near = s < far
    if near.any():
        products = (s[near] * z[near]).sum()
        s, z = s + 0.5 * products / z[near].sum(), z + 0.5 * products / s[near].sum()
    return s, z * np.minimum(1.0, far / s)
