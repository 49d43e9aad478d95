"""Pivots in a network with gains, where flow is made or absorbed by the root and by cycles."""

from __future__ import annotations

import math

from blocklp._jit import inline, kernel
from blocklp._simplex.network.pricing import CANCELLED, note_work
from blocklp._simplex.network.state import Network
from blocklp._simplex.network.tree import cycle_gain, park, refresh_potentials, rehang
from blocklp._simplex.outcome import PAUSED, TROUBLE, UNBOUNDED

OVERSHOOT = 1e-11  # how far a flow may pass its bound for the sake of a larger pivot
MUCH_LARGER = 100.0


@kernel
def pivot_with_gains(network: Network, arc: int) -> int:
    """Move an arc off its bound. Returns PAUSED, UNBOUNDED, or TROUBLE after an overflow."""
    count = _trace_changes(network, arc)
    leaving, step = _choose_leaving(network, count, network.high[arc] - network.low[arc])
    is_rising = leaving >= 0 and network.change[leaving] > 0.0
    _move(network, count, step if step < math.inf else 0.0)
    if not step < math.inf:
        return UNBOUNDED if step == math.inf else TROUBLE
    if leaving < 0:
        park(network, arc, network.direction[arc] > 0)
    else:
        park(network, network.held[leaving] >> 1, is_rising)
        _exchange(network, arc, leaving, step)
    return PAUSED


@inline
def _net(first: float, second: float) -> float:
    total = first + second
    return total if abs(total) > CANCELLED * abs(first) else 0.0


@kernel
def _trace_changes(network: Network, arc: int) -> int:
    """Set `change` to each held arc's rate as `arc` enters. Returns how many nodes are listed."""
    root, size, coefficient = network.root, network.size, network.coefficient
    v, other = network.node[2 * arc], network.node[2 * arc + 1]
    need = -network.direction[arc] * coefficient[2 * arc]
    other_need = -network.direction[arc] * coefficient[2 * arc + 1]
    count = 0
    while True:
        if v == other:
            need, other = _net(need, other_need), root
            if v == root or need == 0.0:
                return count
        if size[v] > size[other]:
            v, need, other, other_need = other, other_need, v, need
        end = network.held[v]
        network.listed[count] = v
        count += 1
        if network.node[end ^ 1] == network.parent[v]:
            network.change[v] = need / coefficient[end]
            need = -network.change[v] * coefficient[end ^ 1]
        else:
            count = _trace_cycle(network, v, need, count)
        v = network.parent[v]


@kernel
def _trace_cycle(network: Network, top: int, need: float, count: int) -> int:
    """Meet a need at `top`, which is listed already, from the cycle that it closes."""
    need /= 1.0 - cycle_gain(network, top)
    v = top
    while True:
        end = network.held[v]
        rate = need / network.coefficient[end]
        network.change[v] = _net(network.change[v], rate)
        need = -rate * network.coefficient[end ^ 1]
        v = network.node[end ^ 1]
        if v == top:
            return count
        if network.change[v] == 0.0:
            network.listed[count] = v
            count += 1


@inline
def _room(network: Network, v: int) -> float:
    is_upward = (network.change[v] > 0.0) != (network.held[v] & 1 == 1)
    return network.room_up[v] if is_upward else network.room_down[v]


@kernel
def _choose_leaving(network: Network, count: int, capacity: float) -> tuple[int, float]:
    """Harris's ratio test: the node whose arc leaves, or -1 for the entering arc, and the step.

    Ties go to the smallest subtree, unless another pivot is much larger.
    """
    longest = capacity
    for v in network.listed[:count]:
        rate = abs(network.change[v])
        if not rate < math.inf:
            return -1, math.nan
        if _room(network, v) + OVERSHOOT < longest * rate:
            longest = (_room(network, v) + OVERSHOOT) / rate
    leaving, step, pivot = -1, capacity, 0.0
    if longest < capacity:
        for v in network.listed[:count]:
            rate = abs(network.change[v])
            if rate > MUCH_LARGER * pivot and _room(network, v) / rate <= longest:
                leaving, step, pivot = v, _room(network, v) / rate, rate
    return leaving, step


@kernel
def _move(network: Network, count: int, step: float) -> None:
    """Take the step, and clear `change`."""
    network.has_moved |= step > 0.0
    for v in network.listed[:count]:
        if step > 0.0:
            upward = network.change[v] * (-step if network.held[v] & 1 else step)
            network.room_up[v] = max(network.room_up[v] - upward, 0.0)
            network.room_down[v] = max(network.room_down[v] + upward, 0.0)
        network.change[v] = 0.0


@inline
def _is_under(network: Network, v: int, top: int) -> bool:
    while network.size[v] < network.size[top]:
        v = network.parent[v]
    return v == top


@kernel
def _exchange(network: Network, arc: int, leaving: int, step: float) -> None:
    """Replace the arc that `leaving` holds by `arc`, which has moved `step` off its bound."""
    root, node = network.root, network.node
    top = leaving
    while network.parent[top] != root:
        top = network.parent[top]
    closing = network.held[top] ^ 1
    if top != leaving and _is_under(network, node[closing], leaving):
        # The cycle opens, so its closing arc joins the tree and the whole component comes loose.
        rehang(network, leaving, closing, top, top, network.room_down[top], network.room_up[top])
        leaving = top
    end = 2 * arc + (not _is_under(network, node[2 * arc], leaving))
    parent = root if _is_under(network, node[end ^ 1], leaving) else node[end ^ 1]
    up, down = network.high[arc] - network.low[arc] - step, step
    if (network.direction[arc] > 0) == (end & 1 == 1):
        up, down = down, up
    network.direction[arc] = 0
    rehang(network, leaving, end, parent, root, up, down)
    refresh_potentials(network, node[end], network.size[node[end]])
    note_work(network, network.size[node[end]])
