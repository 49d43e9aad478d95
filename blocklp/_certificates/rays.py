"""Proofs that an LP has no optimum."""

from __future__ import annotations

import numpy as np

from blocklp._certificates.optimum import FAR, Array
from blocklp._lp import Lp

RAY_TOLERANCE = 1e-8  # a ray must be exact for entries within this share of the true ones
ROUNDING = 1e-12
CLEARANCE = 10  # a ray's gain must be this many times its error, or that error may be all it shows


def proves_infeasible(
    lp: Lp, y: Array, tolerance: float = RAY_TOLERANCE, margin: float = ROUNDING
) -> bool:
    """Farkas: the least that the rows' bounds allow of y·A·x exceeds the most that x's allow."""
    weights = np.concatenate((-(lp.matrix.T @ y), y))
    bound = np.where(weights > 0, *lp.bounds())
    sizes = np.concatenate((abs(lp.matrix).T @ np.abs(y), np.abs(y)))
    if not (np.abs(weights) <= tolerance * sizes)[np.isinf(bound)].all():
        return False
    # A weight that is only rounding noise says no more about a far bound than an infinite one.
    is_noise = (np.abs(weights) <= ROUNDING * sizes) & (np.abs(bound) >= FAR)
    counts = np.isfinite(bound) & ~is_noise
    terms = weights[counts] * bound[counts]
    return _is_clear_gain(terms, weights[np.isinf(bound)], sizes, margin)


def is_improving_ray(
    lp: Lp, ray: Array, tolerance: float = RAY_TOLERANCE, margin: float = ROUNDING
) -> bool:
    """Whether the objective falls along `ray`, and no finite bound stands in its way."""
    change = np.concatenate((ray, lp.matrix @ ray))
    sizes = np.concatenate((np.abs(ray), abs(lp.matrix) @ np.abs(ray)))
    blocked = np.isfinite(np.where(change <= 0, *lp.bounds()))
    unblocked = (np.abs(change[blocked]) <= tolerance * sizes[blocked]).all()
    return bool(unblocked) and _is_clear_gain(-lp.cost * ray, change[blocked], sizes, margin)


def _is_clear_gain(terms: Array, errors: Array, sizes: Array, margin: float) -> bool:
    """`margin` is the least share of the terms that their sum must keep."""
    error = np.abs(errors).sum() / (sizes.sum() or 1.0)
    return bool(terms.sum() > max(margin, CLEARANCE * error) * np.abs(terms).sum())
