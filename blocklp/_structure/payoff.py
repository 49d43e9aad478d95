"""Estimates whether a hierarchy will save more than it costs."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from blocklp._structure.hierarchy import NARROW, PLUS, TRANSPORT, TWO_COMPONENT, Hierarchy

if TYPE_CHECKING:
    from scipy.sparse import csc_array

FEWEST_ROWS, FEWEST_NONZEROS = 300, 4000  # below both, a solve is over before blocks can help
SPECIAL_COST = 0.1  # of a row in a block that needs no LU, against 1 in a sparse block
# The cost of a linking row or column, whose part of the factor fills in, by what lies under it:
OVER_SPARSE, OVER_SPECIAL, OVER_LIKE_NETWORKS = 3.0, 2.0, 0.5
NEARLY_ALL = 0.9
WORTHWHILE = 0.4  # the largest cost, against 1 for the model as a single sparse block


def may_pay(matrix: csc_array) -> bool:
    """Whether the model is large enough for detection to be worth its time."""
    return matrix.shape[0] >= FEWEST_ROWS or matrix.nnz >= FEWEST_NONZEROS


def pays(matrix: csc_array, hierarchy: Hierarchy) -> bool:
    """Whether to solve through a tagged hierarchy.

    The estimate counts the rows that a pivot works on: those of its own end block, which is hit in
    proportion to its size, and the borders above that block.
    """
    if not may_pay(matrix) or matrix.nnz == 0:
        return False
    is_end, rows = hierarchy.is_end, hierarchy.row_counts
    sizes = (rows + hierarchy.col_counts)[is_end]
    if not sizes.any():
        return False
    chance = sizes / sizes.sum()
    is_special = np.isin(hierarchy.tag[is_end], (NARROW, TRANSPORT, TWO_COMPONENT))
    own_cost = rows[is_end] * np.where(is_special, SPECIAL_COST, 1.0)
    border_cost = _border_cost(chance[is_special])
    above = _sums_along_paths(hierarchy, _border_sizes(matrix, hierarchy))[is_end]
    return bool(chance @ (own_cost + border_cost * above) <= WORTHWHILE * matrix.shape[0])


def _border_cost(special_shares: np.ndarray) -> float:
    if special_shares.sum() < NEARLY_ALL:
        return OVER_SPARSE
    alike = special_shares[2 * special_shares >= special_shares.max()]
    return OVER_LIKE_NETWORKS if len(alike) > 1 and alike.sum() >= NEARLY_ALL else OVER_SPECIAL


def _border_sizes(matrix: csc_array, hierarchy: Hierarchy) -> np.ndarray:
    """Each inner block's rows, or its linking columns if there are more of those."""
    links_by_columns = np.zeros(hierarchy.block_count, bool)
    links_by_columns[hierarchy.parent[hierarchy.sign == PLUS]] = True
    columns = np.zeros(hierarchy.block_count)
    if links_by_columns.any():
        homes = hierarchy.col_home[np.diff(matrix.indptr) > 1]
        columns = np.bincount(homes, minlength=hierarchy.block_count) * links_by_columns
    return np.maximum(hierarchy.row_counts, columns) * ~hierarchy.is_end


def _sums_along_paths(hierarchy: Hierarchy, values: np.ndarray) -> np.ndarray:
    """Each block's value plus its ancestors', by pointer doubling."""
    sums, above = values.copy(), hierarchy.parent.copy()
    while (climbing := np.flatnonzero(above >= 0)).size:
        sums[climbing] += sums[above[climbing]]
        above[climbing] = above[above[climbing]]
    return sums
