"""Which rows and columns of a hierarchy really link, and which of its subtrees are chains."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from blocklp._structure.hierarchy import Hierarchy
from blocklp._structure.subtrees import is_within, subtree_sums

if TYPE_CHECKING:
    from scipy.sparse import csc_array

FEWEST_PERIODS = 8  # fewer are as clear when shown as a tree
MOST_MET = FEWEST_PERIODS - 1  # periods at one seam: two in a line, four in a ring, and offcuts
NEARLY_ALL = 0.9


class Links:
    def __init__(self, matrix: csc_array, hierarchy: Hierarchy) -> None:
        self._hierarchy, entries, count = hierarchy, matrix.tocoo(), hierarchy.block_count
        row_home, col_home = hierarchy.row_home[entries.row], hierarchy.col_home[entries.col]
        upper, lower = np.minimum(row_home, col_home), np.maximum(row_home, col_home)
        reaches_down = (upper < lower) & is_within(hierarchy, lower, upper)
        by_row = row_home < col_home
        # How many entries each line has in the blocks under its own:
        self.row_reach = np.bincount(entries.row[reaches_down & by_row], None, matrix.shape[0])
        self.col_reach = np.bincount(entries.col[reaches_down & ~by_row], None, matrix.shape[1])
        pairs = np.unique(upper[reaches_down].astype(np.int64) * count + lower[reaches_down])
        self._upper, self._lower = np.divmod(pairs, count)

    def periods(self) -> NDArray[np.int64]:
        """For each block whose subtree is a chain, the number of periods; otherwise 0."""
        periods = np.maximum(self._periods_in_path(), self._periods_under_seams())
        return np.where(periods >= FEWEST_PERIODS, periods, 0)

    def _periods_in_path(self) -> NDArray[np.int64]:
        """Each block is a period, and reaches only the next one or two."""
        hierarchy = self._hierarchy
        children = np.bincount(hierarchy.parent[1:], minlength=hierarchy.block_count)
        is_used = hierarchy.row_counts + hierarchy.col_counts > 0
        is_period = (children <= 1) & (is_used | (children == 0)) & (self._met(self._upper) <= 2)
        return np.where(self._count(~is_period) == 0, self._count(is_used), 0)

    def _periods_under_seams(self) -> NDArray[np.int64]:
        """The end blocks are the periods. A scenario tree's upper blocks would meet none."""
        is_end = self._hierarchy.is_end
        met = self._met(self._upper[is_end[self._lower]])
        is_chain = (met > 0) & (self._count(met > MOST_MET) == 0)
        is_chain &= self._count(met > 0) >= NEARLY_ALL * self._count(~is_end)
        return np.where(is_chain, self._count(is_end), 0)

    def _met(self, blocks: NDArray) -> NDArray[np.int64]:
        return np.bincount(blocks, minlength=self._hierarchy.block_count)

    def _count(self, has: NDArray[np.bool_]) -> NDArray[np.int64]:
        return subtree_sums(self._hierarchy, has.astype(np.int64))
