"""Turn an LP with at most two entries in each column into a network."""

from __future__ import annotations

import math

from blocklp._jit import Floats, Struct, flags, floats, ints, kernel, new
from blocklp._simplex.network.pricing import prepare_pricing
from blocklp._simplex.network.state import Network
from blocklp._sparse import Matrix

UNIT_GAIN_ERROR = 1e-12  # what rounding in the caller's scaling can explain
WIDEST_SCALE = 1e7  # beyond this, tolerances in the scaled network would mean too little


@kernel
def new_network(
    owner: Struct, columns: Matrix, column_count: int, lower: Floats, upper: Floats
) -> Network:
    """The LP `A x - r = 0`, with bounds on x and then on r. A is the first lines of `columns`."""
    network = new(owner, Network)
    network.root = columns.width
    arc_count = 0
    for j in range(column_count + network.root):
        arc_count += int(lower[j] < upper[j]) + int(lower[j] == -math.inf and upper[j] == math.inf)
        network.has_crossed_bounds |= lower[j] > upper[j]
    network.fixed_value = floats(network, column_count)
    _allocate_arcs(network, arc_count)
    _allocate_nodes(network, network.root + 1)
    _read_variables(network, columns, lower, upper)
    _list_ends(network)
    network.has_gains = not _find_row_scale(network)
    _scale(network)
    _list_ends(network)  # scaling turned some arcs round
    prepare_pricing(network)
    return network


@kernel
def _allocate_arcs(network: Network, arc_count: int) -> None:
    count = arc_count + network.root
    network.variable = ints(network, count)
    network.unit = floats(network, count)
    network.low = floats(network, count)
    network.high = floats(network, count)
    network.cost = floats(network, count)
    network.flow = floats(network, count)
    network.direction = flags(network, count)
    network.node = ints(network, 2 * count)
    network.coefficient = floats(network, 2 * count)
    network.ends = ints(network, 2 * arc_count)


@kernel
def _allocate_nodes(network: Network, count: int) -> None:
    network.row_scale = floats(network, count)
    network.demand = floats(network, count)
    network.first_end = ints(network, count + 1)
    network.parent = ints(network, count)
    network.held = ints(network, count)
    network.room_up = floats(network, count)
    network.room_down = floats(network, count)
    network.potential = floats(network, count)
    network.following = ints(network, count)
    network.preceding = ints(network, count)
    network.size = ints(network, count)
    network.last = ints(network, count)
    network.need = floats(network, count)
    network.change = floats(network, count)
    network.listed = ints(network, count)
    network.heap = ints(network, count)
    network.heap_key = floats(network, count)
    network.heap_place = ints(network, count)


@kernel
def _read_variables(network: Network, columns: Matrix, lower: Floats, upper: Floats) -> None:
    """Make the arcs, still in the caller's scale."""
    root, column_count = network.root, len(network.fixed_value)
    node, coefficient = network.node, network.coefficient
    node.fill(root)
    for j in range(column_count + root):
        tail, at_tail, head, at_head = root, 0.0, root, 0.0
        if j >= column_count:
            tail, at_tail = j - column_count, -1.0
        else:
            for at in range(columns.start[j], columns.start[j + 1]):
                if columns.value[at] != 0.0:
                    head, at_head = tail, at_tail
                    tail, at_tail = columns.index[at], columns.value[at]
        if lower[j] >= upper[j]:
            network.demand[tail] -= at_tail * lower[j]
            network.demand[head] -= at_head * lower[j]
            if j < column_count:
                network.fixed_value[j] = lower[j]
            continue
        is_free = lower[j] == -math.inf and upper[j] == math.inf
        for half in range(1 + is_free):
            arc = network.arc_count
            network.arc_count += 1
            network.column_arc_count += j < column_count
            network.variable[arc] = j
            network.low[arc] = 0.0 if is_free and half == 0 else lower[j]
            network.high[arc] = 0.0 if half == 1 else upper[j]
            node[2 * arc], coefficient[2 * arc] = tail, at_tail
            node[2 * arc + 1], coefficient[2 * arc + 1] = head, at_head
    for v in range(root):
        arc = network.arc_count + v
        network.variable[arc] = column_count + v
        node[2 * arc], coefficient[2 * arc] = v, -1.0
        network.held[v] = 2 * arc


@kernel
def _list_ends(network: Network) -> None:
    first_end, node = network.first_end, network.node
    first_end.fill(0)
    for v in node[: len(network.ends)]:
        first_end[v] += 1
    for v in range(network.root + 1):
        first_end[v + 1] += first_end[v]
    for end in range(len(network.ends) - 1, -1, -1):
        first_end[node[end]] -= 1
        network.ends[first_end[node[end]]] = end


@kernel
def _find_row_scale(network: Network) -> bool:
    """Search breadth first for row scales under which each arc's two coefficients cancel.

    If there are none, keep only the signs, which make as many arcs as they can run tail to head.
    """
    scale, queue, coefficient = network.row_scale, network.listed, network.coefficient
    is_pure = True
    done = count = 0
    for seed in range(network.root):
        if scale[seed] == 0.0:
            scale[seed] = 1.0
            queue[count] = seed
            count += 1
        while done < count:
            v = queue[done]
            done += 1
            for end in network.ends[network.first_end[v] : network.first_end[v + 1]]:
                other = network.node[end ^ 1]
                if other == network.root:
                    continue
                wanted = -scale[v] * coefficient[end] / coefficient[end ^ 1]
                if scale[other] == 0.0:
                    is_pure &= 1.0 / WIDEST_SCALE < abs(wanted) < WIDEST_SCALE
                    scale[other] = wanted if is_pure else math.copysign(1.0, wanted)
                    queue[count] = other
                    count += 1
                else:
                    is_pure &= abs(scale[other] - wanted) <= UNIT_GAIN_ERROR * abs(wanted)
    if not is_pure:
        for v in range(network.root):
            scale[v] = math.copysign(1.0, scale[v])
    return is_pure


@kernel
def _scale(network: Network) -> None:
    """Apply the row scales, and scale each arc so that its larger coefficient has size one."""
    scale, node, coefficient = network.row_scale, network.node, network.coefficient
    # The first tree grows from the sources, so it is best when they are the fewer.
    surplus_of_sinks = 0
    for v in range(network.root):
        demand = network.demand[v] * scale[v]
        surplus_of_sinks += int(demand > 0.0) - int(demand < 0.0)
    for v in range(network.root):
        scale[v] *= -1.0 if surplus_of_sinks < 0 else 1.0
        network.demand[v] *= scale[v]
    for arc in range(network.arc_count):
        tail, head = 2 * arc, 2 * arc + 1
        at_tail = coefficient[tail] * scale[node[tail]]
        at_head = coefficient[head] * scale[node[head]]
        if at_tail > at_head:
            at_tail, at_head = at_head, at_tail
            node[tail], node[head] = node[head], node[tail]
        size = max(abs(at_tail), abs(at_head))
        size = size if size > 0.0 else 1.0
        coefficient[tail] = at_tail / size if network.has_gains else -1.0
        coefficient[head] = at_head / size if network.has_gains else 1.0
        network.unit[arc] = 1.0 / size
        network.low[arc] *= size
        network.high[arc] *= size
