"""The first tree: cheapest paths from the sources, cut wherever they would overflow.

It is optimal at once for a commodity with one source and no binding capacity. Each of its arcs
has room to carry more away from the root, which the pure ratio test then preserves.
"""

from __future__ import annotations

import math

from blocklp._jit import inline, kernel
from blocklp._simplex.network.state import Network
from blocklp._simplex.network.tree import chain, park, refresh_flows

UNSEEN, SETTLED = -1, -2  # in place of a position in the heap


@kernel
def plant_tree(network: Network) -> None:
    need, node, coefficient = network.need, network.node, network.coefficient
    for v in range(network.root):
        need[v] = network.demand[v]
    for arc in range(network.arc_count):
        park(network, arc, abs(network.high[arc]) < abs(network.low[arc]))
        if network.flow[arc] != 0.0:
            need[node[2 * arc]] -= coefficient[2 * arc] * network.flow[arc]
            need[node[2 * arc + 1]] -= coefficient[2 * arc + 1] * network.flow[arc]
    _find_cheapest_paths(network)
    _load_paths(network)
    _thread(network)
    refresh_flows(network)


@inline
def _sift_up(network: Network, place: int, v: int, key: float) -> None:
    heap, keys = network.heap, network.heap_key
    while place > 0 and keys[(place - 1) >> 1] > key:
        above = (place - 1) >> 1
        heap[place], keys[place] = heap[above], keys[above]
        network.heap_place[heap[place]] = place
        place = above
    heap[place], keys[place] = v, key
    network.heap_place[v] = place


@inline
def _drop_first(network: Network, count: int) -> None:
    """Leave a heap of `count` nodes. The gap sinks to a leaf, which needs no hard branch."""
    heap, keys = network.heap, network.heap_key
    place, child = 0, 1
    while child < count:
        child += keys[child + 1] < keys[child]
        if child == count:
            break
        heap[place], keys[place] = heap[child], keys[child]
        network.heap_place[heap[place]] = place
        place, child = child, 2 * child + 1
    _sift_up(network, place, heap[count], keys[count])


@kernel
def _find_cheapest_paths(network: Network) -> None:
    """Dijkstra's search, taking negative costs as zero. Lists the nodes, parents first."""
    root, places, coefficient = network.root, network.heap_place, network.coefficient
    price = network.potential
    count = settled = 0
    for v in range(root + 1):
        network.held[v] = 2 * (network.arc_count + v)
        places[v], price[v] = UNSEEN, math.inf
        if v == root or network.need[v] < 0.0:
            network.heap[count], network.heap_key[count] = v, 0.0
            places[v], price[v] = count, 0.0
            count += 1
    while count > 0:
        v = network.heap[0]
        count -= 1
        _drop_first(network, count)
        places[v] = SETTLED
        network.listed[settled] = v
        settled += v != root
        for end in network.ends[network.first_end[v] : network.first_end[v + 1]]:
            direction = network.direction[end >> 1]
            taken, brought = -direction * coefficient[end], direction * coefficient[end ^ 1]
            if brought <= 0.0 or taken < 0.0:
                continue
            other = network.node[end ^ 1]
            offer = (max(direction * network.cost[end >> 1], 0.0) + taken * price[v]) / brought
            if offer < price[other] and places[other] != SETTLED:
                price[other], network.held[other] = offer, end ^ 1
                if places[other] == UNSEEN:
                    places[other] = count
                    count += 1
                _sift_up(network, places[other], other, offer)
    for v in range(root):
        if places[v] == UNSEEN:
            network.listed[settled] = v
            settled += 1


@kernel
def _load_paths(network: Network) -> None:
    """Pass each need up its path. Where an arc fills, an artificial arc brings the rest."""
    need, coefficient = network.need, network.coefficient
    network.size.fill(1)
    for place in range(network.root - 1, -1, -1):
        v = network.listed[place]
        end = network.held[v]
        arc, artificial = end >> 1, network.arc_count + v
        if arc != artificial:
            capacity = network.high[arc] - network.low[arc]
            amount = min(need[v] / abs(coefficient[end]), capacity)
            need[network.node[end ^ 1]] += amount * abs(coefficient[end ^ 1])
            if amount == capacity:
                park(network, arc, network.direction[arc] > 0)
                end = network.held[v] = 2 * artificial
        network.low[artificial] = 0.0 if need[v] < 0.0 else -math.inf
        network.high[artificial] = math.inf if need[v] < 0.0 else 0.0
        network.direction[end >> 1] = 0
        network.parent[v] = network.node[end ^ 1]
        network.size[network.parent[v]] += network.size[v]


@kernel
def _thread(network: Network) -> None:
    """Put the nodes in preorder, from their parents and sizes."""
    root, size = network.root, network.size
    order, next_place = network.heap, network.heap_place
    network.parent[root] = -1
    order[0], next_place[root] = root, 1
    for v in network.listed[:root]:
        place = next_place[network.parent[v]]
        next_place[network.parent[v]] += size[v]
        order[place], next_place[v] = v, place + 1
    for place in range(root + 1):
        v = order[place]
        chain(network, v, order[place + 1] if place < root else root)
        network.last[v] = order[place + size[v] - 1]
