"""Copies of a variable that linking rows tie together, as non-anticipativity rows do."""

from __future__ import annotations

import numpy as np

from blocklp._lp import Lp
from blocklp._structure.hierarchy import MINUS, PLUS, Hierarchy
from blocklp._structure.tags import tagged

MOST_OTHER_LINKS = 0.1  # with more, the blocks are linked by rows whatever becomes of the copies


def with_copies_as_links(lp: Lp, hierarchy: Hierarchy) -> Hierarchy:
    """Move the copies and their rows into one border, where presolve makes each set one column.

    The hierarchy stays as it is unless nearly all of the root's linking rows tie copies.
    """
    old, matrix = hierarchy, lp.matrix
    is_child = old.parent == 0
    if not is_child.any() or (old.sign[is_child] != MINUS).any():
        return old
    in_root = np.flatnonzero(old.row_home == 0)
    is_equation = lp.row_lower[in_root] == lp.row_upper[in_root]
    if is_equation.sum() <= (1 - MOST_OTHER_LINKS) * len(in_root):
        return old
    rows = matrix[in_root].tocsr()
    ties = is_equation & (np.diff(rows.indptr) == 2)
    if ties.sum() <= (1 - MOST_OTHER_LINKS) * len(in_root):
        return old
    copies, row_home, col_home = rows[ties].indices, old.row_home.copy(), old.col_home.copy()
    col_home[copies] = 0
    parent, sign = old.parent, np.where(is_child, PLUS, old.sign)
    if col_home[rows[~ties].indices].any():  # those rows stay above a new border
        parent = np.r_[-1, 0, old.parent[1:] + 1]
        sign = np.r_[MINUS, MINUS, sign[1:]]
        row_home, col_home = row_home + (row_home > 0), col_home + 1
        row_home[in_root[ties]] = 1
    return tagged(matrix, Hierarchy.untagged(parent, sign, row_home, col_home))
