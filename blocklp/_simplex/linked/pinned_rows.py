"""The pinned places' rows of the local tableau, which every pivot row has a share of.

They are long where the pinned rows price a whole season or every scenario, but change little from
pivot to pivot. So they are kept in full, over *seats*: each group seats its nonbasic variables side
by side, as those rows come to reach them. A pivot row's long part is then a few vector operations.
A seated variable's reduced cost is current only in its seat.
"""

from __future__ import annotations

from blocklp._jit import Flags, Floats, Ints, Struct, inline, kernel
from blocklp._simplex.state import Simplex

NO_SEAT = -1
BENCH = 64  # seats that are skipped together while they hold zeros; more would skip fewer
NOISE = 1e-12  # smaller entries are dropped, which keeps the rows and the border sparse


class PinnedRows(Struct):
    bench: int  # BENCH, where the compiler cannot see it: it unrolls fixed loops, without vectors
    width: int  # the most seats in a group, in whole benches
    entries: Floats  # by pin and seat within its group
    is_filled: Flags  # by pin and bench within its group
    group: Ints  # by pin
    # By group.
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
    group = rows.group[pin]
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


@kernel
def drop_small(s: Simplex, rows: PinnedRows, pin: int, least: float) -> None:
    """Clear the benches of a row that have no entry above `least`."""
    first = pin * rows.width // BENCH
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
def add_to_total(s: Simplex, rows: PinnedRows, pin: int, multiple: float) -> None:
    first, is_filled = rows.first_seat[rows.group[pin]], rows.is_filled[pin * rows.width // BENCH :]
    bench, count = 0, _bench_count(rows, pin)
    while bench < count:
        start = bench
        while bench < count and is_filled[bench]:
            rows.active[rows.active_count] = first // BENCH + bench
            rows.active_count += not rows.is_active[first // BENCH + bench]
            rows.is_active[first // BENCH + bench] = True
            bench += 1
        if bench > start:
            total = rows.total[first + start * BENCH : first + bench * BENCH]
            entries = rows.entries[pin * rows.width + start * BENCH :]
            for k in range(len(total)):
                total[k] += multiple * entries[k]
            s.work += len(total) // 8
        bench += 1
    s.work += 10 + count // 2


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
