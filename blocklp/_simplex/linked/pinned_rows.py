"""The pinned places' rows of the local tableau, which every pivot row has a share of.

They are long where the pinned rows price a whole season or every scenario, but change little from
pivot to pivot. So they are kept in full, over *seats*: each group seats its nonbasic variables side
by side, as those rows come to reach them. A pivot row's long part is then a few vector operations.
A seated variable's reduced cost is current only in its seat.
"""

from __future__ import annotations

from blocklp._jit import Flags, Floats, Ints, Struct, inline, kernel
from blocklp._simplex.linked.terms import Terms, add_terms, put_term
from blocklp._simplex.state import Simplex
from blocklp._sparse import Vector

NO_SEAT = NO_PIN = -1
BENCH = 64  # seats that are skipped together while they hold zeros; more would skip fewer
NOISE = 1e-12  # smaller entries are dropped, which keeps the rows and the border sparse
PACKED_AFTER = 2  # uses without a change; packing costs a few uses
PACKED_SHARE = 0.4  # of its benches' seats; a fuller row is quicker to add in vectors
NOT_PACKED = -1


class PinnedRows(Struct):
    bench: int  # BENCH, where the compiler cannot see it: it unrolls fixed loops, without vectors
    width: int  # the most seats in a group, in whole benches
    entries: Floats  # by pin and seat within its group
    is_filled: Flags  # by pin and bench within its group
    group: Ints  # by pin
    # A sparse row that stays as it is gets a packed copy, since the full rows overflow the cache.
    uses: Ints  # since its last change
    packed_count: Ints
    packed_seat: Ints
    packed_entry: Floats
    next_pin: Ints  # of the same group, while a total is formed
    terms: Terms
    # By group.
    first_pin: Ints
    first_seat: Ints
    seat_count: Ints
    # By seat.
    variable: Ints
    reduced_cost: Floats
    move: Floats
    total: Floats  # the long part of the pivot row; zero between pivots
    seat_of: Ints  # by variable
    # The benches that `total` is on.
    is_active: Flags
    active: Ints
    active_count: int
    # The last row of the local tableau, packed.
    local_count: int
    local_variable: Ints
    local_entry: Floats


@inline
def store(s: Simplex, rows: PinnedRows, seat: int) -> None:
    variable = rows.variable[seat]
    rows.reduced_cost[seat], rows.move[seat] = s.reduced_cost[variable], s.move[variable]


@kernel
def copy_reduced_costs(s: Simplex, rows: PinnedRows, to_seats: bool) -> None:
    for group, count in enumerate(rows.seat_count):
        for seat in range(rows.first_seat[group], rows.first_seat[group] + count):
            if to_seats:
                store(s, rows, seat)
            else:
                s.reduced_cost[rows.variable[seat]] = rows.reduced_cost[seat]


@kernel
def give_seat(s: Simplex, rows: PinnedRows, group: int, variable: int) -> int:
    seat = rows.seat_of[variable] = rows.first_seat[group] + rows.seat_count[group]
    rows.seat_count[group] += 1
    rows.variable[seat] = variable
    store(s, rows, seat)
    return seat


@inline
def _bench_count(rows: PinnedRows, pin: int) -> int:
    return (rows.seat_count[rows.group[pin]] + BENCH - 1) // BENCH


@kernel
def add_local_row(s: Simplex, rows: PinnedRows, pin: int, multiple: float) -> None:
    group, rows.uses[pin] = rows.group[pin], 0
    origin = pin * rows.width - rows.first_seat[group]
    for k in range(rows.local_count):
        seat = rows.seat_of[rows.local_variable[k]]
        if seat == NO_SEAT:
            seat = give_seat(s, rows, group, rows.local_variable[k])
        rows.entries[origin + seat] += multiple * rows.local_entry[k]
        rows.is_filled[(origin + seat) // BENCH] = True
    s.work += 2 * rows.local_count


@inline
def set_entry(rows: PinnedRows, pin: int, seat: int, entry: float) -> None:
    at = pin * rows.width + seat - rows.first_seat[rows.group[pin]]
    rows.entries[at], rows.is_filled[at // BENCH] = entry, True
    rows.uses[pin] = 0


@kernel
def drop_small(s: Simplex, rows: PinnedRows, pin: int, least: float) -> None:
    """Clear the benches of a row that have no entry above `least`."""
    first, rows.uses[pin] = pin * rows.width // BENCH, 0
    for bench in range(first, first + _bench_count(rows, pin)):
        if rows.is_filled[bench]:
            entries, count = rows.entries[bench * BENCH : (bench + 1) * BENCH], 0
            for k in range(rows.bench):
                count += abs(entries[k]) > least
            if count == 0:
                entries.fill(0.0)
                rows.is_filled[bench] = False
            s.work += BENCH // 4


@kernel
def form_total(s: Simplex, rows: PinnedRows, mix: Vector) -> None:
    """Take the mix of the pinned rows from `total`, a group at a time."""
    for pin in mix.index[: mix.count]:
        rows.uses[pin] += 1
        if rows.uses[pin] == PACKED_AFTER:
            _pack(s, rows, pin)
        if rows.uses[pin] >= PACKED_AFTER and rows.packed_count[pin] != NOT_PACKED:
            _add_packed(s, rows, pin, -mix.value[pin])
        else:
            group = rows.group[pin]
            rows.next_pin[pin], rows.first_pin[group] = rows.first_pin[group], pin
    for pin in mix.index[: mix.count]:
        if rows.first_pin[rows.group[pin]] == pin:
            _form_group(s, rows, mix, rows.group[pin])
            rows.first_pin[rows.group[pin]] = NO_PIN


@kernel
def _pack(s: Simplex, rows: PinnedRows, pin: int) -> None:
    origin, first, count, seen = pin * rows.width, rows.first_seat[rows.group[pin]], 0, 0
    entries, seats, packed = (
        rows.entries[origin:],
        rows.packed_seat[origin:],
        rows.packed_entry[origin:],
    )
    for bench in range(_bench_count(rows, pin)):
        if rows.is_filled[origin // BENCH + bench]:
            seen += BENCH
            for k in range(bench * BENCH, (bench + 1) * BENCH):
                seats[count], packed[count] = first + k, entries[k]
                count += abs(entries[k]) > NOISE
    rows.packed_count[pin] = count if count <= PACKED_SHARE * seen else NOT_PACKED
    s.work += seen


@inline
def _activate(rows: PinnedRows, bench: int, is_wanted: bool) -> None:
    rows.active[rows.active_count] = bench
    rows.active_count += is_wanted & (rows.is_active[bench] == 0)
    rows.is_active[bench] |= is_wanted


@inline
def _add_packed(s: Simplex, rows: PinnedRows, pin: int, multiple: float) -> None:
    origin, first, total = pin * rows.width, rows.first_seat[rows.group[pin]] // BENCH, rows.total
    seats, packed = rows.packed_seat[origin:], rows.packed_entry[origin:]
    for k in range(rows.packed_count[pin]):
        total[seats[k]] += multiple * packed[k]
    for bench in range(_bench_count(rows, pin)):
        _activate(rows, first + bench, rows.is_filled[origin // BENCH + bench] != 0)
    s.work += rows.packed_count[pin] // 2 + _bench_count(rows, pin)


@inline
def _form_group(s: Simplex, rows: PinnedRows, mix: Vector, group: int) -> None:
    benches, first = rows.width // BENCH, rows.first_seat[group] // BENCH
    for bench in range(_bench_count(rows, rows.first_pin[group])):
        count, pin = 0, rows.first_pin[group]
        while pin != NO_PIN:
            put_term(rows.terms, count, (pin * benches + bench) * BENCH, -mix.value[pin])
            count += rows.is_filled[pin * benches + bench]
            pin = rows.next_pin[pin]
            s.work += 1
        if count:
            seat = (first + bench) * BENCH
            add_terms(rows.terms, count, rows.entries, rows.total[seat : seat + BENCH])
            _activate(rows, first + bench, True)
            s.work += count * BENCH // 8


@kernel
def spend_total(s: Simplex, rows: PinnedRows, step: float) -> None:
    """Take a dual step along the long part of the pivot row, and clear that."""
    for bench in rows.active[: rows.active_count]:
        total, reduced_cost = rows.total[bench * BENCH :], rows.reduced_cost[bench * BENCH :]
        for k in range(rows.bench):
            reduced_cost[k] -= step * total[k]
            total[k] = 0.0
        rows.is_active[bench] = False
    s.work += rows.active_count * BENCH // 6
    rows.active_count = 0
