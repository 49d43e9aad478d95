"""The last stage of the sparse LU: dense elimination of what has filled in."""

from __future__ import annotations

from blocklp._factor.end_blocks.sparse_scratch import (
    ACTIVE,
    LuScratch,
    note_upper_entry,
    reserve_upper_entries,
    take_pivot,
    write_upper_column,
)
from blocklp._factor.end_blocks.sparse_triangle import SparseLu, close_line, push, reserve
from blocklp._factor.end_blocks.strip import OUTER, SMALLEST_PIVOT, Strip
from blocklp._jit import kernel
from blocklp._sparse import TINY, grown_floats


@kernel
def gather_dense(strip: Strip, scratch: LuScratch) -> None:
    """Copy the active part to `dense`, line after line."""
    lines, candidates = scratch.lines, scratch.candidates
    line_count = width = 0
    for candidate in range(strip.lines.width):
        if candidates.position[candidate] == ACTIVE and candidates.count[candidate] > 0:
            candidates.members[width], scratch.seen[candidate] = candidate, width
            width += 1
    for line in range(strip.lines.line_count - 1, -1, -1):
        lines.members[line_count] = line
        line_count += lines.position[line] == ACTIVE and lines.count[line] > 0
    scratch.dense = grown_floats(scratch, scratch.dense, line_count * width)
    scratch.dense[: line_count * width].fill(0.0)
    for k, line in enumerate(lines.members[:line_count]):
        for at in range(lines.start[line], lines.start[line] + lines.count[line]):
            scratch.dense[k * width + scratch.seen[lines.index[at]]] = scratch.value[at]
    scratch.lines_left, scratch.width_left, scratch.dense_width = line_count, width, width


@kernel
def eliminate_dense(lu: SparseLu, strip: Strip, scratch: LuScratch) -> None:
    """One line of Gaussian elimination with partial pivoting. Live places shrink from the right."""
    members, dense, lower = scratch.candidates.members, scratch.dense, lu.lower
    k = scratch.lines_left = scratch.lines_left - 1
    width, live = scratch.dense_width, scratch.width_left
    line, values = scratch.lines.members[k], dense[k * width : k * width + live]
    found, size, largest = -1, SMALLEST_PIVOT, 0.0
    for at in range(live):
        largest = max(largest, abs(values[at]))
        if abs(values[at]) > size and scratch.role[members[at]] != OUTER:
            found, size = at, abs(values[at])
    if found < 0 or size < strip.threshold * largest:
        return
    position = take_pivot(lu, strip, scratch, line, members[found], values[found])
    write_upper_column(lu, strip, scratch, position)
    live = scratch.width_left = live - 1
    members[found], values[found] = members[live], values[live]
    lower_start = lower.used
    reserve(lower, live)
    for at in range(live):
        values[at] *= lu.inverse_diagonal[position]
        if abs(values[at]) > TINY:
            push(lower, members[at], values[at])
    close_line(lower, position, lower_start)
    reserve_upper_entries(scratch, k)
    for later in range(k):
        target = dense[later * width : (later + 1) * width]
        factor = target[found]
        target[found] = target[live]
        if abs(factor) > TINY:
            note_upper_entry(scratch, scratch.lines.members[later], position, factor)
            for at in range(live):
                target[at] -= factor * values[at]
            strip.work += 8 + live // 6
