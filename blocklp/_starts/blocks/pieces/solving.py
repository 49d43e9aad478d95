"""Solving pieces at an estimate z of the linking prices (MINUS) or linking values (PLUS).

Either way a piece answers with a cut: its share f of a concave function of z obeys
f(z') <= height - slope·z' everywhere, with equality at z. Under MINUS, f is its least priced cost
and the cut is a Dantzig-Wolfe proposal. Under PLUS, f is minus its least cost and the cut is
Benders's. Where f(z) is minus infinity, a wall 0 <= height - slope·z' shuts z out.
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
from blocklp._starts.blocks.pieces.data import PieceArrays
from blocklp._starts.blocks.pieces.steady import Steady, note_idle, still_holds
from blocklp._structure.hierarchy import MINUS

LEAST_ALLOWANCE = 100_000  # so that a tiny piece is never asked twice


class Piece(Struct):
    number: int
    columns: Matrix
    column_count: int
    is_built: bool
    is_network: bool
    has_descended: bool
    is_posed: bool  # at the current estimate
    simplex: Simplex
    network: Network
    steady: Steady


class Pieces(Struct):
    arrays: PieceArrays
    pieces: list[Piece]
    primal_tolerance: float
    dual_tolerance: float
    iterations: int
    work: int
    next_piece: int
    effort: int  # a piece that needs more work than this for each entry answers PAUSED
    piece_work_limit: int  # for the piece in hand
    start_status: Flags  # by variable; where a piece's first is negative, it starts cold
    # The answers: by piece, and by the piece's links.
    outcome: Flags
    height: Floats
    slope: Floats
    wall_height: Floats
    wall_slope: Floats
    descent: Floats  # by variable: under linking columns, rays that are the model's too
    proof: Floats  # by variable: at the logicals of an infeasible piece, its ray
    # Scratch, for the piece in hand.
    estimate: Floats
    priced_cost: Floats
    values: Floats


@kernel
def prepare_pieces(pieces: Pieces) -> None:
    arrays, largest = pieces.arrays, 0
    count = len(arrays.row_count)
    pieces.pieces = structs(pieces, Piece, count)
    for number in range(count):
        piece = pieces.pieces[number] = new(pieces, Piece)
        piece.number, piece.steady = number, new(pieces, Steady)
        largest = max(largest, arrays.first_variable[number + 1] - arrays.first_variable[number])
    pieces.outcome = flags(pieces, count)
    pieces.height, pieces.wall_height = floats(pieces, count), floats(pieces, count)
    pieces.slope = floats(pieces, len(arrays.link))
    pieces.wall_slope = floats(pieces, len(arrays.link))
    pieces.proof = floats(pieces, len(arrays.cost))
    pieces.estimate = floats(pieces, len(arrays.link))
    pieces.priced_cost, pieces.values = floats(pieces, largest), floats(pieces, largest)


@kernel
def _part(values: Floats, arrays: PieceArrays, piece: Piece) -> Floats:
    return values[arrays.first_variable[piece.number] : arrays.first_variable[piece.number + 1]]


@kernel
def _build(pieces: Pieces, piece: Piece) -> None:
    arrays, number = pieces.arrays, piece.number
    first, end = arrays.first_variable[number], arrays.first_variable[number + 1]
    columns = piece.columns = new(pieces, Matrix)
    columns.line_count, columns.width = end - first, arrays.row_count[number]
    columns.index = arrays.index[arrays.first_entry[number] : arrays.first_entry[number + 1]]
    columns.value = arrays.value[arrays.first_entry[number] : arrays.first_entry[number + 1]]
    columns.start = ints(pieces, end - first + 1)
    piece.column_count, piece.is_built = columns.line_count - columns.width, True
    piece.is_network = arrays.sign == MINUS
    for k in range(end - first):
        columns.start[k + 1] = arrays.line_end[first + k]
        piece.is_network &= columns.start[k + 1] - columns.start[k] <= 2
    if piece.is_network:
        lower, upper = arrays.lower[first:end], arrays.upper[first:end]
        piece.network = new_network(pieces, columns, piece.column_count, lower, upper)
    else:
        _build_simplex(pieces, piece)


@kernel
def _build_simplex(pieces: Pieces, piece: Piece) -> None:
    arrays, first = pieces.arrays, pieces.arrays.first_variable[piece.number]
    s = piece.simplex = new_simplex(pieces, piece.columns, new_factor(pieces, piece.columns, False))
    s.primal_tolerance, s.dual_tolerance = pieces.primal_tolerance, pieces.dual_tolerance
    s.trusting = True
    for k in range(s.variable_count):
        s.true_cost[k] = arrays.cost[first + k]
        s.true_lower[k], s.true_upper[k] = arrays.lower[first + k], arrays.upper[first + k]
    if piece.is_network:  # it has no certificates, so the simplex takes over from its basis
        network_basis(piece.network, s.status)
        piece.is_network = False
    elif len(pieces.start_status) and pieces.start_status[first] >= 0:
        for k in range(s.variable_count):
            s.status[k] = pieces.start_status[first + k]
    else:
        crash(s, True)
        s.is_cold = True


@kernel
def solve_pieces(pieces: Pieces, estimate: Floats, allowance: int, pivot_limit: int) -> bool:
    """Go on from `next_piece`. Returns False if the work or the pivots allowed ran out first."""
    work_limit, pivot_limit = pieces.work + allowance, pieces.iterations + pivot_limit
    while pieces.next_piece < len(pieces.pieces):
        piece = pieces.pieces[pieces.next_piece]
        if pieces.work >= work_limit:
            return False
        if not piece.is_built:
            _build(pieces, piece)
        local = _local_estimate(pieces, piece, estimate)
        if piece.steady.is_known and _keeps_its_cut(pieces, piece, local):
            pieces.next_piece += 1
            continue
        pivots_before, work_before, is_new = pieces.iterations, pieces.work, not piece.is_posed
        if is_new:
            _pose(pieces, piece, local)
            pieces.piece_work_limit = pieces.work + LEAST_ALLOWANCE
            pieces.piece_work_limit += pieces.effort * len(piece.columns.index)
        work = min(allowance, pieces.piece_work_limit - pieces.work) + 1
        outcome = _advance(pieces, piece, work, pivot_limit - pieces.iterations)
        if outcome == PAUSED and pieces.work < pieces.piece_work_limit:
            return False
        piece.is_posed = False
        if outcome == PAUSED:
            pieces.outcome[piece.number] = PAUSED
            pieces.next_piece += 1
            continue
        if piece.is_network and outcome != OPTIMAL:
            _build_simplex(pieces, piece)
            continue
        pieces.outcome[piece.number] = outcome
        if outcome == INFEASIBLE:
            proof = _part(pieces.proof, pieces.arrays, piece)[piece.column_count :]
            for i in range(len(proof)):
                proof[i] = piece.simplex.ray[i]
        if pieces.arrays.sign == MINUS:
            _propose(pieces, piece, outcome)
        else:
            _cut(pieces, piece, outcome)
            if is_new and outcome == OPTIMAL and pieces.iterations == pivots_before:
                idle = pieces.work - work_before
                pieces.work += note_idle(
                    piece.steady, piece.simplex, pieces.arrays, piece.number, local, idle
                )
            else:
                piece.steady.idle_work = 0
        pieces.next_piece += 1
    pieces.next_piece = 0
    return True


@kernel
def _local_estimate(pieces: Pieces, piece: Piece, estimate: Floats) -> Floats:
    arrays = pieces.arrays
    links = arrays.link[arrays.first_link[piece.number] : arrays.first_link[piece.number + 1]]
    for k, link in enumerate(links):
        pieces.estimate[k] = estimate[link]
    return pieces.estimate[: len(links)]


@kernel
def _keeps_its_cut(pieces: Pieces, piece: Piece, local: Floats) -> bool:
    steady, rows = piece.steady, pieces.arrays.row_count[piece.number]
    steady.is_known = still_holds(steady, local, pieces.values[:rows])
    pieces.work += 100 + 2 * rows + steady.start[len(local)]
    return steady.is_known


@kernel
def _pose(pieces: Pieces, piece: Piece, local: Floats) -> None:
    arrays, n = pieces.arrays, piece.column_count
    if arrays.sign == MINUS:
        moved = pieces.priced_cost if piece.is_network else piece.simplex.true_cost
        for j, cost in enumerate(_part(arrays.cost, arrays, piece)[:n]):
            moved[j] = cost
    else:
        moved = pieces.values
        moved[: piece.columns.width].fill(0.0)
    first, end = arrays.first_tie[piece.number], arrays.first_tie[piece.number + 1]
    for tie in range(first, end):
        moved[arrays.tie_member[tie]] -= arrays.tie_value[tie] * local[arrays.tie_link[tie]]
    if arrays.sign != MINUS:
        s, first_row = piece.simplex, arrays.first_variable[piece.number] + n
        for i in range(s.row_count):
            s.true_lower[n + i] = arrays.lower[first_row + i] + moved[i]
            s.true_upper[n + i] = arrays.upper[first_row + i] + moved[i]
    if not piece.is_network:
        restart(piece.simplex, arrays.sign == MINUS, arrays.sign != MINUS, False)
    piece.is_posed = True
    pieces.work += 4 * (end - first) + 6 * piece.columns.line_count


@kernel
def _advance(pieces: Pieces, piece: Piece, allowance: int, pivots: int) -> int:
    if piece.is_network:
        network, before, work = piece.network, piece.network.iterations, piece.network.work
        network.work_limit = work + allowance
        outcome = solve_network(network, pieces.priced_cost[: piece.column_count], pivots)
        pieces.iterations += network.iterations - before
        pieces.work += network.work - work
        return outcome
    s = piece.simplex
    before, work = s.iterations, total_work(s)
    s.iteration_limit = before + pivots
    outcome = run(s, allowance)
    if outcome != OPTIMAL and outcome != PAUSED:
        refresh(s)
    pieces.iterations += s.iterations - before
    pieces.work += total_work(s) - work
    if len(s.descent) and pieces.arrays.sign != MINUS and not piece.has_descended:
        if len(pieces.descent) == 0:
            pieces.descent = floats(pieces, len(pieces.proof))
        descent, piece.has_descended = _part(pieces.descent, pieces.arrays, piece), True
        for j in range(piece.column_count):
            descent[j] = s.descent[j]
    return outcome


@kernel
def _gather_slope(pieces: Pieces, piece: Piece, members: Floats, sign: float, out: Floats) -> float:
    """Sum the ties by link into the piece's part of `out`. Returns its value at the estimate."""
    arrays, number = pieces.arrays, piece.number
    slope = out[arrays.first_link[number] : arrays.first_link[number + 1]]
    slope.fill(0.0)
    for tie in range(arrays.first_tie[number], arrays.first_tie[number + 1]):
        slope[arrays.tie_link[tie]] += arrays.tie_value[tie] * members[arrays.tie_member[tie]]
    total = 0.0
    for k in range(len(slope)):
        slope[k] *= sign
        total += slope[k] * pieces.estimate[k]
    return total


@kernel
def _cost_of(pieces: Pieces, piece: Piece, values: Floats) -> float:
    total = 0.0
    for j, cost in enumerate(_part(pieces.arrays.cost, pieces.arrays, piece)[: piece.column_count]):
        total += cost * values[j]
    return total


@kernel
def _propose(pieces: Pieces, piece: Piece, outcome: int) -> None:
    values = pieces.values[: piece.column_count]
    if piece.is_network:
        network_values(piece.network, values)
    else:
        write_values(piece.simplex, values)
    pieces.height[piece.number] = _cost_of(pieces, piece, values)
    _gather_slope(pieces, piece, values, 1.0, pieces.slope)
    if outcome == UNBOUNDED:
        pieces.wall_height[piece.number] = _cost_of(pieces, piece, piece.simplex.ray)
        _gather_slope(pieces, piece, piece.simplex.ray, 1.0, pieces.wall_slope)


@kernel
def _cut(pieces: Pieces, piece: Piece, outcome: int) -> None:
    """An infeasible piece's basis is still dual feasible, so it gives a cut beside its wall."""
    s, values = piece.simplex, pieces.values[: piece.column_count]
    write_values(s, values)
    at_estimate = _gather_slope(pieces, piece, s.reduced_cost[len(values) :], -1.0, pieces.slope)
    pieces.height[piece.number] = at_estimate - _cost_of(pieces, piece, values)
    if outcome == INFEASIBLE:
        shortfall = 0.0
        for variable in range(s.variable_count):
            weight = -dot(s.columns, variable, s.ray)
            bound = s.true_lower[variable] if weight > 0.0 else s.true_upper[variable]
            shortfall += weight * bound if abs(bound) < math.inf else 0.0
        at_estimate = _gather_slope(pieces, piece, s.ray, -1.0, pieces.wall_slope)
        pieces.wall_height[piece.number] = at_estimate - shortfall


@kernel
def write_statuses(pieces: Pieces, status: Flags) -> None:
    """Fill in the bases of the pieces solved so far."""
    for piece in pieces.pieces:
        first = pieces.arrays.first_variable[piece.number]
        if piece.is_network:
            network_basis(piece.network, status[first : first + piece.columns.line_count])
        elif piece.is_built:
            for k, code in enumerate(piece.simplex.status):
                status[first + k] = code


@kernel
def read_statuses(pieces: Pieces, status: Flags) -> None:
    """Give each piece that runs on the simplex another basis."""
    for piece in pieces.pieces:
        s, first, differs = piece.simplex, pieces.arrays.first_variable[piece.number], False
        for k in range(s.variable_count):
            differs |= s.status[k] != status[first + k]
            s.status[k] = status[first + k]
        restart(s, False, False, differs)
        piece.steady.is_known &= not differs
