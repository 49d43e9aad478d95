"""Choosing the entering arc: the best of a block of arcs and of those kept from earlier blocks."""

from __future__ import annotations

import math

from blocklp._jit import floats, highest_bit, inline, ints, kernel
from blocklp._simplex.network.state import Network

CANCELLED = 1e-11  # a sum this small beside its terms is zero
MEMORY = 50.0  # in pivots, of the running mean of their work


@kernel
def prepare_pricing(network: Network) -> None:
    network.block_size = max(16, int(0.75 * math.sqrt(network.arc_count)))
    places = 1 << highest_bit(network.block_size // 3)
    network.shortlist = ints(network, places if network.arc_count > 0 else 0)
    network.shortlist_slope = floats(network, len(network.shortlist))


@inline
def note_work(network: Network, nodes_visited: int) -> None:
    network.scattered_work += nodes_visited
    network.work += 2 * nodes_visited
    network.pivot_work += (nodes_visited - network.pivot_work) * (1.0 / MEMORY)


@inline
def _slope(network: Network, arc: int, has_gains: bool) -> float:
    """How fast the objective changes as the arc leaves its bound."""
    at_tail = network.potential[network.node[2 * arc]]
    at_head = network.potential[network.node[2 * arc + 1]]
    if not has_gains:
        return network.direction[arc] * (network.cost[arc] + at_tail - at_head)
    at_tail *= network.coefficient[2 * arc]
    at_head *= network.coefficient[2 * arc + 1]
    noise = CANCELLED * abs(at_tail)
    return network.direction[arc] * (network.cost[arc] - at_tail - at_head) + noise


@kernel
def choose_arc(network: Network) -> int:
    """A good arc to enter, or -1 if there is none.

    Each arc competes for one place in the shortlist, given by the low bits of its number. The
    block grows with the work of recent pivots, since a costly pivot deserves a better choice.
    """
    shortlist, slopes, has_gains = network.shortlist, network.shortlist_slope, network.has_gains
    best, chosen = -network.tolerance, -1
    for place in range(len(shortlist)):
        slope = _slope(network, shortlist[place], has_gains)
        slopes[place] = min(slope, -network.tolerance)
        if slope < best:
            best, chosen = slope, shortlist[place]
    block_size = network.block_size + int(network.pivot_work)
    start, left, low_bits = network.next_arc, network.arc_count, len(shortlist) - 1
    while left > 0:
        stop = min(start + block_size, network.arc_count)
        for arc in range(start, stop):
            slope = _slope(network, arc, has_gains)
            if slope < slopes[arc & low_bits]:
                slopes[arc & low_bits], shortlist[arc & low_bits] = slope, arc
                if slope < best:
                    best, chosen = slope, arc
        network.work += stop - start
        left = left - (stop - start) if chosen < 0 else 0
        start = stop if stop < network.arc_count else 0
    network.next_arc = start
    return chosen
