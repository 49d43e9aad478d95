"""The subgraphs that separators leave, in bundles that are ordered apart.

A bundle fits the cache where the whole graph does not, and threads can take one each.
"""

from __future__ import annotations

import numpy as np

from blocklp._cholesky.minimum_degree import HALO, ORDERED
from blocklp._jit import Flags, Ints, Struct, ints, kernel
from blocklp._sparse import Matrix

_MOST, _LEAST_NODES = 32, 8000  # bundles; of one


def bundles(graph: Matrix, role: Flags) -> list[Ints]:
    """The nodes to be ordered, by whole components."""
    number = np.full(graph.line_count, -1, np.int8)
    _number(Struct(), graph, role, max(_LEAST_NODES, graph.line_count // _MOST + 1), number)
    nodes = np.argsort(number, kind="stable").astype(np.int32)
    return np.split(nodes, np.cumsum(np.bincount(number + 1, minlength=1)))[1:-1]


def subgraph(graph: Matrix, role: Flags, nodes: Ints) -> Matrix:
    """On a bundle's nodes, and then on their neighbours in the halo."""
    sub = Matrix()
    _extract(sub, graph, role, nodes, np.zeros(graph.line_count, np.int32))
    return sub


@kernel
def _number(owner: Struct, graph: Matrix, role: Flags, size: int, number: Flags) -> None:
    queue, bundle, done, end = ints(owner, graph.line_count), 0, 0, 0
    for root in range(graph.line_count):
        if role[root] == ORDERED and number[root] < 0:
            if end >= size:
                bundle, done, end = bundle + 1, 0, 0
            number[root], queue[end], end = bundle, root, end + 1
        while done < end:
            for other in graph.index[graph.start[queue[done]] : graph.start[queue[done] + 1]]:
                if role[other] == ORDERED and number[other] < 0:
                    number[other], queue[end], end = bundle, other, end + 1
            done += 1


@kernel
def _extract(sub: Matrix, graph: Matrix, role: Flags, nodes: Ints, place: Ints) -> None:
    """`place` counts from 1. The halo's nodes list no edges among themselves."""
    own, entries = len(nodes), 0
    for at in range(own):
        place[nodes[at]] = at + 1
        entries += graph.start[nodes[at] + 1] - graph.start[nodes[at]]
    halo, size = ints(sub, entries), own
    for node in nodes:
        for other in graph.index[graph.start[node] : graph.start[node + 1]]:
            if role[other] == HALO and not place[other]:
                halo[size - own], place[other], size = other, size + 1, size + 1
    sub.start, sub.index, used = ints(sub, size + 1), ints(sub, 2 * entries + 1), 0
    for at in range(size):
        node, last = (nodes[at], size) if at < own else (halo[at - own], own)
        for other in graph.index[graph.start[node] : graph.start[node + 1]]:
            sub.index[used] = place[other] - 1
            used += 0 < place[other] <= last
        sub.start[at + 1] = used
    sub.line_count, sub.width, sub.index = size, size, sub.index[:used]
