"""Estimates whether a hierarchy will save more than it costs."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from blocklp._dense import inner
from blocklp._simplex.linked.links import MOST_LINKS
from blocklp._structure.hierarchy import MINUS, NARROW, PLUS, TRANSPORT, TWO_COMPONENT, Hierarchy
from blocklp._structure.long_columns import is_long

if TYPE_CHECKING:
    from scipy.sparse import csc_array

OVERHEAD = 5000  # a model of this many nonzeros is solved in the time that blocks take to set up
SPECIAL_COST = 0.1  # of a row in a block that needs no LU, against 1 in a sparse block
# The cost of a linking row or column, whose part of the factor fills in, by what lies under it:
OVER_SPARSE, OVER_SPECIAL = 3.0, 1.5
FILLING_BORDER = 2000  # at this size, fill has doubled the cost over sparse blocks
NEARLY_ALL = 0.9
WORTHWHILE = 0.4  # the largest cost, against 1 for the model as a single sparse block
WIDE_REACH = 0.25  # of the rows, that long columns must touch; with fewer, the pivots stay sparse


def may_pay(matrix: csc_array) -> bool:
    """Whether the model is large enough for detection to be worth its time."""
    return matrix.nnz > OVERHEAD


def pays(matrix: csc_array, hierarchy: Hierarchy) -> bool:
    """Whether to solve through a tagged hierarchy.

    The estimate counts the rows that a pivot works on: those of its own end block, which is hit in
    proportion to its size, and the borders above that block. Long columns pay over any block,
    since the simplex can hold them out of its solves.
    """
    if not may_pay(matrix):
        return False
    if _holds_long_columns(matrix, hierarchy):
        return True
    is_end, rows = hierarchy.is_end, hierarchy.row_counts
    sizes = (rows + hierarchy.col_counts)[is_end]
    if not sizes.any():
        return False
    chance = sizes / sizes.sum()
    is_special = np.isin(hierarchy.tag[is_end], (NARROW, TRANSPORT, TWO_COMPONENT))
    own_cost = rows[is_end] * np.where(is_special, SPECIAL_COST, 1.0)
    above = hierarchy.sums_along_paths(_border_sizes(matrix, hierarchy))[is_end]
    if chance[is_special].sum() >= NEARLY_ALL:
        cost = own_cost + OVER_SPECIAL * above
    else:
        cost = own_cost + OVER_SPARSE * above * (1 + above / FILLING_BORDER)
    return bool(inner(chance, cost) <= WORTHWHILE * (1 - OVERHEAD / matrix.nnz) * matrix.shape[0])


def _holds_long_columns(matrix: csc_array, hierarchy: Hierarchy) -> bool:
    """Whether its linking columns include a few that would carry a pivot through the model."""
    is_linking = hierarchy.has_child[PLUS][hierarchy.col_home]
    links = np.flatnonzero(is_linking & is_long(np.diff(matrix.indptr)))
    if not 0 < len(links) <= MOST_LINKS:
        return False
    return np.count_nonzero(np.bincount(matrix[:, links].indices)) >= WIDE_REACH * matrix.shape[0]


def _border_sizes(matrix: csc_array, hierarchy: Hierarchy) -> np.ndarray:
    """Each inner block's linking rows and columns. Its other rows cost as in a sparse block."""
    has_child = hierarchy.has_child
    sizes = hierarchy.row_counts * np.where(has_child[MINUS], 1.0, has_child[PLUS] / OVER_SPARSE)
    if has_child[PLUS].any():
        candidates = np.flatnonzero(has_child[PLUS][hierarchy.col_home])
        entries, homes = matrix[:, candidates].tocoo(), hierarchy.col_home[candidates]
        is_linking = np.zeros(len(candidates), bool)
        is_linking[entries.col[hierarchy.row_home[entries.row] > homes[entries.col]]] = True
        sizes += np.bincount(homes[is_linking], minlength=hierarchy.block_count)
    return sizes
