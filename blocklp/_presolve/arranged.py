"""An LP as the simplex wants it: scaled, ordered by block, and with a logical for each row."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from blocklp._jit import Floats, Ints, Struct, ints, kernel
from blocklp._lp import Lp
from blocklp._presolve.scaling import Scaling, balanced, cost_scale
from blocklp._sparse import Matrix, as_matrix, new_matrix
from blocklp._structure.hierarchy import Hierarchy
from blocklp._structure.orders import depth_first


class Arranged:
    """Variable k here is the original's variable `order[k]`, in units of `scale[k]`.

    Variables are the columns and then the rows' activities. Blocks are numbered depth first, so
    each subtree's columns, and its rows, are consecutive.
    """

    def __init__(self, lp: Lp, hierarchy: Hierarchy | None, scaling: Scaling = balanced) -> None:
        self.row_count, self.column_count = rows, columns = lp.shape
        self.hierarchy, self.order = hierarchy, np.arange(columns + rows, dtype=np.int32)
        if hierarchy is not None and hierarchy.block_count > 1:
            self.hierarchy, self.order = _by_block(hierarchy)
        self._in_order = bool((self.order[1:] > self.order[:-1]).all())
        self.scale = self.inward(scaling(lp))
        self.columns = _arrange(Struct(), as_matrix(lp.matrix), self.order, self.scale)
        self.cost_scale = 1.0
        self.load_costs(lp.cost)
        homes = None if self.hierarchy is None else self.hierarchy.col_home
        self.cost_scale = cost_scale(self.cost[:columns], homes)
        self.cost *= self.cost_scale
        self.load_bounds(lp)

    def load_costs(self, cost: NDArray[np.float64]) -> None:
        self.cost = self.inward(np.concatenate((cost, np.zeros(self.row_count))))
        self.cost *= self.scale
        self.cost *= self.cost_scale

    def load_bounds(self, lp: Lp) -> None:
        self.lower = self.inward(np.concatenate((lp.col_lower, lp.row_lower))) / self.scale
        self.upper = self.inward(np.concatenate((lp.col_upper, lp.row_upper))) / self.scale

    def inward(self, by_variable: NDArray[Any]) -> NDArray[Any]:
        """An array in the original's order, put in this one's. It may be the same array."""
        return by_variable if self._in_order else by_variable[self.order]

    def outward(self, by_variable: NDArray[Any]) -> NDArray[Any]:
        if self._in_order:
            return by_variable
        original = np.empty_like(by_variable)
        original[self.order] = by_variable
        return original

    def original_columns(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """Unscaled column values, from the values of all variables."""
        return self.outward(values * self.scale)[: self.column_count]

    def original_duals(self, row_duals: NDArray[np.float64]) -> NDArray[np.float64]:
        original = np.empty(self.row_count)
        logicals = slice(self.column_count, None)
        unscaled = row_duals / (self.scale[logicals] * self.cost_scale)
        original[self.order[logicals] - self.column_count] = unscaled
        return original


def _by_block(old: Hierarchy) -> tuple[Hierarchy, NDArray[np.int32]]:
    """The hierarchy with its rows and columns sorted by block, and that order of the variables."""
    new = depth_first(old)
    rows, columns = np.argsort(new.row_home, kind="stable"), np.argsort(new.col_home, kind="stable")
    hierarchy = replace(new, row_home=new.row_home[rows], col_home=new.col_home[columns])
    return hierarchy, np.concatenate((columns, len(columns) + rows), dtype=np.int32)


@kernel
def _arrange(owner: Struct, matrix: Matrix, order: Ints, scale: Floats) -> Matrix:
    n, m = matrix.line_count, matrix.width
    columns, new_row, used = new_matrix(owner, n + m, m, matrix.start[n] + m), ints(owner, m), 0
    for i in range(m):
        new_row[order[n + i] - n] = i
    for j in range(n):
        for at in range(matrix.start[order[j]], matrix.start[order[j] + 1]):
            i = columns.index[used] = new_row[matrix.index[at]]
            columns.value[used] = matrix.value[at] * scale[j] / scale[n + i]
            used += 1
        columns.start[j + 1] = used
    for i in range(m):
        columns.index[used + i], columns.value[used + i] = i, -1.0
        columns.start[n + i + 1] = used + i + 1
    return columns
