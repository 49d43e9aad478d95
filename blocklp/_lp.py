"""The problem and the answer as the stages of a solve hand them to one another."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from scipy.sparse import csc_array

# Where a column's value, or a row's activity, stands in a basis.
AT_LOWER, BASIC, AT_UPPER, AT_ZERO = 0, 1, 2, 3


@dataclass(frozen=True)
class Lp:
    """Minimise cost·x with row_lower <= matrix·x <= row_upper and col_lower <= x <= col_upper.

    Already validated: arrays are contiguous float64; the matrix has sorted int32 indices and no
    duplicate or zero entries; no lower bound is +inf and no upper bound -inf. Arrays are shared
    between stages, so never write to them.
    """

    cost: NDArray[np.float64]
    matrix: csc_array
    row_lower: NDArray[np.float64]
    row_upper: NDArray[np.float64]
    col_lower: NDArray[np.float64]
    col_upper: NDArray[np.float64]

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

    def bounds(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """New arrays of the lower and the upper bounds, of the columns and then the rows."""
        lower = np.concatenate((self.col_lower, self.row_lower))
        return lower, np.concatenate((self.col_upper, self.row_upper))

    def with_bounds(self, lower: NDArray[np.float64], upper: NDArray[np.float64]) -> Lp:
        n = len(self.cost)
        return Lp(self.cost, self.matrix, lower[n:], upper[n:], lower[:n], upper[:n])

    def largest_entries(self) -> NDArray[np.float64]:
        """The size of the largest entry of each column, and then of each row."""
        from blocklp._sparse import as_matrix, find_largest  # most checks need no Numba

        largest = np.zeros(sum(self.shape))
        find_largest(as_matrix(self.matrix), largest)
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


@dataclass(frozen=True)
class Vertex:
    """A basic solution of an `Lp`. Its reduced costs are cost - matrixᵀ·row_duals."""

    x: NDArray[np.float64]
    row_duals: NDArray[np.float64]
    status: NDArray[np.int8]  # the columns, then the rows
    is_basic: bool = True  # false for an interior point, whose statuses are only a guess


class Iterate(NamedTuple):
    """A point of the interior method. A like LP can start from one that is well inside."""

    x: NDArray[np.float64]
    row_duals: NDArray[np.float64]
    mean_product: float  # of a bound's slack and its multiplier


class Iterates(NamedTuple):
    """What the interior start leaves for the next solve, by the original LP's rows and columns."""

    centre: Iterate
    optimum: Iterate
