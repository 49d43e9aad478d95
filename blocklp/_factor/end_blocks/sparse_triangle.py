"""Unit triangular factors, and the hyper-sparse sweeps through them.

A sweep keeps the nonzeros of its vector in a bit set and visits them in order, 64 positions to a
word. Unlike a depth-first search this needs one pass, and it skips what cancels. A flag for each
zone of words keeps a tiny solve from reading the whole set.
"""

from __future__ import annotations

import numpy as np

from blocklp._jit import (
    Flags,
    Floats,
    Ints,
    Longs,
    Struct,
    flags,
    highest_bit,
    inline,
    ints,
    kernel,
    longs,
    lowest_bit,
    new,
)
from blocklp._sparse import TINY, grown_floats, grown_ints, set_bit

ZONE_SHIFT = 10  # larger zones are fewer to probe, and each has more words to look through
ZONE_WORDS = 1 << (ZONE_SHIFT - 6)


class Triangle(Struct):
    """Line p holds `index[start[p]:end[p]]`, without its diagonal 1."""

    start: Ints
    end: Ints
    limit: Ints  # how far a line may grow in place
    filled: Longs  # bit p is set when line p has entries
    index: Ints
    value: Floats
    used: int


class SparseLu(Struct):
    """K = L·U·D, with L and U unit triangles, each kept by columns and by rows."""

    size: int
    spare: int  # positions kept free for Forrest-Tomlin updates
    is_one_way: bool  # there are no transposed solves, so the rows are left out
    lower: Triangle
    upper: Triangle
    lower_rows: Triangle
    upper_rows: Triangle
    inverse_diagonal: Floats
    bits: Longs  # all clear between solves
    zones: Flags  # each is set if its words of `bits` may have a bit set
    work: int  # of all solves so far


@kernel
def empty(triangle: Triangle, positions: int) -> None:
    """Drop the entries, and make room for `positions` lines."""
    if len(triangle.start) <= positions:
        room = positions + 1 + len(triangle.start) // 2
        triangle.start = ints(triangle, room)
        triangle.end = ints(triangle, room)
        triangle.limit = ints(triangle, room)
        triangle.filled = longs(triangle, room // 64 + 1)
    triangle.filled.fill(0)
    triangle.used = 0


@kernel
def _grow(triangle: Triangle, needed: int) -> None:
    triangle.index = grown_ints(triangle, triangle.index, needed)
    triangle.value = grown_floats(triangle, triangle.value, needed)


@inline
def reserve(triangle: Triangle, more: int) -> None:
    if triangle.used + more > len(triangle.index):
        _grow(triangle, triangle.used + more)


@inline
def push(triangle: Triangle, i: int, value: float) -> None:
    triangle.index[triangle.used] = i
    triangle.value[triangle.used] = value
    triangle.used += 1


@inline
def close_line(triangle: Triangle, position: int, start: int) -> None:
    """What was pushed since `start` is the line at `position`."""
    triangle.start[position] = start
    triangle.end[position] = triangle.used
    if triangle.used > start:
        set_bit(triangle.filled, position)


@kernel
def transpose(source: Triangle, target: Triangle, size: int, spare: int) -> None:
    """Fill an empty `target`, leaving `spare` places after each of its lines."""
    end = target.end
    end[:size].fill(0)
    for i in source.index[: source.used]:
        end[i] += 1
    reserve(target, source.used + spare * size)
    used = 0
    for position in range(size):
        count = end[position]
        target.filled[position >> 6] |= np.int64(count > 0) << (position & 63)
        target.start[position] = end[position] = used
        used += count + spare
        target.limit[position] = used
    target.used = used
    for word in range((size + 63) >> 6):
        lines = source.filled[word]
        while lines:
            position = 64 * word + lowest_bit(lines)
            lines &= lines - 1
            for at in range(source.start[position], source.end[position]):
                place = end[source.index[at]]
                end[source.index[at]] = place + 1
                target.index[place] = position
                target.value[place] = source.value[at]


@inline
def mark(lu: SparseLu, position: int) -> None:
    set_bit(lu.bits, position)
    lu.zones[position >> ZONE_SHIFT] = 1


@inline
def zone_count(size: int) -> int:
    return (size + 64 * ZONE_WORDS - 1) >> ZONE_SHIFT


@inline
def zone_end(zone: int, size: int) -> int:
    """The word after the last of the zone, among `size` positions."""
    return min(ZONE_WORDS * (zone + 1), (size + 63) >> 6)


@inline
def _eliminate(triangle: Triangle, position: int, value: Floats, lu: SparseLu, track: bool) -> int:
    pivot = value[position]
    if abs(pivot) <= TINY:
        return 1
    start, end = triangle.start[position], triangle.end[position]
    for at in range(start, end):
        i = triangle.index[at]
        value[i] -= pivot * triangle.value[at]
        if track:
            mark(lu, i)
    return 4 + end - start


@kernel
def sweep_up(triangle: Triangle, size: int, value: Floats, lu: SparseLu, track: bool) -> int:
    """Solve in place with a lower triangle. Without `track`, `lu.bits` is neither read nor kept."""
    work, bits = 0, lu.bits
    for zone in range(zone_count(size) if track else 0):
        if lu.zones[zone]:
            for word in range(ZONE_WORDS * zone, zone_end(zone, size)):
                lines = triangle.filled[word]
                while lines & bits[word]:
                    bit = lowest_bit(lines & bits[word])
                    lines &= np.int64(-2) << bit
                    work += _eliminate(triangle, 64 * word + bit, value, lu, True)
    for word in range(0 if track else (size + 63) >> 6):
        lines = triangle.filled[word]
        while lines:
            work += _eliminate(triangle, 64 * word + lowest_bit(lines), value, lu, False)
            lines &= lines - 1
    return work


@kernel
def sweep_down(triangle: Triangle, size: int, value: Floats, lu: SparseLu, track: bool) -> int:
    """As `sweep_up`, with an upper triangle."""
    work, bits = 0, lu.bits
    for zone in range(zone_count(size) - 1 if track else -1, -1, -1):
        if lu.zones[zone]:
            for word in range(zone_end(zone, size) - 1, ZONE_WORDS * zone - 1, -1):
                lines = triangle.filled[word]
                while lines & bits[word]:
                    bit = highest_bit(lines & bits[word])
                    lines &= ~(np.int64(-1) << bit)
                    work += _eliminate(triangle, 64 * word + bit, value, lu, True)
    for word in range(-1 if track else ((size + 63) >> 6) - 1, -1, -1):
        lines = triangle.filled[word]
        while lines:
            bit = highest_bit(lines)
            lines ^= np.int64(1) << bit
            work += _eliminate(triangle, 64 * word + bit, value, lu, False)
    return work


@kernel
def clear_lu(lu: SparseLu, size: int) -> None:
    positions = size + lu.spare
    if len(lu.bits) == 0:
        lu.lower, lu.upper = new(lu, Triangle), new(lu, Triangle)
        lu.lower_rows, lu.upper_rows = new(lu, Triangle), new(lu, Triangle)
    empty(lu.lower, size)
    empty(lu.lower_rows, size)
    empty(lu.upper, positions)
    empty(lu.upper_rows, positions)
    lu.inverse_diagonal = grown_floats(lu, lu.inverse_diagonal, positions)
    if len(lu.bits) < len(lu.upper.filled):
        lu.bits = longs(lu, len(lu.upper.filled))
        lu.zones = flags(lu, zone_count(64 * len(lu.bits)))
