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
THETA = 1.0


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
    is_held = is_fixed | (np.abs(x - bound) < THETA * np.abs(z))
    values, reduced_costs = np.where(is_held, bound, x), np.where(is_held, z, 0.0)
    primal = Side(
        values, np.where(is_held, bound, lower), np.where(is_held, bound, upper), z - reduced_costs
    )
    least = np.where(is_fixed | (reduced_costs < 0.0), -np.inf, 0.0)
    most = np.where(is_fixed | (reduced_costs > 0.0), np.inf, 0.0)
    return primal, Side(reduced_costs, least, most, x - values)


def _tamed(values: Array) -> Array:
    return np.clip(np.nan_to_num(values), -LARGEST, LARGEST)
