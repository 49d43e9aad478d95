"""The `dense` handler: Gaussian elimination with pivoting along each line, stored in full."""

from __future__ import annotations

from blocklp._factor.end_blocks.strip import LOCAL, OUTER, SMALLEST_PIVOT, Strip
from blocklp._jit import Floats, Ints, Struct, checkpoint, inline, kernel
from blocklp._sparse import TINY, grown_floats, grown_ints


class DenseLu(Struct):
    """Kᵀ = L·D·U. Row p of `factors` holds L's row, 1/D and U's row; `flipped` is its transpose."""

    size: int
    factors: Floats
    flipped: Floats


class DenseScratch(Struct):
    table: Floats  # a row for each line; the pivots' columns are swapped to the front
    candidate: Ints  # of each column of the table
    entry_count: Ints  # by candidate
    order: Ints  # of the lines


@kernel
def factor_dense(lu: DenseLu, strip: Strip, scratch: DenseScratch) -> None:
    """Choose as many pivots as the strip allows (3.4), and factor the kept part."""
    height, width = strip.lines.line_count, strip.lines.width
    _load(strip, scratch)
    strip.rank, strip.work = 0, height * width
    for turn in range(height):
        line = scratch.order[turn]
        column = _choose_column(strip, scratch, scratch.table[line * width : (line + 1) * width])
        if column >= 0:
            before = strip.work
            _eliminate(strip, scratch, turn, column)
            checkpoint(before, strip.work)
    size = lu.size = strip.rank
    lu.factors = grown_floats(lu, lu.factors, size * size)
    lu.flipped = grown_floats(lu, lu.flipped, size * size)
    for p in range(size):
        for q in range(size):
            value = scratch.table[strip.pivot_line[p] * width + q]
            lu.factors[p * size + q] = lu.flipped[q * size + p] = value


@kernel
def _load(strip: Strip, scratch: DenseScratch) -> None:
    """Fill the table. Lines with a unit candidate (3.1) come first, as they cause no work."""
    lines = strip.lines
    height, width = lines.line_count, lines.width
    scratch.table = grown_floats(scratch, scratch.table, height * width)
    scratch.candidate = grown_ints(scratch, scratch.candidate, width)
    scratch.entry_count = grown_ints(scratch, scratch.entry_count, width)
    scratch.order = grown_ints(scratch, scratch.order, height)
    scratch.table[: height * width].fill(0.0)
    for candidate in range(width):
        scratch.candidate[candidate], scratch.entry_count[candidate] = candidate, 0
    for candidate in lines.index[: lines.start[height]]:
        scratch.entry_count[candidate] += 1
    front, back = 0, height
    for line in range(height):
        has_unit = False
        for at in range(lines.start[line], lines.start[line + 1]):
            candidate = lines.index[at]
            scratch.table[line * width + candidate] = lines.value[at]
            has_unit |= scratch.entry_count[candidate] == 1 and strip.role[candidate] == LOCAL
        back -= not has_unit
        scratch.order[front if has_unit else back] = line
        front += has_unit


@kernel
def _choose_column(strip: Strip, scratch: DenseScratch, row: Floats) -> int:
    """A unit candidate, else the largest allowed entry, leaning to local ones; -1 if too small."""
    best, best_merit, largest = -1, 0.0, 0.0
    for column in range(strip.rank, len(row)):
        size, candidate = abs(row[column]), scratch.candidate[column]
        largest = max(largest, size)
        role = strip.role[candidate]
        if size >= SMALLEST_PIVOT and role != OUTER:
            if role == LOCAL and scratch.entry_count[candidate] == 1:
                return column
            merit = size if role == LOCAL else size * max(0.5, strip.threshold)
            if merit > best_merit:
                best, best_merit = column, merit
    return best if best >= 0 and abs(row[best]) >= strip.threshold * largest else -1


@inline
def _subtract(target: Floats, multiple: float, source: Floats) -> None:
    for at in range(len(target)):
        target[at] -= multiple * source[at]


@kernel
def _eliminate(strip: Strip, scratch: DenseScratch, turn: int, column: int) -> None:
    table, width, rank = scratch.table, strip.lines.width, strip.rank
    for start in range(0, strip.lines.line_count * width, width):
        table[start + rank], table[start + column] = table[start + column], table[start + rank]
    candidate, line = scratch.candidate[column], scratch.order[turn]
    scratch.candidate[column] = scratch.candidate[rank]
    strip.pivot_line[rank], strip.pivot_candidate[rank] = line, candidate
    strip.rank += 1
    inverse = 1.0 / table[line * width + rank]
    table[line * width + rank] = inverse
    rest = table[line * width + rank + 1 : (line + 1) * width]
    for other in scratch.order[turn + 1 : strip.lines.line_count]:
        at = other * width + rank
        if table[at] != 0.0:
            table[at] *= inverse
            _subtract(table[at + 1 : (other + 1) * width], table[at], rest)
            strip.work += len(rest) // 4
    for at in range(len(rest)):
        rest[at] *= inverse


@kernel
def solve_dense(lu: DenseLu, value: Floats, index: Ints, transposed: bool) -> int:
    """Solve K·h = a, or y·K = c, in place. Returns the new length of `index`."""
    size, count = lu.size, 0
    factors = lu.flipped if transposed else lu.factors
    for p in range(size):
        if abs(value[p]) >= TINY:
            _subtract(value[p + 1 : size], value[p], factors[p * size + p + 1 :])
        value[p] *= factors[p * size + p]
    for p in range(size - 1, -1, -1):
        if abs(value[p]) >= TINY:
            _subtract(value[:p], value[p], factors[p * size :])
            index[count] = p
            count += 1
        else:
            value[p] = 0.0
    return count
