"""The held positions' rows of the local tableau, which every pivot row has a share of.

They are long where the held rows price a whole season or every scenario, but change little from
pivot to pivot. So they are kept in full. Each group *packs* its nonbasic variables side by side, as
those rows come to reach them, and a pivot row's long part is then a few vector operations. A packed
variable's reduced cost is current only here.
"""

from __future__ import annotations

import math

from blocklp._jit import Flags, Floats, Ints, Struct, inline, kernel
from blocklp._simplex.linked.terms import Terms, add_terms, put_term
from blocklp._simplex.state import Simplex

NOT_PACKED = NO_ROW = -1
TILE = 64  # packed indices that are skipped together while zero; more would skip fewer
NOISE = 1e-12  # smaller entries are dropped, which keeps the rows and the inverse sparse


class HeldRows(Struct):
    tile: int  # TILE, where the compiler cannot see it: it unrolls fixed loops, without vectors
    width: int  # the most packed variables in a group, in whole tiles
    entries: Floats  # by row and packed index within its group
    is_filled: Flags  # by row and tile within its group
    group: Ints  # by row
    # A thin row that stays as it is gets a sparse copy, since the full rows overflow the cache.
    uses: Ints  # since its last change
    sparse_count: Ints
    sparse_index: Ints
    sparse_entry: Floats
    next_row: Ints  # of the same group, while a total is formed
    multiple: Floats  # by row, in the sum in hand
    summed: Ints  # the rows in that sum
    terms: Terms
    # By group.
    first_row: Ints
    first_packed: Ints
    packed_count: Ints
    # By packed index.
    variable: Ints
    reduced_cost: Floats
    move: Floats
    total: Floats  # the long part of the pivot row; zero between pivots
    packed_index: Ints  # by variable
    # The tiles that `total` is on.
    is_active: Flags
    active: Ints
    active_count: int
    groups: Ints  # scratch: the groups that have a row in `total`
    # The last row of the local tableau, by its nonzeros.
    local_count: int
    local_variable: Ints
    local_entry: Floats


@inline
def store(s: Simplex, rows: HeldRows, packed: int) -> None:
    variable = rows.variable[packed]
    rows.reduced_cost[packed], rows.move[packed] = s.reduced_cost[variable], s.move[variable]


@kernel
def copy_reduced_costs(s: Simplex, rows: HeldRows, to_packed: bool) -> None:
    for group, count in enumerate(rows.packed_count):
        for packed in range(rows.first_packed[group], rows.first_packed[group] + count):
            if to_packed:
                store(s, rows, packed)
            else:
                s.reduced_cost[rows.variable[packed]] = rows.reduced_cost[packed]


@kernel
def pack_variable(s: Simplex, rows: HeldRows, group: int, variable: int) -> int:
    packed = rows.packed_index[variable] = rows.first_packed[group] + rows.packed_count[group]
    rows.packed_count[group] += 1
    rows.variable[packed] = variable
    store(s, rows, packed)
    return packed


@inline
def tile_count(rows: HeldRows, group: int) -> int:
    return (rows.packed_count[group] + TILE - 1) // TILE


@kernel
def add_local_row(s: Simplex, rows: HeldRows, row: int, multiple: float) -> None:
    group, rows.uses[row] = rows.group[row], 0
    origin = row * rows.width - rows.first_packed[group]
    for k in range(rows.local_count):
        packed = rows.packed_index[rows.local_variable[k]]
        if packed == NOT_PACKED:
            packed = pack_variable(s, rows, group, rows.local_variable[k])
        rows.entries[origin + packed] += multiple * rows.local_entry[k]
        rows.is_filled[(origin + packed) // TILE] = True
    s.work += 2 * rows.local_count


@inline
def set_entry(rows: HeldRows, row: int, packed: int, entry: float) -> None:
    at = row * rows.width + packed - rows.first_packed[rows.group[row]]
    rows.entries[at], rows.is_filled[at // TILE] = entry, True
    rows.uses[row] = 0


@inline
def _largest_size(entries: Floats) -> float:
    # Two chains, since each comparison waits for the one before.
    even = odd = 0.0
    for k in range(0, TILE, 2):
        even = abs(entries[k]) if abs(entries[k]) > even else even
        odd = abs(entries[k + 1]) if abs(entries[k + 1]) > odd else odd
    return max(even, odd)


@kernel
def drop_small(s: Simplex, rows: HeldRows, row: int, least: float) -> None:
    """Clear the tiles of a row that have no entry above `least`."""
    first, rows.uses[row] = row * rows.width // TILE, 0
    for tile in range(first, first + tile_count(rows, rows.group[row])):
        if rows.is_filled[tile]:
            entries = rows.entries[tile * TILE : (tile + 1) * TILE]
            size = _largest_size(entries) if least < math.inf else 0.0
            if size <= least:
                entries.fill(0.0)
                rows.is_filled[tile] = False
            s.work += TILE // 4


@inline
def activate(rows: HeldRows, tile: int, is_wanted: bool) -> None:
    rows.active[rows.active_count] = tile
    rows.active_count += is_wanted & (rows.is_active[tile] == 0)
    rows.is_active[tile] |= is_wanted


@inline
def add_tile(s: Simplex, rows: HeldRows, row_count: int, tile: int, total: Floats) -> bool:
    """Add one tile of the first `row_count` in `summed` to `total`. False if it is empty."""
    count, tiles = 0, rows.width // TILE
    for row in rows.summed[:row_count]:
        put_term(rows.terms, count, (row * tiles + tile) * TILE, rows.multiple[row])
        count += rows.is_filled[row * tiles + tile]
    if count:
        add_terms(rows.terms, count, rows.entries, total[tile * TILE : (tile + 1) * TILE])
    s.work += row_count + count * TILE // 8
    return count > 0
