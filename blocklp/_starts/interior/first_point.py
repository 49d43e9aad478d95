"""The first iterate: Mehrotra's two least squares solutions, pushed inside their bounds."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from blocklp._cholesky.parts import refresh_copies
from blocklp._jit import Floats
from blocklp._starts.interior.aims import NOTHING, Aim
from blocklp._starts.interior.standard import Standard
from blocklp._starts.interior.state import Point, Step
from blocklp._starts.interior.system import System

_FAR = 1e3  # times the largest x: a bound further off is left out of the averages
# A warm start's least product, as a multiple of the old mean; with less, its first steps are short.
_WIDENING = 20.0
_SLACK_PER_PRICE, _TINY = 0.01, 1e-100  # a pair is widened by its multiplier more than its slack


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


def place_near(
    form: Standard, system: System, point: Point, zero: Step, near: tuple[Floats, Floats, float]
) -> None:
    """From values, duals and a mean product, in the form's terms, of a central point of a like LP.

    Each pair moves the least way that gives it a wider product.
    """
    state, layout, (x, y, mean) = system.state, system.layout, near
    bounded, boxed = len(form.lower), len(form.upper)
    reduced = form.cost - form.matrix.T @ y
    s = np.concatenate((x[:bounded] - form.lower, form.upper - x[:boxed]))
    z = np.concatenate((reduced[:bounded], np.maximum(-reduced[:boxed], 0.0)))
    both = mean / np.maximum(np.maximum(s[:boxed], s[bounded:]), _TINY)
    z[:boxed] = np.maximum(z[:boxed], 0.0) + both
    z[bounded:] += both
    s, z = np.maximum(s, 0.0), np.maximum(z, 0.0)
    product = np.maximum(s * z, _WIDENING * mean)
    half = (s - _SLACK_PER_PRICE * z) / 2
    larger = np.abs(half) + np.sqrt(half * half + _SLACK_PER_PRICE * product)
    s = np.where(half > 0.0, larger, _SLACK_PER_PRICE * product / larger)
    point.x[:], point.y[layout.row_slot] = x[layout.variables], y
    point.s[:], point.z[:] = s[layout.pairs], (product / s)[layout.pairs]
    refresh_copies(state.parts, point.y)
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
