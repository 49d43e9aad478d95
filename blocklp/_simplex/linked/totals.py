"""The long part of the pivot row: a sum of the held rows, formed a group at a time."""

from __future__ import annotations

from blocklp._jit import inline, kernel
from blocklp._simplex.linked.held_rows import (
    NO_ROW,
    NOISE,
    TILE,
    HeldRows,
    activate,
    add_tile,
    tile_count,
)
from blocklp._simplex.state import Simplex
from blocklp._sparse import Vector

COPY_AFTER = 2  # uses without a change; copying costs a few uses
SPARSE_SHARE = 0.4  # of its tiles' entries; a fuller row is quicker to add in vectors
NO_COPY = -1


@kernel
def form_total(s: Simplex, rows: HeldRows, mix: Vector) -> None:
    """Take the mix of the held rows from `total`."""
    groups = 0
    for row in mix.index[: mix.count]:
        group = rows.groups[groups] = rows.group[row]
        groups += rows.first_row[group] == NO_ROW
        rows.next_row[row], rows.first_row[group] = rows.first_row[group], row
    for group in rows.groups[:groups]:
        _add_group(s, rows, mix, group)
        rows.first_row[group] = NO_ROW
    s.work += 2 * mix.count


@kernel
def _add_group(s: Simplex, rows: HeldRows, mix: Vector, group: int) -> None:
    count, row = 0, rows.first_row[group]
    while row != NO_ROW:
        rows.multiple[row] = -mix.value[row]
        rows.uses[row] += 1
        if rows.uses[row] == COPY_AFTER:
            _copy_sparse(s, rows, row)
        if rows.uses[row] >= COPY_AFTER and rows.sparse_count[row] != NO_COPY:
            _add_sparse(s, rows, row)
        else:
            rows.summed[count] = row
            count += 1
        row = rows.next_row[row]
    first = rows.first_packed[group]
    for tile in range(tile_count(rows, group) if count else 0):
        activate(rows, first // TILE + tile, add_tile(s, rows, count, tile, rows.total[first:]))


@kernel
def _copy_sparse(s: Simplex, rows: HeldRows, row: int) -> None:
    origin, first, count, seen = row * rows.width, rows.first_packed[rows.group[row]], 0, 0
    entries = rows.entries[origin:]
    indices, values = rows.sparse_index[origin:], rows.sparse_entry[origin:]
    for tile in range(tile_count(rows, rows.group[row])):
        if rows.is_filled[origin // TILE + tile]:
            seen += TILE
            for k in range(tile * TILE, (tile + 1) * TILE):
                indices[count], values[count] = first + k, entries[k]
                count += abs(entries[k]) > NOISE
    rows.sparse_count[row] = count if count <= SPARSE_SHARE * seen else NO_COPY
    s.work += seen


@inline
def _add_sparse(s: Simplex, rows: HeldRows, row: int) -> None:
    origin, group = row * rows.width, rows.group[row]
    total, multiple = rows.total, rows.multiple[row]
    indices, values = rows.sparse_index[origin:], rows.sparse_entry[origin:]
    for k in range(rows.sparse_count[row]):
        total[indices[k]] += multiple * values[k]
    first = rows.first_packed[group] // TILE
    for tile in range(tile_count(rows, group)):
        activate(rows, first + tile, rows.is_filled[origin // TILE + tile] != 0)
    s.work += rows.sparse_count[row] // 2 + tile_count(rows, group)


@kernel
def spend_total(s: Simplex, rows: HeldRows, step: float) -> None:
    """Take a dual step along the long part of the pivot row, and clear that."""
    for tile in rows.active[: rows.active_count]:
        total, reduced_cost = rows.total[tile * TILE :], rows.reduced_cost[tile * TILE :]
        for k in range(rows.tile):
            reduced_cost[k] -= step * total[k]
            total[k] = 0.0
        rows.is_active[tile] = False
    s.work += rows.active_count * TILE // 6
    rows.active_count = 0
