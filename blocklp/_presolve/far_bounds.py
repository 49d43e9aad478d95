"""Bounds such as 1e9 that stand for "no limit": left out of the solve, and put back if broken.

A variable that rests at one wipes out the digits of all that it is added to.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from blocklp._lp import AT_LOWER, AT_UPPER, AT_ZERO, Lp, Vertex

# Leaving out a bound that is needed costs a second run; keeping one that is not costs digits.
NEAREST = 9e7  # the tolerances still hold beside anything smaller
REMOTENESS = 1e3  # beside the model's typical bound, since its units may just be small
FEW_BUDGETS, LARGEST_BUDGET = 8, 1e14  # rows; more of them, or larger ones, stand for no limit


def without_far_bounds(lp: Lp, status: NDArray[np.int8] | None = None) -> Lp:
    """`lp` itself if it has none. Those at which `status` rests a variable stay."""
    lowers, uppers = (lp.col_lower, lp.row_lower), (lp.col_upper, lp.row_upper)
    if not (
        any(((side <= -NEAREST) & (side > -np.inf)).any() for side in lowers)
        or any(((side >= NEAREST) & (side < np.inf)).any() for side in uppers)
    ):
        return lp
    lower, upper = lp.bounds()
    outward = np.array([-lower, upper])
    is_large = (outward >= NEAREST) & (outward < np.inf)
    others = np.abs(outward[(outward < NEAREST) & (outward != 0)])
    reach = np.ones(len(lower))  # of a variable, while the columns keep to typical values
    if is_large[:, lp.shape[1] :].any():
        reach[lp.shape[1] :] = np.bincount(lp.matrix.indices, np.abs(lp.matrix.data), lp.shape[0])
    reach *= np.median(others) if len(others) else 1.0
    # A variable that its other bound holds out there, as a fixed one is, has no digits to save.
    is_far = is_large & (outward >= REMOTENESS * np.maximum(reach, -outward[::-1]))
    by_rows = is_far[:, lp.shape[1] :]
    if (is_measured := _is_measured(outward[:, lp.shape[1] :][by_rows])).sum() <= FEW_BUDGETS:
        by_rows[by_rows.copy()] = ~is_measured
    if status is not None:
        is_far &= np.array([status != AT_LOWER, status != AT_UPPER])
    lower[is_far[0]], upper[is_far[1]] = -np.inf, np.inf
    return lp.with_bounds(lower, upper) if is_far.any() else lp


def _is_measured(bounds: NDArray[np.float64]) -> NDArray[np.bool_]:
    """A number such as 8.0731e9 is a budget that somebody worked out, and likely to bind."""
    leading = bounds / 10.0 ** np.floor(np.log10(bounds))
    return (np.abs(leading - np.round(leading)) > 2e-3) & (bounds < LARGEST_BUDGET)


def with_new_bounds(posed: Lp, lp: Lp) -> Lp:
    """`lp` less its far bounds, but for those that `posed`, from before an edit, came to need."""
    relaxed = without_far_bounds(lp)
    if relaxed is lp:
        return lp
    true = np.array(lp.bounds())
    return lp.with_bounds(*np.where(true == posed.bounds(), true, relaxed.bounds()))


def without_idle_bounds(posed: Lp, relaxed: Lp, vertex: Vertex, tolerance: float) -> Lp | None:
    """`posed` less the far bounds that an optimum does not price. None unless it rests on one."""
    bounds, loose = np.array(posed.bounds()), np.array(relaxed.bounds())
    duals = np.concatenate((posed.cost - posed.matrix.T @ vertex.row_duals, vertex.row_duals))
    is_idle = (bounds != loose) & (np.abs(duals) <= tolerance)
    if not (is_idle & np.array([vertex.status == AT_LOWER, vertex.status == AT_UPPER])).any():
        return None
    return posed.with_bounds(*np.where(is_idle, loose, bounds))


def with_broken_bounds(
    posed: Lp, lp: Lp, vertex: Vertex, ray: NDArray[np.float64] | None, every: bool
) -> Lp | None:
    """`posed` with the bounds of `lp` that the vertex breaks, or that stop the ray first.

    None if there are none. With `every`, the others come back too, but for free variables at rest.
    """
    bounds, true = np.array(posed.bounds()), np.array(lp.bounds())
    values, outward = np.concatenate((vertex.x, lp.matrix @ vertex.x)), np.array([[-1.0], [1.0]])
    room = np.where(bounds != true, outward * (true - values), np.inf)
    needed = room < 0
    if ray is not None and not needed.any():
        rate = outward * np.concatenate((ray, lp.matrix @ ray))
        terms = np.concatenate((np.abs(ray), abs(lp.matrix) @ np.abs(ray)))
        steps = np.divide(room, rate, out=np.full(room.shape, np.inf), where=rate > 1e-11 * terms)
        needed = (steps < np.inf) & (steps <= (1 + 1e-6) * steps.min(initial=np.inf))
    if not needed.any():
        return None
    needed |= every & (vertex.status != AT_ZERO)
    return posed.with_bounds(*np.where(needed, true, bounds))


def with_priced_bounds(posed: Lp, lp: Lp, duals: NDArray[np.float64]) -> Lp | None:
    """`posed` with the bounds of `lp` that duals point to. So far out, even a tiny one counts."""
    bounds, true = np.array(posed.bounds()), np.array(lp.bounds())
    needed = (bounds != true) & np.array([duals > 0, duals < 0])
    return posed.with_bounds(*np.where(needed, true, bounds)) if needed.any() else None
