"""The factor's layout, and the plan of its computation.

A panel is a supernode, or a slice of a wide one. It is stored by columns as a full rectangle, its
diagonal block on top. Each panel lists the earlier panels that update it, in rising order, so its
sums are the same whichever thread computes them, and whenever.
"""

from __future__ import annotations

import numpy as np

from blocklp._cholesky.costs import PER_FLOP, PER_STORED, row_work
from blocklp._cholesky.tree import Tree, inverse
from blocklp._jit import Floats, Ints, Longs, Struct, inline, ints, kernel
from blocklp._sparse import Matrix

WIDEST = 128  # wider panels run BLAS a little faster, but share out worse between threads


class Panels(Struct):
    count: int
    first: Ints  # each panel's first column, and then the size
    height: Ints
    row_start: Longs  # in `rows`, which the slices of a supernode share
    rows: Ints
    value_start: Longs
    home: Ints  # the panel of each column
    update_start: Longs
    source: Ints  # for each update, the panel that it comes from
    offset: Ints  # and where the target's columns begin among that panel's rows
    work: Floats  # of computing each panel


def lay_out(graph: Matrix, tree: Tree) -> Panels:
    width = np.diff(tree.first)
    numbers = np.arange(len(width), dtype=np.int32)
    place, home = inverse(tree.order), np.repeat(numbers, width)
    heights, rows = np.zeros(len(width), np.int64), np.empty(0, np.int32)
    _list_rows(Struct(), graph, tree.order, place, home, tree.parent, heights, rows)
    starts = np.cumsum(heights) - heights
    ends, rows = starts.copy(), np.empty(heights.sum(), np.int32)
    _list_rows(Struct(), graph, tree.order, place, home, tree.parent, ends, rows)
    slices = -(-width // WIDEST)
    whole = np.repeat(numbers, slices)
    rank = np.arange(len(whole)) - (np.cumsum(slices) - slices)[whole]
    skipped = rank * width[whole] // slices[whole]
    panels = Panels(count=len(whole), rows=rows, row_start=starts[whole] + skipped)
    panels.first = np.append(tree.first[whole] + skipped, len(place)).astype(np.int32)
    panels.height = (ends[whole] - panels.row_start).astype(np.int32)
    width = np.diff(panels.first).astype(np.int64)
    panels.value_start = np.append(0, np.cumsum(width * panels.height))
    panels.home = np.repeat(np.arange(panels.count, dtype=np.int32), width)
    panels.work = width * panels.height * (PER_STORED + PER_FLOP * width)
    panels.update_start = np.zeros(panels.count + 1, np.int64)
    _list_updates(panels, False)
    np.cumsum(panels.update_start, out=panels.update_start)
    panels.source, panels.offset = np.empty((2, panels.update_start[-1]), np.int32)
    _list_updates(panels, True)
    return panels


def layout_bytes(tree: Tree) -> int:
    """A bound on the memory of the panels and their values."""
    width, below = np.diff(tree.first).astype(float), tree.below
    slices = np.ceil(width / WIDEST)
    values = width * (below + (width + np.minimum(width, WIDEST)) / 2)
    return int((8 * values + 4 * (width + below) + 8 * slices * (below + slices) + 64).sum())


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


@kernel
def _list_updates(panels: Panels, is_counted: bool) -> None:
    """Count each panel's updates and their work; or, given where the lists end, fill them."""
    for source in range(panels.count - 1, -1, -1):
        width, height = panels.first[source + 1] - panels.first[source], panels.height[source]
        rows, previous = panels.rows[panels.row_start[source] :], -1
        for offset in range(width, height):
            target = panels.home[rows[offset]]
            if not is_counted:
                panels.work[target] += row_work(width, height - offset)
                panels.update_start[target] += target != previous
            elif target != previous:
                at = panels.update_start[target] = panels.update_start[target] - 1
                panels.source[at], panels.offset[at] = source, offset
            previous = target
