"""Renumbering the nodes, so that walks through a large tree read memory nearly in order.

Arcs keep their numbers, so a row's node is always the tail of its artificial arc.
"""

from __future__ import annotations

from blocklp._jit import Floats, Ints, inline, kernel
from blocklp._simplex.network.state import Network

CACHED_NODES = 2000  # a smaller tree is in the fastest cache whatever its order


@inline
def is_scattered(network: Network) -> bool:
    """Whether pivots have done several times the work of a renumbering since the last one."""
    price = network.arc_count + 8 * network.root
    return network.root > CACHED_NODES and network.scattered_work > 3 * price


@inline
def node_of_row(network: Network, row: int) -> int:
    return network.node[2 * (network.arc_count + row)]


@kernel
def number_in_preorder(network: Network) -> None:
    network.scattered_work = 0
    v = network.root
    for place in range(network.root):
        v = network.following[v]
        network.listed[v] = place
    _renumber(network, network.listed)


@kernel
def number_by_row(network: Network) -> None:
    for row in range(network.root):
        network.listed[node_of_row(network, row)] = row
    _renumber(network, network.listed)


@kernel
def _renumber(network: Network, number: Ints) -> None:
    number[network.root] = network.root
    _rename(network.node, number)
    _rename(network.parent[: network.root], number)
    for links in (network.following, network.preceding, network.last):
        _rename(links, number)
        _move_ints(links, number, network.heap)
    for items in (network.parent, network.size, network.held):
        _move_ints(items, number, network.heap)
    up, down = network.room_up, network.room_down
    for values in (up, down, network.potential, network.demand, network.row_scale):
        _move_floats(values, number, network.heap_key)


@inline
def _rename(nodes: Ints, number: Ints) -> None:
    for at in range(len(nodes)):
        nodes[at] = number[nodes[at]]


@inline
def _move_ints(items: Ints, number: Ints, scratch: Ints) -> None:
    for v in range(len(items)):
        scratch[number[v]] = items[v]
    for v in range(len(items)):
        items[v] = scratch[v]


@inline
def _move_floats(values: Floats, number: Ints, scratch: Floats) -> None:
    for v in range(len(values)):
        scratch[number[v]] = values[v]
    for v in range(len(values)):
        values[v] = scratch[v]
