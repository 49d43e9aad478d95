"""The basis tree: changing its shape, and solving with it for potentials and flows."""

from __future__ import annotations

from blocklp._jit import inline, kernel
from blocklp._simplex.network.state import Network

FLOW_NOISE = 1e-13  # relative to the largest flow


@inline
def chain(network: Network, before: int, after: int) -> None:
    network.following[before] = after
    network.preceding[after] = before


@inline
def park(network: Network, arc: int, at_high: bool) -> None:
    """Make an arc nonbasic."""
    network.direction[arc] = -1 if at_high else 1
    network.flow[arc] = network.high[arc] if at_high else network.low[arc]


@kernel
def rehang(
    network: Network, top: int, end: int, parent: int, apex: int, up: float, down: float
) -> None:
    """Cut off the subtree of `top`, and hang it under `parent` by `end`, whose node is in it.

    `apex` is a common ancestor of the old and new parents; `up` and `down` are the end's rooms.
    """
    parents, size, last = network.parent, network.size, network.last
    count, old_last, before = size[top], last[top], network.preceding[top]
    chain(network, before, network.following[old_last])
    v = parents[top]
    while v >= 0 and last[v] == old_last:
        last[v] = before
        v = parents[v]
    v = parents[top]
    while v != apex:
        size[v] -= count
        v = parents[v]

    new_top = network.node[end]
    new_last = _turn_over(network, top, end, parent, up, down)
    chain(network, new_last, network.following[parent])
    chain(network, parent, new_top)
    v = top
    while v != parent:
        last[v] = new_last
        v = parents[v]
    while v >= 0 and last[v] == parent:
        last[v] = new_last
        v = parents[v]
    v = parent
    while v != apex:
        size[v] += count
        v = parents[v]


@inline
def _turn_over(network: Network, top: int, end: int, parent: int, up: float, down: float) -> int:
    """Reverse the path from the node of `end` to `top`. Returns the subtree's new last node.

    In the new preorder, each node of the path brings what came before and after its old child.
    """
    size, last, held = network.size, network.last, network.held
    v = network.node[end]
    count, new_size = size[top], size[top]
    tail = v_last = last[v]
    before, after = network.preceding[v], network.following[v_last]
    while True:
        above = network.parent[v]
        network.parent[v] = parent
        held[v], end = end, held[v] ^ 1
        network.room_up[v], network.room_down[v], down, up = (
            up,
            down,
            network.room_up[v],
            network.room_down[v],
        )
        size[v], new_size = new_size, count - size[v]
        if v == top:
            return tail
        above_before = network.preceding[above]
        chain(network, tail, above)
        tail = before
        if last[above] != v_last:
            chain(network, tail, after)
            tail = v_last = last[above]
            after = network.following[v_last]
        parent, v, before = v, above, above_before


@kernel
def refresh_potentials(network: Network, first: int, count: int) -> None:
    """Give the arcs of `count` nodes, in preorder from `first`, a reduced cost of zero."""
    potential, coefficient = network.potential, network.coefficient
    v = first
    for _ in range(count):
        end = network.held[v]
        other = network.node[end ^ 1]
        if other == network.parent[v]:
            rest = network.cost[end >> 1] - coefficient[end ^ 1] * potential[other]
            potential[v] = rest * (1.0 / coefficient[end])
        else:
            potential[v] = _cycle_potential(network, v)
        v = network.following[v]


@kernel
def _cycle_potential(network: Network, top: int) -> float:
    """Go round the cycle that `top` closes, keeping its potential as offset + gain · potential."""
    offset, gain, v = 0.0, 1.0, top
    while True:
        end = network.held[v]
        gain /= network.coefficient[end]
        offset += gain * network.cost[end >> 1]
        gain *= -network.coefficient[end ^ 1]
        v = network.node[end ^ 1]
        if v == top:
            return offset / (1.0 - gain)


@kernel
def cycle_gain(network: Network, top: int) -> float:
    """What a unit of need at `top` has become after one trip round the cycle that it closes."""
    gain, v = 1.0, top
    while True:
        end = network.held[v]
        gain *= -network.coefficient[end ^ 1] / network.coefficient[end]
        v = network.node[end ^ 1]
        if v == top:
            return gain


@kernel
def refresh_flows(network: Network) -> float:
    """Solve for the basic flows and their rooms. Returns the size of their rounding noise."""
    root, need, flow = network.root, network.need, network.flow
    node, coefficient = network.node, network.coefficient
    for v in range(root):
        need[v] = network.demand[v]
        flow[network.held[v] >> 1] = 0.0
    largest = 0.0
    for arc in range(network.arc_count):
        if flow[arc] != 0.0:
            need[node[2 * arc]] -= coefficient[2 * arc] * flow[arc]
            need[node[2 * arc + 1]] -= coefficient[2 * arc + 1] * flow[arc]
            largest = max(largest, abs(flow[arc]))
    v = network.preceding[root]
    while v != root:
        if need[v] != 0.0:
            end = network.held[v]
            largest = max(largest, abs(need[v]))
            if node[end ^ 1] == network.parent[v]:
                flow[end >> 1] = need[v] / coefficient[end]
                need[node[end ^ 1]] -= coefficient[end ^ 1] * flow[end >> 1]
            else:
                _supply_from_cycle(network, v)
        v = network.preceding[v]
    noise = FLOW_NOISE * largest
    for v in range(root):
        end = network.held[v]
        rise, fall = network.high[end >> 1] - flow[end >> 1], flow[end >> 1] - network.low[end >> 1]
        # Exact zeros let the ratio test see ties.
        rise, fall = rise if rise > noise else 0.0, fall if fall > noise else 0.0
        network.room_up[v] = fall if end & 1 else rise
        network.room_down[v] = rise if end & 1 else fall
    network.flows_are_stale = False
    return noise


@kernel
def _supply_from_cycle(network: Network, top: int) -> None:
    need, v = network.need[top] / (1.0 - cycle_gain(network, top)), top
    while True:
        end = network.held[v]
        amount = need / network.coefficient[end]
        network.flow[end >> 1] += amount
        need = -amount * network.coefficient[end ^ 1]
        v = network.node[end ^ 1]
        if v == top:
            return
