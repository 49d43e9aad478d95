"""The `transport` handler: the basis is a forest, and a solve is one walk over it.

Positions number the nodes in preorder, so that a subtree is a range. Each node shares its position
with the arc to its parent; a root's arc has one end. Scaling leaves the entries at any size.
"""

from __future__ import annotations

import numpy as np

from blocklp._factor.end_blocks.graph import Graph, set_pivot
from blocklp._factor.end_blocks.listing import list_nonzeros_in
from blocklp._factor.end_blocks.strip import Strip
from blocklp._jit import (
    Floats,
    Ints,
    Longs,
    Struct,
    floats,
    highest_bit,
    inline,
    ints,
    kernel,
    longs,
    lowest_bit,
)
from blocklp._sparse import TINY, set_bit

LARGEST_GROWTH = 1e3  # of the product of the gains along any path towards a root
SWEEP_SHARE = 6  # with 1 nonzero in this many, visiting every node is cheaper than marking
UNREACHED, NO_ARC = -2, -1


class Forest(Struct):
    size: int
    parent: Ints  # a root is its own parent, with gain 0
    subtree_end: Ints
    scale: Floats  # 1 / the arc's entry at the node
    gain: Floats  # what reaches the parent for each unit at the node
    by_depth: Ints  # a sweep in this order seldom waits for the node just before
    marked: Longs
    flow_count: float  # running mean of the nonzeros in solved flows


class Search(Struct):
    """A breadth-first search of a graph: scratch that all blocks share."""

    count: int
    reached: Ints
    # By node.
    arc: Ints  # its pivot, UNREACHED, or NO_ARC for a root that is left out of the basis
    parent: Ints
    root: Ints
    pivot: Floats
    gain: Floats
    root_gain: Floats  # the product of the gains up to the root
    growth: Floats  # the largest such product up to any ancestor
    size: Ints  # of its subtree, and then the next free position in that
    position: Ints


@kernel
def factor_transport(forest: Forest, strip: Strip, graph: Graph, search: Search) -> None:
    """Span the graph. A tree that no one-ended arc grounds lacks a pivot for its root."""
    span(search, graph)
    plant(forest, strip, graph, search)


@kernel
def _allocate(search: Search, size: int) -> None:
    search.reached = ints(search, size)
    search.arc = ints(search, size)
    search.parent = ints(search, size)
    search.root = ints(search, size)
    search.pivot = floats(search, size)
    search.gain = floats(search, size)
    search.root_gain = floats(search, size)
    search.growth = floats(search, size)
    search.size = ints(search, size)
    search.position = ints(search, size)


@inline
def _add_root(search: Search, node: int, arc: int, pivot: float) -> None:
    search.reached[search.count] = node
    search.count += 1
    search.arc[node], search.parent[node], search.root[node] = arc, node, node
    search.pivot[node], search.gain[node] = pivot, 0.0
    search.root_gain[node], search.growth[node] = 1.0, 1.0


@kernel
def span(search: Search, graph: Graph) -> None:
    """Grow trees from all the grounded nodes together, then from each node still unreached."""
    if graph.node_count > len(search.arc):
        _allocate(search, 2 * graph.node_count)
    search.count = 0
    search.arc[: graph.node_count].fill(UNREACHED)
    for node in range(graph.node_count):
        end = graph.ground[node]
        if end >= 0:
            _add_root(search, node, end >> 1, graph.value[end])
    _grow(search, graph, 0)
    for node in range(graph.node_count):
        if search.arc[node] == UNREACHED:
            _add_root(search, node, NO_ARC, 0.0)
            _grow(search, graph, search.count - 1)


@kernel
def _grow(search: Search, graph: Graph, turn: int) -> None:
    while turn < search.count:
        parent = search.reached[turn]
        turn += 1
        end = graph.first_end[parent]
        while end >= 0:
            far = end ^ 1
            if graph.end_count[end >> 1] == 2 and search.arc[graph.node[far]] == UNREACHED:
                node, gain = graph.node[far], -graph.value[end] / graph.value[far]
                growth = abs(gain) * max(1.0, search.growth[parent])
                if graph.strength[far] > 0.0 and growth <= LARGEST_GROWTH:
                    search.reached[search.count] = node
                    search.count += 1
                    search.arc[node], search.parent[node] = end >> 1, parent
                    search.root[node], search.pivot[node] = search.root[parent], graph.value[far]
                    search.gain[node], search.growth[node] = gain, growth
                    search.root_gain[node] = gain * search.root_gain[parent]
            end = graph.next_end[end]


@kernel
def plant(forest: Forest, strip: Strip, graph: Graph, search: Search) -> None:
    """Number the nodes that have an arc in preorder, and store their trees."""
    count = search.count
    if count > len(forest.parent):
        room = max(count, 2 * len(forest.parent))
        forest.parent, forest.subtree_end = ints(forest, room), ints(forest, room)
        forest.scale, forest.gain = floats(forest, room), floats(forest, room)
        forest.by_depth, forest.marked = ints(forest, room), longs(forest, room // 64 + 1)
    search.size[:count].fill(1)
    for turn in range(count - 1, -1, -1):
        node = search.reached[turn]
        if search.parent[node] != node:
            search.size[search.parent[node]] += search.size[node]
    planted = 0
    for node in search.reached[:count]:
        if search.arc[node] == NO_ARC:
            continue
        parent, size = search.parent[node], search.size[node]
        if parent == node or search.arc[parent] == NO_ARC:
            position = strip.rank
            strip.rank += size
            forest.parent[position], forest.gain[position] = position, 0.0
        else:
            position = search.size[parent]
            search.size[parent] += size
            forest.parent[position] = search.position[parent]
            forest.gain[position] = search.gain[node]
        search.position[node], search.size[node] = position, position + 1
        forest.subtree_end[position], forest.by_depth[planted] = position + size, position
        planted += 1
        forest.scale[position] = 1.0 / search.pivot[node]
        set_pivot(graph, strip, position, node, search.arc[node])
    forest.size = strip.rank


@kernel
def solve_flows(forest: Forest, value: Floats, index: Ints, count: int) -> int:
    """From supplies at nodes to flows on arcs, in place."""
    if SWEEP_SHARE * max(count, forest.flow_count) > forest.size:
        count = _sweep_flows(forest, value, index)
    else:
        count = _follow_flows(forest, value, index, count)
    forest.flow_count += 0.25 * (count - forest.flow_count)
    return count


@inline
def _sweep_flows(forest: Forest, value: Floats, index: Ints) -> int:
    for turn in range(forest.size - 1, -1, -1):
        position = forest.by_depth[turn]
        value[forest.parent[position]] += forest.gain[position] * value[position]
    for position in range(forest.size):
        value[position] *= forest.scale[position]
    return list_nonzeros_in(value[: forest.size], index)


@inline
def _follow_flows(forest: Forest, value: Floats, index: Ints, count: int) -> int:
    """Walk towards the roots. A path ends where its flow cancels."""
    marked, top = forest.marked, 0
    for position in index[:count]:
        set_bit(marked, position)
        top = max(top, position)
    count = 0
    for word in range(top >> 6, -1, -1):
        waiting = marked[word]  # a copy in a register shortens the step from a node to its parent
        while waiting:
            bit = highest_bit(waiting)
            position = 64 * word + bit
            supply, flow = value[position], 0.0
            if abs(supply) >= TINY:
                parent = forest.parent[position]
                value[parent] += forest.gain[position] * supply
                set_bit(marked, parent)
                waiting |= np.int64(parent >> 6 == word) << (parent & 63)
                flow = supply * forest.scale[position]
                index[count] = position
                count += 1
            value[position] = flow
            waiting &= ~(np.int64(1) << bit)
        marked[word] = 0
    return count


@inline
def _set_potential(forest: Forest, value: Floats, position: int) -> None:
    inherited = forest.gain[position] * value[forest.parent[position]]
    value[position] = value[position] * forest.scale[position] + inherited


@kernel
def solve_potentials(forest: Forest, value: Floats, index: Ints, count: int) -> int:
    """From costs on arcs to potentials at nodes, in place. A cost reaches its subtree."""
    if 2 * SWEEP_SHARE * count > forest.size:
        for position in forest.by_depth[: forest.size]:
            _set_potential(forest, value, position)
        return list_nonzeros_in(value[: forest.size], index)
    marked = forest.marked
    for position in index[:count]:
        if abs(value[position]) >= TINY:
            set_bit(marked, position)
        else:
            value[position] = 0.0
    count, done = 0, 0
    for word in range((forest.size + 63) >> 6):
        waiting, marked[word] = marked[word], 0
        while waiting:
            top = 64 * word + lowest_bit(waiting)
            waiting &= waiting - 1
            if top >= done:
                done = forest.subtree_end[top]
                for position in range(top, done):
                    _set_potential(forest, value, position)
                    index[count] = position
                    count += value[position] != 0.0
    return count
