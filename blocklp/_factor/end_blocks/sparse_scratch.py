"""Work space of the sparse LU, which all blocks share, and the recording of a pivot."""

from __future__ import annotations

from blocklp._factor.end_blocks.sparse_triangle import SparseLu, close_line, push, reserve
from blocklp._factor.end_blocks.strip import Strip
from blocklp._jit import Flags, Floats, Ints, Struct, flags, floats, inline, ints, kernel, new
from blocklp._sparse import grown_floats, grown_ints

ACTIVE = -1  # the position of a line or candidate that has no pivot yet


class ActiveSide(Struct):
    """The lines, or the candidates, of the part still to be eliminated.

    Member k has `count[k]` entries from `start[k]` and may grow up to `limit[k]`. Members of
    equal count form a doubly linked list from `first[count]`.
    """

    position: Ints
    count: Ints
    start: Ints
    limit: Ints
    first: Ints
    after: Ints
    before: Ints
    members: Ints
    index: Ints
    used: int


class LuScratch(Struct):
    capacity: int
    lines: ActiveSide
    candidates: ActiveSide
    value: Floats  # beside lines.index
    largest: Floats  # of each active line, or for one with a map no less; negative when unknown
    role: Flags
    multiplier: Floats  # the pivot line, scattered
    seen: Ints
    singleton_count: int
    searched: int  # entries read in the search for pivots, which the strip's work leaves out
    pivoted: Ints  # by candidate: the lines that it still lists, beside `count`, after their pivot
    # The maps of the long lines; see sparse_lines.py.
    map_start: Ints
    maps: Ints
    maps_used: int
    # Entries of U that elimination has computed, chained by line until the line gets its pivot.
    upper_first: Ints
    upper_next: Ints
    upper_position: Ints
    upper_value: Floats
    upper_used: int
    # What is left of the nucleus. Once it is dense, its lines lie `dense_width` apart, last first.
    lines_left: int
    width_left: int
    entries_left: int
    dense_width: int
    dense: Floats


@kernel
def _new_side(owner: Struct, capacity: int) -> ActiveSide:
    side = new(owner, ActiveSide)
    side.position, side.count = ints(side, capacity), ints(side, capacity)
    side.start, side.limit = ints(side, capacity), ints(side, capacity)
    side.after, side.before = ints(side, capacity), ints(side, capacity)
    side.first, side.members = ints(side, capacity), ints(side, capacity)
    return side


@kernel
def prepare(scratch: LuScratch, strip: Strip) -> None:
    line_count, width = strip.lines.line_count, strip.lines.width
    if scratch.capacity < max(line_count, width) + 2:
        capacity = scratch.capacity = max(line_count, width) + 2 + scratch.capacity // 2
        scratch.lines = _new_side(scratch, capacity)
        scratch.candidates = _new_side(scratch, capacity)
        scratch.largest, scratch.multiplier = floats(scratch, capacity), floats(scratch, capacity)
        scratch.seen, scratch.upper_first = ints(scratch, capacity), ints(scratch, capacity)
        scratch.pivoted, scratch.map_start = ints(scratch, capacity), ints(scratch, capacity)
        scratch.role = flags(scratch, capacity)
    scratch.lines.position[:line_count].fill(ACTIVE)
    scratch.candidates.position[:width].fill(ACTIVE)
    scratch.candidates.count[:width].fill(0)
    for candidate in range(width):
        scratch.role[candidate] = strip.role[candidate]
    scratch.upper_used = scratch.searched = 0
    strip.rank = 0
    strip.work = 6 * (line_count + width)


@inline
def take_pivot(
    lu: SparseLu, strip: Strip, scratch: LuScratch, line: int, candidate: int, pivot: float
) -> int:
    position = strip.rank
    strip.rank = position + 1
    strip.pivot_line[position], strip.pivot_candidate[position] = line, candidate
    scratch.lines.position[line] = scratch.candidates.position[candidate] = position
    lu.inverse_diagonal[position] = 1.0 / pivot
    return position


@kernel
def reserve_upper_entries(scratch: LuScratch, more: int) -> None:
    needed = scratch.upper_used + more
    if needed > len(scratch.upper_next):
        scratch.upper_next = grown_ints(scratch, scratch.upper_next, needed)
        scratch.upper_position = grown_ints(scratch, scratch.upper_position, needed)
        scratch.upper_value = grown_floats(scratch, scratch.upper_value, needed)


@inline
def note_upper_entry(scratch: LuScratch, line: int, position: int, value: float) -> None:
    at = scratch.upper_used
    scratch.upper_used = at + 1
    scratch.upper_next[at] = scratch.upper_first[line]
    scratch.upper_first[line] = at
    scratch.upper_position[at], scratch.upper_value[at] = position, value


@kernel
def write_upper_column(lu: SparseLu, strip: Strip, scratch: LuScratch, position: int) -> None:
    """Gather a nucleus line's column of U: untouched entries, then the computed ones."""
    upper, lines, line = lu.upper, strip.lines, strip.pivot_line[position]
    start, scale = upper.used, lu.inverse_diagonal[position]
    reserve(upper, position)
    for at in range(lines.start[line], lines.start[line + 1]):
        above = scratch.candidates.position[lines.index[at]]
        if 0 <= above < scratch.singleton_count:
            push(upper, above, lines.value[at] * scale)
    at = scratch.upper_first[line]
    while at >= 0:
        push(upper, scratch.upper_position[at], scratch.upper_value[at] * scale)
        at = scratch.upper_next[at]
    close_line(upper, position, start)
