"""The pinned places' rows of the local tableau, which every pivot row has a share of.

They are long where the pinned rows price a whole season or every scenario, but change little from
pivot to pivot. So they are kept in full, over *seats*: each group seats its nonbasic variables side
by side, as those rows come to reach them. A pivot row's long part is then a few vector operations.
A seated variable's reduced cost is current only in its seat.
"""

from __future__ import annotations

import math

from blocklp._jit import Flags, Floats, Ints, Struct, inline, kernel
from blocklp._simplex.linked.terms import Terms, add_terms, put_term
from blocklp._simplex.state import Simplex

NO_SEAT = NO_PIN = -1
BENCH = 64  # seats that are skipped together while they hold zeros; more would skip fewer
NOISE = 1e-12  # smaller entries are dropped, which keeps the rows and the border sparse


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
    multiple: Floats  # by pin, in the sum in hand
    summed: Ints  # the pins in that sum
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
    groups: Ints  # scratch: those that have a row in it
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
def bench_count(rows: PinnedRows, group: int) -> int:
    return (rows.seat_count[group] + BENCH - 1) // BENCH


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


@inline
def _largest_size(entries: Floats) -> float:
    # Two chains, since each comparison waits for the one before.
    even = odd = 0.0
    for k in range(0, BENCH, 2):
        even = abs(entries[k]) if abs(entries[k]) > even else even
        odd = abs(entries[k + 1]) if abs(entries[k + 1]) > odd else odd
    return max(even, odd)


@kernel
def drop_small(s: Simplex, rows: PinnedRows, pin: int, least: float) -> None:
    """Clear the benches of a row that have no entry above `least`."""
    first, rows.uses[pin] = pin * rows.width // BENCH, 0
    for bench in range(first, first + bench_count(rows, rows.group[pin])):
        if rows.is_filled[bench]:
            entries = rows.entries[bench * BENCH : (bench + 1) * BENCH]
            size = _largest_size(entries) if least < math.inf else 0.0
            if size <= least:
                entries.fill(0.0)
                rows.is_filled[bench] = False
            s.work += BENCH // 4


@inline
def activate(rows: PinnedRows, bench: int, is_wanted: bool) -> None:
    rows.active[rows.active_count] = bench
    rows.active_count += is_wanted & (rows.is_active[bench] == 0)
    rows.is_active[bench] |= is_wanted


@inline
def add_bench(s: Simplex, rows: PinnedRows, pins: int, bench: int, seats: Floats) -> bool:
    """Add one bench of the first `pins` in `summed` to a group's seats. False if all are empty."""
    count, benches = 0, rows.width // BENCH
    for pin in rows.summed[:pins]:
        put_term(rows.terms, count, (pin * benches + bench) * BENCH, rows.multiple[pin])
        count += rows.is_filled[pin * benches + bench]
    if count:
        add_terms(rows.terms, count, rows.entries, seats[bench * BENCH : (bench + 1) * BENCH])
    s.work += pins + count * BENCH // 8
    return count > 0
