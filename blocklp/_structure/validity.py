"""Checks a hierarchy, and the handlers that it asks for, against a model's matrix."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from blocklp._errors import InputError
from blocklp._jit import Flags, Ints, Struct, inline, ints, kernel
from blocklp._sparse import Matrix, as_matrix
from blocklp._structure.hierarchy import (
    DENSE,
    MINUS,
    NARROW,
    PLUS,
    TAG_NAMES,
    TRANSPORT,
    TWO_COMPONENT,
    Hierarchy,
)
from blocklp._structure.named_matrix import NamedMatrix
from blocklp._structure.tags import SPECIAL_TAGS, CellShapes

if TYPE_CHECKING:
    from scipy.sparse import csc_array

MAX_DENSE_ENTRIES = 50_000_000  # of a thinly filled cell that is asked to be dense

_SHAPES = {
    NARROW: "at most one nonzero in each column, or in each row",
    TRANSPORT: "at most two nonzeros in each column, or in each row, that scale to +1 and -1",
    TWO_COMPONENT: "at most two nonzeros in each column, or in each row",
}


class _Paths(Struct):
    """The tree split into heavy paths, of which any block has only log(blocks) above it."""

    parent: Ints
    sign: Flags
    heavy_child: Ints
    top: Ints


@kernel
def _split_into_paths(paths: _Paths) -> None:
    count = len(paths.parent)
    descendants = ints(paths, count)
    paths.heavy_child = ints(paths, count)
    paths.top = ints(paths, count)
    for block in range(count - 1, 0, -1):
        parent = paths.parent[block]
        descendants[parent] += descendants[block] + 1
        heavy = paths.heavy_child[parent]
        if heavy == 0 or descendants[block] > descendants[heavy]:
            paths.heavy_child[parent] = block
    for block in range(1, count):
        parent = paths.parent[block]
        paths.top[block] = paths.top[parent] if paths.heavy_child[parent] == block else block


@inline
def _may_meet(paths: _Paths, row_block: int, column_block: int) -> bool:
    """The rule in `Hierarchy`, found by climbing to the lowest common ancestor."""
    row_sign, column_sign = PLUS, MINUS
    while paths.top[row_block] != paths.top[column_block]:
        if paths.top[row_block] > paths.top[column_block]:
            row_sign = paths.sign[paths.top[row_block]]
            row_block = paths.parent[paths.top[row_block]]
        else:
            column_sign = paths.sign[paths.top[column_block]]
            column_block = paths.parent[paths.top[column_block]]
    if row_block > column_block:
        row_sign = paths.sign[paths.heavy_child[column_block]]
    elif column_block > row_block:
        column_sign = paths.sign[paths.heavy_child[row_block]]
    return row_sign == PLUS and column_sign == MINUS


@kernel
def _first_misfit(paths: _Paths, columns: Matrix, row_home: Ints, col_home: Ints) -> int:
    _split_into_paths(paths)
    for column in range(columns.line_count):
        block = col_home[column]
        for at in range(columns.start[column], columns.start[column + 1]):
            row_block = row_home[columns.index[at]]
            if row_block != block and not _may_meet(paths, row_block, block):
                return at
    return -1


def find_misfit(matrix: csc_array, hierarchy: Hierarchy) -> tuple[int, int] | None:
    """The row and column of a nonzero that the hierarchy does not allow."""
    paths = _Paths(parent=hierarchy.parent, sign=hierarchy.sign)
    at = _first_misfit(paths, as_matrix(matrix), hierarchy.row_home, hierarchy.col_home)
    if at < 0:
        return None
    return int(matrix.indices[at]), int(np.searchsorted(matrix.indptr, at, "right")) - 1


def checked(hierarchy: Hierarchy, block_names: Sequence[str], model: NamedMatrix) -> Hierarchy:
    """Refuse a hierarchy that does not fit; else orient the special blocks that it asks for."""
    shape = len(hierarchy.row_home), len(hierarchy.col_home)
    if shape != model.shape:
        raise InputError(
            f"the structure is for {shape[0]} rows and {shape[1]} columns,"
            f" but the model has {model.shape[0]} and {model.shape[1]}"
        )
    if misfit := find_misfit(model.A, hierarchy):
        row, column = misfit
        raise InputError(
            f"the structure does not fit the matrix: row {model.row_names[row]!r} of block"
            f" {block_names[hierarchy.row_home[row]]!r} has a nonzero in column"
            f" {model.col_names[column]!r} of block {block_names[hierarchy.col_home[column]]!r}."
            " Move the row up to a block that links the two by rows, or the column up to one"
            " that links them by columns"
        )
    if (hierarchy.tag >= DENSE).any():
        return _with_checked_kinds(hierarchy, block_names, model.A)
    return hierarchy


def _with_checked_kinds(hierarchy: Hierarchy, names: Sequence[str], matrix: csc_array) -> Hierarchy:
    shapes = CellShapes(matrix, hierarchy, hierarchy.tag == TRANSPORT)
    row_wise = np.zeros_like(hierarchy.row_wise)
    for tag in SPECIAL_TAGS:
        asked = hierarchy.tag == tag
        fits, by_rows = shapes.fitting(tag)
        for block in np.flatnonzero(asked & ~fits):
            raise InputError(
                f"block {names[int(block)]!r} is not of kind {TAG_NAMES[tag]!r}:"
                f" its own rows and columns must have {_SHAPES[tag]}"
            )
        row_wise[asked] = by_rows[asked]
    entries = hierarchy.row_counts * hierarchy.col_counts
    too_large = entries > np.maximum(MAX_DENSE_ENTRIES, 2.0 * shapes.nonzeros)
    for block in np.flatnonzero((hierarchy.tag == DENSE) & too_large):
        raise InputError(
            f"block {names[int(block)]!r} is too large for kind 'dense': it has {entries[block]}"
            f" entries, mostly zeros, and the limit is {MAX_DENSE_ENTRIES}"
        )
    return replace(hierarchy, row_wise=row_wise)
