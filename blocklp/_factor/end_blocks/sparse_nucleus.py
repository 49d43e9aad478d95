"""The second stage of the sparse LU: threshold Markowitz pivoting, with a dense finish."""

from __future__ import annotations

from blocklp._factor.end_blocks.sparse_finish import eliminate_dense, gather_dense
from blocklp._factor.end_blocks.sparse_lines import (
    NO_MAP,
    SPARE,
    drop_pivoted,
    find_entry,
    update_line,
    update_long_line,
)
from blocklp._factor.end_blocks.sparse_scratch import (
    ACTIVE,
    ActiveSide,
    LuScratch,
    reserve_upper_entries,
    take_pivot,
    write_upper_column,
)
from blocklp._factor.end_blocks.sparse_triangle import SparseLu, close_line, push, reserve
from blocklp._factor.end_blocks.strip import OUTER, SMALLEST_PIVOT, Strip
from blocklp._jit import checkpoint, inline, kernel
from blocklp._sparse import grown_floats, grown_ints

SEARCH_LIMIT = 4  # lines and candidates to look at once a pivot is in hand
DENSE_FILL = 0.35  # from here on, vectorised elimination beats index chasing
DENSE_SIZE = 12
UNLISTED = -2
NEVER = 1 << 62  # as the work at which to pause
SHORTEST_MAPPED = 48  # in lengths of the pivot line; a shorter line is quicker to read through


@inline
def _link(side: ActiveSide, member: int) -> None:
    first = side.first[side.count[member]]
    side.first[side.count[member]] = member
    side.after[member], side.before[member] = first, -1
    if first >= 0:
        side.before[first] = member


@inline
def _unlink(side: ActiveSide, member: int) -> None:
    after, before = side.after[member], side.before[member]
    if before == UNLISTED:
        return
    if before >= 0:
        side.after[before] = after
    else:
        side.first[side.count[member]] = after
    if after >= 0:
        side.before[after] = before
    side.before[member] = UNLISTED


@kernel
def eliminate_nucleus(lu: SparseLu, strip: Strip, scratch: LuScratch, pause_at: int) -> bool:
    """Go on from `load_nucleus`. False if it paused, since `spent` had passed `pause_at`."""
    while scratch.lines_left > 0 and scratch.entries_left > 0:
        line_count, width, before = scratch.lines_left, scratch.width_left, strip.work
        if 0 < strip.work_limit < strip.work:
            break
        if spent(strip, scratch) > pause_at:
            return False
        if scratch.dense_width:
            eliminate_dense(lu, strip, scratch)
        elif line_count >= DENSE_SIZE and scratch.entries_left > DENSE_FILL * line_count * width:
            gather_dense(strip, scratch)
        else:
            line, candidate = _find_pivot(strip, scratch, max(line_count, width))
            if line < 0:
                break
            scratch.entries_left += _eliminate(lu, strip, scratch, line, candidate)
            scratch.lines_left, scratch.width_left = line_count - 1, width - 1
        checkpoint(before, strip.work)
    return True


@inline
def spent(strip: Strip, scratch: LuScratch) -> int:
    return strip.work + scratch.searched


@kernel
def load_nucleus(strip: Strip, scratch: LuScratch) -> None:
    """Copy what the singletons left."""
    source, lines, candidates = strip.lines, scratch.lines, scratch.candidates
    line_count = width = entries = candidates.used = lines.used = 0
    for candidate in range(source.width):
        if candidates.position[candidate] == ACTIVE:
            width += 1
            entries += candidates.count[candidate]
            candidates.start[candidate] = candidates.used
            candidates.used += candidates.count[candidate] + SPARE
            candidates.limit[candidate] = candidates.used
            candidates.count[candidate] = scratch.pivoted[candidate] = 0
            scratch.seen[candidate] = -1
    room = entries + SPARE * (source.line_count - strip.rank)
    candidates.index = grown_ints(candidates, candidates.index, candidates.used)
    lines.index = grown_ints(lines, lines.index, room)
    scratch.value = grown_floats(scratch, scratch.value, room)
    longest = max(width, source.line_count - strip.rank)
    lines.first[: longest + 1].fill(-1)
    candidates.first[: longest + 1].fill(-1)
    for line in range(source.line_count):
        if lines.position[line] != ACTIVE:
            continue
        line_count += 1
        lines.start[line] = place = lines.used
        for at in range(source.start[line], source.start[line + 1]):
            candidate = source.index[at]
            if candidates.position[candidate] == ACTIVE:
                lines.index[place], scratch.value[place] = candidate, source.value[at]
                place += 1
                candidates.index[candidates.start[candidate] + candidates.count[candidate]] = line
                candidates.count[candidate] += 1
        lines.count[line] = place - lines.used
        lines.limit[line] = lines.used = place + SPARE
        scratch.largest[line], scratch.upper_first[line], scratch.map_start[line] = -1.0, -1, NO_MAP
        _link(lines, line)
    for candidate in range(source.width):
        candidates.before[candidate] = UNLISTED
        if candidates.position[candidate] == ACTIVE and scratch.role[candidate] != OUTER:
            _link(candidates, candidate)
    scratch.maps_used = 0
    strip.work += 4 * entries
    scratch.lines_left, scratch.width_left, scratch.entries_left = line_count, width, entries
    scratch.dense_width = 0


@inline
def _note_search(scratch: LuScratch, entries: int) -> None:
    checkpoint(scratch.searched, scratch.searched + entries)
    scratch.searched += entries


@inline
def _least_pivot(strip: Strip, scratch: LuScratch, line: int) -> float:
    if scratch.largest[line] < 0.0:
        start, largest = scratch.lines.start[line], 0.0
        for value in scratch.value[start : start + scratch.lines.count[line]]:
            largest = max(largest, abs(value))
        scratch.largest[line] = largest
        _note_search(scratch, scratch.lines.count[line])
    return max(strip.threshold * scratch.largest[line], SMALLEST_PIVOT)


@kernel
def _find_pivot(strip: Strip, scratch: LuScratch, longest: int) -> tuple[int, int]:
    """The large enough entry with the least Markowitz count, among the shortest few members.

    A member with no usable entry leaves its list until it next changes.
    """
    lines, candidates = scratch.lines, scratch.candidates
    best, best_line, best_candidate, searched = 1 << 62, -1, -1, 0
    for count in range(1, longest + 1):
        line = lines.first[count]
        while line >= 0:
            if scratch.map_start[line] != NO_MAP:
                scratch.largest[line] = -1.0
            least, usable, following = _least_pivot(strip, scratch, line), False, lines.after[line]
            for at in range(lines.start[line], lines.start[line] + count):
                candidate = lines.index[at]
                if abs(scratch.value[at]) >= least and scratch.role[candidate] != OUTER:
                    usable = True
                    cost = (count - 1) * (candidates.count[candidate] - 1)
                    if cost < best:
                        best, best_line, best_candidate = cost, line, candidate
            _note_search(scratch, count)
            if not usable:
                _unlink(lines, line)
            searched += usable
            if searched >= SEARCH_LIMIT or best <= (count - 1) * (count - 1):
                return best_line, best_candidate
            line = following
        candidate = candidates.first[count]
        while candidate >= 0:
            if scratch.pivoted[candidate]:
                drop_pivoted(scratch, candidate)
            start, following = candidates.start[candidate], candidates.after[candidate]
            for line in candidates.index[start : start + count]:
                cost = (count - 1) * (lines.count[line] - 1)
                if cost < best:
                    _note_search(scratch, lines.count[line] * (scratch.map_start[line] == NO_MAP))
                    size = abs(scratch.value[find_entry(scratch, line, candidate)])
                    if size >= _least_pivot(strip, scratch, line):
                        best, best_line, best_candidate = cost, line, candidate
            if best_line < 0:
                _unlink(candidates, candidate)
            searched += best_line >= 0
            if searched >= SEARCH_LIMIT or best <= count * (count - 1):
                return best_line, best_candidate
            candidate = following
    return best_line, best_candidate


@kernel
def _eliminate(lu: SparseLu, strip: Strip, scratch: LuScratch, line: int, candidate: int) -> int:
    """Take one pivot. Returns the change in the number of active entries."""
    lines, candidates, lower = scratch.lines, scratch.candidates, lu.lower
    start, count, lower_start = lines.start[line], lines.count[line], lower.used
    found = find_entry(scratch, line, candidate)
    position = take_pivot(lu, strip, scratch, line, candidate, scratch.value[found])
    write_upper_column(lu, strip, scratch, position)
    _unlink(lines, line)
    reserve(lower, count)
    for at in range(start, start + count):
        other = lines.index[at]
        _unlink(candidates, other)
        candidates.count[other] -= 1
        scratch.pivoted[other] += 1
        if at != found:
            scratch.multiplier[other] = scratch.value[at] * lu.inverse_diagonal[position]
            push(lower, other, scratch.multiplier[other])
    close_line(lower, position, lower_start)
    change = -count
    drop_pivoted(scratch, candidate)
    reserve_upper_entries(scratch, candidates.count[candidate])
    for k in range(candidates.count[candidate]):
        other = candidates.index[candidates.start[candidate] + k]
        _unlink(lines, other)
        change -= lines.count[other]
        if lines.count[other] <= SHORTEST_MAPPED * count and scratch.map_start[other] == NO_MAP:
            update_line(lu, scratch, other, candidate, position)
            strip.work += 12 + 2 * (count + lines.count[other])
        else:
            update_long_line(lu, scratch, other, candidate, position)
            strip.work += 12 + 4 * count
        change += lines.count[other]
        _link(lines, other)
    for other in lower.index[lower_start : lower.used]:
        scratch.multiplier[other] = 0.0
        if scratch.role[other] != OUTER:
            _link(candidates, other)
    strip.work += 60 + 12 * count
    return change
