"""Pivots in a pure network, where flow goes round one cycle and potentials shift together."""

from __future__ import annotations

import math

from blocklp._jit import inline, kernel
from blocklp._simplex.network.state import Network
from blocklp._simplex.network.tree import park, rehang
from blocklp._simplex.outcome import OPTIMAL, PAUSED, UNBOUNDED


@kernel
def pivot_pure(network: Network, limit: int) -> int:
    """Pivot until there is a verdict, or `iterations` has reached `limit`."""
    while True:
        arc = _choose_arc(network)
        if arc < 0:
            return OPTIMAL
        if network.iterations >= limit:
            return PAUSED
        if not _enter(network, arc):
            return UNBOUNDED
        network.iterations += 1


@inline
def _reduced_cost(network: Network, arc: int) -> float:
    tail, head = network.node[2 * arc], network.node[2 * arc + 1]
    return network.cost[arc] + network.potential[tail] - network.potential[head]


@kernel
def _choose_arc(network: Network) -> int:
    """The best arc in the next block that has a good one, or -1."""
    best, chosen = -network.tolerance, -1
    start, left = network.next_arc, network.arc_count
    while left > 0 and chosen < 0:
        stop = min(start + network.block_size, network.arc_count)
        for arc in range(start, stop):
            slope = network.direction[arc] * _reduced_cost(network, arc)
            if slope < best:
                best, chosen = slope, arc
        left -= stop - start
        start = stop if stop < network.arc_count else 0
    network.next_arc = start
    return chosen


@kernel
def _enter(network: Network, arc: int) -> bool:
    """Send flow down from the apex, across the arc and back up. False if nothing stops it.

    Of the arcs that fill, the first along that way leaves. This is Cunningham's rule against
    cycling: every arc of the tree keeps room to carry more away from the root.
    """
    parent, size, up, down = network.parent, network.size, network.room_up, network.room_down
    rising = network.direction[arc] > 0
    exit_end = 2 * arc + rising
    source, target = network.node[exit_end ^ 1], network.node[exit_end]
    capacity = network.high[arc] - network.low[arc]
    down_step, up_step, down_node, up_node = capacity, math.inf, -1, -1
    v, apex = source, target
    while v != apex:
        if size[v] < size[apex]:
            if down[v] <= down_step:
                down_step, down_node = down[v], v
            v = parent[v]
        else:
            if up[apex] < up_step:
                up_step, up_node = up[apex], apex
            apex = parent[apex]
    step = min(down_step, up_step)
    if step == math.inf:
        return False
    if step > 0.0:
        network.has_moved = True
        _push(network, source, apex, -step)
        _push(network, target, apex, step)
    if up_step < down_step:
        park(network, network.held[up_node] >> 1, network.held[up_node] & 1 == 0)
        rehang(network, up_node, exit_end, source, apex, step, capacity - step)
        moved = target
    elif down_node >= 0:
        park(network, network.held[down_node] >> 1, network.held[down_node] & 1 == 1)
        rehang(network, down_node, exit_end ^ 1, target, apex, capacity - step, step)
        moved = source
    else:
        park(network, arc, rising)
        return True
    network.direction[arc] = 0
    shift = _reduced_cost(network, arc)
    _shift_potentials(network, moved, shift if network.held[moved] & 1 else -shift)
    return True


@inline
def _push(network: Network, v: int, apex: int, upward: float) -> None:
    while v != apex:
        network.room_up[v] -= upward
        network.room_down[v] += upward
        v = network.parent[v]


@inline
def _shift_potentials(network: Network, top: int, shift: float) -> None:
    """Shift a subtree, or the rest the other way if that is smaller."""
    first, last, count = top, network.last[top], network.size[top]
    if 2 * count > network.root + 1:
        first, last = network.following[last], network.preceding[top]
        count, shift = network.root + 1 - count, -shift
    # Walking in from both ends lets the processor wait for two links at once.
    for _ in range(count >> 1):
        network.potential[first] += shift
        network.potential[last] += shift
        first, last = network.following[first], network.preceding[last]
    if count & 1:
        network.potential[first] += shift
