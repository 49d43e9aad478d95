"""Pivots in a pure network, where flow goes round one cycle and potentials shift together."""

from __future__ import annotations

import math

from blocklp._jit import inline, kernel
from blocklp._simplex.network.pricing import note_work
from blocklp._simplex.network.state import Network
from blocklp._simplex.network.tree import park, rehang
from blocklp._simplex.outcome import PAUSED, UNBOUNDED


@kernel
def pivot_pure(network: Network, arc: int) -> int:
    """Send flow down from the apex, across the arc and back up. Returns PAUSED or UNBOUNDED.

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
        return UNBOUNDED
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
        return PAUSED
    network.direction[arc] = 0
    shift = network.cost[arc] + network.potential[network.node[2 * arc]]
    shift -= network.potential[network.node[2 * arc + 1]]
    _shift_potentials(network, moved, shift if network.held[moved] & 1 else -shift)
    return PAUSED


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
    note_work(network, count)
    # Walking in from both ends lets the processor wait for two links at once.
    for _ in range(count >> 1):
        network.potential[first] += shift
        network.potential[last] += shift
        first, last = network.following[first], network.preceding[last]
    if count & 1:
        network.potential[first] += shift
