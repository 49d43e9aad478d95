"""Finds a hierarchy from the matrix alone. docs/structure.md describes how."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from blocklp._sparse import as_matrix
from blocklp._structure.detection.tree import FIELDS, PARENT, SIGN, Tree, grow
from blocklp._structure.hierarchy import MINUS, NARROW, TRANSPORT, TWO_COMPONENT, Hierarchy
from blocklp._structure.tags import tagged

if TYPE_CHECKING:
    from scipy.sparse import csc_array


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
    if tree.block_count == 1:
        return whole if whole.tag[0] in (TRANSPORT, TWO_COMPONENT) else None
    records = tree.records[: FIELDS * tree.block_count].reshape(-1, FIELDS)
    home = tree.home.copy()  # a view would keep the whole workspace alive
    found = Hierarchy.untagged(
        records[:, PARENT], records[:, SIGN], home[:row_count], home[row_count:]
    )
    return tagged(matrix, found)
