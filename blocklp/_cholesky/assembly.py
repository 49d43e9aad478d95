"""The assembly tree: the order in which fronts are made, and where each one's update goes.

Its nodes are the supernodes, a root above them all, and partial sums. Where a front has many small
children, such as scenarios, runs of them add into a copy of it, so that each thread can take a run.
The tree depends on the matrix alone, and so no sum depends on the number of threads.
"""

from __future__ import annotations

import numpy as np

from blocklp._cholesky import costs
from blocklp._cholesky.fronts import block_count, entry_place, front_size
from blocklp._cholesky.panels import Panels
from blocklp._cholesky.tree import add_descendants, inverse
from blocklp._jit import Floats, Ints, Longs, Struct, floats, inline, ints, kernel

_RUNS, _SMALLEST_RUN, _LARGEST_RUN = 128, 2e5, 5e7  # in all; the work of one
_RUN_PER_ENTRY = 10  # the least work of a run, for each entry of its copy of the front


class Terms(Struct):
    """The matrix: a term adds `coefficient * weight[source]` at `place` in its column's front."""

    start: Longs
    place: Ints
    source: Ints
    coefficient: Floats


class Assembly(Struct):
    """By node, in postorder. The root and the partial sums have no columns."""

    parent: Ints
    panel: Ints
    first: Ints  # column
    width: Ints
    blocks: Ints  # of its front
    value_start: Longs
    place_start: Longs
    places: Ints  # in the parent's front, of the rows under the node's own
    work: Floats
    subtree: Floats  # the work of the node and its descendants
    grain: float  # the work of a run


def assembly_tree(panels: Panels, parent: Ints) -> Assembly:
    count, width = panels.count, np.append(np.diff(panels.first), np.int32(0))
    below = np.append(np.diff(panels.row_start), 0) - width
    blocks = ((width + 7 >> 3) + (below + 7 >> 3)).astype(np.int32)
    work = costs.front_work(width.astype(float), below.astype(float))
    parent = np.append(np.where(parent < 0, np.int32(count), parent), np.int32(-1))
    subtree = work.copy()
    add_descendants(parent, subtree)
    grain = min(max(subtree[count] / _RUNS, _SMALLEST_RUN), _LARGEST_RUN)
    panel = np.append(
        np.arange(count + 1, dtype=np.int32), _runs(Struct(), parent, subtree, blocks, grain)
    )
    parent = np.append(parent, panel[count + 1 :])
    subtree = np.append(subtree, np.full(len(panel) - count - 1, grain))
    order = _postorder(Struct(), parent, subtree, count, grain)
    tree, panel, is_real = Assembly(grain=grain), panel[order], order < count
    tree.panel, tree.first, tree.value_start = panel, panels.first[panel], panels.value_start[panel]
    tree.parent = np.append(inverse(order), np.int32(-1))[parent[order]]
    tree.width, tree.blocks, tree.work = (
        width[panel] * is_real,
        blocks[panel],
        work[panel] * is_real,
    )
    tree.subtree = tree.work.copy()
    add_descendants(tree.parent, tree.subtree)
    tree.place_start = np.append(0, np.cumsum(below[panel] * is_real))
    tree.places = np.empty(tree.place_start[-1], np.int32)
    _find_places(tree, panels)
    return tree


def column_ranks(tree: Assembly) -> Ints:
    """Each column's place when they are taken node by node. Terms are listed in that order."""
    ends = np.cumsum(tree.width, dtype=np.int32)
    return inverse(np.repeat(tree.first - ends + tree.width, tree.width) + np.arange(ends[-1]))


def place_terms(tree: Assembly, panels: Panels, terms: Terms) -> None:
    """From rows to places in the fronts, and from a start for each column to one for each node."""
    _place_terms(tree, panels, terms, np.empty(panels.first[-1], np.int32))
    terms.start = terms.start[np.append(0, np.cumsum(tree.width))]


@kernel
def _runs(owner: Struct, parent: Ints, subtree: Floats, blocks: Ints, grain: float) -> Ints:
    """Hang full runs under new nodes, numbered from the end. Returns their parents."""
    size, count = len(parent), 0
    pending, latest, previous = floats(owner, size), ints(owner, size), ints(owner, size)
    above = ints(owner, size)
    for node in range(size - 1):
        target = parent[node]
        if 2 * subtree[node] < grain and subtree[target] > 2 * grain:
            pending[target] += subtree[node]
            previous[node], latest[target] = latest[target], node + 1
            if pending[target] >= max(grain, _RUN_PER_ENTRY * front_size(blocks[target])):
                while latest[target]:
                    member = latest[target] - 1
                    parent[member], latest[target] = size + count, previous[member]
                above[count], pending[target] = target, 0.0
                count += 1
    return above[:count]


@kernel
def _postorder(owner: Struct, parent: Ints, subtree: Floats, root: int, grain: float) -> Ints:
    """The heaviest child goes first. A front opens after it, so few are open at once.

    Then come those that may be tasks of their own, so that threads can gather their updates.
    """
    size = len(parent)
    heaviest, child, sibling = ints(owner, size), ints(owner, size), ints(owner, size)
    heaviest.fill(-1)
    child.fill(-1)
    for node in range(size):
        if node != root:
            rival = heaviest[parent[node]]
            if rival < 0 or subtree[node] > subtree[rival]:
                heaviest[parent[node]] = node
    for turn in range(2):
        for node in range(size - 1, -1, -1):
            if (
                node != root
                and heaviest[parent[node]] != node
                and turn == (2 * subtree[node] >= grain)
            ):
                sibling[node], child[parent[node]] = child[parent[node]], node
    order, node = ints(owner, size), root
    for at in range(size):
        while heaviest[node] >= 0:
            first = heaviest[node]
            heaviest[node], sibling[first] = -1, child[node]
            node = first
        order[at] = node
        node = sibling[node] if sibling[node] >= 0 and node != root else parent[node]
    return order


@inline
def _place_in_front(at: int, width: int) -> int:
    return at if at < width else at - width + 8 * block_count(width)


@kernel
def _find_places(tree: Assembly, panels: Panels) -> None:
    for node in range(len(tree.parent)):
        places = tree.places[tree.place_start[node] : tree.place_start[node + 1]]
        if len(places):
            rows = panels.rows[panels.row_start[tree.panel[node]] + tree.width[node] :]
            above = tree.panel[tree.parent[node]]
            width, at = panels.first[above + 1] - panels.first[above], 0
            known = panels.rows[panels.row_start[above] : panels.row_start[above + 1]]
            for i in range(len(places)):
                while at + 16 < len(known) and known[at + 16] <= rows[i]:
                    at += 16
                while known[at] < rows[i]:
                    at += 1
                places[i] = _place_in_front(at, width)


@kernel
def _place_terms(tree: Assembly, panels: Panels, terms: Terms, place: Ints) -> None:
    rank = 0
    for node in range(len(tree.parent)):
        width, panel = tree.width[node], tree.panel[node]
        if width:
            rows = panels.rows[panels.row_start[panel] : panels.row_start[panel + 1]]
            for at in range(len(rows)):
                place[rows[at]] = _place_in_front(at, width)
        for column in range(width):
            for at in range(terms.start[rank], terms.start[rank + 1]):
                terms.place[at] = entry_place(place[terms.place[at]], column)
            rank += 1
