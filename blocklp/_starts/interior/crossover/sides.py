"""A point made complementary, as two vectors that each lie in a box.

The variables are the simplex's: the columns and then the rows' activities, scaled.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from blocklp._presolve.arranged import Arranged

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]

LARGEST = 1e30  # entries are cut to this size, so that no product of two overflows
# The cut is in decades of a variable's distance to its bound over its reduced cost. It leans low,
# since a variable that is wrongly left inside costs fewer pivots than one that is wrongly held.
USUAL_CUT = -1.0
SPREAD = 3.0  # a cut this far from the usual one must have a tenth as many variables near it
CUTS = np.arange(-8.0, 8.5, 0.5)


@dataclass(frozen=True)
class Side:
    """The values, or the reduced costs, with the bounds within which the pair is complementary."""

    value: Array
    lower: Array
    upper: Array
    cost: Array  # what the other side lost when it was rounded; the duality gap's slope

    @property
    def room(self) -> Array:
        return np.minimum(self.value - self.lower, self.upper - self.value)


def split(arranged: Arranged, x: Array, z: Array) -> tuple[Side, Side]:
    """Round each variable to a bound, or else its reduced cost to zero, whichever is less."""
    lower, upper = arranged.lower, arranged.upper
    x, z = np.clip(_tamed(x), lower, upper), _tamed(z)
    bound = np.where(z > 0.0, lower, upper)
    is_fixed = lower == upper
    with np.errstate(divide="ignore", invalid="ignore"):
        decades = np.log10(np.abs(x - bound)) - np.log10(np.abs(z))
    is_held = is_fixed | (decades < _best_cut(decades))
    values, reduced_costs = np.where(is_held, bound, x), np.where(is_held, z, 0.0)
    primal = Side(
        values, np.where(is_held, bound, lower), np.where(is_held, bound, upper), z - reduced_costs
    )
    least = np.where(is_fixed | (reduced_costs < 0.0), -np.inf, 0.0)
    most = np.where(is_fixed | (reduced_costs > 0.0), np.inf, 0.0)
    return primal, Side(reduced_costs, least, most, x - values)


def _tamed(values: Array) -> Array:
    return np.clip(np.nan_to_num(values), -LARGEST, LARGEST)


def _best_cut(decades: Array) -> float:
    """Near the optimum the variables form two clusters. Where the gap lies depends on the units."""
    counts, edges = np.histogram(decades[np.isfinite(decades)], 44, (-11.0, 11.0))
    distances = np.abs(CUTS[:, None] - (edges[1:] + edges[:-1]) / 2)
    crowds = (np.exp(-2.0 * distances) * counts).sum(axis=1)
    return CUTS[np.argmin(np.log10(crowds + 1.0) + ((CUTS - USUAL_CUT) / SPREAD) ** 2)]
