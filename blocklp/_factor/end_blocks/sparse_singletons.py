"""The first stage of the sparse LU: pivots that change no other entry."""

from __future__ import annotations

from blocklp._factor.end_blocks.sparse_scratch import ACTIVE, LuScratch, take_pivot
from blocklp._factor.end_blocks.sparse_triangle import SparseLu, close_line, push, reserve
from blocklp._factor.end_blocks.strip import LOCAL, OUTER, SMALLEST_PIVOT, Strip
from blocklp._jit import kernel
from blocklp._sparse import grown_ints


@kernel
def peel_singletons(lu: SparseLu, strip: Strip, scratch: LuScratch) -> None:
    entries = strip.lines.start[strip.lines.line_count] - strip.lines.start[0]
    reserve(lu.lower, entries)
    reserve(lu.upper, entries)
    waiting = _strike_unit_lines(lu, strip, scratch)
    _list_lines_by_candidate(strip, scratch, waiting)
    _peel_lines(lu, strip, scratch, waiting)
    _peel_candidates(lu, strip, scratch)
    scratch.singleton_count = strip.rank
    strip.work += 5 * entries


@kernel
def _strike_unit_lines(lu: SparseLu, strip: Strip, scratch: LuScratch) -> int:
    """Step (3.1). The other lines are listed in `members`; returns their number."""
    lines, waiting = strip.lines, 0
    for line in range(lines.line_count):
        at = lines.start[line]
        if lines.start[line + 1] == at + 1 and abs(lines.value[at]) > SMALLEST_PIVOT:
            candidate = lines.index[at]
            free = scratch.candidates.position[candidate] == ACTIVE
            if free and scratch.role[candidate] != OUTER:
                take_pivot(lu, strip, scratch, line, candidate, lines.value[at])
                continue
        scratch.lines.members[waiting] = line
        waiting += 1
    return waiting


@kernel
def _list_lines_by_candidate(strip: Strip, scratch: LuScratch, waiting: int) -> None:
    lines, side = strip.lines, scratch.candidates
    for line in scratch.lines.members[:waiting]:
        count = 0
        for candidate in lines.index[lines.start[line] : lines.start[line + 1]]:
            active = side.position[candidate] == ACTIVE
            side.count[candidate] += active
            count += active
        scratch.lines.count[line] = count
    used = 0
    for candidate in range(lines.width):
        side.start[candidate] = side.limit[candidate] = used
        used += side.count[candidate]
    side.index = grown_ints(side, side.index, used)
    for line in scratch.lines.members[:waiting]:
        for candidate in lines.index[lines.start[line] : lines.start[line + 1]]:
            if side.position[candidate] == ACTIVE:
                side.index[side.limit[candidate]] = line
                side.limit[candidate] += 1


@kernel
def _peel_lines(lu: SparseLu, strip: Strip, scratch: LuScratch, waiting: int) -> None:
    """Lines with one active entry. They give columns of U and none of L."""
    lines, side, upper = strip.lines, scratch.candidates, lu.upper
    queue, count, head, tail = scratch.seen, scratch.lines.count, 0, 0
    for line in scratch.lines.members[:waiting]:
        queue[tail] = line
        tail += count[line] == 1
    while head < tail:
        line = queue[head]
        head += 1
        if count[line] != 1:
            continue
        found = lines.start[line]
        while side.position[lines.index[found]] != ACTIVE:
            found += 1
        candidate, pivot, start = lines.index[found], lines.value[found], upper.used
        if scratch.role[candidate] == OUTER or abs(pivot) <= SMALLEST_PIVOT:
            continue
        position = take_pivot(lu, strip, scratch, line, candidate, pivot)
        scale = lu.inverse_diagonal[position]
        for at in range(lines.start[line], lines.start[line + 1]):
            if at != found:
                push(upper, side.position[lines.index[at]], lines.value[at] * scale)
        close_line(upper, position, start)
        for other in side.index[side.start[candidate] : side.limit[candidate]]:
            count[other] -= 1
            queue[tail] = other
            tail += count[other] == 1


@kernel
def _peel_candidates(lu: SparseLu, strip: Strip, scratch: LuScratch) -> None:
    """Candidates with one active entry. A local one has no other choice, so any size will do."""
    lines, side, lower, upper = strip.lines, scratch.candidates, lu.lower, lu.upper
    queue, head, tail = scratch.seen, 0, 0
    for candidate in range(lines.width):
        queue[tail] = candidate
        tail += (side.count[candidate] == 1) & (side.position[candidate] == ACTIVE)
    while head < tail:
        candidate = queue[head]
        head += 1
        if side.count[candidate] != 1 or scratch.role[candidate] != LOCAL:
            continue
        found = side.start[candidate]
        while scratch.lines.position[side.index[found]] != ACTIVE:
            found += 1
        line = side.index[found]
        found = lines.start[line]
        while lines.index[found] != candidate:
            found += 1
        if abs(lines.value[found]) <= SMALLEST_PIVOT:
            continue
        position = take_pivot(lu, strip, scratch, line, candidate, lines.value[found])
        scale, lower_start, upper_start = lu.inverse_diagonal[position], lower.used, upper.used
        for at in range(lines.start[line], lines.start[line + 1]):
            other = lines.index[at]
            if side.position[other] == ACTIVE:
                push(lower, other, lines.value[at] * scale)
                side.count[other] -= 1
                queue[tail] = other
                tail += side.count[other] == 1
            elif at != found:
                push(upper, side.position[other], lines.value[at] * scale)
        close_line(lower, position, lower_start)
        close_line(upper, position, upper_start)
