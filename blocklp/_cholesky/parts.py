"""A split of the elimination tree into parts that share nothing but the top of the tree.

A part is a group of whole subtrees, and the top counts as the last part. Vectors are numbered by
slots: a part's own columns, and then its local copies of the top's columns that it reaches. So a
pass over one part stays in the cache and writes nothing that another reads. The split does not
depend on the number of threads, and so no sum does.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from blocklp._cholesky import costs
from blocklp._cholesky.panels import Panels, is_blocked
from blocklp._cholesky.tree import Tree, add_descendants, inverse
from blocklp._jit import Floats, Ints, Longs, Struct, inline, ints, kernel

PART_WORK = 1e5  # of a solve; a larger part leaves the cache, and a smaller one has more copies
MOST_PARTS = 10_000
PASSES_PER_COLUMN = 40  # the work around a solve
# The largest subtree, as a share of the tree. Smaller ones share out better, but lengthen the top.
GRAINS, LONGER_TOP = (1 / 6, 1 / 24, 1 / 100, 1 / 400), 0.02
_LEVELS = 24  # above the leaves, up to which supernodes are sorted


class Parts(Struct):
    count: int
    first_panel: Ints  # of each part, and then the end
    first_column: Ints
    first_slot: Ints
    original: Ints  # the column of each local copy
    rows: Ints  # those of the panels, as slots


def split(tree: Tree) -> tuple[Tree, Ints]:
    """The tree with its parts one after another, and each part's first column.

    Within a part, like supernodes follow one another, so that a solve's loops are predictable.
    """
    width = np.diff(tree.first)
    work = width * (costs.SOLVE_PER_STORED * (width + tree.below) + PASSES_PER_COLUMN)
    total, subtree = work.sum(), work.copy()
    part, count = np.zeros(len(width), np.int32), 1
    if total >= 4 * PART_WORK:
        add_descendants(tree.parent, subtree)
        tops = np.array([work[subtree > share * total].sum() for share in GRAINS])
        grain = total * GRAINS[np.flatnonzero(tops <= tops[0] + LONGER_TOP * total)[-1]]
        count = _group(tree.parent, subtree, grain, max(PART_WORK, total / MOST_PARTS), part)
    shape = np.zeros(len(width), np.int32)
    _find_shapes(tree.parent, width, tree.below, shape)
    order = np.argsort(shape.astype(np.uint16), kind="stable").astype(np.int32)
    order = order[np.argsort(part[order].astype(np.uint16), kind="stable")]
    first = np.append(0, np.cumsum(width[order])).astype(np.int32)
    columns = np.repeat(tree.first[order] - first[:-1], width[order]) + np.arange(first[-1])
    parent = np.append(inverse(order), np.int32(-1))[tree.parent[order]]
    moved = replace(tree, order=tree.order[columns], first=first, below=tree.below[order])
    return replace(moved, parent=parent), first[np.searchsorted(part[order], np.arange(count + 1))]


def with_copies(panels: Panels, first_column: Ints) -> Parts:
    parts = Parts(count=len(first_column) - 1, first_column=first_column)
    parts.first_panel = np.searchsorted(panels.first, first_column).astype(np.int32)
    parts.first_slot = first_column.copy()
    ends = panels.row_start[parts.first_panel]
    parts.original = np.empty(np.count_nonzero(panels.rows >= first_column[-2]), np.int32)
    parts.original = parts.original[: _list_copies(Struct(), parts, panels.rows, ends)].copy()
    parts.rows = panels.rows if parts.count == 1 else as_slots(parts, panels.rows, ends)
    return parts


def as_slots(parts: Parts, columns: Ints, ends: Ints | Longs) -> Ints:
    """`columns[ends[p]:ends[p + 1]]` are those of part p, or of the top where that reaches it."""
    slots = np.empty(len(columns), np.int32)
    _find_slots(Struct(), parts, columns, ends.astype(np.int64), slots)
    return slots


def own_slots(parts: Parts) -> Ints:
    """The slot of each column in its own part."""
    copies_before = np.repeat(
        (parts.first_slot - parts.first_column)[:-1], np.diff(parts.first_column)
    )
    return copies_before + np.arange(len(copies_before), dtype=np.int32)


@inline
def first_copy(parts: Parts, part: int) -> int:
    """The slot after the part's own."""
    return parts.first_slot[part] + parts.first_column[part + 1] - parts.first_column[part]


@kernel
def add_copies(parts: Parts, x: Floats) -> None:
    """Add each local copy to its original."""
    top = x[len(parts.original) :]
    for part in range(parts.count - 1):
        ahead = parts.first_column[part + 1]
        for slot in range(first_copy(parts, part), parts.first_slot[part + 1]):
            top[parts.original[slot - ahead]] += x[slot]


@kernel
def refresh_copies(parts: Parts, x: Floats) -> None:
    top = x[len(parts.original) :]
    for part in range(parts.count - 1):
        ahead = parts.first_column[part + 1]
        for slot in range(first_copy(parts, part), parts.first_slot[part + 1]):
            x[slot] = top[parts.original[slot - ahead]]


@kernel
def _find_shapes(tree_parent: Ints, width: Ints, below: Ints, key: Ints) -> None:
    """Keys that put children before parents, and small supernodes of one shape side by side."""
    for node in range(len(key)):
        level, above = key[node], tree_parent[node]
        if is_blocked(width[node], width[node] + below[node]):
            level = _LEVELS
        if above >= 0:
            key[above] = max(key[above], min(level + 1, _LEVELS))
        key[node] = 1024 * level + (level < _LEVELS) * (
            64 * min(width[node], 15) + min(below[node], 63)
        )


@kernel
def _group(parent: Ints, subtree: Floats, grain: float, size: float, part: Ints) -> int:
    """Fill parts with the subtrees under the top, in their order. Returns the number of parts."""
    count, filled = 0, size
    for node in range(len(parent)):
        part[node] = -1
        if subtree[node] <= grain and (parent[node] < 0 or subtree[parent[node]] > grain):
            if filled >= size:
                count, filled = count + 1, 0.0
            part[node] = count - 1
            filled += subtree[node]
    for node in range(len(parent) - 1, -1, -1):
        if part[node] < 0:
            part[node] = count if subtree[node] > grain else part[parent[node]]
    return count + 1


@kernel
def _list_copies(owner: Struct, parts: Parts, rows: Ints, ends: Longs) -> int:
    top = parts.first_column[parts.count - 1]
    seen_by, count = ints(owner, parts.first_column[parts.count] - top), 0
    for part in range(parts.count):
        for row in rows[ends[part] : ends[part + 1]]:
            if row >= parts.first_column[part + 1] and seen_by[row - top] <= part:
                seen_by[row - top], parts.original[count] = part + 1, row
                count += 1
        parts.first_slot[part + 1] += count
    return count


@kernel
def _find_slots(owner: Struct, parts: Parts, columns: Ints, ends: Longs, slots: Ints) -> None:
    top = parts.first_column[parts.count - 1]
    copy_of = ints(owner, parts.first_column[parts.count] - top)
    for part in range(parts.count):
        end, ahead = parts.first_column[part + 1], parts.first_slot[part] - parts.first_column[part]
        for slot in range(first_copy(parts, part), parts.first_slot[part + 1]):
            copy_of[parts.original[slot - end] - top] = slot
        for at in range(ends[part], ends[part + 1]):
            column = columns[at]
            slots[at] = column + ahead if column < end else copy_of[column - top]
