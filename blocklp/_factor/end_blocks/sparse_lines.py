"""Subtracting the pivot line from another, at a cost that no long row or column raises.

A candidate's list keeps the lines that have had their pivot until it is next read. A long line has
a map from candidates to its entries.
"""

from __future__ import annotations

from blocklp._factor.end_blocks.sparse_scratch import (
    ACTIVE,
    ActiveSide,
    LuScratch,
    note_upper_entry,
)
from blocklp._factor.end_blocks.sparse_triangle import SparseLu
from blocklp._jit import inline, kernel
from blocklp._sparse import TINY, grown_floats, grown_ints

SPARE = 4  # places left after each line and candidate, for fill
NO_MAP = -1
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
def find_entry(scratch: LuScratch, line: int, candidate: int) -> int:
    """The place of an entry that exists."""
    at = scratch.lines.start[line]
    if scratch.map_start[line] != NO_MAP:
        return at + scratch.maps[scratch.map_start[line] + candidate]
    while scratch.lines.index[at] != candidate:
        at += 1
    return at


@kernel
def map_line(scratch: LuScratch, line: int, width: int) -> None:
    """Give the line a map, if there is room. Where it has no entry, the map holds any old place."""
    lines, first = scratch.lines, scratch.maps_used
    if first + width > scratch.maps_allowed:
        return
    scratch.maps = grown_ints(scratch, scratch.maps, first + width)
    scratch.map_start[line], scratch.maps_used = first, first + width
    for k in range(lines.count[line]):
        scratch.maps[first + lines.index[lines.start[line] + k]] = k


@kernel
def update_long_line(
    lu: SparseLu, scratch: LuScratch, line: int, pivot: int, position: int
) -> None:
    """As `update_line`, through the line's map. An entry that cancels stays as a zero."""
    lines, lower, places = scratch.lines, lu.lower, scratch.maps[scratch.map_start[line] :]
    count, fill = lines.count[line] - 1, lower.used - lower.start[position]
    at, last = lines.start[line] + places[pivot], lines.start[line] + count
    factor = scratch.value[at]
    lines.index[at], scratch.value[at] = lines.index[last], scratch.value[last]
    places[lines.index[at]], lines.count[line] = places[pivot], count
    if abs(factor) <= TINY:
        return
    note_upper_entry(scratch, line, position, factor)
    if last + fill > lines.limit[line]:
        _move_to_end(scratch, lines, line, fill, True)
    start, changed = lines.start[line], abs(factor)
    for at in range(lower.start[position], lower.used):
        candidate = lower.index[at]
        place = places[candidate]
        if place >= count or lines.index[start + place] != candidate:
            place = places[candidate] = count
            lines.index[start + place], scratch.value[start + place] = candidate, 0.0
            _enlist(scratch, candidate, line)
            count += 1
        old = scratch.value[start + place]
        scratch.value[start + place] = old - factor * lower.value[at]
        changed = max(changed, abs(old), abs(scratch.value[start + place]))
    lines.count[line] = count
    if changed >= scratch.largest[line]:
        scratch.largest[line] = -1.0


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
