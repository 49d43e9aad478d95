"""Subtracting the pivot line from another, at a cost that no long row or column raises.

A candidate's list keeps the lines that have had their pivot until it is next read. A long line has
a hash map from candidates to its entries.
"""

from __future__ import annotations

from blocklp._factor.end_blocks.sparse_scratch import (
    ACTIVE,
    ActiveSide,
    LuScratch,
    note_upper_entry,
)
from blocklp._factor.end_blocks.sparse_triangle import SparseLu
from blocklp._jit import Ints, highest_bit, inline, kernel
from blocklp._sparse import TINY, grown_floats, grown_ints, hashed

SPARE = 4  # places left after each line and candidate, for fill
NO_MAP = VACANT = -1
MASK, ROOM, CELLS = 0, 1, 2  # a map begins with two numbers; each cell is a candidate and its place
LONGEST_SEARCH = 200  # in a longer candidate, an entry that cancels stays as a zero


@kernel
def drop_pivoted(scratch: LuScratch, candidate: int) -> None:
    """Afterwards the candidate lists just its `count` active lines."""
    side = scratch.candidates
    start = used = side.start[candidate]
    for line in side.index[start : start + side.count[candidate] + scratch.pivoted[candidate]]:
        side.index[used] = line
        used += scratch.lines.position[line] == ACTIVE
    scratch.pivoted[candidate] = 0


@inline
def _unlist(scratch: LuScratch, candidate: int, line: int) -> None:
    side = scratch.candidates
    start = at = side.start[candidate]
    while side.index[at] != line:
        at += 1
    side.count[candidate] -= 1
    side.index[at] = side.index[start + side.count[candidate] + scratch.pivoted[candidate]]


@inline
def _enlist(scratch: LuScratch, candidate: int, line: int) -> None:
    side = scratch.candidates
    listed = side.count[candidate] + scratch.pivoted[candidate]
    if side.start[candidate] + listed == side.limit[candidate]:
        drop_pivoted(scratch, candidate)
        listed = side.count[candidate]
        if side.start[candidate] + listed + listed // 4 >= side.limit[candidate]:
            _move_to_end(scratch, side, candidate, 1, False)
    side.index[side.start[candidate] + listed] = line
    side.count[candidate] += 1


@kernel
def _move_to_end(
    scratch: LuScratch, side: ActiveSide, member: int, more: int, valued: bool
) -> None:
    old, start, count = side.start[member], side.used, side.count[member]
    used = start + count + more + count // 2 + SPARE
    side.index, side.used = grown_ints(side, side.index, used), used
    for k in range(count):
        side.index[start + k] = side.index[old + k]
    if valued:
        scratch.value = grown_floats(scratch, scratch.value, used)
        for k in range(count):
            scratch.value[start + k] = scratch.value[old + k]
    side.start[member], side.limit[member] = start, used


@inline
def _cell(table: Ints, candidate: int) -> int:
    """Where a map has the candidate, or else would put it."""
    k = hashed(candidate, table[MASK])
    while table[CELLS + 2 * k] != candidate and table[CELLS + 2 * k] != VACANT:
        k = (k + 1) & table[MASK]
    return CELLS + 2 * k


@inline
def find_entry(scratch: LuScratch, line: int, candidate: int) -> int:
    """The place of an entry that exists."""
    at = scratch.lines.start[line]
    if scratch.map_start[line] != NO_MAP:
        table = scratch.maps[scratch.map_start[line] :]
        return at + table[_cell(table, candidate) + 1]
    while scratch.lines.index[at] != candidate:
        at += 1
    return at


@kernel
def _map_line(scratch: LuScratch, line: int, more: int) -> None:
    """Give the line a new map, with room for `more` entries. Nothing is ever taken out of one."""
    lines, first = scratch.lines, scratch.maps_used
    cells = 4 << highest_bit(lines.count[line] + more)
    scratch.map_start[line], scratch.maps_used = first, first + CELLS + 2 * cells
    scratch.maps = grown_ints(scratch, scratch.maps, scratch.maps_used)
    table = scratch.maps[first : scratch.maps_used]
    table.fill(VACANT)
    table[MASK], table[ROOM] = cells - 1, 2 * cells // 3 - lines.count[line]
    for k in range(lines.count[line]):
        candidate = lines.index[lines.start[line] + k]
        cell = _cell(table, candidate)
        table[cell], table[cell + 1] = candidate, k


@kernel
def update_long_line(
    lu: SparseLu, scratch: LuScratch, line: int, pivot: int, position: int
) -> None:
    """As `update_line`, through the line's map. An entry that cancels stays as a zero."""
    lines, lower = scratch.lines, lu.lower
    count, fill = lines.count[line] - 1, lower.used - lower.start[position]
    if scratch.map_start[line] == NO_MAP or scratch.maps[scratch.map_start[line] + ROOM] < fill:
        _map_line(scratch, line, fill)
    table = scratch.maps[scratch.map_start[line] :]
    place = table[_cell(table, pivot) + 1]
    at, last = lines.start[line] + place, lines.start[line] + count
    factor = scratch.value[at]
    lines.index[at], scratch.value[at] = lines.index[last], scratch.value[last]
    table[_cell(table, lines.index[at]) + 1], lines.count[line] = place, count
    if abs(factor) <= TINY:
        return
    note_upper_entry(scratch, line, position, factor)
    if last + fill > lines.limit[line]:
        _move_to_end(scratch, lines, line, fill, True)
    start, largest = lines.start[line], scratch.largest[line]
    for at in range(lower.start[position], lower.used):
        candidate = lower.index[at]
        cell = _cell(table, candidate)
        if table[cell] == VACANT:
            table[cell], table[cell + 1] = candidate, count
            table[ROOM] -= 1
            lines.index[start + count], scratch.value[start + count] = candidate, 0.0
            _enlist(scratch, candidate, line)
            count += 1
        place = start + table[cell + 1]
        scratch.value[place] -= factor * lower.value[at]
        largest = max(largest, abs(scratch.value[place]))
    lines.count[line] = count
    if scratch.largest[line] >= 0.0:
        scratch.largest[line] = largest


@kernel
def update_line(lu: SparseLu, scratch: LuScratch, line: int, pivot: int, position: int) -> None:
    """Move the line's entry at the pivot candidate to U, and subtract the pivot line."""
    lines, candidates, lower = scratch.lines, scratch.candidates, lu.lower
    start = at = lines.start[line]
    end = start + lines.count[line] - 1
    while lines.index[at] != pivot:
        at += 1
    factor = scratch.value[at]
    lines.index[at], scratch.value[at] = lines.index[end], scratch.value[end]
    lines.count[line] -= 1
    if abs(factor) <= TINY:
        return
    stamp = scratch.upper_used
    note_upper_entry(scratch, line, position, factor)
    scratch.largest[line] = -1.0
    fill = lower.used - lower.start[position]
    at = start if fill else end
    while at < end:
        candidate = lines.index[at]
        multiplier = scratch.multiplier[candidate]
        fill -= multiplier != 0.0
        scratch.seen[candidate] = stamp
        value = scratch.value[at] = scratch.value[at] - factor * multiplier
        if (
            abs(value) <= TINY
            and multiplier != 0.0
            and candidates.count[candidate] < LONGEST_SEARCH
        ):
            end -= 1
            lines.index[at], scratch.value[at] = lines.index[end], scratch.value[end]
            _unlist(scratch, candidate, line)
        else:
            at += 1
    lines.count[line] = end - start
    if fill == 0:
        return
    if end + fill > lines.limit[line]:
        _move_to_end(scratch, lines, line, fill, True)
    end = lines.start[line] + lines.count[line]
    for at in range(lower.start[position], lower.used):
        candidate = lower.index[at]
        if scratch.seen[candidate] != stamp:
            lines.index[end], scratch.value[end] = candidate, -factor * lower.value[at]
            end += 1
            _enlist(scratch, candidate, line)
    lines.count[line] = end - lines.start[line]
