"""Rankings of vertices, in which those most likely to be linking get the largest keys."""

from __future__ import annotations

import math

from blocklp._jit import Floats, Ints, Struct, floats, inline, ints, kernel, new
from blocklp._structure.detection.graph import (
    COLUMNS,
    Graph,
    degree,
    neighbours,
    side_range,
    sort_by_key,
)
from blocklp._structure.detection.separators import BANNED, INSIDE, KEY_ROOM, Separator

HUB = 8  # a vertex with this many times the mean degree of its side is a hub
SHORTEST_CHAIN = 10  # edges along a subgraph that could be a staircase or a tree
_SMOOTHING_ROUNDS = 8
_CROWDING_STEPS = 16
_FEWEST_TELLING_ARCS = 2  # fewer may agree by chance


class Ranker(Struct):
    """Scratch arrays, one place for each vertex."""

    level: Ints
    queue: Ints
    load: Ints
    signature: Ints
    position: Floats  # two coordinates for each vertex


@kernel
def new_ranker(owner: Struct, count: int) -> Ranker:
    ranker = new(owner, Ranker)
    ranker.level = ints(ranker, count)
    ranker.queue = ints(ranker, count)
    ranker.load = ints(ranker, count)
    ranker.signature = ints(ranker, count)
    ranker.position = floats(ranker, 2 * count)
    return ranker


@inline
def mean_degree(graph: Graph, side: int) -> float:
    first, end = side_range(graph, side)
    return graph.edge_count / max(end - first, 1)


@kernel
def rank_by_degree(separator: Separator, graph: Graph, side: int) -> None:
    """Linking rows, or linking columns, are usually the long ones."""
    separator.key[: graph.count].fill(INSIDE)
    first, end = side_range(graph, side)
    for vertex in range(first, end):
        separator.key[vertex] = degree(graph, vertex)


@kernel
def rank_both_sides(separator: Separator, graph: Graph) -> None:
    """Rows and columns together, each by its length against the mean of its side."""
    for side in range(2):
        first, end = side_range(graph, side)
        scale = 8.0 / mean_degree(graph, side)
        for vertex in range(first, end):
            separator.key[vertex] = min(
                int(scale * degree(graph, vertex)), graph.count + KEY_ROOM - 1
            )


@kernel
def _sign_crossings(ranker: Ranker, graph: Graph, side: int) -> None:
    """Give each vertex across from `side` a number that copies of it in other blocks share."""
    first, end = side_range(graph, side)
    for vertex in range(first, end):
        shared = 0  # slacks, sources and sinks differ between copies
        for other in neighbours(graph, vertex):
            shared += degree(graph, other) > 1
        ranker.load[vertex] = shared * shared & 0xFFFFF
    first, end = side_range(graph, COLUMNS - side)
    for vertex in range(first, end):
        signature = 0
        for other in neighbours(graph, vertex):
            signature += ranker.load[other]
        ranker.signature[vertex] = signature & 0xFFFFFFF


@inline
def _suspicion(ranker: Ranker, graph: Graph, vertex: int, limit: int) -> int:
    """A joint capacity meets only overfull arcs, all with one sign, and all copies of one arc."""
    arcs, overfull, negative, copies, signature = 0, 0, 0, 0, -1
    for at in range(graph.start[vertex], graph.start[vertex + 1]):
        other = graph.neighbour[at]
        if degree(graph, other) > 1 or limit == 1:
            signature = ranker.signature[other] if arcs == 0 else signature
            arcs += 1
            overfull += degree(graph, other) > limit
            negative += graph.negative[at]
            copies += ranker.signature[other] == signature
    crowding = _CROWDING_STEPS * overfull // max(arcs, 1)
    if arcs < _FEWEST_TELLING_ARCS:
        return 3 * crowding
    return 3 * crowding + (negative == 0 or negative == arcs) + (copies == arcs)


@kernel
def rank_for_network(
    ranker: Ranker, separator: Separator, graph: Graph, side: int, limit: int, most_banned: int
) -> bool:
    """Ban vertices of one side until none across from it has over `limit` edges left.

    With rows, a limit of 2 leaves networks and a limit of 1 leaves generalised upper bounds.
    """
    _sign_crossings(ranker, graph, side)
    rank_by_degree(separator, graph, side)
    first, end = side_range(graph, side)
    order = ranker.queue[: end - first]
    for vertex in range(first, end):
        order[vertex - first] = vertex
        ranker.level[vertex] = _suspicion(ranker, graph, vertex, limit)
    sort_by_key(order, separator.key, separator.bucket, separator.spare)
    sort_by_key(separator.spare[: len(order)], ranker.level, separator.bucket, order)
    ranker.load[: graph.count].fill(0)
    for vertex in order:
        fullest = 0
        for other in neighbours(graph, vertex):
            fullest = max(fullest, ranker.load[other])
        if fullest < limit:
            for other in neighbours(graph, vertex):
                ranker.load[other] += 1
        else:
            separator.key[vertex] = BANNED
            most_banned -= 1
            if most_banned < 0:
                return False
    return True


_UNREACHED, _HUB_LEVEL = -1, -2


@kernel
def _walk(ranker: Ranker, graph: Graph, source: int) -> int:
    """Breadth-first levels, going round the hubs. Returns a farthest vertex."""
    level, queue = ranker.level, ranker.queue
    for vertex in range(graph.count):
        level[vertex] = min(level[vertex], _UNREACHED)
    level[source], queue[0] = 0, source
    done, count = 0, 1
    while done < count:
        vertex = queue[done]
        done += 1
        for other in neighbours(graph, vertex):
            if level[other] == _UNREACHED:
                level[other] = level[vertex] + 1
                queue[count] = other
                count += 1
    return queue[count - 1]


@kernel
def _longest_row(ranker: Ranker, graph: Graph) -> int:
    """Of those that are no hubs. It is the likeliest to lie in the main part of the graph."""
    found, longest = 0, -1
    for row in range(graph.row_count):
        if ranker.level[row] != _HUB_LEVEL and degree(graph, row) > longest:
            found, longest = row, degree(graph, row)
    return found


@kernel
def depth_without(ranker: Ranker, separator: Separator, graph: Graph) -> int:
    """How far a walk gets that avoids the vertices with positive keys."""
    for vertex in range(graph.count):
        ranker.level[vertex] = _HUB_LEVEL if separator.key[vertex] > 0 else _UNREACHED
    return ranker.level[_walk(ranker, graph, _longest_row(ranker, graph))]


@kernel
def level_from_end(ranker: Ranker, graph: Graph, least: int) -> int:
    """Level the graph from one end of a long path. Returns its length, or 0 if under `least`."""
    ranker.level[: graph.count].fill(_UNREACHED)
    vertex = _walk(ranker, graph, _longest_row(ranker, graph))
    if 2 * ranker.level[vertex] < least:
        return 0
    length = ranker.level[_walk(ranker, graph, vertex)]
    return length if length >= least else 0


@kernel
def find_centre(ranker: Ranker, graph: Graph) -> int:
    """Level the graph from the middle of a long path. Returns the radius, or 0 if it is short."""
    level = ranker.level
    for side in range(2):
        first, end = side_range(graph, side)
        hub_degree = HUB * mean_degree(graph, side)
        for vertex in range(first, end):
            level[vertex] = _HUB_LEVEL if degree(graph, vertex) > hub_degree else _UNREACHED
    vertex = _walk(ranker, graph, _longest_row(ranker, graph))
    if 2 * level[vertex] < SHORTEST_CHAIN:
        return 0
    vertex = _walk(ranker, graph, vertex)
    if level[vertex] < SHORTEST_CHAIN:
        return 0
    for wanted in range(level[vertex] - 1, level[vertex] // 2 - 1, -1):
        for other in neighbours(graph, vertex):
            if level[other] == wanted:
                vertex = other
                break
    return level[_walk(ranker, graph, vertex)]


@kernel
def rank_from_centre(
    ranker: Ranker, separator: Separator, graph: Graph, side: int, radius: int
) -> None:
    """A ball around the centre splits a staircase in half, and a tree into its branches."""
    first, end = side_range(graph, side)
    for vertex in range(graph.count):
        level = ranker.level[vertex]
        if level == _HUB_LEVEL:
            separator.key[vertex] = radius + 1
        elif first <= vertex < end:
            separator.key[vertex] = 0 if level == _UNREACHED else radius - level
        else:
            separator.key[vertex] = INSIDE


@kernel
def smooth_positions(ranker: Ranker, graph: Graph) -> None:
    """Scatter the vertices over a plane, then move each to the mean of its neighbours in turn.

    A well-knit block shrinks to a point long before different blocks come together.
    """
    position, state = ranker.position, 1
    for at in range(2 * graph.row_count, 2 * graph.count):
        state = state * 48271 % 2147483647
        position[at] = state / 2147483647
    for _ in range(_SMOOTHING_ROUNDS):
        for vertex in range(graph.count):
            x = y = 0.0
            for other in neighbours(graph, vertex):
                x += position[2 * other]
                y += position[2 * other + 1]
            share = 1.0 / max(degree(graph, vertex), 1)
            position[2 * vertex], position[2 * vertex + 1] = x * share, y * share


@kernel
def rank_by_stretch(ranker: Ranker, separator: Separator, graph: Graph, side: int) -> None:
    """Even a short linking row or column has neighbours that smoothing left far apart."""
    separator.key[: graph.count].fill(INSIDE)
    position = ranker.position
    first, end = side_range(graph, side)
    for vertex in range(first, end):
        stretch, others = 1e-20, neighbours(graph, vertex)
        for other in others:
            x = position[2 * other] - position[2 * others[0]]
            y = position[2 * other + 1] - position[2 * others[0] + 1]
            stretch = max(stretch, x * x + y * y)
        separator.key[vertex] = int(4.0 * math.log(stretch * 1e20))
