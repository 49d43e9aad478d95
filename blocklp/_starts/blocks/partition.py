"""Partitioning a hierarchy into a master and subproblems that only the master ties together."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from blocklp._jit import Flags, Ints, kernel
from blocklp._presolve.arranged import Arranged
from blocklp._sparse import Matrix
from blocklp._structure.hierarchy import MINUS, NARROW, PLUS, Hierarchy

MASTER, RELAXED = -1, -2
# Small subtrees are bundled up to the first size, in variables. Under linking columns each has a
# simplex to build and fetch, so there they go up to the second, while that leaves enough cuts.
SMALLEST_SUBPROBLEM, SMALL_SUBPROBLEM = 48, 400
ENOUGH_SUBPROBLEMS, MOST_SUBPROBLEMS = 128, 4096
NARROW_SUBPROBLEMS = 32
SMALL_SCENARIO = 2000  # variables; a tree is opened ever deeper until its subtrees are this small
LARGEST_DEEP_MASTER = 4000  # columns; or until the part above them is this large
SEAM_SIDES = 4  # columns without rows, over up to this many blocks, are a seam and not a stage


@dataclass(frozen=True)
class Split:
    """A partition of the variables. The master's rows (MINUS) or columns (PLUS) are the links."""

    sign: int
    subproblem_of: NDArray[np.int32]  # by variable; or MASTER; or RELAXED, for a row left out
    sizes: NDArray[np.int64]  # variables in each subproblem

    @property
    def subproblem_count(self) -> int:
        return len(self.sizes)


@dataclass(frozen=True)
class Partition:
    """A partition of the blocks, before rows and columns are assigned."""

    sign: int
    subproblem: NDArray[np.int32]  # by block; or MASTER
    relaxed: NDArray[np.bool_]  # the blocks whose rows are left out
    parts: NDArray[np.int64]  # by block: a large narrow one is really a block for each row
    largest_share: float  # of the variables, in the largest subproblem or in the master
    count: int
    links: int
    is_regular: bool  # nearly all of the model lies in subproblems of about one size


def best_partition(hierarchy: Hierarchy) -> Partition | None:
    """The partition whose largest part is smallest; None if none gives two subproblems."""
    partitions = [
        partition for sign in (MINUS, PLUS) if (partition := _partition_by(hierarchy, sign))
    ]
    return min(partitions, key=lambda partition: partition.largest_share, default=None)


def _partition_by(hierarchy: Hierarchy, sign: int) -> Partition | None:
    rows, columns = hierarchy.row_counts, hierarchy.col_counts
    head, relaxed = _heads(hierarchy, sign)
    if not (head >= 0).any():
        return None
    subproblem = _bundled(head, rows + columns, sign)
    narrow = (hierarchy.tag == NARROW) & (hierarchy.row_wise == 0) & (head == np.arange(len(head)))
    parts = np.where(
        narrow, np.minimum(NARROW_SUBPROBLEMS * rows // max(rows.sum(), 1) + 1, rows), 1
    )
    parts[parts < 4] = 1
    sizes = np.bincount(subproblem + 1, (rows + columns) / parts)
    count = len(sizes) - 1 + int((parts - 1).sum())
    links = (rows if sign == MINUS else columns)[subproblem == MASTER].sum()
    share = float(sizes.max() / max((rows + columns).sum(), 1))
    regular = _is_regular(np.bincount(subproblem + 1, rows + columns)[1:])
    partition = Partition(sign, subproblem, relaxed, parts, share, count, int(links), regular)
    return partition if count > 1 else None


def _is_regular(sizes: NDArray) -> bool:
    sizes = np.sort(sizes)
    typical = sizes[np.searchsorted(np.cumsum(sizes), sizes.sum() / 2)]
    return bool(sizes[(2 * sizes > typical) & (sizes < 2 * typical)].sum() >= 0.85 * sizes.sum())


def _heads(hierarchy: Hierarchy, sign: int) -> tuple[NDArray[np.int32], NDArray[np.bool_]]:
    """For each block, the top of its subproblem or MASTER; and the blocks without their rows."""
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
    if sign == PLUS:  # the short links between the periods of a chain stay inside a subproblem
        branches &= (hierarchy.row_counts > 0) | (children == 1) | (children > SEAM_SIDES)
    opened = np.zeros(count, np.int8)
    opened[0] = True
    head, columns = np.empty(count, np.int32), hierarchy.col_counts
    while True:
        _find_heads(parent, links, sign, opened, head)
        heads = head == np.arange(count)
        deeper = heads & branches
        too_large = columns[(head == MASTER) | deeper].sum() > LARGEST_DEEP_MASTER
        size = (columns + hierarchy.row_counts)[head >= 0].sum() / max(heads.sum(), 1)
        enough = heads.sum() > 1 and (too_large or size <= SMALL_SCENARIO)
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


def _bundled(head: NDArray[np.int32], own: NDArray[np.int64], sign: int) -> NDArray[np.int32]:
    """Each block's subproblem, or MASTER."""
    inside = head >= 0
    sizes = np.bincount(head[inside], own[inside], len(head)).astype(np.int32)
    subproblem = np.empty(len(head), np.int32)
    total = int(sizes.sum())
    wanted = min(SMALL_SUBPROBLEM, total // ENOUGH_SUBPROBLEMS) if sign == PLUS else 0
    _fill_bundles(sizes, max(SMALLEST_SUBPROBLEM, wanted, total // MOST_SUBPROBLEMS), subproblem)
    return np.where(inside, subproblem[head], MASTER).astype(np.int32)


@kernel
def _fill_bundles(sizes: Ints, wanted: int, subproblem: Ints) -> None:
    current, filled = 0, 0
    for block, size in enumerate(sizes):
        if size > 0 and filled >= wanted:
            current, filled = current + 1, 0
        subproblem[block] = current
        filled += size


def apply_partition(arranged: Arranged, partition: Partition) -> Split:
    hierarchy = arranged.hierarchy
    assert hierarchy is not None
    rows = np.where(partition.relaxed, RELAXED, partition.subproblem)[hierarchy.row_home]
    subproblem_of = np.concatenate((partition.subproblem[hierarchy.col_home], rows), dtype=np.int32)
    count = int(partition.subproblem.max()) + 1
    for block in np.flatnonzero(partition.parts > 1):
        first_row, end_row = np.searchsorted(hierarchy.row_home, (block, block + 1))
        first, end = np.searchsorted(hierarchy.col_home, (block, block + 1))
        part = np.arange(end_row - first_row) * partition.parts[block] // (end_row - first_row)
        logicals = subproblem_of[arranged.column_count :]
        logicals[first_row:end_row] = np.where(
            part == 0, partition.subproblem[block], count + part - 1
        )
        _follow_rows(arranged.columns, subproblem_of, first, end, first_row, end_row)
        count += int(partition.parts[block]) - 1
    return Split(
        partition.sign, subproblem_of, np.bincount(subproblem_of + 2, minlength=count + 2)[2:]
    )


@kernel
def _follow_rows(
    columns: Matrix, subproblem_of: Ints, first: int, end: int, first_row: int, end_row: int
) -> None:
    """Put each column of a narrow block in the subproblem of its one row there."""
    for j in range(first, end):
        for i in columns.index[columns.start[j] : columns.start[j + 1]]:
            if first_row <= i < end_row:
                subproblem_of[j] = subproblem_of[columns.line_count - columns.width + i]
