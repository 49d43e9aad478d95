"""The steps of the elimination: the blocks in their compiled order, with a few added.

Rows and slots are numbered together as nodes: row i is node i, and slot s is node m + s.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from blocklp._jit import Flags, Ints, Struct
from blocklp._sparse import Matrix
from blocklp._structure.hierarchy import (
    DENSE,
    MINUS,
    NARROW,
    PLUS,
    TRANSPORT,
    TWO_COMPONENT,
    UNTAGGED,
    Hierarchy,
)
from blocklp._structure.orders import compile_orders

JOINED_ROWS = 1024  # small end blocks share a step up to about this size
NARROW_PIECE = 256  # nodes in each piece of a narrow block


class Steps(Struct):
    """The last step is the paper's virtual block 0, which takes whatever the root leaves.

    Its parent, number `count`, stands for the nodes that find no pivot at all.
    """

    count: int
    parent: Ints
    sign: Flags
    tag: Flags
    row_wise: Flags
    row_start: Ints  # of each step's own rows in `rows`
    rows: Ints
    row_home: Ints
    variable_home: Ints


def plan_steps(columns: Matrix, hierarchy: Hierarchy) -> Steps:
    hierarchy = _strike_units_first(_split_narrow_blocks(columns, _join_small_blocks(hierarchy)))
    order = compile_orders(hierarchy).elimination
    count = len(order) + 1
    step = np.empty(count, np.int32)
    step[np.r_[order, -1]] = np.arange(count)  # the root's parent, -1, is the virtual block
    row_home = step[hierarchy.row_home]
    return Steps(
        count=count,
        parent=np.r_[step[hierarchy.parent[order]], count].astype(np.int32),
        sign=np.r_[hierarchy.sign[order], PLUS].astype(np.int8),
        tag=np.r_[hierarchy.tag[order], UNTAGGED].astype(np.int8),
        row_wise=np.r_[hierarchy.row_wise[order], 0].astype(np.int8),
        row_start=np.r_[0, np.bincount(row_home, minlength=count).cumsum()].astype(np.int32),
        rows=np.argsort(row_home, kind="stable").astype(np.int32),
        row_home=row_home,
        variable_home=np.r_[step[hierarchy.col_home], row_home],
    )


def _join_small_blocks(hierarchy: Hierarchy) -> Hierarchy:
    """Let small sibling end blocks of one kind share a step, whose visit has a fixed cost."""
    count = hierarchy.block_count
    sizes = np.bincount(hierarchy.row_home, minlength=count)
    is_small = hierarchy.is_end & (2 * sizes <= JOINED_ROWS)
    small = np.flatnonzero(is_small & (hierarchy.tag != DENSE) & (hierarchy.tag != UNTAGGED))
    kinds = np.array([hierarchy.row_wise, hierarchy.tag, hierarchy.sign, hierarchy.parent])
    small = small[np.lexsort(kinds[:, small])]
    is_first = np.diff(kinds[:, small], prepend=-2).any(axis=0)
    before = sizes[small].cumsum() - sizes[small]
    group = (before - np.maximum.accumulate(before * is_first)) // JOINED_ROWS
    is_first |= np.diff(group, prepend=0) != 0
    leader = np.arange(count)
    leader[small] = small[is_first][is_first.cumsum() - 1]
    kept = leader == np.arange(count)
    number = (kept.cumsum() - 1)[leader].astype(np.int32)
    return Hierarchy(
        np.r_[-1, number[hierarchy.parent[kept][1:]]].astype(np.int32),
        hierarchy.sign[kept],
        number[hierarchy.row_home],
        number[hierarchy.col_home],
        hierarchy.tag[kept],
        hierarchy.row_wise[kept],
    )


def _split_narrow_blocks(columns: Matrix, hierarchy: Hierarchy) -> Hierarchy:
    """The nodes of a narrow block are independent, so a pivot need only spoil one piece of it."""
    for row_wise in (0, 1):
        homes = [hierarchy.row_home.copy(), hierarchy.col_home.copy()]
        node_home, arc_home = homes[row_wise], homes[1 - row_wise]
        is_narrow = (hierarchy.tag == NARROW) & (hierarchy.row_wise == row_wise)
        sizes = np.bincount(node_home, minlength=hierarchy.block_count) * is_narrow
        added = np.maximum(sizes - 1, 0) // NARROW_PIECE
        if not added.any():
            continue
        start = columns.start[: len(hierarchy.col_home) + 1]
        ends = columns.index[: start[-1]], np.arange(len(start) - 1).repeat(np.diff(start))
        in_cell = homes[0][ends[0]] == homes[1][ends[1]]
        in_cell &= is_narrow[homes[0][ends[0]]]

        nodes = np.flatnonzero(is_narrow[node_home])
        nodes = nodes[np.argsort(node_home[nodes], kind="stable")]
        block = node_home[nodes]
        piece = (np.arange(len(nodes)) - (sizes.cumsum() - sizes)[block]) // NARROW_PIECE
        first_added = hierarchy.block_count + added.cumsum() - added
        node_home[nodes] = np.where(piece > 0, first_added[block] + piece - 1, block)
        arc_home[ends[1 - row_wise][in_cell]] = node_home[ends[row_wise][in_cell]]

        source = np.arange(hierarchy.block_count).repeat(added)
        parent = np.maximum(hierarchy.parent[source], 0)
        hierarchy = replace(hierarchy, row_home=homes[0], col_home=homes[1])
        hierarchy = _with_narrow_blocks(hierarchy, parent, hierarchy.sign[source], row_wise)
    return hierarchy


def _strike_units_first(hierarchy: Hierarchy) -> Hierarchy:
    """A logical spoils the shape of a row-wise block, so a narrow child strikes it first (3.1)."""
    is_graph = np.isin(hierarchy.tag, (NARROW, TRANSPORT, TWO_COMPONENT))
    blocks = np.flatnonzero(is_graph & (hierarchy.row_wise != 0))
    home = np.arange(hierarchy.block_count, dtype=np.int32)
    home[blocks] = hierarchy.block_count + np.arange(len(blocks))
    hierarchy = replace(
        hierarchy, row_home=home[hierarchy.row_home], col_home=home[hierarchy.col_home]
    )
    return _with_narrow_blocks(hierarchy, blocks, np.full(len(blocks), MINUS), 0)


def _with_narrow_blocks(
    hierarchy: Hierarchy, parent: np.ndarray, sign: np.ndarray, row_wise: int
) -> Hierarchy:
    return replace(
        hierarchy,
        parent=np.r_[hierarchy.parent, parent].astype(np.int32),
        sign=np.r_[hierarchy.sign, sign].astype(np.int8),
        tag=np.r_[hierarchy.tag, np.full(len(parent), NARROW)].astype(np.int8),
        row_wise=np.r_[hierarchy.row_wise, np.full(len(parent), row_wise)].astype(np.int8),
    )
