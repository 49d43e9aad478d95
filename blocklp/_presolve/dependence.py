"""Equations that are combinations of others, found by a rank-revealing LU on a strict budget."""

from __future__ import annotations

from blocklp._factor.end_blocks.sparse import factor_sparse, solve_sparse_transposed
from blocklp._factor.end_blocks.sparse_scratch import LuScratch
from blocklp._factor.end_blocks.sparse_triangle import SparseLu
from blocklp._factor.end_blocks.strip import Strip
from blocklp._jit import Floats, Ints, flags, floats, ints, kernel
from blocklp._presolve.removal import drop_row
from blocklp._presolve.workspace import Workspace, end
from blocklp._sparse import Matrix, dot, new_matrix

_WORK_PER_ENTRY = 40
_MAX_WORK = 2_000_000  # a dependent row costs the simplex little, so a long search never pays


def remove_dependent(work: Workspace) -> None:
    if 4 * work.used > _MAX_WORK:
        return
    rows = _suspects(work)
    if len(rows) < 3:  # a dependent pair is a duplicate
        return
    strip, lu = Strip(threshold=0.1), SparseLu()
    sides = _fill_strip(work, rows, strip)
    if strip.work_limit:
        factor_sparse(lu, strip, LuScratch())
        if strip.rank < len(rows) and strip.work <= strip.work_limit:
            _drop_consistent(work, rows, sides, strip, lu)


@kernel
def _suspects(work: Workspace) -> Ints:
    """The equations that are left when those with a column of their own are peeled off."""
    count, row_sum = ints(work, work.columns), ints(work, work.columns)
    is_suspect, rows = flags(work, work.lines), ints(work, work.lines - work.columns)
    for row in range(work.columns, work.lines):
        if work.alive[row] and work.lower[row] == work.upper[row]:
            is_suspect[row] = 1
            for j in work.other[work.start[row] : end(work, row)]:
                count[j] += 1
                row_sum[j] ^= row
    waiting, top = ints(work, work.columns + 1), 0
    for j in range(work.columns):
        waiting[top] = j
        top += count[j] == 1
    while top:
        top -= 1
        if count[waiting[top]] == 1:
            row = row_sum[waiting[top]]
            is_suspect[row] = 0
            for j in work.other[work.start[row] : end(work, row)]:
                count[j] -= 1
                row_sum[j] ^= row
                waiting[top] = j
                top += count[j] == 1
    for row in range(work.columns, work.lines):
        if is_suspect[row]:
            rows[top] = row
            top += 1
    return rows[:top]


@kernel
def _fill_strip(work: Workspace, rows: Ints, strip: Strip) -> Floats:
    """Copy the rows and return their sides. Leaves `work_limit` at zero if they are too dense."""
    entries = 0
    for row in rows:
        entries += work.count[row]
    sides = floats(work, len(rows))
    strip.lines = lines = new_matrix(strip, len(rows), work.columns, entries)
    strip.role = flags(strip, work.columns)
    strip.pivot_line, strip.pivot_candidate = ints(strip, len(rows)), ints(strip, len(rows))
    crossings = 0
    for i in range(len(rows)):
        row, place, largest = rows[i], lines.start[i], 1e-300
        for value in work.value[work.start[row] : end(work, row)]:
            largest = max(largest, abs(value))
        for at in range(work.start[row], end(work, row)):
            lines.index[place], lines.value[place] = work.other[at], work.value[at] / largest
            crossings += work.count[work.other[at]]
            place += 1
        lines.start[i + 1], sides[i] = place, work.lower[row] / largest
    _scale_columns(lines)
    if crossings < 10 * _MAX_WORK:  # the LU searches its columns
        strip.work_limit = min(_MAX_WORK, _WORK_PER_ENTRY * (entries + work.columns + 1000))
    return sides


@kernel
def _scale_columns(lines: Matrix) -> None:
    """The LU takes tiny entries for zeros."""
    largest = floats(lines, lines.width)
    for at in range(len(lines.index)):
        largest[lines.index[at]] = max(largest[lines.index[at]], abs(lines.value[at]))
    for at in range(len(lines.index)):
        lines.value[at] /= largest[lines.index[at]]


@kernel
def _drop_consistent(
    work: Workspace, rows: Ints, sides: Floats, strip: Strip, lu: SparseLu
) -> None:
    """A row without a pivot goes if a solution of the others satisfies it too."""
    value, index = floats(strip, len(rows)), ints(strip, len(rows) + 1)
    x, has_pivot, size = floats(strip, work.columns), flags(strip, len(rows)), 0.0
    for position in range(strip.rank):
        has_pivot[strip.pivot_line[position]] = 1
        value[position], index[position] = sides[strip.pivot_line[position]], position
        size = max(size, abs(value[position]))
    solve_sparse_transposed(lu, value, index, strip.rank)
    for position in range(strip.rank):
        x[strip.pivot_candidate[position]] = value[position]
    for i in range(len(rows)):
        if not has_pivot[i] and abs(dot(strip.lines, i, x) - sides[i]) <= 1e-12 * size:
            drop_row(work, rows[i])
