"""Solving subproblems at a trial point z of the linking prices (MINUS) or linking values (PLUS).

Either way a subproblem answers with an optimality cut: its share f of a concave function of z obeys
f(z') <= height - slope·z' everywhere, with equality at z. Under MINUS, f is its least priced cost
and the cut is a Dantzig-Wolfe proposal. Under PLUS, f is minus its least cost and the cut is
Benders's. Where f(z) is minus infinity, a feasibility cut 0 <= height - slope·z' cuts z off.
"""

from __future__ import annotations

import math

from blocklp._factor.basis import new_factor
from blocklp._jit import Flags, Floats, Struct, flags, floats, ints, kernel, new, structs
from blocklp._simplex.crash import crash
from blocklp._simplex.driver import refresh, restart, run
from blocklp._simplex.exchange import total_work
from blocklp._simplex.network.solver import (
    Network,
    network_basis,
    network_values,
    new_network,
    solve_network,
)
from blocklp._simplex.outcome import INFEASIBLE, OPTIMAL, PAUSED, UNBOUNDED
from blocklp._simplex.state import Simplex, new_simplex
from blocklp._simplex.values import write_values
from blocklp._sparse import Matrix, dot
from blocklp._starts.blocks.subproblems.data import SubproblemArrays
from blocklp._structure.hierarchy import MINUS

LEAST_ALLOWANCE = 100_000  # so that a tiny subproblem is never asked twice


class Subproblem(Struct):
    number: int
    columns: Matrix
    column_count: int
    is_built: bool
    is_network: bool
    has_descended: bool
    is_posed: bool  # at the current trial point
    simplex: Simplex
    network: Network


class Subproblems(Struct):
    arrays: SubproblemArrays
    members: list[Subproblem]
    primal_tolerance: float
    dual_tolerance: float
    iterations: int
    work: int
    next_subproblem: int
    effort: int  # a subproblem that needs more work than this for each entry answers PAUSED
    own_work_limit: int  # for the subproblem in hand
    start_status: Flags  # by variable; where a subproblem's first is negative, it starts cold
    # The answers: by subproblem, and by the subproblem's links.
    outcome: Flags
    height: Floats
    slope: Floats
    feasibility_height: Floats
    feasibility_slope: Floats
    descent: Floats  # by variable: under linking columns, rays that are the model's too
    proof: Floats  # by variable: at the logicals of an infeasible subproblem, its ray
    # Scratch, for the subproblem in hand.
    point: Floats
    priced_cost: Floats
    values: Floats


@kernel
def prepare_subproblems(subs: Subproblems) -> None:
    arrays, largest = subs.arrays, 0
    count = len(arrays.row_count)
    subs.members = structs(subs, Subproblem, count)
    for number in range(count):
        sub = subs.members[number] = new(subs, Subproblem)
        sub.number = number
        largest = max(largest, arrays.first_variable[number + 1] - arrays.first_variable[number])
    subs.outcome = flags(subs, count)
    subs.height, subs.feasibility_height = floats(subs, count), floats(subs, count)
    subs.slope = floats(subs, len(arrays.link))
    subs.feasibility_slope = floats(subs, len(arrays.link))
    subs.proof = floats(subs, len(arrays.cost))
    subs.point = floats(subs, len(arrays.link))
    subs.priced_cost, subs.values = floats(subs, largest), floats(subs, largest)


@kernel
def _part(values: Floats, arrays: SubproblemArrays, sub: Subproblem) -> Floats:
    return values[arrays.first_variable[sub.number] : arrays.first_variable[sub.number + 1]]


@kernel
def _build(subs: Subproblems, sub: Subproblem) -> None:
    arrays, number = subs.arrays, sub.number
    first, end = arrays.first_variable[number], arrays.first_variable[number + 1]
    columns = sub.columns = new(subs, Matrix)
    columns.line_count, columns.width = end - first, arrays.row_count[number]
    columns.index = arrays.index[arrays.first_entry[number] : arrays.first_entry[number + 1]]
    columns.value = arrays.value[arrays.first_entry[number] : arrays.first_entry[number + 1]]
    columns.start = ints(subs, end - first + 1)
    sub.column_count, sub.is_built = columns.line_count - columns.width, True
    sub.is_network = arrays.sign == MINUS
    for k in range(end - first):
        columns.start[k + 1] = arrays.line_end[first + k]
        sub.is_network &= columns.start[k + 1] - columns.start[k] <= 2
    if sub.is_network:
        lower, upper = arrays.lower[first:end], arrays.upper[first:end]
        sub.network = new_network(subs, columns, sub.column_count, lower, upper)
    else:
        _build_simplex(subs, sub)


@kernel
def _build_simplex(subs: Subproblems, sub: Subproblem) -> None:
    arrays, first = subs.arrays, subs.arrays.first_variable[sub.number]
    s = sub.simplex = new_simplex(subs, sub.columns, new_factor(subs, sub.columns, False))
    s.primal_tolerance, s.dual_tolerance = subs.primal_tolerance, subs.dual_tolerance
    s.trusting = True
    for k in range(s.variable_count):
        s.true_cost[k] = arrays.cost[first + k]
        s.true_lower[k], s.true_upper[k] = arrays.lower[first + k], arrays.upper[first + k]
    if sub.is_network:  # it has no certificates, so the simplex takes over from its basis
        network_basis(sub.network, s.status)
        sub.is_network = False
    elif len(subs.start_status) and subs.start_status[first] >= 0:
        for k in range(s.variable_count):
            s.status[k] = subs.start_status[first + k]
    else:
        crash(s, True)
        s.is_cold = True


@kernel
def solve_subproblems(subs: Subproblems, point: Floats, allowance: int, pivot_limit: int) -> bool:
    """Go on from `next_subproblem`. False if the work or the pivots allowed ran out first."""
    work_limit, pivot_limit = subs.work + allowance, subs.iterations + pivot_limit
    while subs.next_subproblem < len(subs.members):
        sub = subs.members[subs.next_subproblem]
        if subs.work >= work_limit:
            return False
        if not sub.is_built:
            _build(subs, sub)
        if not sub.is_posed:
            _pose(subs, sub, _local_point(subs, sub, point))
            subs.own_work_limit = subs.work + LEAST_ALLOWANCE
            subs.own_work_limit += subs.effort * len(sub.columns.index)
        work = min(allowance, subs.own_work_limit - subs.work) + 1
        outcome = _advance(subs, sub, work, pivot_limit - subs.iterations)
        if outcome == PAUSED and subs.work < subs.own_work_limit:
            return False
        sub.is_posed = False
        if outcome == PAUSED:
            subs.outcome[sub.number] = PAUSED
            subs.next_subproblem += 1
            continue
        if sub.is_network and outcome != OPTIMAL:
            _build_simplex(subs, sub)
            continue
        subs.outcome[sub.number] = outcome
        if outcome == INFEASIBLE:
            proof = _part(subs.proof, subs.arrays, sub)[sub.column_count :]
            for i in range(len(proof)):
                proof[i] = sub.simplex.ray[i]
        if subs.arrays.sign == MINUS:
            _dantzig_wolfe_column(subs, sub, outcome)
        else:
            _benders_cut(subs, sub, outcome)
        subs.next_subproblem += 1
    subs.next_subproblem = 0
    return True


@kernel
def _local_point(subs: Subproblems, sub: Subproblem, point: Floats) -> Floats:
    arrays = subs.arrays
    links = arrays.link[arrays.first_link[sub.number] : arrays.first_link[sub.number + 1]]
    for k, link in enumerate(links):
        subs.point[k] = point[link]
    return subs.point[: len(links)]


@kernel
def _pose(subs: Subproblems, sub: Subproblem, local: Floats) -> None:
    arrays, n = subs.arrays, sub.column_count
    if arrays.sign == MINUS:
        moved = subs.priced_cost if sub.is_network else sub.simplex.true_cost
        for j, cost in enumerate(_part(arrays.cost, arrays, sub)[:n]):
            moved[j] = cost
    else:
        moved = subs.values
        moved[: sub.columns.width].fill(0.0)
    first, end = arrays.first_tie[sub.number], arrays.first_tie[sub.number + 1]
    for tie in range(first, end):
        moved[arrays.tie_member[tie]] -= arrays.tie_value[tie] * local[arrays.tie_link[tie]]
    if arrays.sign != MINUS:
        s, first_row = sub.simplex, arrays.first_variable[sub.number] + n
        for i in range(s.row_count):
            s.true_lower[n + i] = arrays.lower[first_row + i] + moved[i]
            s.true_upper[n + i] = arrays.upper[first_row + i] + moved[i]
    if not sub.is_network:
        restart(sub.simplex, arrays.sign == MINUS, arrays.sign != MINUS, False)
    sub.is_posed = True
    subs.work += 4 * (end - first) + 6 * sub.columns.line_count


@kernel
def _advance(subs: Subproblems, sub: Subproblem, allowance: int, pivots: int) -> int:
    if sub.is_network:
        network, before, work = sub.network, sub.network.iterations, sub.network.work
        network.work_limit = work + allowance
        outcome = solve_network(network, subs.priced_cost[: sub.column_count], pivots)
        subs.iterations += network.iterations - before
        subs.work += network.work - work
        return outcome
    s = sub.simplex
    before, work = s.iterations, total_work(s)
    s.iteration_limit = before + pivots
    outcome = run(s, allowance)
    if outcome != OPTIMAL and outcome != PAUSED:
        refresh(s)
    subs.iterations += s.iterations - before
    subs.work += total_work(s) - work
    if len(s.descent) and subs.arrays.sign != MINUS and not sub.has_descended:
        if len(subs.descent) == 0:
            subs.descent = floats(subs, len(subs.proof))
        descent, sub.has_descended = _part(subs.descent, subs.arrays, sub), True
        for j in range(sub.column_count):
            descent[j] = s.descent[j]
    return outcome


@kernel
def _gather_slope(
    subs: Subproblems, sub: Subproblem, members: Floats, sign: float, out: Floats
) -> float:
    """Sum the ties by link into their part of `out`. Returns its value at the trial point."""
    arrays, number = subs.arrays, sub.number
    slope = out[arrays.first_link[number] : arrays.first_link[number + 1]]
    slope.fill(0.0)
    for tie in range(arrays.first_tie[number], arrays.first_tie[number + 1]):
        slope[arrays.tie_link[tie]] += arrays.tie_value[tie] * members[arrays.tie_member[tie]]
    total = 0.0
    for k in range(len(slope)):
        slope[k] *= sign
        total += slope[k] * subs.point[k]
    return total


@kernel
def _cost_of(subs: Subproblems, sub: Subproblem, values: Floats) -> float:
    total = 0.0
    for j, cost in enumerate(_part(subs.arrays.cost, subs.arrays, sub)[: sub.column_count]):
        total += cost * values[j]
    return total


@kernel
def _dantzig_wolfe_column(subs: Subproblems, sub: Subproblem, outcome: int) -> None:
    values = subs.values[: sub.column_count]
    if sub.is_network:
        network_values(sub.network, values)
    else:
        write_values(sub.simplex, values)
    subs.height[sub.number] = _cost_of(subs, sub, values)
    _gather_slope(subs, sub, values, 1.0, subs.slope)
    if outcome == UNBOUNDED:
        subs.feasibility_height[sub.number] = _cost_of(subs, sub, sub.simplex.ray)
        _gather_slope(subs, sub, sub.simplex.ray, 1.0, subs.feasibility_slope)


@kernel
def _benders_cut(subs: Subproblems, sub: Subproblem, outcome: int) -> None:
    """An infeasible subproblem's basis is still dual feasible, so it gives both kinds of cut."""
    s, values = sub.simplex, subs.values[: sub.column_count]
    write_values(s, values)
    at_point = _gather_slope(subs, sub, s.reduced_cost[len(values) :], -1.0, subs.slope)
    subs.height[sub.number] = at_point - _cost_of(subs, sub, values)
    if outcome == INFEASIBLE:
        shortfall = 0.0
        for variable in range(s.variable_count):
            weight = -dot(s.columns, variable, s.ray)
            bound = s.true_lower[variable] if weight > 0.0 else s.true_upper[variable]
            shortfall += weight * bound if abs(bound) < math.inf else 0.0
        at_point = _gather_slope(subs, sub, s.ray, -1.0, subs.feasibility_slope)
        subs.feasibility_height[sub.number] = at_point - shortfall


@kernel
def write_statuses(subs: Subproblems, status: Flags) -> None:
    """Fill in the bases of the subproblems solved so far."""
    for sub in subs.members:
        first = subs.arrays.first_variable[sub.number]
        if sub.is_network:
            network_basis(sub.network, status[first : first + sub.columns.line_count])
        elif sub.is_built:
            for k, code in enumerate(sub.simplex.status):
                status[first + k] = code


@kernel
def read_statuses(subs: Subproblems, status: Flags) -> None:
    """Give each subproblem that runs on the simplex another basis."""
    for sub in subs.members:
        s, first, differs = sub.simplex, subs.arrays.first_variable[sub.number], False
        for k in range(s.variable_count):
            differs |= s.status[k] != status[first + k]
            s.status[k] = status[first + k]
        restart(s, False, False, differs)
