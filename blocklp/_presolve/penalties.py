"""Costs such as 1e12 that stand for "never": the mirror of far bounds.

A penalty column that is basic, though at its bound, gives duals of its cost's size, and those wipe
out the digits of every reduced cost.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from blocklp._lp import Lp, Vertex

STEEPNESS = 1e5  # beside the costs that are paid; a smaller ratio leaves the duals enough digits
UNPAID = 1e-7  # a column this near to its cheap bound is at it


def with_penalties_held(lp: Lp, vertex: Vertex) -> Lp | None:
    """The LP with the penalties that `vertex` avoids fixed, at no cost. None if there are none."""
    sizes, cheap = np.abs(lp.cost), np.where(lp.cost > 0, lp.col_lower, lp.col_upper)
    is_avoided = np.abs(vertex.x - cheap) <= UNPAID
    paid = sizes[~is_avoided].max(initial=0.0) or sizes[sizes > 0].min(initial=np.inf)
    is_held = is_avoided & (sizes >= STEEPNESS * paid)
    if not is_held.any():
        return None
    lower, upper = np.where(is_held, cheap, [lp.col_lower, lp.col_upper])
    return replace(lp, cost=np.where(is_held, 0.0, lp.cost), col_lower=lower, col_upper=upper)
