"""Solve a network, again and again as its costs change, and read off the answer."""

from __future__ import annotations

import math

from blocklp._jit import Flags, Floats, kernel
from blocklp._lp import AT_LOWER, AT_UPPER, AT_ZERO, BASIC
from blocklp._simplex.network.build import new_network
from blocklp._simplex.network.gains import pivot_with_gains
from blocklp._simplex.network.numbering import (
    is_scattered,
    node_of_row,
    number_by_row,
    number_in_preorder,
)
from blocklp._simplex.network.pricing import choose_arc
from blocklp._simplex.network.pure import pivot_pure
from blocklp._simplex.network.start import plant_tree
from blocklp._simplex.network.state import COLD, FEASIBLE, PENALISED, SEEKING, Network
from blocklp._simplex.network.tree import refresh_flows, refresh_potentials
from blocklp._simplex.outcome import INFEASIBLE, OPTIMAL, PAUSED, TROUBLE

__all__ = [
    "Network",
    "network_basis",
    "network_duals",
    "network_values",
    "new_network",
    "solve_network",
]

PRIMAL_TOLERANCE = 1e-9
DUAL_TOLERANCE = 1e-11  # relative to the mean cost, which a few penalties may dominate
POTENTIAL_NOISE = 1e-14  # relative to the largest potential
LOST_FEASIBILITY = 100.0  # in tolerances
FIRST_PENALTY, GENTLE_RISE, STEEP_RISE = 0.5, 1.6, 4.0
MOST_STINTS = 1000  # real solves take a handful
NUDGE = 1e-12
PIVOT_WORK = 300  # beside its pricing and its potentials, which are counted
GOLDEN_RATIO = 0.6180339887498949


@kernel
def solve_network(network: Network, cost: Floats, pivot_limit: int) -> int:
    """Minimise `cost`·x from the last basis. Another call resumes after PAUSED, or restarts
    after TROUBLE.
    """
    if network.has_crossed_bounds:
        return INFEASIBLE
    if network.stage == COLD:
        network.stage = PENALISED
        network.penalty, network.penalty_start = FIRST_PENALTY, network.iterations
        _load_costs(network, cost)
        plant_tree(network)
    while True:
        _price_tree(network, _load_costs(network, cost))
        before = network.iterations
        outcome = _run_stints(network, pivot_limit)
        pivot_limit -= network.iterations - before
        if outcome == PAUSED:
            return PAUSED
        network.stints = 0
        violation, artificial_flow = _check_flows(network)
        if outcome == TROUBLE or not violation <= LOST_FEASIBILITY:
            _forget_tree(network)
            return TROUBLE
        if network.stage == FEASIBLE:
            return outcome
        if artificial_flow <= 1.0:
            _close_artificials(network)
        elif network.stage == PENALISED:
            _raise_penalty(network)
        else:
            return INFEASIBLE if outcome == OPTIMAL else TROUBLE


@kernel
def _raise_penalty(network: Network) -> None:
    """Rise gently while that causes many pivots.

    Under a low penalty the artificial arcs keep the subtrees small, so most flow finds its place
    in cheap pivots. No penalty is sure to be high enough, so in the end the cost is set aside.
    """
    if network.penalty > network.arc_count:
        network.stage = SEEKING
    is_busy = 8 * (network.iterations - network.penalty_start) > network.root
    network.penalty *= GENTLE_RISE if is_busy else STEEP_RISE
    network.penalty_start = network.iterations


@kernel
def _forget_tree(network: Network) -> None:
    """Make the next solve start afresh. The basis can still be read until then."""
    network.stage = COLD
    number_by_row(network)


@kernel
def _load_costs(network: Network, cost: Floats) -> float:
    """Set the real arcs' costs for this stage, and return their mean size."""
    if network.stage == SEEKING:
        network.cost.fill(0.0)
        return 1.0
    total = 0.0
    for arc in range(network.column_arc_count):
        network.cost[arc] = cost[network.variable[arc]] * network.unit[arc]
        total += abs(network.cost[arc])
    return total / network.column_arc_count if total > 0.0 else 1.0


@kernel
def _price_tree(network: Network, mean_cost: float) -> None:
    """Set the artificial arcs' costs, the potentials, and the tolerance that suits them."""
    if network.stage != FEASIBLE:
        penalty = 1.0 if network.stage == SEEKING else mean_cost * network.penalty
        for arc in range(network.arc_count, len(network.cost)):
            network.cost[arc] = penalty if network.high[arc] > 0.0 else -penalty
    _reset_potentials(network)
    network.tolerance = DUAL_TOLERANCE * mean_cost
    if not network.has_gains:  # with gains, noise is judged arc by arc
        largest = 0.0
        for potential in network.potential:
            largest = max(largest, abs(potential))
        network.tolerance += POTENTIAL_NOISE * largest


@kernel
def _reset_potentials(network: Network) -> None:
    network.potential[network.root] = 0.0
    refresh_potentials(network, network.following[network.root], network.root)


@kernel
def _run_stints(network: Network, pivot_limit: int) -> int:
    """Pivot in stints. Between them, shed rounding errors and break up any stall."""
    lap_length = 2 * network.root + network.arc_count // 4 + 100
    while network.stints < MOST_STINTS:
        before = network.iterations
        limit = before + min(pivot_limit, lap_length - network.lap_pivots)
        outcome = _pivot_until(network, limit)
        made = network.iterations - before
        network.flows_are_stale |= made > 0
        network.lap_pivots = network.lap_pivots + made if outcome == PAUSED else 0
        pivot_limit -= made
        if network.lap_pivots < lap_length:
            return outcome
        _reset_potentials(network)
        if not network.has_moved:
            _nudge_rooms(network)
        network.stints += 1
        network.lap_pivots = 0
        network.has_moved = False
    return TROUBLE


@kernel
def _pivot_until(network: Network, iterations: int) -> int:
    while True:
        arc = choose_arc(network)
        if arc < 0:
            return OPTIMAL
        if network.iterations >= iterations or 0 < network.work_limit <= network.work:
            return PAUSED
        outcome = pivot_with_gains(network, arc) if network.has_gains else pivot_pure(network, arc)
        if outcome != PAUSED:
            return outcome
        network.iterations += 1
        network.work += PIVOT_WORK
        if is_scattered(network):
            number_in_preorder(network)


@kernel
def _nudge_rooms(network: Network) -> None:
    """Widen the basic arcs' bounds by tiny, unequal amounts, so that no ratio test ties."""
    for v in range(network.root):
        nudge = NUDGE * (1.0 + (v + network.stints) ** 2 * GOLDEN_RATIO % 1.0)
        network.room_up[v] += nudge
        network.room_down[v] += nudge


@kernel
def _check_flows(network: Network) -> tuple[float, float]:
    """The worst bound violation and the largest artificial flow, both in tolerances."""
    if network.stage == FEASIBLE and not network.flows_are_stale:
        return 0.0, 0.0
    noise = refresh_flows(network)
    violation = artificial_flow = 0.0
    for v in range(network.root):
        arc = network.held[v] >> 1
        flow = network.flow[arc]
        tolerance = PRIMAL_TOLERANCE * abs(network.row_scale[v]) + noise
        if not abs(flow + network.potential[v]) < math.inf:
            return math.inf, math.inf
        excess = max(network.low[arc] - flow, flow - network.high[arc])
        if excess > 0.0:
            violation = max(violation, excess / tolerance)
        if arc >= network.arc_count:
            artificial_flow = max(artificial_flow, abs(flow) / tolerance)
    return violation, artificial_flow


@kernel
def _close_artificials(network: Network) -> None:
    """From now on, an artificial arc in the tree stands for its row's logical."""
    network.stage = FEASIBLE
    for row in range(network.root):
        arc, v = network.arc_count + row, node_of_row(network, row)
        network.low[arc] = network.high[arc] = network.cost[arc] = 0.0
        if network.held[v] >> 1 == arc:
            network.room_up[v] = network.room_down[v] = 0.0


@kernel
def network_values(network: Network, x: Floats) -> None:
    """Write the columns' values."""
    if network.flows_are_stale:
        refresh_flows(network)
    for j in range(len(network.fixed_value)):
        x[j] = network.fixed_value[j]
    for arc in range(network.column_arc_count):
        if network.flow[arc] != 0.0:
            x[network.variable[arc]] += network.flow[arc] * network.unit[arc]


@kernel
def network_duals(network: Network, y: Floats) -> None:
    """Write the rows' duals. They are the basis's own only after OPTIMAL."""
    for row in range(network.root):
        v = node_of_row(network, row)
        y[row] = (network.potential[v] - network.potential[network.root]) * network.row_scale[v]


@kernel
def network_basis(network: Network, status: Flags) -> None:
    """Write the status of each column and then each row. A fixed nonbasic one is AT_LOWER."""
    variable = network.variable
    status[: len(network.fixed_value) + network.root].fill(AT_LOWER)
    for arc in range(network.arc_count):
        if arc > 0 and variable[arc] == variable[arc - 1]:
            status[variable[arc]] = AT_ZERO
        elif network.direction[arc] < 0 or network.low[arc] == -math.inf:
            status[variable[arc]] = AT_UPPER
    for end in network.held[: network.root]:
        status[variable[end >> 1]] = BASIC
