"""A matrix, or a part of it, as a bipartite graph, so that one kernel serves rows and columns."""

from __future__ import annotations

from blocklp._jit import Flags, Ints, Struct, flags, inline, ints, kernel, new
from blocklp._sparse import Matrix

ROWS, COLUMNS = 0, 1


class Graph(Struct):
    """The first vertices are the rows and the rest the columns. Each nonzero is an edge."""

    row_count: int
    count: int
    edge_count: int
    start: Ints
    neighbour: Ints
    negative: Flags  # beside `neighbour`: the sign of the nonzero


@inline
def degree(graph: Graph, vertex: int) -> int:
    return graph.start[vertex + 1] - graph.start[vertex]


@inline
def neighbours(graph: Graph, vertex: int) -> Ints:
    return graph.neighbour[graph.start[vertex] : graph.start[vertex + 1]]


@inline
def side_range(graph: Graph, side: int) -> tuple[int, int]:
    return (0, graph.row_count) if side == ROWS else (graph.row_count, graph.count)


@kernel
def top_degree(graph: Graph, side: int) -> int:
    first, end = side_range(graph, side)
    most = 0
    for vertex in range(first, end):
        most = max(most, degree(graph, vertex))
    return most


@kernel
def new_graph(owner: Struct, count: int, edge_count: int) -> Graph:
    graph = new(owner, Graph)
    graph.count, graph.edge_count = count, edge_count
    graph.start = ints(graph, count + 1)
    # The spare place lets `extract` write an edge before it knows whether to keep it.
    graph.neighbour = ints(graph, 2 * edge_count + 1)
    graph.negative = flags(graph, 2 * edge_count + 1)
    return graph


@kernel
def graph_of(owner: Struct, columns: Matrix) -> Graph:
    row_count, edge_count = columns.width, columns.start[columns.line_count]
    graph = new_graph(owner, row_count + columns.line_count, edge_count)
    graph.row_count = row_count
    start = graph.start
    for at in range(edge_count):
        start[columns.index[at]] += 1
        graph.neighbour[edge_count + at] = columns.index[at]
        graph.negative[edge_count + at] = columns.value[at] < 0.0
    for row in range(1, row_count):
        start[row] += start[row - 1]
    start[graph.count] = 2 * edge_count
    for column in range(columns.line_count - 1, -1, -1):
        start[row_count + column] = edge_count + columns.start[column]
        for at in range(columns.start[column], columns.start[column + 1]):
            place = start[columns.index[at]] - 1
            start[columns.index[at]] = place
            graph.neighbour[place] = row_count + column
            graph.negative[place] = graph.negative[edge_count + at]
    return graph


@kernel
def extract(subgraph: Graph, whole: Graph, members: Ints, place: Ints) -> None:
    """Fill `subgraph` with that on `members`, which ascend. `place` is all -1, and stays so."""
    subgraph.count, subgraph.row_count = len(members), 0
    for at in range(len(members)):
        place[members[at]] = at
        subgraph.row_count += members[at] < whole.row_count
    filled = 0
    for at in range(len(members)):
        for edge in range(whole.start[members[at]], whole.start[members[at] + 1]):
            other = place[whole.neighbour[edge]]
            subgraph.neighbour[filled] = other
            subgraph.negative[filled] = whole.negative[edge]
            filled += other >= 0
        subgraph.start[at + 1] = filled
    subgraph.edge_count = filled // 2
    for vertex in members:
        place[vertex] = -1


@kernel
def sort_by_key(items: Ints, key: Ints, bucket: Ints, out: Ints) -> None:
    """A stable counting sort. `bucket` has room for the largest key and two more."""
    largest = 0
    for item in items:
        largest = max(largest, key[item])
    bucket[: largest + 2].fill(0)
    for item in items:
        bucket[key[item] + 1] += 1
    for value in range(largest):
        bucket[value + 1] += bucket[value]
    for item in items:
        out[bucket[key[item]]] = item
        bucket[key[item]] += 1
