"""The long part of the pivot row: a sum of the pinned rows, formed a group at a time."""

from __future__ import annotations

from blocklp._jit import inline, kernel
from blocklp._simplex.linked.far_seats import catch_up, fall_behind, may_fall_behind, note_run_out
from blocklp._simplex.linked.pinned_rows import (
    BENCH,
    NO_PIN,
    NOISE,
    PinnedRows,
    activate,
    add_bench,
    bench_count,
)
from blocklp._simplex.state import Simplex
from blocklp._sparse import Vector

PACKED_AFTER = 2  # uses without a change; packing costs a few uses
PACKED_SHARE = 0.4  # of its benches' seats; a fuller row is quicker to add in vectors
NOT_PACKED = -1


@kernel
def form_total(s: Simplex, rows: PinnedRows, mix: Vector, own_group: int) -> None:
    """Take the mix of the pinned rows from `total`. The leaving place's group is formed whole."""
    catch_up(s, rows, own_group)
    for pin in mix.index[: mix.count]:
        group = rows.groups[rows.group_count] = rows.group[pin]
        rows.group_count += rows.first_pin[group] == NO_PIN
        rows.next_pin[pin], rows.first_pin[group] = rows.first_pin[group], pin
    for group in rows.groups[: rows.group_count]:
        if group != own_group and may_fall_behind(s, rows, group):
            fall_behind(s, rows, group)
        if rows.is_behind[group]:
            _add_benches(s, rows, group, _list_mixed(rows, mix, group), 0, 1)
        else:
            _add_whole(s, rows, mix, group)


@inline
def _list_mixed(rows: PinnedRows, mix: Vector, group: int) -> int:
    count, pin = 0, rows.first_pin[group]
    while pin != NO_PIN:
        rows.summed[count], rows.multiple[pin] = pin, -mix.value[pin]
        count, pin = count + 1, rows.next_pin[pin]
    return count


@kernel
def _add_benches(s: Simplex, rows: PinnedRows, group: int, pins: int, first: int, end: int) -> None:
    seat = rows.first_seat[group]
    for bench in range(first, end):
        activate(rows, seat // BENCH + bench, add_bench(s, rows, pins, bench, rows.total[seat:]))


@kernel
def _add_whole(s: Simplex, rows: PinnedRows, mix: Vector, group: int) -> None:
    count, began, benches = 0, s.work, rows.active_count
    for pin in rows.summed[: _list_mixed(rows, mix, group)]:
        rows.uses[pin] += 1
        if rows.uses[pin] == PACKED_AFTER:
            _pack(s, rows, pin)
        if rows.uses[pin] >= PACKED_AFTER and rows.packed_count[pin] != NOT_PACKED:
            _add_packed(s, rows, pin)
        else:
            rows.summed[count] = pin
            count += 1
    if count:
        _add_benches(s, rows, group, count, 0, bench_count(rows, group))
    rows.whole_work[group] = s.work - began + (rows.active_count - benches) * BENCH // 2


@kernel
def add_far_seats(s: Simplex, rows: PinnedRows, mix: Vector, group: int, step: float) -> None:
    """Complete the group's total, if a dual step of this length could reach a far seat."""
    drift, pin = 0.0, rows.first_pin[group]
    while pin != NO_PIN:
        drift += abs(mix.value[pin]) * rows.largest[pin]
        pin = rows.next_pin[pin]
    if not step * drift < rows.room[group]:
        note_run_out(s, rows, group)
        catch_up(s, rows, group)
        _add_benches(s, rows, group, _list_mixed(rows, mix, group), 1, bench_count(rows, group))


@kernel
def _pack(s: Simplex, rows: PinnedRows, pin: int) -> None:
    origin, first, count, seen = pin * rows.width, rows.first_seat[rows.group[pin]], 0, 0
    entries = rows.entries[origin:]
    seats, packed = rows.packed_seat[origin:], rows.packed_entry[origin:]
    for bench in range(bench_count(rows, rows.group[pin])):
        if rows.is_filled[origin // BENCH + bench]:
            seen += BENCH
            for k in range(bench * BENCH, (bench + 1) * BENCH):
                seats[count], packed[count] = first + k, entries[k]
                count += abs(entries[k]) > NOISE
    rows.packed_count[pin] = count if count <= PACKED_SHARE * seen else NOT_PACKED
    s.work += seen


@inline
def _add_packed(s: Simplex, rows: PinnedRows, pin: int) -> None:
    origin, group, total, multiple = (
        pin * rows.width,
        rows.group[pin],
        rows.total,
        rows.multiple[pin],
    )
    seats, packed = rows.packed_seat[origin:], rows.packed_entry[origin:]
    for k in range(rows.packed_count[pin]):
        total[seats[k]] += multiple * packed[k]
    first = rows.first_seat[group] // BENCH
    for bench in range(bench_count(rows, group)):
        activate(rows, first + bench, rows.is_filled[origin // BENCH + bench] != 0)
    s.work += rows.packed_count[pin] // 2 + bench_count(rows, group)


@kernel
def spend_total(s: Simplex, rows: PinnedRows, mix: Vector, step: float) -> None:
    """Take a dual step along the long part of the pivot row, and clear that."""
    for bench in rows.active[: rows.active_count]:
        total, reduced_cost = rows.total[bench * BENCH :], rows.reduced_cost[bench * BENCH :]
        for k in range(rows.bench):
            reduced_cost[k] -= step * total[k]
            total[k] = 0.0
        rows.is_active[bench] = False
    for pin in mix.index[: mix.count]:
        group = rows.group[pin]
        rows.first_pin[group] = NO_PIN
        if rows.is_behind[group]:
            owed = rows.owed[pin] + step * mix.value[pin]
            rows.room[group] -= (abs(owed) - abs(rows.owed[pin])) * rows.largest[pin]
            rows.owed[pin] = owed
    s.work += rows.active_count * BENCH // 6 + 2 * mix.count
    rows.active_count = rows.group_count = 0
