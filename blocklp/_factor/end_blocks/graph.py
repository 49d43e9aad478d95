"""A strip seen as a graph, for the narrow, transport and two-component handlers.

An arc is a column of a column-wise block or a row of a row-wise one; its entries are its ends, and
they lie at nodes. Either may be the strip's lines. An arc with too many ends is never a pivot.
"""

from __future__ import annotations

from blocklp._factor.end_blocks.strip import LOCAL, OUTER, SMALLEST_PIVOT, Strip
from blocklp._jit import Floats, Ints, Struct, floats, inline, ints, kernel

# These eliminations change no entry of the strip, so they can bear smaller pivots than an LU.
THRESHOLD_SHARE = 0.1
UNIT_STRENGTH = 2.0  # above that of any other pivot, so that unit columns are struck first (3.1)


class Graph(Struct):
    """Scratch that all blocks share. Arc a has the ends 2a and 2a + 1."""

    lines_are_nodes: bool
    node_count: int
    arc_count: int
    # By arc.
    end_count: Ints
    # By end.
    node: Ints
    value: Floats
    strength: Floats  # its share of the largest entry in its line; 0 if it may not be a pivot
    next_end: Ints  # at the same node, or -1
    # By node.
    first_end: Ints
    largest: Floats  # entry in the node's line, when nodes are lines
    ground: Ints  # the strongest end that is the only one of its arc, or -1


@kernel
def read_graph(graph: Graph, strip: Strip, lines_are_nodes: bool) -> None:
    lines = strip.lines
    graph.lines_are_nodes = lines_are_nodes
    graph.node_count = lines.line_count if lines_are_nodes else lines.width
    graph.arc_count = lines.width if lines_are_nodes else lines.line_count
    if max(graph.node_count, graph.arc_count) > len(graph.ground):
        _allocate(graph, 2 * max(graph.node_count, graph.arc_count))
    graph.end_count[: graph.arc_count].fill(0)
    graph.first_end[: graph.node_count].fill(-1)
    for line in range(lines.line_count):
        largest = SMALLEST_PIVOT
        for value in lines.value[lines.start[line] : lines.start[line + 1]]:
            largest = max(largest, abs(value))
        graph.largest[line], inverse = largest, 1.0 / largest
        floor = max(SMALLEST_PIVOT, THRESHOLD_SHARE * strip.threshold * largest)
        for at in range(lines.start[line], lines.start[line + 1]):
            candidate, value = lines.index[at], lines.value[at]
            if strip.role[candidate] != OUTER:
                node, arc = (line, candidate) if lines_are_nodes else (candidate, line)
                end = 2 * arc + graph.end_count[arc]
                graph.end_count[arc] += 1
                if graph.end_count[arc] <= 2:
                    graph.node[end], graph.value[end] = node, value
                    graph.strength[end] = abs(value) * inverse if abs(value) >= floor else 0.0
                    graph.next_end[end], graph.first_end[node] = graph.first_end[node], end
    _find_grounds(graph, strip)
    strip.rank, strip.work = 0, 4 * lines.start[lines.line_count]


@kernel
def _allocate(graph: Graph, size: int) -> None:
    graph.end_count = ints(graph, size)
    graph.node = ints(graph, 2 * size)
    graph.value = floats(graph, 2 * size)
    graph.strength = floats(graph, 2 * size)
    graph.next_end = ints(graph, 2 * size)
    graph.first_end = ints(graph, size)
    graph.largest = floats(graph, size)
    graph.ground = ints(graph, size)


@kernel
def _find_grounds(graph: Graph, strip: Strip) -> None:
    graph.ground[: graph.node_count].fill(-1)
    for arc in range(graph.arc_count):
        if graph.end_count[arc] == 1:
            end = 2 * arc
            is_unit = graph.lines_are_nodes and strip.role[arc] == LOCAL
            if is_unit and abs(graph.value[end]) >= SMALLEST_PIVOT:
                graph.strength[end] = UNIT_STRENGTH
            rival = graph.ground[graph.node[end]]
            if graph.strength[end] > (graph.strength[rival] if rival >= 0 else 0.0):
                graph.ground[graph.node[end]] = end


@inline
def set_pivot(graph: Graph, strip: Strip, position: int, node: int, arc: int) -> None:
    strip.pivot_line[position] = node if graph.lines_are_nodes else arc
    strip.pivot_candidate[position] = arc if graph.lines_are_nodes else node
