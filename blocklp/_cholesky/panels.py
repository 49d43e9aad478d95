"""The layout of L. A panel is a supernode's columns, and its rows begin with its own.

A large panel is stored in blocks of eight rows, as fronts.py describes. A small one is packed:
in strips of up to four columns, each stored by rows, without its diagonal.
"""

from __future__ import annotations

import numpy as np

from blocklp._cholesky.fronts import block_count, value_start
from blocklp._cholesky.tree import Tree, inverse
from blocklp._jit import Ints, Longs, Struct, inline, ints, kernel
from blocklp._sparse import Matrix

STRIP = 4
_LEAST_BLOCKED = 128  # entries; a smaller panel would be padded by too much
_TALLEST = 65_000  # places in a taller front would overflow, so it counts as fitting nowhere


class Panels(Struct):
    count: int
    first: Ints  # each panel's first column, and then the size
    row_start: Longs
    rows: Ints
    value_start: Longs


def lay_out(graph: Matrix, tree: Tree) -> Panels:
    width = np.diff(tree.first)
    place, home = inverse(tree.order), np.repeat(np.arange(len(width), dtype=np.int32), width)
    starts, rows = np.zeros(len(width) + 1, np.int64), np.empty(0, np.int32)
    _list_rows(Struct(), graph, tree.order, place, home, tree.parent, starts[1:], rows)
    np.cumsum(starts, out=starts)
    rows = np.empty(starts[-1], np.int32)
    _list_rows(Struct(), graph, tree.order, place, home, tree.parent, starts.copy(), rows)
    panels = Panels(count=len(width), first=tree.first, row_start=starts, rows=rows)
    panels.value_start = np.zeros(len(width) + 1, np.int64)
    _place_values(panels)
    return panels


def factor_bytes(tree: Tree) -> int:
    """About the memory of L, of its indices, and of the fronts that are open at once."""
    width, below = np.diff(tree.first).astype(float), tree.below
    padding = 8 * (width * (width + below) >= _LEAST_BLOCKED)
    values = (width * (below + width / 2 + 2 * padding)).sum()
    tallest = (width + below + 16).max(initial=0)
    fronts = 1.25 * tallest**2 if tallest < _TALLEST else 2.0**58
    return int(8 * (values + fronts) + (12 * (width + below) + 100).sum())


@inline
def is_blocked(width: int, height: int) -> bool:
    return width > 2 and width * height >= _LEAST_BLOCKED


@inline
def packed_size(width: int, height: int) -> int:
    return width * height - width * (width + 1) // 2


@kernel
def _place_values(panels: Panels) -> None:
    at = 0
    for panel in range(panels.count):
        width = panels.first[panel + 1] - panels.first[panel]
        height = panels.row_start[panel + 1] - panels.row_start[panel]
        size = packed_size(width, height)
        if is_blocked(width, height):
            at = 8 * block_count(at)
            size = value_start(block_count(width) + block_count(height - width), width)
        panels.value_start[panel] = at
        at += size
    panels.value_start[panels.count] = at


@kernel
def _list_rows(
    owner: Struct,
    graph: Matrix,
    order: Ints,
    place: Ints,
    home: Ints,
    parent: Ints,
    ends: Longs,
    rows: Ints,
) -> None:
    """Add each row to the supernodes between its earlier neighbours and itself, or just count."""
    latest = ints(owner, len(parent))
    for row in range(len(order)):
        own, node = home[row], order[row]
        _add_row(own, row, latest, ends, rows)
        for other in graph.index[graph.start[node] : graph.start[node + 1]]:
            if place[other] < row:
                at = home[place[other]]
                while latest[at] != row:
                    _add_row(at, row, latest, ends, rows)
                    at = parent[at]


@inline
def _add_row(supernode: int, row: int, latest: Ints, ends: Longs, rows: Ints) -> None:
    if len(rows):
        rows[ends[supernode]] = row
    latest[supernode] = row
    ends[supernode] += 1
