"""The blocks that are left of an LP without its links, and the factor that suits them."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from blocklp._factor.basis import Factor, new_block_factor, new_factor
from blocklp._jit import Flags, Ints, Struct, kernel
from blocklp._sparse import Matrix, leader_of
from blocklp._structure.hierarchy import MINUS, SPARSE, Hierarchy

# The flat LU's solves and reinversions grow with the whole model, but each entry costs it less.
LEAST_NESTED_ROWS, LARGEST_SHARE = 10_000, 0.1


def find_groups(
    local: Matrix, ignored_rows: NDArray[np.int64], least_rows: int
) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """The group of each row and each column; -1 for a column that has only ignored rows.

    A group is a set of rows that columns connect, or several that add up to about `least_rows`.
    """
    is_ignored, block = np.zeros(local.width, np.int8), np.arange(local.width, dtype=np.int32)
    is_ignored[ignored_rows] = True
    some_row = np.empty(local.line_count - local.width, np.int32)
    _connect(local, is_ignored, block, some_row)
    sizes = np.bincount(block)
    shelf = (sizes.cumsum() - sizes) // least_rows
    group = (np.diff(shelf, prepend=0) > 0).cumsum().astype(np.int32)[block]
    return group, np.append(group, np.int32(-1))[some_row]


@kernel
def _connect(local: Matrix, is_ignored: Flags, above: Ints, some_row: Ints) -> None:
    """Turn each row's own number in `above` into that of its block."""
    for column in range(len(some_row)):
        leader = -1
        for row in local.index[local.start[column] : local.start[column + 1]]:
            if not is_ignored[row]:
                other = leader_of(above, row)
                leader = other if leader < 0 else leader
                above[leader] = above[other] = min(leader, other)
                leader = min(leader, other)
        some_row[column] = leader
    count = 0
    for row in range(len(above)):  # a row's leader comes before it, and so has its number already
        is_leader = above[row] == row
        above[row] = count if is_leader else above[above[row]]
        count += is_leader


def new_local_factor(owner: Struct, local: Matrix, long_rows: NDArray[np.int64]) -> Factor:
    """T/R where there are many blocks, with the long rows as the linking rows; else the flat LU."""
    if local.width >= LEAST_NESTED_ROWS:
        row_group, col_group = find_groups(local, long_rows, 1)
        sizes = np.bincount(row_group)
        if sizes.max() <= LARGEST_SHARE * local.width:
            row_group[long_rows] = -1
            parent = np.r_[-1, np.zeros(len(sizes))]
            blocks = Hierarchy.untagged(
                parent, np.full(len(parent), MINUS), row_group + 1, col_group + 1
            )
            blocks.tag[1:] = SPARSE
            return new_block_factor(owner, local, blocks)
    return new_factor(owner, local, False)
