"""Finds a hierarchy from the matrix alone. docs/structure.md describes how."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from blocklp._sparse import as_matrix
from blocklp._structure.detection.chains import PERIOD_ROWS
from blocklp._structure.detection.periods import stacked, true_periods
from blocklp._structure.detection.tree import FIELDS, PARENT, SIGN, Tree, grow
from blocklp._structure.hierarchy import MINUS, NARROW, TRANSPORT, TWO_COMPONENT, Hierarchy
from blocklp._structure.long_columns import has_many_links, is_long
from blocklp._structure.tags import tagged

if TYPE_CHECKING:
    from scipy.sparse import csc_array

THIN = 3  # columns for each long one, in a border that holds no separators of periods


def detect(matrix: csc_array) -> Hierarchy | None:
    """A tagged hierarchy, or None if the matrix is one block of no special kind."""
    row_count, column_count = matrix.shape
    if matrix.nnz == 0:
        return None
    homes = np.zeros(row_count, np.int32), np.zeros(column_count, np.int32)
    whole = tagged(matrix, Hierarchy.untagged(np.array([-1]), np.array([MINUS]), *homes))
    if whole.tag[0] == NARROW:
        return whole
    tree = Tree()
    grow(tree, as_matrix(matrix), int(whole.tag[0]))
    if (chain := _wide_chain(matrix, tree)) is not None:
        return tagged(matrix, chain)
    if tree.block_count == 1:
        return whole if whole.tag[0] in (TRANSPORT, TWO_COMPONENT) else None
    records = tree.records[: FIELDS * tree.block_count].reshape(-1, FIELDS)
    home = tree.home.copy()  # a view would keep the whole workspace alive
    found = Hierarchy.untagged(
        records[:, PARENT], records[:, SIGN], home[:row_count], home[row_count:]
    )
    return tagged(matrix, found)


def _wide_chain(matrix: csc_array, tree: Tree) -> Hierarchy | None:
    """A chain of periods that each hold a network, across which the walks in `tree` run askew."""
    if not has_many_links(matrix):
        return None
    lengths = np.diff(matrix.indptr)
    long_lengths = lengths[is_long(lengths)]
    expected = np.median(long_lengths)  # periods
    parents = tree.records[PARENT : FIELDS * tree.block_count : FIELDS]
    children = np.bincount(parents[1:], minlength=1)
    border = np.count_nonzero(tree.home[matrix.shape[0] :] == children.argmax())
    has_scenarios = 0 < border <= THIN * len(long_lengths) and children.max() >= expected / 2
    if has_scenarios or matrix.shape[0] < PERIOD_ROWS * expected:
        return None
    periods = true_periods(matrix)
    return stacked(periods) if periods and periods.is_separator.any() else None
