"""A block hierarchy as flat arrays, the form in which the solver uses it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

MINUS, PLUS = 0, 1  # a minus child is linked by its parent's rows, a plus child by its columns
SPARSE, DENSE, NARROW, TRANSPORT, TWO_COMPONENT = range(5)
TAG_NAMES = ("sparse", "dense", "narrow", "transport", "two_component")
UNTAGGED = -1


@dataclass(frozen=True)
class Hierarchy:
    """Block 0 is the root, and each block comes after its parent. Any block may be empty.

    For every nonzero, with k the lowest common ancestor of the two homes, the row's home is k or
    lies under a plus child of k, and the column's home is k or lies under a minus child of k.

    An end block's tag describes its cell, the entries whose row and column are both at home in it.
    `narrow` has at most one nonzero in each column, `two_component` at most two, and `transport`
    at most two that some scaling and sign flips turn into +1 and -1. With `row_wise` the same
    holds for the cell's rows instead. So no scaling can spoil a tag.
    """

    parent: NDArray[np.int32]  # -1 for the root
    sign: NDArray[np.int8]  # MINUS for the root
    row_home: NDArray[np.int32]
    col_home: NDArray[np.int32]
    tag: NDArray[np.int8]  # UNTAGGED for inner blocks, and for end blocks not yet classified
    row_wise: NDArray[np.int8]

    @classmethod
    def untagged(
        cls, parent: NDArray, sign: NDArray, row_home: NDArray, col_home: NDArray
    ) -> Hierarchy:
        return cls(
            np.ascontiguousarray(parent, np.int32),
            np.ascontiguousarray(sign, np.int8),
            np.ascontiguousarray(row_home, np.int32),
            np.ascontiguousarray(col_home, np.int32),
            np.full(len(parent), UNTAGGED, np.int8),
            np.zeros(len(parent), np.int8),
        )

    @property
    def block_count(self) -> int:
        return len(self.parent)

    @property
    def is_end(self) -> NDArray[np.bool_]:
        return np.bincount(self.parent[1:], minlength=self.block_count) == 0

    @property
    def has_child(self) -> NDArray[np.bool_]:
        """For each sign, the blocks that have a child of that sign."""
        found = np.zeros((2, self.block_count), bool)
        found[self.sign[1:], self.parent[1:]] = True
        return found

    @cached_property
    def row_counts(self) -> NDArray[np.int64]:
        """How many rows are at home in each block."""
        return np.bincount(self.row_home, minlength=self.block_count)

    @cached_property
    def col_counts(self) -> NDArray[np.int64]:
        """How many columns are at home in each block."""
        return np.bincount(self.col_home, minlength=self.block_count)

    def sums_along_paths(self, values: np.ndarray) -> np.ndarray:
        """Each block's value plus its ancestors', by pointer doubling."""
        sums, above = values.copy(), self.parent.copy()
        while (climbing := np.flatnonzero(above >= 0)).size:
            sums[climbing] += sums[above[climbing]]
            above[climbing] = above[above[climbing]]
        return sums

    def without_empty(self, block: int) -> Hierarchy:
        """The hierarchy less one block, which has no rows, columns or children."""
        kept = np.arange(self.block_count) != block
        parent, row_home, col_home = (
            (blocks - (blocks > block)).astype(np.int32)
            for blocks in (self.parent[kept], self.row_home, self.col_home)
        )
        return Hierarchy(
            parent, self.sign[kept], row_home, col_home, self.tag[kept], self.row_wise[kept]
        )
