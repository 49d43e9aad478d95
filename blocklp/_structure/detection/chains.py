"""Splits a long chain into periods in one pass, and stacks them into a balanced tree.

Every few levels of a walk from one end, a level separates two periods. The separators get heights
like the marks on a ruler. Joining the periods across them, lowest first, builds the tree from its
leaves up. That also serves a ring, which the walk passes round on both sides, and side branches.
"""

from __future__ import annotations

from blocklp._jit import Ints, Struct, ints, kernel, new
from blocklp._structure.detection.graph import Graph, neighbours, side_range
from blocklp._structure.detection.separators import (
    BORDER,
    FRAGMENT,
    INSIDE,
    ROOT,
    Separator,
    absorb,
    admit,
    begin,
    root_of,
    spread,
    typical_weight,
)

SHORTEST_PERIOD = 12  # levels; with fewer, side branches of a period reach across its separators
LONG_CHAIN = (
    8 * SHORTEST_PERIOD
)  # levels; a scenario tree is shallower, and is split from its centre
PERIOD_ROWS = 160  # between separators; smaller periods save less than their blocks cost
MOST_SEPARATORS = 0.05  # of the rows; periods are joined until the separators are this few
FEWEST_PERIODS = 6.0  # as a spread
_NONE = -1


class Chain(Struct):
    """A tree whose nodes come before their parents."""

    count: int
    above: Ints  # of each node but the last, which is the top
    home: Ints  # of each vertex
    # Of each root in the forest:
    first_node: Ints
    last_node: Ints


@kernel
def new_chain(owner: Struct, count: int) -> Chain:
    chain = new(owner, Chain)
    chain.above = ints(chain, count)
    chain.home = ints(chain, count)
    chain.first_node = ints(chain, count)
    chain.last_node = ints(chain, count)
    return chain


@kernel
def _rank_separators(
    separator: Separator, graph: Graph, level: Ints, length: int, side: int
) -> int:
    """Key each vertex of one side by its height as a separator, or 0. Returns how many have one."""
    stride = 2 * max(SHORTEST_PERIOD // 2, PERIOD_ROWS * length // (2 * graph.row_count))
    height = separator.bucket[: length + 2]
    height.fill(0)
    for mark in range(1, (length + stride // 2) // stride):
        key = 1
        while mark % (1 << key) == 0:
            key += 1
        height[mark * stride] = height[mark * stride + 1] = key  # one of the two is on this side
    separator.key[: graph.count].fill(INSIDE)
    first, end = side_range(graph, side)
    count = 0
    for vertex in range(first, end):
        separator.key[vertex] = height[max(level[vertex], 0)]
        count += separator.key[vertex] > 0
    return count


@kernel
def _admit_lowest(separator: Separator, graph: Graph) -> Ints:
    waiting, count = separator.waiting, 1
    while count < len(waiting) and separator.key[waiting[count]] == separator.key[waiting[0]]:
        count += 1
    admit(separator, graph, waiting[:count])
    separator.waiting = waiting[count:]
    return waiting[:count]


@kernel
def separate_periods(
    separator: Separator, graph: Graph, level: Ints, length: int, side: int
) -> bool:
    """Leave the forest with the separators in the border, if they are thin enough."""
    count = _rank_separators(separator, graph, level, length, side)
    begin(separator, graph)
    inside = len(separator.waiting) - count
    admit(separator, graph, separator.waiting[:inside])
    separator.waiting = separator.waiting[inside:]
    absorb(separator, graph, 1)
    absorb(separator, graph, 0)
    while len(separator.waiting) > MOST_SEPARATORS * graph.row_count:
        _admit_lowest(separator, graph)
    return len(separator.waiting) > 0 and spread(separator) >= FEWEST_PERIODS


@kernel
def _hang(chain: Chain, root: int, node: int) -> None:
    """Put a component under a node; or in it, if it is a fragment without a node of its own."""
    if chain.first_node[root] == _NONE:
        chain.first_node[root] = node
    if chain.last_node[root] != _NONE:
        chain.above[chain.last_node[root]] = node
    chain.last_node[root] = node


@kernel
def _add_node(chain: Chain, root: int) -> None:
    chain.above[chain.count] = _NONE
    _hang(chain, root, chain.count)
    chain.count += 1


@kernel
def _adopt_fragments(chain: Chain, graph: Graph, vertex: int, period_count: int) -> None:
    """Give the fragments at a separator's vertex to a period beside it, to keep borders small."""
    period = _NONE
    for other in neighbours(graph, vertex):
        if chain.first_node[chain.home[other]] < period_count:
            period = max(period, chain.first_node[chain.home[other]])
    for other in neighbours(graph, vertex):
        if chain.first_node[chain.home[other]] == _NONE:
            chain.first_node[chain.home[other]] = period


@kernel
def stack_periods(chain: Chain, separator: Separator, graph: Graph) -> None:
    """Build the tree over the forest that `separate_periods` left."""
    chain.count, least = 0, typical_weight(separator) / FRAGMENT
    for vertex in range(graph.count):
        chain.first_node[vertex] = chain.last_node[vertex] = _NONE
        chain.home[vertex] = (
            vertex if separator.parent[vertex] == BORDER else root_of(separator, vertex)
        )
        if separator.parent[vertex] == ROOT and separator.weight[vertex] >= least:
            _add_node(chain, vertex)
    period_count = chain.count
    while len(separator.waiting) > 0:
        first_new, first_joined = chain.count, separator.joined_count
        separators = _admit_lowest(separator, graph)
        for vertex in separators:
            _adopt_fragments(chain, graph, vertex, period_count)
        for vertex in separators:
            if chain.last_node[root_of(separator, vertex)] < first_new:
                _add_node(chain, root_of(separator, vertex))
        for root in separator.joined[first_joined : separator.joined_count]:
            _hang(chain, root, chain.last_node[root_of(separator, root)])
    for vertex in range(graph.count):
        chain.home[vertex] = max(chain.first_node[chain.home[vertex]], 0)  # detached fragments
    for node in range(chain.count - 1):
        if chain.above[node] == _NONE:
            chain.above[node] = chain.count - 1
