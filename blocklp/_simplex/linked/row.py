"""The pivot row: the leaving place's local row, less its mix of the pinned rows.

Of the long part, `s.pivot_row` gets only the entries that could matter to the ratio test.
"""

from __future__ import annotations

import math

from blocklp._jit import inline, kernel, lowest_bit
from blocklp._simplex.exchange import solve_row
from blocklp._simplex.linked.pinned_rows import (
    BENCH,
    NO_SEAT,
    NOISE,
    PinnedRows,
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
def find_local_row(s: Simplex, linked: Linked, place: int) -> None:
    """Over the variables without a place. A link has none. This also gives the exact weight."""
    rows, row, count = linked.rows, s.pivot_row, 0
    if place < s.row_count:
        solve_row(s, place)
        s.edge_weight[place] = exact_weight(s)
        price(row, s.inverse_row)
        for k in range(row.count):
            rows.local_variable[count], rows.local_entry[count] = row.index[k], row.value[k]
            count += (linked.place_of[row.index[k]] == NOWHERE) & (abs(row.value[k]) > NOISE)
    rows.local_count = count


@kernel
def keep_local_row(s: Simplex, linked: Linked, pin: int) -> None:
    """The local row in hand is that of the pin's new place."""
    rows, group = linked.rows, linked.group[linked.pinned[pin]]
    drop_small(s, rows, pin, math.inf)
    rows.group[pin] = group
    add_local_row(s, rows, pin, 1.0)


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
    slack = abs(reduced_cost) if move == EITHER else max(move * reduced_cost, 0.0)
    if (pivot <= SURE_PIVOT) | (slack + s.dual_tolerance >= limit * pivot):
        return limit
    can_flip = pivot * (s.upper[variable] - s.lower[variable]) < excess
    return limit if can_flip else (slack + s.dual_tolerance) / pivot


@kernel
def form_row(s: Simplex, linked: Linked, place: int, sign: float, excess: float) -> None:
    """From the local row and the mix. `sign` is +1 if the place is above its upper bound."""
    rows, mix, row = linked.rows, linked.mix, s.pivot_row
    row.count = 0
    form_total(s, rows, mix)
    for pin in mix.index[: mix.count]:
        if s.move[linked.variable[linked.pinned[pin]]] != 0:
            _list(s, linked.variable[linked.pinned[pin]], -mix.value[pin])
    for k in range(rows.local_count):
        variable, entry = rows.local_variable[k], rows.local_entry[k]
        seat = rows.seat_of[variable]
        if seat != NO_SEAT and rows.is_active[seat // BENCH]:
            rows.total[seat] += entry
            continue
        if seat != NO_SEAT:
            s.reduced_cost[variable] = rows.reduced_cost[seat]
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
def _list_within(s: Simplex, rows: PinnedRows, sign: float, excess: float, limit: float) -> None:
    """List the seats that a dual step of `limit` would reach. Each may lower it."""
    for bench in rows.active[: rows.active_count]:
        first, reached = bench * BENCH, 0
        total, move, reduced_cost = rows.total[first:], rows.move[first:], rows.reduced_cost[first:]
        for k in range(rows.bench):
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
    s.work += rows.active_count * BENCH // 4


@kernel
def store_row(s: Simplex, rows: PinnedRows) -> None:
    """Give the seats of the listed variables their new reduced costs and bounds."""
    for variable in s.pivot_row.index[: s.pivot_row.count]:
        if rows.seat_of[variable] != NO_SEAT:
            store(s, rows, rows.seat_of[variable])
