"""The pivot row: the leaving position's local row, less its mix of the held rows.

Of the long part, `s.pivot_row` gets only the entries that could matter to the ratio test.
"""

from __future__ import annotations

import math

from blocklp._jit import inline, kernel, lowest_bit
from blocklp._simplex.exchange import solve_row
from blocklp._simplex.linked.held_rows import (
    NOISE,
    NOT_PACKED,
    TILE,
    HeldRows,
    add_local_row,
    drop_small,
    store,
)
from blocklp._simplex.linked.state import NOWHERE, Linked
from blocklp._simplex.linked.totals import form_total
from blocklp._simplex.pivot_row import price
from blocklp._simplex.state import EITHER, Simplex
from blocklp._simplex.weights import exact_weight

LEAST_PIVOT = 1e-9
SURE_PIVOT = 1e-6  # the ratio test never passes over a larger one


@kernel
def find_local_row(s: Simplex, linked: Linked, position: int) -> None:
    """Over the variables without a position. A link has none. This also gives the exact weight."""
    rows, row, count = linked.rows, s.pivot_row, 0
    if position < s.row_count:
        solve_row(s, position)
        s.edge_weight[position] = exact_weight(s)
        price(row, s.inverse_row)
        for k in range(row.count):
            rows.local_variable[count], rows.local_entry[count] = row.index[k], row.value[k]
            count += (linked.position_of[row.index[k]] == NOWHERE) & (abs(row.value[k]) > NOISE)
    rows.local_count = count


@kernel
def keep_local_row(s: Simplex, linked: Linked, schur_row: int) -> None:
    """The local row in hand is that of the newly held position."""
    rows, group = linked.rows, linked.group[linked.held[schur_row]]
    drop_small(s, rows, schur_row, math.inf)
    rows.group[schur_row] = group
    add_local_row(s, rows, schur_row, 1.0)


@inline
def _list(s: Simplex, variable: int, entry: float) -> None:
    row = s.pivot_row
    row.index[row.count], row.value[row.count] = variable, entry
    row.count += 1


@inline
def _step_limit(s: Simplex, variable: int, entry: float, excess: float, limit: float) -> float:
    """The dual step past which this variable alone would mend the row, if below `limit`."""
    move, reduced_cost = s.move[variable], s.reduced_cost[variable]
    pivot = abs(entry) if move == EITHER else move * entry
    signed_cost = abs(reduced_cost) if move == EITHER else max(move * reduced_cost, 0.0)
    if (pivot <= SURE_PIVOT) | (signed_cost + s.dual_tolerance >= limit * pivot):
        return limit
    can_flip = pivot * (s.upper[variable] - s.lower[variable]) < excess
    return limit if can_flip else (signed_cost + s.dual_tolerance) / pivot


@kernel
def form_row(s: Simplex, linked: Linked, position: int, sign: float, excess: float) -> None:
    """From the local row and the mix. `sign` is +1 if the position is above its upper bound."""
    rows, mix, row = linked.rows, linked.mix, s.pivot_row
    row.count = 0
    form_total(s, rows, mix)
    for schur_row in mix.index[: mix.count]:
        if s.move[linked.variable[linked.held[schur_row]]] != 0:
            _list(s, linked.variable[linked.held[schur_row]], -mix.value[schur_row])
    for k in range(rows.local_count):
        variable, entry = rows.local_variable[k], rows.local_entry[k]
        packed = rows.packed_index[variable]
        if packed != NOT_PACKED and rows.is_active[packed // TILE]:
            rows.total[packed] += entry
            continue
        if packed != NOT_PACKED:
            s.reduced_cost[variable] = rows.reduced_cost[packed]
        _list(s, variable, entry)
    s.work += 4 * row.count + 2 * rows.local_count
    if rows.active_count:
        limit = math.inf
        for k in range(row.count):
            limit = _step_limit(s, row.index[k], sign * row.value[k], excess, limit)
        _list_within(s, rows, sign, excess, limit)


@inline
def _is_within(entry: float, move: float, reduced_cost: float, limit: float) -> bool:
    is_free = move == EITHER
    pivot = abs(entry) if is_free else move * entry
    return (pivot > LEAST_PIVOT) & (is_free | (move * reduced_cost <= limit * pivot))


@kernel
def _list_within(s: Simplex, rows: HeldRows, sign: float, excess: float, limit: float) -> None:
    """List the packed variables that a dual step of `limit` would reach. Each may lower it."""
    for tile in rows.active[: rows.active_count]:
        first, reached = tile * TILE, 0
        total, move, reduced_cost = rows.total[first:], rows.move[first:], rows.reduced_cost[first:]
        for k in range(rows.tile):
            reached |= int(_is_within(sign * total[k], move[k], reduced_cost[k], limit)) << k
        while reached:
            k = lowest_bit(reached)
            reached &= reached - 1
            s.work += 8
            if _is_within(sign * total[k], move[k], reduced_cost[k], limit):
                variable = rows.variable[first + k]
                s.reduced_cost[variable] = reduced_cost[k]
                limit = _step_limit(s, variable, sign * total[k], excess, limit)
                _list(s, variable, total[k])
                total[k] = 0.0
    s.work += rows.active_count * TILE // 4


@kernel
def store_row(s: Simplex, rows: HeldRows) -> None:
    """Store the new reduced costs and bounds of the listed variables that are packed."""
    for variable in s.pivot_row.index[: s.pivot_row.count]:
        if rows.packed_index[variable] != NOT_PACKED:
            store(s, rows, rows.packed_index[variable])
