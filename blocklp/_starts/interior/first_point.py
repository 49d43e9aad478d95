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
# A warm start's least product, as a multiple of the old mean; with less, its first steps are short.
_WIDENING = 5.0
_SLACK_PER_PRICE, _TINY = 0.01, 1e-100  # a pair is widened by its multiplier more than its slack


def place_first(system: System, point: Point, zero: Step) -> Iterator[int]:
    """`point` and `zero` are all zeros."""
    aim = Aim(kind=NOTHING)
    system.each(_go_nearest_zero, point)
    system.measure(point, zero)
    yield from system.factor_unweighted()
    system.each(_drop_costs)
    system.find_correction(point, zero, aim)
    system.each(_take_values, point)
    system.find_correction(point, zero, aim)
    system.each(_take_duals, point)
    system.measure(point, zero)
    far = _FAR * (1.0 + system.state.largest_x)
    system.each(_centre, point, far, *np.sum(system.each(_open_pairs, point, far), axis=0))
    system.measure(point, zero)


def _go_nearest_zero(system: System, point: Point) -> None:
    form = system.form
    bounded, boxed, x = len(form.lower), len(form.upper), np.zeros(len(form.cost))
    x[:bounded] = np.maximum(form.lower, 0.0)
    x[:boxed] = np.minimum(x[:boxed], form.upper)
    point.x[:], point.s[:] = x[system.layout.variables], 1.0


def _drop_costs(system: System) -> None:
    system.state.dual_residual[:] = 0.0


def _take_values(system: System, point: Point) -> None:
    """And put the costs in the place of the right-hand side."""
    state = system.state
    point.x[:] += state.change
    state.primal_residual[:], state.dual_residual[:] = 0.0, state.cost


def _take_duals(system: System, point: Point) -> None:
    point.y[:] = system.state.nodes


def _open_pairs(system: System, point: Point, far: float) -> tuple[float, float, float]:
    """Make s and z positive. Returns the sums of s z, s and z over the near bounds."""
    state, layout, form = system.state, system.layout, system.form
    bounded, boxed, reduced = len(form.lower), len(form.upper), np.empty(len(form.cost))
    reduced[layout.variables] = state.dual_residual
    z = np.concatenate((reduced[:bounded], np.maximum(-reduced[:boxed], 0.0)))
    z[:boxed] = np.maximum(z[:boxed], 0.0)
    point.s[:], point.z[:] = np.abs(state.bound_residual + 1.0) + 1.0, np.abs(z[layout.pairs]) + 1.0
    s, z = point.s[point.s < far], point.z[point.s < far]
    return (s * z).sum(), s.sum(), z.sum()


def _centre(_: System, point: Point, far: float, products: float, s: float, z: float) -> None:
    if products:
        point.s[:] += 0.5 * products / z
        point.z[:] += 0.5 * products / s
    point.z[:] *= np.minimum(1.0, far / point.s)


def place_near(
    form: Standard, system: System, point: Point, zero: Step, near: tuple[Floats, Floats, float]
) -> None:
    """From values, duals and a mean product, in the form's terms, of a central point of a like LP.

    Each pair moves the least way that gives it a wider product.
    """
    x, y, mean = near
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
    for name, values in zip("xysz", (x, y, s, product / s), strict=True):
        system.write(point, name, values)
    system.measure(point, zero)


def widen(system: System, point: Point, step: Step) -> None:
    """Move away from all bounds, by as much as the iterate has turned out to grow."""
    system.each(_widen, point, 1.0 + system.state.largest_x, 1.0 + system.state.largest_y)
    system.measure(point, step)


def _widen(_: System, point: Point, size: float, price: float) -> None:
    point.s[:] += size
    point.z[:] += price * np.minimum(1.0, _FAR * size / point.s)
