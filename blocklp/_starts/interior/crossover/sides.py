"""A point made complementary, as two vectors that each lie in a box.

The variables are the simplex's: the columns and then the rows' activities, scaled.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from blocklp._engine import Engine

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Point = tuple[Array, Array]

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

    @property
    def is_inside(self) -> Mask:
        """Which are not where a nonbasic variable may rest. A free one rests at zero."""
        rests = (self.lower == -np.inf) & (self.upper == np.inf) & (self.value == 0.0)
        return (self.lower < self.value) & (self.value < self.upper) & ~rests

    def part(self, members: NDArray[np.integer]) -> Side:
        """A copy of some variables' entries."""
        arrays = self.value, self.lower, self.upper, self.cost
        return Side(*(array[members] for array in arrays))


def scaled_point(engine: Engine, x: Array, row_duals: Array, reduced_costs: Array) -> Point:
    """The values, within their bounds, and the reduced costs of the simplex's variables."""
    arranged = engine.arranged
    with np.errstate(over="ignore", invalid="ignore"):
        values = arranged.inward(np.concatenate((x, engine.lp.matrix @ x))) / arranged.scale
        prices = arranged.inward(np.concatenate((reduced_costs, row_duals))) * arranged.scale
        prices *= arranged.cost_scale
    return np.clip(_tamed(values), arranged.lower, arranged.upper), _tamed(prices)


def _tamed(values: Array) -> Array:
    return np.clip(np.nan_to_num(values), -LARGEST, LARGEST)


def split(x: Array, z: Array, lower: Array, upper: Array) -> tuple[Side, Side]:
    """The primal side and the dual side."""
    values, is_held = _rounded(x, z, lower, upper)
    prices, is_fixed = np.where(is_held, z, 0.0), lower == upper
    bounds = np.where(is_held, values, lower), np.where(is_held, values, upper)
    least = np.where(is_fixed | (prices < 0.0), -np.inf, 0.0)
    most = np.where(is_fixed | (prices > 0.0), np.inf, 0.0)
    return Side(values, *bounds, z - prices), Side(prices, least, most, x - values)


def _rounded(x: Array, z: Array, lower: Array, upper: Array) -> tuple[Array, Mask]:
    """The values, and which of them were put on the bound that their reduced cost points to."""
    bound = np.where(z > 0.0, lower, upper)
    with np.errstate(divide="ignore", invalid="ignore"):
        decades = np.log10(np.abs(x - bound)) - np.log10(np.abs(z))
    is_held = (lower == upper) | (decades < _best_cut(decades))
    return np.where(is_held, bound, x), is_held


def _best_cut(decades: Array) -> float:
    """Near the optimum the variables form two clusters. Where the gap lies depends on the units."""
    counts, edges = np.histogram(decades[np.isfinite(decades)], 44, (-11.0, 11.0))
    distances = np.abs(CUTS[:, None] - (edges[1:] + edges[:-1]) / 2)
    crowds = (np.exp(-2.0 * distances) * counts).sum(axis=1)
    return CUTS[np.argmin(np.log10(crowds + 1.0) + ((CUTS - USUAL_CUT) / SPREAD) ** 2)]
