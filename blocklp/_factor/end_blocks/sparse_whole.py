"""The sparse handler on a whole basis, with Forrest-Tomlin updates.

An update retires the leaving position and opens a new one after all others, so U stays triangular
in position order. Entries that point at a retired position are not searched for and removed: what
they write there is discarded, because its inverse diagonal is zero.
"""

from __future__ import annotations

import numpy as np

from blocklp._factor.end_blocks.sparse import factor_sparse
from blocklp._factor.end_blocks.sparse_scratch import ACTIVE, LuScratch
from blocklp._factor.end_blocks.sparse_triangle import (
    ZONE_WORDS,
    SparseLu,
    Triangle,
    close_line,
    empty,
    mark,
    push,
    reserve,
    sweep_down,
    sweep_up,
    zone_count,
    zone_end,
)
from blocklp._factor.end_blocks.strip import Strip
from blocklp._jit import (
    Floats,
    Ints,
    Longs,
    Struct,
    flags,
    floats,
    inline,
    ints,
    kernel,
    longs,
    lowest_bit,
    new,
)
from blocklp._sparse import (
    TINY,
    Matrix,
    Vector,
    clear_bit,
    grown_floats,
    grown_ints,
    new_matrix,
    new_vector,
    set_bit,
)

DENSE_SOLVE = 0.25  # past this share of nonzeros, tracking them costs more than it saves


class WholeLu(Struct):
    size: int
    columns: Matrix
    lu: SparseLu
    strip: Strip
    scratch: LuScratch
    row_position: Ints
    slot_position: Ints
    values: Floats  # by position; all zero between solves
    update_count: int
    row_etas: Triangle  # line k clears the row of U that update k retired
    retired: Ints
    # Halfway results of the last kept solves, packed: entry k is (index[k], value[k]).
    spike: Vector
    inverse_row: Vector
    fresh_upper: int  # entries of U before any update
    burden: float  # the work that the updates so far add to one pivot's solves
    density: Floats  # running shares of nonzeros: FTRAN and BTRAN, each plain and kept
    needed: Longs  # the positions that a partial FTRAN must solve; all clear between solves
    part_reach: float  # a running mean of their number


@kernel
def new_whole_lu(owner: Struct, columns: Matrix, max_updates: int) -> WholeLu:
    whole, size = new(owner, WholeLu), columns.width
    positions = size + max_updates
    whole.size, whole.columns = size, columns
    whole.lu, whole.scratch = new(owner, SparseLu), new(owner, LuScratch)
    whole.lu.spare = max_updates
    strip = whole.strip = new(owner, Strip)
    strip.lines, strip.role = new_matrix(owner, size, size, 2 * size), flags(owner, size)
    strip.pivot_line, strip.pivot_candidate = ints(owner, positions), ints(owner, positions)

    whole.values, whole.density = floats(owner, positions), floats(owner, 4)
    whole.needed = longs(owner, positions // 64 + 1)
    whole.row_etas, whole.retired = new(owner, Triangle), ints(owner, max_updates)
    whole.spike = new_vector(owner, positions + 1)
    whole.inverse_row = new_vector(owner, positions + 1)
    return whole


@kernel
def reinvert_whole(whole: WholeLu, basic: Ints) -> int:
    """Factor the basis. Dependent columns give way to logicals; returns how many did."""
    strip, mended = whole.strip, 0
    while True:
        _gather_basis(whole, basic)
        factor_sparse(whole.lu, strip, whole.scratch)
        if strip.rank == whole.size:
            break
        mended += whole.size - strip.rank
        row = 0
        for slot in range(whole.size):
            if whole.scratch.lines.position[slot] == ACTIVE:
                while whole.scratch.candidates.position[row] != ACTIVE:
                    row += 1
                basic[slot] = whole.columns.line_count - whole.size + row
                row += 1
    whole.row_position = whole.scratch.candidates.position
    whole.slot_position = whole.scratch.lines.position
    whole.update_count, whole.fresh_upper = 0, whole.lu.upper.used
    empty(whole.row_etas, whole.lu.spare)
    return mended


@kernel
def _gather_basis(whole: WholeLu, basic: Ints) -> None:
    columns, lines, used = whole.columns, whole.strip.lines, 0
    for slot in range(whole.size):
        start, end = columns.start[basic[slot]], columns.start[basic[slot] + 1]
        if used + end - start > len(lines.index):
            lines.index = grown_ints(lines, lines.index, used + end - start)
            lines.value = grown_floats(lines, lines.value, used + end - start)
        for at in range(start, end):
            lines.index[used], lines.value[used] = columns.index[at], columns.value[at]
            used += 1
        lines.start[slot + 1] = used


@kernel
def solve_lower(whole: WholeLu, vector: Vector, track: bool) -> None:
    """The first half of an FTRAN, from `vector` into `values`."""
    lu, values, etas = whole.lu, whole.values, whole.row_etas
    for row in vector.index[: vector.count]:
        values[whole.row_position[row]] = vector.value[row]
        vector.value[row] = 0.0
        if track:
            mark(lu, whole.row_position[row])
    lu.work += 2 * vector.count + sweep_up(lu.lower, whole.size, values, lu, track)
    for update in range(whole.update_count):
        total = values[whole.retired[update]]
        values[whole.retired[update]] = 0.0
        for at in range(etas.start[update], etas.end[update]):
            total += etas.value[at] * values[etas.index[at]]
        if abs(total) > TINY:
            values[whole.size + update] = total
            mark(lu, whole.size + update)
    lu.work += etas.used + 3 * whole.update_count


@kernel
def ftran_whole(whole: WholeLu, vector: Vector, keep: bool) -> None:
    """Solve B·h = a in place. `keep` saves the spike for an update."""
    lu, values = whole.lu, whole.values
    positions, kind = whole.size + whole.update_count, int(keep)
    track = keep or vector.count < 0.4 * DENSE_SOLVE * whole.size
    solve_lower(whole, vector, track)
    if keep:
        _pack(whole, whole.spike)
    track = track and whole.density[kind] < DENSE_SOLVE
    lu.work += sweep_down(lu.upper, positions, values, lu, track)
    _unload(whole, vector, whole.strip.pivot_line, True, track)
    whole.density[kind] += 0.1 * (vector.count / whole.size - whole.density[kind])


@kernel
def btran_whole(whole: WholeLu, vector: Vector, keep: bool) -> None:
    """Solve y·B = c in place. `keep`, for a unit c, saves the row of U's inverse for an update."""
    lu, values, etas = whole.lu, whole.values, whole.row_etas
    positions, kind = whole.size + whole.update_count, 2 + int(keep)
    track = keep or vector.count < 0.4 * DENSE_SOLVE * whole.size
    for slot in vector.index[: vector.count]:
        position = whole.slot_position[slot]
        values[position] = vector.value[slot] * lu.inverse_diagonal[position]
        vector.value[slot] = 0.0
        mark(lu, position)
    lu.work += 2 * vector.count + sweep_up(lu.upper_rows, positions, values, lu, track)
    if keep:
        _pack(whole, whole.inverse_row)
    track = track and whole.density[kind] < DENSE_SOLVE
    for update in range(whole.update_count - 1, -1, -1):
        value = values[whole.retired[update]] = values[whole.size + update]
        values[whole.size + update] = 0.0
        if abs(value) > TINY:
            mark(lu, whole.retired[update])
            for at in range(etas.start[update], etas.end[update]):
                values[etas.index[at]] += value * etas.value[at]
                if track:
                    mark(lu, etas.index[at])
            lu.work += etas.end[update] - etas.start[update]
        else:
            values[whole.retired[update]] = 0.0
    lu.work += 2 * whole.update_count
    lu.work += sweep_down(lu.lower_rows, whole.size, values, lu, track)
    _unload(whole, vector, whole.strip.pivot_candidate, False, track)
    whole.density[kind] += 0.1 * (vector.count / whole.size - whole.density[kind])


@kernel
def _pack(whole: WholeLu, packed: Vector) -> None:
    lu, count, size = whole.lu, 0, whole.size + whole.update_count
    for zone in range(zone_count(size)):
        for word in range(ZONE_WORDS * zone, zone_end(zone, size) if lu.zones[zone] else 0):
            marked = lu.bits[word]
            while marked:
                at = 64 * word + lowest_bit(marked)
                marked &= marked - 1
                packed.index[count], packed.value[count] = at, whole.values[at]
                count += (abs(whole.values[at]) > TINY) & (lu.inverse_diagonal[at] != 0.0)
    packed.count = count


@inline
def _emit(
    whole: WholeLu, vector: Vector, owner: Ints, position: int, divide: bool, count: int
) -> int:
    value = whole.values[position]
    whole.values[position] = 0.0
    if divide:
        value *= whole.lu.inverse_diagonal[position]
    keep = abs(value) > TINY
    # A retired position shares its slot with a later one, which overwrites this zero.
    vector.value[owner[position]] = value if keep else 0.0
    vector.index[count] = owner[position]
    return count + keep


@kernel
def _unload(whole: WholeLu, vector: Vector, owner: Ints, divide: bool, tracked: bool) -> None:
    """Move the result from positions to their slots or rows."""
    bits, zones, count, words = whole.lu.bits, whole.lu.zones, 0, 0
    positions = whole.size + (whole.update_count if divide else 0)
    if tracked:
        bits[(positions + 63) >> 6 : (whole.size + whole.update_count + 63) >> 6].fill(0)
        if positions & 63:
            bits[positions >> 6] &= ~(np.int64(-1) << (positions & 63))
        for zone in range(zone_count(positions)):
            for word in range(ZONE_WORDS * zone, zone_end(zone, positions) if zones[zone] else 0):
                marked, bits[word], words = bits[word], 0, words + 1
                while marked:
                    position = 64 * word + lowest_bit(marked)
                    count = _emit(whole, vector, owner, position, divide, count)
                    marked &= marked - 1
    else:
        bits.fill(0)
        for position in range(positions):
            count = _emit(whole, vector, owner, position, divide, count)
    zones.fill(0)
    vector.count = count
    whole.lu.work += 2 * (count + words + len(zones)) if tracked else positions


@kernel
def update_whole(whole: WholeLu, slot: int, pivot: float) -> float:
    """Replace a column, from the kept solves. Returns the relative error of the new diagonal."""
    lu, etas, spike, row = whole.lu, whole.row_etas, whole.spike, whole.inverse_row
    old, position = whole.slot_position[slot], whole.size + whole.update_count
    old_diagonal, start = 1.0 / lu.inverse_diagonal[old], etas.used
    reserve(etas, row.count)
    for k in range(row.count):
        if row.index[k] != old:
            whole.values[row.index[k]] = row.value[k] * old_diagonal
            push(etas, row.index[k], row.value[k] * old_diagonal)
    close_line(etas, whole.update_count, start)
    whole.values[old] = 1.0
    diagonal = 0.0
    for k in range(spike.count):
        diagonal += spike.value[k] * whole.values[spike.index[k]]
    whole.values[old] = 0.0
    for cleared in etas.index[start : etas.used]:
        whole.values[cleared] = 0.0

    scale = lu.inverse_diagonal[position] = 1.0 / (old_diagonal * pivot)
    lu.inverse_diagonal[old] = 0.0
    clear_bit(lu.upper.filled, old)
    clear_bit(lu.upper_rows.filled, old)
    rows, start = lu.upper_rows, lu.upper.used
    rows.start[position] = rows.end[position] = rows.limit[position] = 0
    reserve(lu.upper, spike.count)
    for k in range(spike.count):
        above, value = spike.index[k], spike.value[k] * scale
        if above != old:
            push(lu.upper, above, value)
            if rows.end[above] == rows.limit[above]:
                _widen_row(lu, above)
            rows.index[rows.end[above]], rows.value[rows.end[above]] = position, value
            rows.end[above] += 1
            set_bit(rows.filled, above)
    close_line(lu.upper, position, start)
    whole.retired[whole.update_count] = old
    whole.slot_position[slot], whole.strip.pivot_line[position] = position, slot
    whole.update_count += 1
    reach = min(1.0, 3.0 * whole.density[1] + whole.density[3])
    whole.burden = 2.5 * (etas.used + reach * (lu.upper.used - whole.fresh_upper))
    whole.burden += 8.0 * whole.update_count
    return abs(diagonal * scale - 1.0)


@kernel
def _widen_row(lu: SparseLu, position: int) -> None:
    """Move a full row of U to the end of its file, leaving out the retired columns."""
    rows, start = lu.upper_rows, lu.upper_rows.used
    room = 2 * (rows.end[position] - rows.start[position]) + 6
    reserve(rows, room)
    for at in range(rows.start[position], rows.end[position]):
        if lu.inverse_diagonal[rows.index[at]] != 0.0:
            push(rows, rows.index[at], rows.value[at])
    rows.start[position], rows.end[position] = start, rows.used
    rows.limit[position] = rows.used = start + room
