"""The second stage of the sparse LU: threshold Markowitz pivoting, with a dense finish."""

from __future__ import annotations

from blocklp._factor.end_blocks.sparse_scratch import (
    ACTIVE,
    ActiveSide,
    LuScratch,
    note_upper_entry,
    reserve_upper_entries,
    take_pivot,
    write_upper_column,
)
from blocklp._factor.end_blocks.sparse_triangle import SparseLu, close_line, push, reserve
from blocklp._factor.end_blocks.strip import OUTER, SMALLEST_PIVOT, Strip
from blocklp._jit import inline, kernel
from blocklp._sparse import TINY, grown_floats, grown_ints

SEARCH_LIMIT = 4  # lines and candidates to look at once a pivot is in hand
DENSE_FILL = 0.35  # from here on, vectorised elimination beats index chasing
DENSE_SIZE = 12
SPARE = 4
UNLISTED = -2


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


@inline
def _drop(side: ActiveSide, member: int, entry: int) -> None:
    at = side.start[member]
    while side.index[at] != entry:
        at += 1
    side.count[member] -= 1
    side.index[at] = side.index[side.start[member] + side.count[member]]


@kernel
def _move_to_end(
    scratch: LuScratch, side: ActiveSide, member: int, more: int, valued: bool
) -> None:
    old, start, count = side.start[member], side.used, side.count[member]
    side.used += count + more + count // 2 + SPARE
    side.index = grown_ints(side, side.index, side.used)
    for k in range(count):
        side.index[start + k] = side.index[old + k]
    if valued:
        scratch.value = grown_floats(scratch, scratch.value, side.used)
        for k in range(count):
            scratch.value[start + k] = scratch.value[old + k]
    side.start[member], side.limit[member] = start, side.used


@kernel
def eliminate_nucleus(lu: SparseLu, strip: Strip, scratch: LuScratch) -> None:
    line_count, width, entries = _load(strip, scratch)
    while line_count > 0 and entries > 0 and not 0 < strip.work_limit < strip.work:
        if line_count >= DENSE_SIZE and entries > DENSE_FILL * line_count * width:
            _finish_dense(lu, strip, scratch)
            return
        line, candidate = _find_pivot(strip, scratch, max(line_count, width))
        if line < 0:
            return
        entries += _eliminate(lu, strip, scratch, line, candidate)
        line_count -= 1
        width -= 1


@kernel
def _load(strip: Strip, scratch: LuScratch) -> tuple[int, int, int]:
    """Copy what the singletons left. Returns its numbers of lines, candidates and entries."""
    source, lines, candidates = strip.lines, scratch.lines, scratch.candidates
    line_count = width = entries = candidates.used = lines.used = 0
    for candidate in range(source.width):
        if candidates.position[candidate] == ACTIVE:
            width += 1
            entries += candidates.count[candidate]
            candidates.start[candidate] = candidates.used
            candidates.used += candidates.count[candidate] + SPARE
            candidates.limit[candidate] = candidates.used
            candidates.count[candidate] = 0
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
        scratch.largest[line], scratch.upper_first[line] = -1.0, -1
        _link(lines, line)
    for candidate in range(source.width):
        candidates.before[candidate] = UNLISTED
        if candidates.position[candidate] == ACTIVE and scratch.role[candidate] != OUTER:
            _link(candidates, candidate)
    strip.work += 4 * entries
    return line_count, width, entries


@inline
def _least_pivot(strip: Strip, scratch: LuScratch, line: int) -> float:
    if scratch.largest[line] < 0.0:
        start, largest = scratch.lines.start[line], 0.0
        for value in scratch.value[start : start + scratch.lines.count[line]]:
            largest = max(largest, abs(value))
        scratch.largest[line] = largest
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
            least, usable, following = _least_pivot(strip, scratch, line), False, lines.after[line]
            for at in range(lines.start[line], lines.start[line] + count):
                candidate = lines.index[at]
                if abs(scratch.value[at]) >= least and scratch.role[candidate] != OUTER:
                    usable = True
                    cost = (count - 1) * (candidates.count[candidate] - 1)
                    if cost < best:
                        best, best_line, best_candidate = cost, line, candidate
            if not usable:
                _unlink(lines, line)
            searched += usable
            if searched >= SEARCH_LIMIT or best <= (count - 1) * (count - 1):
                return best_line, best_candidate
            line = following
        candidate = candidates.first[count]
        while candidate >= 0:
            start, following = candidates.start[candidate], candidates.after[candidate]
            for line in candidates.index[start : start + count]:
                cost = (count - 1) * (lines.count[line] - 1)
                if cost < best:
                    at = lines.start[line]
                    while lines.index[at] != candidate:
                        at += 1
                    if abs(scratch.value[at]) >= _least_pivot(strip, scratch, line):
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
    found = start
    while lines.index[found] != candidate:
        found += 1
    position = take_pivot(lu, strip, scratch, line, candidate, scratch.value[found])
    write_upper_column(lu, strip, scratch, position)
    _unlink(lines, line)
    reserve(lower, count)
    for at in range(start, start + count):
        other = lines.index[at]
        _unlink(candidates, other)
        _drop(candidates, other, line)
        if at != found:
            scratch.multiplier[other] = scratch.value[at] * lu.inverse_diagonal[position]
            push(lower, other, scratch.multiplier[other])
    close_line(lower, position, lower_start)
    change = -count
    reserve_upper_entries(scratch, candidates.count[candidate])
    for k in range(candidates.count[candidate]):
        other = candidates.index[candidates.start[candidate] + k]
        _unlink(lines, other)
        change -= lines.count[other]
        _update_line(lu, scratch, other, candidate, position)
        change += lines.count[other]
        strip.work += 12 + 2 * (count + lines.count[other])
        _link(lines, other)
    for other in lower.index[lower_start : lower.used]:
        scratch.multiplier[other] = 0.0
        if scratch.role[other] != OUTER:
            _link(candidates, other)
    strip.work += 60 + 12 * count
    return change


@kernel
def _update_line(lu: SparseLu, scratch: LuScratch, line: int, pivot: int, position: int) -> None:
    """Move the line's entry at the pivot candidate to U, and subtract the pivot line."""
    lines, candidates, lower = scratch.lines, scratch.candidates, lu.lower
    start = at = lines.start[line]
    end = start + lines.count[line] - 1
    while lines.index[at] != pivot:
        at += 1
    factor = scratch.value[at]
    stamp = scratch.upper_used
    note_upper_entry(scratch, line, position, factor)
    lines.index[at], scratch.value[at] = lines.index[end], scratch.value[end]
    scratch.largest[line] = -1.0
    fill = lower.used - lower.start[position]
    at = start if fill else end
    while at < end:
        candidate = lines.index[at]
        multiplier = scratch.multiplier[candidate]
        fill -= multiplier != 0.0
        scratch.seen[candidate] = stamp
        value = scratch.value[at] = scratch.value[at] - factor * multiplier
        if abs(value) <= TINY and multiplier != 0.0:
            end -= 1
            lines.index[at], scratch.value[at] = lines.index[end], scratch.value[end]
            _drop(candidates, candidate, line)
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
            count = candidates.count[candidate]
            if candidates.start[candidate] + count == candidates.limit[candidate]:
                _move_to_end(scratch, candidates, candidate, 1, False)
            candidates.index[candidates.start[candidate] + count] = line
            candidates.count[candidate] = count + 1
    lines.count[line] = end - lines.start[line]


@kernel
def _gather_dense(strip: Strip, scratch: LuScratch) -> tuple[int, int]:
    """Copy the active part to `dense`, line after line. Returns its numbers of lines and places."""
    lines, candidates = scratch.lines, scratch.candidates
    line_count = width = 0
    for candidate in range(strip.lines.width):
        if candidates.position[candidate] == ACTIVE and candidates.count[candidate] > 0:
            candidates.members[width], scratch.seen[candidate] = candidate, width
            width += 1
    for line in range(strip.lines.line_count):
        lines.members[line_count] = line
        line_count += lines.position[line] == ACTIVE and lines.count[line] > 0
    scratch.dense = grown_floats(scratch, scratch.dense, line_count * width)
    scratch.dense[: line_count * width].fill(0.0)
    for k, line in enumerate(lines.members[:line_count]):
        for at in range(lines.start[line], lines.start[line] + lines.count[line]):
            scratch.dense[k * width + scratch.seen[lines.index[at]]] = scratch.value[at]
    return line_count, width


@kernel
def _finish_dense(lu: SparseLu, strip: Strip, scratch: LuScratch) -> None:
    """Gaussian elimination with partial pivoting. The live places shrink from the right."""
    line_count, width = _gather_dense(strip, scratch)
    members, dense, lower, live = scratch.candidates.members, scratch.dense, lu.lower, width
    for k in range(line_count):
        line, values = scratch.lines.members[k], dense[k * width : k * width + live]
        found, size, largest = -1, SMALLEST_PIVOT, 0.0
        for at in range(live):
            largest = max(largest, abs(values[at]))
            if abs(values[at]) > size and scratch.role[members[at]] != OUTER:
                found, size = at, abs(values[at])
        if found < 0 or size < strip.threshold * largest:
            continue
        position = take_pivot(lu, strip, scratch, line, members[found], values[found])
        write_upper_column(lu, strip, scratch, position)
        live -= 1
        members[found], values[found] = members[live], values[live]
        lower_start = lower.used
        reserve(lower, live)
        for at in range(live):
            values[at] *= lu.inverse_diagonal[position]
            if abs(values[at]) > TINY:
                push(lower, members[at], values[at])
        close_line(lower, position, lower_start)
        reserve_upper_entries(scratch, line_count)
        for later in range(k + 1, line_count):
            target = dense[later * width : (later + 1) * width]
            factor = target[found]
            target[found] = target[live]
            if abs(factor) > TINY:
                note_upper_entry(scratch, scratch.lines.members[later], position, factor)
                for at in range(live):
                    target[at] -= factor * values[at]
                strip.work += 8 + live // 6
        if 0 < strip.work_limit < strip.work:
            return
