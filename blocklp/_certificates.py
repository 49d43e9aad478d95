"""Plain NumPy checks of the three claims that a solve can make about an LP."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from blocklp._lp import Lp

Array = NDArray[np.float64]

RAY_TOLERANCE = 1e-8  # a ray must be exact for entries within this share of the true ones
ROUNDING = 1e-12


def primal_error(lp: Lp, x: Array, relief: float = 1.0, enough: float = 0.0) -> float:
    """The worst violation of a bound, over 1 plus `relief` times the size of the terms in it.

    Sizes are not worked out when the plain violation is at most `enough`.
    """
    activity = lp.matrix @ x
    columns = np.maximum(lp.col_lower - x, x - lp.col_upper)
    rows = np.maximum(lp.row_lower - activity, activity - lp.row_upper)
    if not _worst(columns, rows) <= enough:
        columns /= 1 + relief * np.abs(x)
        rows /= 1 + relief * (abs(lp.matrix) @ np.abs(x))
    return _worst(columns, rows)


def dual_error(
    lp: Lp, x: Array, y: Array, relief: float = 1.0, enough: float = 0.0, unit: float = 1.0
) -> float:
    """The worse of the duality gap and of the duals that price an infinite bound.

    The gap is relative to the objective; a dual is relative to `unit` plus `relief` times the size
    of its terms.
    """
    columns, column_gap = _slackness(lp.cost - lp.matrix.T @ y, x, lp.col_lower, lp.col_upper)
    rows, row_gap = _slackness(y, lp.matrix @ x, lp.row_lower, lp.row_upper)
    terms, gap = lp.cost * x, abs(column_gap + row_gap)
    gap /= unit + abs(terms.sum()) + 1e-4 * relief * np.abs(terms).sum()
    if _worst(columns, rows) <= enough * unit:
        return _worst(columns, rows, gap * unit) / unit
    columns /= unit + relief * (np.abs(lp.cost) + abs(lp.matrix).T @ np.abs(y))
    return _worst(columns, rows / (unit + relief * np.abs(y)), gap)


def _slackness(dual: Array, value: Array, lower: Array, upper: Array) -> tuple[Array, float]:
    distance = value - np.where(dual > 0, lower, upper)
    unbounded = np.isinf(distance)
    distance[unbounded] = 0.0
    return np.abs(dual) * unbounded, float((dual * distance).sum())


def _worst(*errors: Array | float) -> float:
    return float(np.max([np.max(error, initial=0.0) for error in errors]))


def has_crossed_bounds(lp: Lp) -> bool:
    return bool((lp.col_lower > lp.col_upper).any() or (lp.row_lower > lp.row_upper).any())


def proves_infeasible(lp: Lp, y: Array, tolerance: float = RAY_TOLERANCE) -> bool:
    """Farkas: the least that the rows' bounds allow of y·A·x exceeds the most that x's allow."""
    weights = np.concatenate((-(lp.matrix.T @ y), y))
    lower, upper = np.r_[lp.col_lower, lp.row_lower], np.r_[lp.col_upper, lp.row_upper]
    bound = np.where(weights > 0, lower, upper)
    sizes = np.concatenate((abs(lp.matrix).T @ np.abs(y), np.abs(y)))
    leaks = np.isinf(bound)
    if not (np.abs(weights[leaks]) <= tolerance * sizes[leaks]).all():
        return False
    terms = weights[~leaks] * bound[~leaks]
    return bool(terms.sum() > ROUNDING * np.abs(terms).sum())


def is_improving_ray(lp: Lp, ray: Array, tolerance: float = RAY_TOLERANCE) -> bool:
    """Whether the objective falls along `ray`, and no finite bound stands in its way."""
    change = np.concatenate((ray, lp.matrix @ ray))
    sizes = np.concatenate((np.abs(ray), abs(lp.matrix) @ np.abs(ray)))
    lower, upper = np.r_[lp.col_lower, lp.row_lower], np.r_[lp.col_upper, lp.row_upper]
    blocked = np.isfinite(np.where(change > 0, upper, lower))
    terms = lp.cost * ray
    unblocked = (np.abs(change[blocked]) <= tolerance * sizes[blocked]).all()
    return bool(unblocked and terms.sum() < -ROUNDING * np.abs(terms).sum())
