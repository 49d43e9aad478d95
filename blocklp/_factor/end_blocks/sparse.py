"""The `sparse` handler: a rank-revealing LU of a rectangular strip, with hyper-sparse solves."""

from __future__ import annotations

from blocklp._factor.end_blocks.listing import list_nonzeros_in
from blocklp._factor.end_blocks.sparse_nucleus import NEVER, eliminate_nucleus, load_nucleus
from blocklp._factor.end_blocks.sparse_scratch import ACTIVE, LuScratch, prepare
from blocklp._factor.end_blocks.sparse_singletons import peel_singletons
from blocklp._factor.end_blocks.sparse_triangle import (
    ZONE_WORDS,
    SparseLu,
    clear_lu,
    mark,
    sweep_down,
    sweep_up,
    transpose,
    zone_count,
    zone_end,
)
from blocklp._factor.end_blocks.strip import Strip
from blocklp._jit import Floats, Ints, kernel, lowest_bit
from blocklp._sparse import TINY, clear_bit

UPDATE_SPARE = 3  # places left after each row of U, for the spikes of updates


@kernel
def factor_sparse(lu: SparseLu, strip: Strip, scratch: LuScratch) -> None:
    """Choose as many pivots as the strip allows (3.4), and factor the kept part."""
    clear_lu(lu, min(strip.lines.line_count, strip.lines.width))
    prepare(scratch, strip)
    peel_singletons(lu, strip, scratch)
    if strip.rank < min(strip.lines.line_count, strip.lines.width):
        load_nucleus(strip, scratch)
        eliminate_nucleus(lu, strip, scratch, NEVER)
    lu.size = strip.rank
    _number_lower(lu, scratch)
    if not lu.is_one_way:
        transpose(lu.lower, lu.lower_rows, lu.size, 0)
        transpose(lu.upper, lu.upper_rows, lu.size, UPDATE_SPARE if lu.spare else 0)
    strip.work += 4 * (lu.lower.used + lu.upper.used + lu.size)


@kernel
def _number_lower(lu: SparseLu, scratch: LuScratch) -> None:
    """Turn L's candidates into positions, and drop those that were not kept."""
    lower, used = lu.lower, 0
    for word in range((lu.size + 63) >> 6):
        lines = lower.filled[word]
        while lines:
            position, start = 64 * word + lowest_bit(lines), used
            lines &= lines - 1
            for at in range(lower.start[position], lower.end[position]):
                below = scratch.candidates.position[lower.index[at]]
                lower.index[used], lower.value[used] = below, lower.value[at]
                used += below != ACTIVE
            lower.start[position], lower.end[position] = start, used
            if used == start:
                clear_bit(lower.filled, position)
    lower.used = used


@kernel
def solve_sparse(lu: SparseLu, value: Floats, index: Ints, count: int) -> int:
    """Solve K·h = a in place, by positions. Returns the new length of `index`."""
    for position in index[:count]:
        mark(lu, position)
    lu.work += sweep_up(lu.lower, lu.size, value, lu, True)
    lu.work += sweep_down(lu.upper, lu.size, value, lu, True)
    count = _collect(lu, value, index)
    for position in index[:count]:
        value[position] *= lu.inverse_diagonal[position]
    return count


@kernel
def solve_sparse_transposed(lu: SparseLu, value: Floats, index: Ints, count: int) -> int:
    """Solve y·K = c in place, by positions. Returns the new length of `index`."""
    for position in index[:count]:
        mark(lu, position)
        value[position] *= lu.inverse_diagonal[position]
    lu.work += sweep_up(lu.upper_rows, lu.size, value, lu, True)
    lu.work += sweep_down(lu.lower_rows, lu.size, value, lu, True)
    return _collect(lu, value, index)


@kernel
def sweep_sparse(lu: SparseLu, value: Floats, index: Ints, transposed: bool) -> int:
    """Either solve, for a vector so full that tracking its nonzeros would not pay."""
    size = lu.size
    for position in range(size if transposed else 0):
        value[position] *= lu.inverse_diagonal[position]
    lu.work += size + sweep_up(lu.upper_rows if transposed else lu.lower, size, value, lu, False)
    lu.work += sweep_down(lu.lower_rows if transposed else lu.upper, size, value, lu, False)
    for position in range(0 if transposed else size):
        value[position] *= lu.inverse_diagonal[position]
    return list_nonzeros_in(value[:size], index)


@kernel
def _collect(lu: SparseLu, value: Floats, index: Ints) -> int:
    count = 0
    for zone in range(zone_count(lu.size)):
        for word in range(ZONE_WORDS * zone, zone_end(zone, lu.size) if lu.zones[zone] else 0):
            marked, lu.bits[word] = lu.bits[word], 0
            while marked:
                position = 64 * word + lowest_bit(marked)
                marked &= marked - 1
                keep = abs(value[position]) > TINY
                value[position] = value[position] if keep else 0.0
                index[count] = position
                count += keep
        lu.zones[zone] = 0
    lu.work += 2 * count
    return count
