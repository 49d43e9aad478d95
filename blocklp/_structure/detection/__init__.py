"""Finds a hierarchy from the matrix alone. docs/structure.md describes how."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from blocklp._sparse import as_matrix
from blocklp._structure.detection.chains import PERIOD_ROWS
from blocklp._structure.detection.periods import Periods, true_periods
from blocklp._structure.detection.tree import FIELDS, PARENT, SIGN, Tree, grow
from blocklp._structure.groups import column_groups
from blocklp._structure.hierarchy import MINUS, NARROW, TRANSPORT, TWO_COMPONENT, Hierarchy
from blocklp._structure.long_columns import has_many_links, is_long
from blocklp._structure.tags import tagged

if TYPE_CHECKING:
    from scipy.sparse import csc_array

LEAST_CHAIN = 4  # periods' worth of columns that hang together


def detect(
    matrix: csc_array, find_periods: Callable[[], Periods | None] | None = None
) -> Hierarchy | None:
    """A tagged hierarchy, or None if the matrix is one block of no special kind.

    `find_periods` gives its `true_periods`, for a caller that keeps them.
    """
    row_count, column_count = matrix.shape
    if matrix.nnz == 0:
        return None
    homes = np.zeros(row_count, np.int32), np.zeros(column_count, np.int32)
    whole = tagged(matrix, Hierarchy.untagged(np.array([-1]), np.array([MINUS]), *homes))
    if whole.tag[0] == NARROW:
        return whole
    if _may_be_wide_chain(matrix):
        periods = find_periods() if find_periods else true_periods(matrix)
        if periods and 2 * np.count_nonzero(periods.is_separator) >= periods.count:
            return tagged(matrix, periods.tree)
    tree = Tree()
    grow(tree, as_matrix(matrix), int(whole.tag[0]))
    if tree.block_count == 1:
        return whole if whole.tag[0] in (TRANSPORT, TWO_COMPONENT) else None
    records = tree.records[: FIELDS * tree.block_count].reshape(-1, FIELDS)
    home = tree.home.copy()  # a view would keep the whole workspace alive
    found = Hierarchy.untagged(
        records[:, PARENT], records[:, SIGN], home[:row_count], home[row_count:]
    )
    return tagged(matrix, found)


def _may_be_wide_chain(matrix: csc_array) -> bool:
    """Of periods that each hold a network, across which the walks of `grow` would run askew.

    Scenarios fall apart without the long columns, and are left to `grow`.
    """
    if not has_many_links(matrix):
        return False
    lengths = np.diff(matrix.indptr)
    is_left_out = is_long(lengths)
    expected = np.median(lengths[is_left_out])  # periods
    if matrix.shape[0] < PERIOD_ROWS * expected:
        return False
    sizes = np.bincount(column_groups(matrix, is_left_out))
    return bool(sizes.max() > LEAST_CHAIN * matrix.shape[1] / expected)
