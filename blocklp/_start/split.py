"""Cutting a hierarchy into a master and pieces that only the master ties together."""

from __future__ import annotations

import os
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from blocklp._jit import Flags, Ints, kernel
from blocklp._presolve.arranged import Arranged
from blocklp._sparse import Matrix
from blocklp._structure.hierarchy import MINUS, NARROW, PLUS, Hierarchy

MASTER, RELAXED = -1, -2
SMALLEST_PIECE, MOST_PIECES = 48, 4096  # smaller subtrees are bundled, to bound the overhead
NARROW_PIECES = int(os.environ.get("NP", 32))
ENOUGH_SCENARIOS = int(os.environ.get("ES", 16))
LARGEST_DEEP_MASTER = int(os.environ.get("LM", 2000))  # columns


@dataclass(frozen=True)
class Split:
    """Pieces are tied by the master's rows (MINUS) or by its columns (PLUS)."""

    sign: int
    piece_of: NDArray[np.int32]  # by variable; or MASTER; or RELAXED, for a row left out
    sizes: NDArray[np.int64]  # variables in each piece

    @property
    def piece_count(self) -> int:
        return len(self.sizes)


def choose_split(arranged: Arranged, hierarchy: Hierarchy) -> Split | None:
    """The split whose largest part is smallest; None if no split gives two pieces."""
    own = hierarchy.row_counts + hierarchy.col_counts
    splits = []
    for sign in (MINUS, PLUS):
        head, relaxed = _cut(hierarchy, sign)
        if (head >= 0).any():
            splits.append(_as_split(arranged, hierarchy, sign, _bundled(head, own), relaxed))
    splits = [split for split in splits if split.piece_count > 1]
    return min(splits, key=lambda s: max(s.sizes.max(), own.sum() - s.sizes.sum()), default=None)


def _cut(hierarchy: Hierarchy, sign: int) -> tuple[NDArray[np.int32], NDArray[np.bool_]]:
    """For each block, the top of its piece or MASTER; and the blocks whose rows are left out."""
    count, parent = hierarchy.block_count, hierarchy.parent
    children = np.bincount(parent[1:], minlength=count)
    links, relaxed = hierarchy.sign.copy(), np.zeros(count, bool)
    # Where linking rows and linking columns surround the same blocks, the rows wait for the finish.
    block = 0
    while sign == PLUS and children[block]:
        below = np.flatnonzero(parent == block)
        if (links[below] == MINUS).all():
            relaxed[block], links[below] = True, PLUS
        if children[block] > 1 or block > 0:
            break
        block = below[0]
    if relaxed.any() and not (hierarchy.sign == PLUS).any():
        return np.full(count, MASTER, np.int32), relaxed
    branches = np.bincount(parent[1:], links[1:] == sign, count) > 0
    branches &= np.bincount(parent[1:], links[1:] != sign, count) == 0
    opened = np.zeros(count, np.int8)
    opened[0] = True
    head, columns = np.empty(count, np.int32), hierarchy.col_counts
    while True:
        _find_heads(parent, links, sign, opened, head)
        heads = head == np.arange(count)
        deeper = heads & branches
        too_large = columns[(head == MASTER) | deeper].sum() > LARGEST_DEEP_MASTER
        enough = heads.sum() >= ENOUGH_SCENARIOS or (too_large and heads.sum() > 1)
        if not deeper.any() or (sign == PLUS and enough):
            return head, relaxed & (head == MASTER)
        opened[branches if sign == MINUS else deeper] = True


@kernel
def _find_heads(parent: Ints, links: Flags, sign: int, opened: Flags, head: Ints) -> None:
    """An opened block belongs to the master, as does all that hangs from it by the other sign."""
    head[0] = MASTER
    for block in range(1, len(parent)):
        above = parent[block]
        if head[above] != MASTER:
            head[block] = head[above]
        elif opened[above] and links[block] == sign:
            head[block] = MASTER if opened[block] else block
        else:
            head[block], opened[block] = MASTER, False


def _bundled(head: NDArray[np.int32], own: NDArray[np.int64]) -> NDArray[np.int32]:
    """Each block's piece, or MASTER."""
    inside = head >= 0
    sizes = np.bincount(head[inside], own[inside], len(head)).astype(np.int32)
    piece = np.empty(len(head), np.int32)
    _fill_bundles(sizes, max(SMALLEST_PIECE, int(sizes.sum()) // MOST_PIECES), piece)
    return np.where(inside, piece[head], MASTER).astype(np.int32)


@kernel
def _fill_bundles(sizes: Ints, wanted: int, piece: Ints) -> None:
    current, filled = 0, 0
    for block, size in enumerate(sizes):
        if size > 0 and filled >= wanted:
            current, filled = current + 1, 0
        piece[block] = current
        filled += size


def _as_split(
    arranged: Arranged,
    hierarchy: Hierarchy,
    sign: int,
    piece: NDArray[np.int32],
    relaxed: NDArray[np.bool_],
) -> Split:
    rows = np.where(relaxed, RELAXED, piece)[hierarchy.row_home]
    piece_of = np.concatenate((piece[hierarchy.col_home], rows), dtype=np.int32)
    # A large narrow block is really one block for each row.
    alone = np.bincount(piece + 1)[piece + 1] == 1
    narrow = (hierarchy.tag == NARROW) & (hierarchy.row_wise == 0) & (piece >= 0) & alone
    row_counts, count = hierarchy.row_counts, int(piece.max()) + 1
    for block in np.flatnonzero(narrow & (NARROW_PIECES * row_counts > 2 * len(rows))):
        parts = min(NARROW_PIECES * row_counts[block] // len(rows) + 1, row_counts[block])
        first = int(np.searchsorted(hierarchy.row_home, block))
        _slice_narrow(arranged.columns, piece_of, first, row_counts[block], parts, count)
        count += parts - 1
    return Split(sign, piece_of, np.bincount(piece_of + 2, minlength=count + 2)[2:])


@kernel
def _slice_narrow(
    columns: Matrix, piece_of: Ints, first_row: int, rows: int, parts: int, first_new: int
) -> None:
    n = columns.line_count - columns.width
    whole = piece_of[n + first_row]
    for k in range(rows):
        part = k * parts // rows
        piece_of[n + first_row + k] = whole if part == 0 else first_new + part - 1
    for j in range(n):
        if piece_of[j] == whole:
            for i in columns.index[columns.start[j] : columns.start[j + 1]]:
                if first_row <= i < first_row + rows:
                    piece_of[j] = piece_of[n + i]
