"""Chooses each end block's handler from the shape of its cell."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from blocklp._jit import Flags, Floats, Ints, Struct, inline, kernel
from blocklp._sparse import Matrix, as_matrix
from blocklp._structure.hierarchy import (
    DENSE,
    NARROW,
    PLUS,
    SPARSE,
    TAG_NAMES,
    TRANSPORT,
    TWO_COMPONENT,
    UNTAGGED,
    Hierarchy,
)

if TYPE_CHECKING:
    from scipy.sparse import csc_array

SPECIAL_TAGS = (NARROW, TRANSPORT, TWO_COMPONENT)  # each shape is a case of the next
FULL = 0.6  # a cell with this share of nonzeros is stored densely
GAIN_TOLERANCE = 1e-12  # rounding in the gain of a cycle that counts as 1
LARGEST_SCALE = 1e30  # a network that needs more scaling than this is not treated as one


class Scales(Struct):
    """A union-find forest in which each node knows its scale as a multiple of its parent's."""

    parent: Ints  # minus the size, at a root
    ratio: Floats


def new_scales(count: int) -> Scales:
    return Scales(parent=np.full(count, -1, np.int32), ratio=np.ones(count))


@inline
def scale_of(scales: Scales, node: int) -> tuple[int, float]:
    """The root of a node's tree, and the node's scale when that of the root is 1."""
    scale = 1.0
    while scales.parent[node] >= 0:
        above = scales.parent[node]
        if scales.parent[above] >= 0:
            scales.ratio[node] *= scales.ratio[above]
            above = scales.parent[above]
            scales.parent[node] = above
        scale *= scales.ratio[node]
        node = above
    return node, scale


@inline
def cancels(one: float, other: float) -> bool:
    return abs(one + other) <= GAIN_TOLERANCE * abs(one)


@kernel
def balance(scales: Scales, one: int, one_value: float, other: int, other_value: float) -> bool:
    """Scale two nodes so that their entries in a line cancel, if earlier lines allow it."""
    one, one_scale = scale_of(scales, one)
    other, other_scale = scale_of(scales, other)
    if one == other:
        return cancels(one_value * one_scale, other_value * other_scale)
    ratio = -(one_value * one_scale) / (other_value * other_scale)
    if not 1.0 / LARGEST_SCALE < abs(ratio) < LARGEST_SCALE:
        return False
    if scales.parent[one] > scales.parent[other]:
        one, other, ratio = other, one, 1.0 / ratio
    scales.parent[one] += scales.parent[other]
    scales.parent[other] = one
    scales.ratio[other] = ratio
    return True


@kernel
def _strike_unbalanced(
    lines: Matrix, line_home: Ints, node_home: Ints, scales: Scales, is_network: Flags
) -> None:
    """Clear the flag of each two-component block that has a cycle whose gain is not 1."""
    for line in range(lines.line_count):
        block, first = line_home[line], -1
        if not is_network[block]:
            continue
        for at in range(lines.start[line], lines.start[line + 1]):
            node = lines.index[at]
            if node_home[node] != block:
                continue
            if first < 0:
                first = at
            elif not balance(scales, lines.index[first], lines.value[first], node, lines.value[at]):
                is_network[block] = 0


@kernel
def _measure_cells(
    columns: Matrix, row_home: Ints, col_home: Ints, row_length: Ints, sizes: Ints
) -> None:
    """Note three sizes for each cell: its longest column, its longest row, its nonzeros."""
    for column in range(columns.line_count):
        block, length = col_home[column], 0
        for row in columns.index[columns.start[column] : columns.start[column + 1]]:
            at_home = row_home[row] == block
            length += at_home
            row_length[row] += at_home
        sizes[3 * block] = max(sizes[3 * block], length)
        sizes[3 * block + 2] += length
    for row in range(columns.width):
        place = 3 * row_home[row] + 1
        sizes[place] = max(sizes[place], row_length[row])


class CellShapes:
    """Which special shapes the cells of the `wanted` blocks have."""

    def __init__(self, matrix: csc_array, hierarchy: Hierarchy, wanted: NDArray[np.bool_]) -> None:
        self._is_plus = hierarchy.sign == PLUS
        homes = hierarchy.row_home, hierarchy.col_home
        sizes = np.zeros(3 * hierarchy.block_count, np.int32)
        columns = as_matrix(matrix)
        _measure_cells(columns, *homes, np.zeros(matrix.shape[0], np.int32), sizes)
        self.nonzeros = sizes[2::3]
        longest = np.array([sizes[0::3], sizes[1::3]])  # by columns, then by rows
        networks = ((longest == 2) & wanted).astype(np.int8)
        if networks[0].any():
            _strike_unbalanced(columns, *homes[::-1], new_scales(matrix.shape[0]), networks[0])
        if networks[1].any():
            rows = as_matrix(matrix.tocsr())
            _strike_unbalanced(rows, *homes, new_scales(matrix.shape[1]), networks[1])
        self._fits = {
            NARROW: longest <= 1,
            TRANSPORT: (longest <= 1) | (networks == 1),
            TWO_COMPONENT: longest <= 2,
        }

    def fitting(self, tag: int) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """The blocks that have the shape, and whether it is to be read by rows."""
        by_columns, by_rows = self._fits[tag]
        return by_columns | by_rows, by_rows & (self._is_plus | ~by_columns)


def tagged(matrix: csc_array, hierarchy: Hierarchy) -> Hierarchy:
    """Give each untagged end block the most special tag that its cell allows."""
    wanted = hierarchy.is_end & (hierarchy.tag == UNTAGGED)
    if not wanted.any():
        return hierarchy
    shapes = CellShapes(matrix, hierarchy, wanted)
    tags, row_wise = hierarchy.tag.copy(), hierarchy.row_wise.copy()
    is_full = shapes.nonzeros >= FULL * hierarchy.row_counts * hierarchy.col_counts
    tags[wanted] = np.where(is_full, DENSE, SPARSE)[wanted]
    for tag in reversed(SPECIAL_TAGS):
        fits, by_rows = shapes.fitting(tag)
        chosen = fits & wanted
        tags[chosen], row_wise[chosen] = tag, by_rows[chosen]
    return replace(hierarchy, tag=tags, row_wise=row_wise)


def count_end_blocks(hierarchy: Hierarchy) -> dict[str, int]:
    """How many end blocks have each tag in use. Blocks that hold nothing are not counted."""
    counted = (hierarchy.tag != UNTAGGED) & (hierarchy.row_counts + hierarchy.col_counts > 0)
    counts = np.bincount(hierarchy.tag[counted], minlength=len(TAG_NAMES))
    return {name: int(count) for name, count in zip(TAG_NAMES, counts, strict=True) if count}
