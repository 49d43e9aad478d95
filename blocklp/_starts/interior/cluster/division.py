"""A division of the elimination tree into sections, which share nothing but the border above them.

A section is a run of the supernodes, which come in about postorder. The border is those that have a
descendant in an earlier run. Each run's end moves a little, to where these are fewest. On a
dissected horizon a section is then a run of periods, under the links and the stores at its ends.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from blocklp._cholesky.tree import Tree, add_descendants
from blocklp._jit import Flags, Floats, Ints, kernel
from blocklp._sparse import Matrix

_LEEWAY = 0.08  # of a section's size, by which each of its ends may move
_LEAVES = 4  # that may join the border, for each of its columns
_PER_COLUMN = 20  # the vectors that go with a column, in entries of the factor


@dataclass(frozen=True)
class Division:
    """Sections are numbered from zero, and the border has the number after the last."""

    of_supernode: Ints
    of_node: Ints
    given: Ints  # the nodes that a section has from the border's supernodes
    border: Ints  # its nodes, in the order of elimination
    reaches: NDArray[np.bool_]  # by section, and by node of the border

    @property
    def count(self) -> int:
        return len(self.reaches)


def factor_entries(tree: Tree) -> Floats:
    """By supernode."""
    width = np.diff(tree.first)
    return width * (tree.below + (width + 1) / 2)


def sizes(tree: Tree) -> Floats:
    """By supernode: in proportion to its memory, and to its work in a solve."""
    return factor_entries(tree) + _PER_COLUMN * np.diff(tree.first)


def divide_tree(tree: Tree, graph: Matrix, shares: Floats) -> Division:
    """Into sections with about these shares. A tree with too few branches gives fewer, or none."""
    size, width, shares = sizes(tree), np.diff(tree.first), shares / shares.sum()
    subtree, oldest = size.copy(), np.arange(len(size), dtype=np.int32)
    add_descendants(tree.parent, subtree)
    _find_oldest(tree.parent, oldest)
    size[subtree > shares.min() * size.sum()] = 0.0  # these are in the border in any case
    filled = np.cumsum(size)
    above = np.cumsum(np.bincount(oldest, width, len(size)) - width, dtype=float)
    places, leeway = np.cumsum(shares)[:-1] * filled[-1], _LEEWAY * shares.min() * filled[-1]
    ends = np.sort([_end_near(place, filled, above, leeway) for place in places])
    first = np.searchsorted(ends, oldest)
    is_border = (first != np.searchsorted(ends, np.arange(len(size)))) | (size == 0.0)
    is_border[-1] = True
    # Small leaves, such as the limits on the border's stores, may lie far from their neighbours.
    is_leaf = (oldest == np.arange(len(size))) & is_border[tree.parent] & (size < leeway / 10)
    if width[is_leaf].sum() <= _LEAVES * width[is_border].sum():
        is_border |= is_leaf
    is_used = np.bincount(first[~is_border], minlength=len(shares)) > 0
    count = int(is_used.sum())
    of_supernode = np.where(is_border, count, np.cumsum(is_used)[first] - 1).astype(np.int32)
    by_column, of_node = np.repeat(of_supernode, width), np.empty(len(tree.order), np.int32)
    of_node[tree.order] = by_column
    top = tree.order[by_column == count]
    for _ in range(2):  # a store goes first, and then its limit
        _give_away(graph, top[of_node[top] == count][:-1], of_node, count)
    border = top[of_node[top] == count]
    reaches = _reaches(graph, border, of_node, count)
    reaches[:, -1] = True  # so that every section has a last supernode
    return Division(of_supernode, of_node, top[of_node[top] < count], border, reaches)


def _give_away(graph: Matrix, nodes: Ints, of_node: Ints, count: int) -> None:
    """To a section go the nodes that it alone reaches, unless their neighbours go elsewhere.

    They were in the border only because they share a supernode with it, or lie above one that does.
    """
    sections, at = np.nonzero(_reaches(graph, nodes, of_node, count))
    is_alone = np.bincount(at)[at] == 1
    given = nodes[at[is_alone]]
    of_node[given] = sections[is_alone]
    of_node[given[_reaches(graph, given, of_node, count).sum(axis=0) > 1]] = count


def _reaches(graph: Matrix, nodes: Ints, of_node: Ints, count: int) -> NDArray[np.bool_]:
    reaches = np.zeros((count + 1, len(nodes)), np.int8)
    _mark_reaches(graph, nodes, of_node, reaches.ravel())
    return reaches[:-1].view(bool)


def _end_near(place: float, filled: Floats, above: Floats, leeway: float) -> int:
    """A run's last supernode. `above` is the border's width, if a run ends after each."""
    distance = np.abs(filled - place)
    near = np.flatnonzero(distance <= max(leeway, distance.min()))
    return int(near[np.lexsort((distance[near], above[near]))[0]])


@kernel
def _find_oldest(parent: Ints, oldest: Ints) -> None:
    """Each supernode's first descendant."""
    for node in range(len(parent)):
        if parent[node] >= 0:
            oldest[parent[node]] = min(oldest[parent[node]], oldest[node])


@kernel
def _mark_reaches(graph: Matrix, border: Ints, of_node: Ints, reaches: Flags) -> None:
    for at in range(len(border)):
        for other in graph.index[graph.start[border[at]] : graph.start[border[at] + 1]]:
            reaches[of_node[other] * len(border) + at] = 1
