"""The problem and the answer as the stages of a solve hand them to one another."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from scipy.sparse import csc_array

Array = NDArray[np.float64]

# Where a column's value, or a row's activity, stands in a basis.
AT_LOWER, BASIC, AT_UPPER, AT_ZERO = 0, 1, 2, 3


@dataclass(frozen=True)
class Lp:
    """Minimise cost·x with row_lower <= matrix·x <= row_upper and col_lower <= x <= col_upper.

    Already validated: arrays are contiguous float64; the matrix has sorted int32 indices and no
    duplicate or zero entries; no lower bound is +inf and no upper bound -inf. Arrays are shared
    between stages, so never write to them.
    """

    cost: Array
    matrix: csc_array
    row_lower: Array
    row_upper: Array
    col_lower: Array
    col_upper: Array

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.row_lower), len(self.cost)

    @property
    def size(self) -> int:
        """Rows, columns and nonzeros: about the work of one pass over the LP."""
        return sum(self.shape) + self.matrix.nnz

    @property
    def has_crossed_bounds(self) -> bool:
        crossed = self.col_lower > self.col_upper, self.row_lower > self.row_upper
        return any(each.any() for each in crossed)

    def bounds(self) -> tuple[Array, Array]:
        """New arrays of the lower and the upper bounds, of the columns and then the rows."""
        lower = np.concatenate((self.col_lower, self.row_lower))
        return lower, np.concatenate((self.col_upper, self.row_upper))

    def with_bounds(self, lower: Array, upper: Array) -> Lp:
        n = len(self.cost)
        return Lp(self.cost, self.matrix, lower[n:], upper[n:], lower[:n], upper[:n])

    @cached_property
    def entry_range(self) -> tuple[float, float]:
        """The least and the greatest size of an entry; infinity and zero if there is none."""
        sizes = np.abs(self.matrix.data)
        return float(sizes.min(initial=np.inf)), float(sizes.max(initial=0.0))

    def largest_entries(self) -> Array:
        """The size of the largest entry of each column, and then of each row; 1 if it has none."""
        from blocklp._sparse import as_matrix, find_largest  # most checks need no Numba

        largest = np.zeros(sum(self.shape))
        find_largest(as_matrix(self.matrix), largest)
        largest[largest == 0.0] = 1.0
        return largest

    def positions(self, places: NDArray[np.intp]) -> tuple[NDArray[np.int32], NDArray[np.intp]]:
        """The rows and columns of the entries at these places in the matrix's data."""
        return self.matrix.indices[places], np.searchsorted(self.matrix.indptr, places, "right") - 1

    def without_entries(self, places: NDArray[np.intp]) -> Lp:
        """This same LP if there are none."""
        if not len(places):
            return self
        matrix = self.matrix.copy()
        matrix.data[places] = 0.0
        matrix.eliminate_zeros()
        return replace(self, matrix=matrix)


def line_units(largest: Array, is_divided: NDArray[np.bool_], spread: float) -> Array:
    """What an error counts in: 1, unless a line's `largest` entry is off by more than `spread`.

    A column's value and a row's dual are multiplied by the entries, so their unit `is_divided`.
    """
    return np.minimum(spread * np.where(is_divided, 1 / largest, largest), 1.0)


@dataclass(frozen=True)
class Vertex:
    """A basic solution of an `Lp`. Its reduced costs are cost - matrixᵀ·row_duals."""

    x: Array
    row_duals: Array
    status: NDArray[np.int8]  # the columns, then the rows
    is_basic: bool = True  # false for an interior point, whose statuses are only a guess


class Iterate(NamedTuple):
    """A point of the interior method. A like LP can start from one that is well inside."""

    x: Array
    row_duals: Array
    mean_product: float  # of a bound's slack and its multiplier


class Iterates(NamedTuple):
    """What the interior start leaves for the next solve, by the original LP's rows and columns."""

    centre: Iterate
    optimum: Iterate
