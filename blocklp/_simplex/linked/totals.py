"""The long part of the pivot row: a sum of the pinned rows, formed a group at a time."""

from __future__ import annotations

from blocklp._jit import inline, kernel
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
def form_total(s: Simplex, rows: PinnedRows, mix: Vector) -> None:
    """Take the mix of the pinned rows from `total`."""
    groups = 0
    for pin in mix.index[: mix.count]:
        group = rows.groups[groups] = rows.group[pin]
        groups += rows.first_pin[group] == NO_PIN
        rows.next_pin[pin], rows.first_pin[group] = rows.first_pin[group], pin
    for group in rows.groups[:groups]:
        _add_group(s, rows, mix, group)
        rows.first_pin[group] = NO_PIN
    s.work += 2 * mix.count


@kernel
def _add_group(s: Simplex, rows: PinnedRows, mix: Vector, group: int) -> None:
    count, pin = 0, rows.first_pin[group]
    while pin != NO_PIN:
        rows.multiple[pin] = -mix.value[pin]
        rows.uses[pin] += 1
        if rows.uses[pin] == PACKED_AFTER:
            _pack(s, rows, pin)
        if rows.uses[pin] >= PACKED_AFTER and rows.packed_count[pin] != NOT_PACKED:
            _add_packed(s, rows, pin)
        else:
            rows.summed[count] = pin
            count += 1
        pin = rows.next_pin[pin]
    first = rows.first_seat[group]
    for bench in range(bench_count(rows, group) if count else 0):
        activate(rows, first // BENCH + bench, add_bench(s, rows, count, bench, rows.total[first:]))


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
    origin, group = pin * rows.width, rows.group[pin]
    total, multiple = rows.total, rows.multiple[pin]
    seats, packed = rows.packed_seat[origin:], rows.packed_entry[origin:]
    for k in range(rows.packed_count[pin]):
        total[seats[k]] += multiple * packed[k]
    first = rows.first_seat[group] // BENCH
    for bench in range(bench_count(rows, group)):
        activate(rows, first + bench, rows.is_filled[origin // BENCH + bench] != 0)
    s.work += rows.packed_count[pin] // 2 + bench_count(rows, group)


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
