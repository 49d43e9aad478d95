"""The `two_component` handler: a forest in which a root's arc may close a cycle.

Such an arc is first treated as if it had one end, at the root, holding all that its two ends pass
up the tree. One sparse correction along the two paths then makes either solve exact.
"""

from __future__ import annotations

from blocklp._factor.end_blocks.graph import THRESHOLD_SHARE, Graph
from blocklp._factor.end_blocks.strip import SMALLEST_PIVOT, Strip
from blocklp._factor.end_blocks.transport import (
    NO_ARC,
    Forest,
    Search,
    plant,
    solve_flows,
    solve_potentials,
    span,
)
from blocklp._jit import Floats, Ints, Struct, inline, kernel
from blocklp._sparse import grown_floats, grown_ints


class Cycles(Struct):
    """By position. A chain from each root links the nodes on its cycle's paths; 0 ends it."""

    count: int
    next_on_path: Ints
    root: Ints  # -1 off the paths
    flow: Floats  # that one unit on the closing arc displaces


@kernel
def factor_two_component(
    forest: Forest, cycles: Cycles, strip: Strip, graph: Graph, search: Search
) -> None:
    """Span the graph, and close a cycle in each ungrounded tree that has a safe one."""
    span(search, graph)
    _close_cycles(strip, graph, search)
    plant(forest, strip, graph, search)
    cycles.count = 0
    cycles.next_on_path = grown_ints(cycles, cycles.next_on_path, forest.size)
    cycles.root = grown_ints(cycles, cycles.root, forest.size)
    cycles.flow = grown_floats(cycles, cycles.flow, forest.size)
    cycles.next_on_path[: forest.size].fill(0)
    cycles.root[: forest.size].fill(-1)
    for node in range(graph.node_count):
        arc = search.arc[node]
        if search.parent[node] == node and arc != NO_ARC and graph.end_count[arc] == 2:
            cycles.count += 1
            for end in range(2 * arc, 2 * arc + 2):
                start = search.position[graph.node[end]]
                _trace(forest, cycles, start, search.position[node], graph.value[end])


@kernel
def _close_cycles(strip: Strip, graph: Graph, search: Search) -> None:
    """The ends of a cycle whose gain is near 1 cancel at the root; such an arc is refused."""
    for arc in range(graph.arc_count):
        if graph.end_count[arc] != 2:
            continue
        tail, head = graph.node[2 * arc], graph.node[2 * arc + 1]
        root = search.root[tail]
        in_tree = search.arc[tail] == arc or search.arc[head] == arc
        if in_tree or root != search.root[head] or graph.ground[root] >= 0:
            continue
        from_tail = graph.value[2 * arc] * search.root_gain[tail]
        from_head = graph.value[2 * arc + 1] * search.root_gain[head]
        largest = graph.largest[root if graph.lines_are_nodes else arc]
        floor = THRESHOLD_SHARE * strip.threshold * max(largest, abs(from_tail), abs(from_head))
        if abs(from_tail + from_head) > max(floor, SMALLEST_PIVOT, abs(search.pivot[root])):
            search.arc[root], search.pivot[root] = arc, from_tail + from_head


@kernel
def _trace(forest: Forest, cycles: Cycles, position: int, root: int, supply: float) -> None:
    while position != root:
        if cycles.root[position] < 0:
            cycles.root[position], cycles.flow[position] = root, 0.0
            cycles.next_on_path[position] = cycles.next_on_path[root]
            cycles.next_on_path[root] = position
        cycles.flow[position] += supply * forest.scale[position]
        supply *= forest.gain[position]
        position = forest.parent[position]


@inline
def _subtract(value: Floats, index: Ints, count: int, position: int, amount: float) -> int:
    old = value[position]
    index[count] = position
    value[position] = old - amount if old != amount else 1e-100
    return count + (old == 0.0)


@kernel
def solve_cycle_flows(
    forest: Forest, cycles: Cycles, value: Floats, index: Ints, count: int
) -> int:
    """As `solve_flows`."""
    count = solve_flows(forest, value, index, count)
    for root in index[: count if cycles.count else 0]:
        position = cycles.next_on_path[root] if cycles.root[root] < 0 else 0
        while position:
            count = _subtract(value, index, count, position, cycles.flow[position] * value[root])
            position = cycles.next_on_path[position]
    return count


@kernel
def solve_cycle_potentials(
    forest: Forest, cycles: Cycles, value: Floats, index: Ints, count: int
) -> int:
    """As `solve_potentials`."""
    for position in index[: count if cycles.count else 0]:
        if cycles.root[position] >= 0:
            amount = cycles.flow[position] * value[position]
            count = _subtract(value, index, count, cycles.root[position], amount)
    return solve_potentials(forest, value, index, count)
