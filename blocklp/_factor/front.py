"""A step's front: all entries, original or transformed, in the rows and columns that it holds.

A node is held by its home, and then by each ancestor that it is passed up to. An entry belongs to
the earlier of its two holders. It gets there by mail, unless its column is at home there.
"""

from __future__ import annotations

from blocklp._factor.end_blocks.strip import LOCAL, OUTER, SHARED, Strip
from blocklp._factor.ledger import Ledger
from blocklp._factor.steps import Steps
from blocklp._jit import Floats, Ints, Struct, flags, inline, ints, kernel, new
from blocklp._sparse import TINY, Matrix, Vector, accumulate, grown_floats, grown_ints, new_vector
from blocklp._structure.hierarchy import MINUS

# A record in the mail is an entry (row node, slot node, value), or a node with one of these.
PASSED_UP, AT_HOME = -1, -2


class Side(Struct):
    """The front's rows, or its columns, in local numbers. Those that the step holds come first."""

    count: int
    held: int
    node: Ints
    position: Ints  # among the pivots, or -1
    holder: Ints  # after this step


class Entries(Struct):
    count: int
    line: Ints
    candidate: Ints
    value: Floats


class Front(Struct):
    """Scratch that all steps share."""

    local: Ints  # by node; -1 outside the front
    rows: Side
    columns: Side
    lines: Side  # the side that the step's block brings: rows if it is minus, else columns
    candidates: Side
    entries: Entries
    by_line: Matrix
    by_candidate: Matrix
    strip: Strip  # the held lines
    sums: Vector


@kernel
def _new_side(owner: Struct, size: int) -> Side:
    side = new(owner, Side)
    side.node, side.position, side.holder = ints(side, size), ints(side, size), ints(side, size)
    return side


@kernel
def new_front(owner: Struct, size: int) -> Front:
    front = new(owner, Front)
    front.local = ints(front, 2 * size)
    front.local.fill(-1)
    front.rows, front.columns = _new_side(front, size), _new_side(front, size)
    front.entries = new(front, Entries)
    front.by_line, front.by_candidate = new(front, Matrix), new(front, Matrix)
    front.sums = new_vector(front, size)
    strip = front.strip = new(front, Strip)
    strip.lines, strip.role = new(front, Matrix), flags(front, size)
    strip.pivot_line, strip.pivot_candidate = ints(front, size), ints(front, size)
    return front


@kernel
def reserve_entries(entries: Entries, needed: int) -> None:
    if needed > len(entries.line):
        entries.line = grown_ints(entries, entries.line, needed)
        entries.candidate = grown_ints(entries, entries.candidate, needed)
        entries.value = grown_floats(entries, entries.value, needed)


@inline
def add_entry(entries: Entries, line: int, candidate: int, value: float) -> None:
    at = entries.count
    entries.line[at], entries.candidate[at], entries.value[at] = line, candidate, value
    entries.count = at + 1


@kernel
def compress(out: Matrix, line_count: int, line: Ints, index: Ints, value: Floats) -> None:
    """Sort entries into the lines of `out`, reusing its storage."""
    if line_count >= len(out.start) or len(line) > len(out.index):
        out.start = grown_ints(out, out.start, line_count + 1)
        out.index = grown_ints(out, out.index, len(line))
        out.value = grown_floats(out, out.value, len(line))
    out.line_count, start, total = line_count, out.start, 0
    start[: line_count + 1].fill(0)
    for i in line:
        start[i + 1] += 1
    for i in range(1, line_count + 1):
        start[i], total = total, total + start[i]
    for at in range(len(line)):
        place = start[line[at] + 1]
        start[line[at] + 1] = place + 1
        out.index[place], out.value[place] = index[at], value[at]


@inline
def _enrol(front: Front, side: Side, node: int) -> int:
    if front.local[node] < 0:
        front.local[node], side.node[side.count] = side.count, node
        side.count += 1
    return front.local[node]


@kernel
def assemble(
    front: Front, steps: Steps, step: int, mail: Ledger, columns: Matrix, basic: Ints
) -> None:
    _enrol_held(front, steps, step, mail, columns, basic)
    may_repeat = _collect(front, steps, step, mail, columns, basic)
    for node in front.rows.node[: front.rows.count]:
        front.local[node] = -1
    for node in front.columns.node[: front.columns.count]:
        front.local[node] = -1
    entries = front.entries
    if steps.sign[step] == MINUS:
        front.lines, front.candidates = front.rows, front.columns
    else:
        front.lines, front.candidates = front.columns, front.rows
        entries.line, entries.candidate = entries.candidate, entries.line
    line, candidate, value = entries.line, entries.candidate, entries.value
    compress(front.by_line, front.lines.count, line[: entries.count], candidate, value)
    if may_repeat:
        _add_up_repeats(front)
    compress(front.by_candidate, front.candidates.count, candidate[: entries.count], line, value)
    _cut_strip(front)


@kernel
def _enrol_held(
    front: Front, steps: Steps, step: int, mail: Ledger, columns: Matrix, basic: Ints
) -> None:
    front.rows.count, front.columns.count = 0, 0
    for row in steps.rows[steps.row_start[step] : steps.row_start[step + 1]]:
        _enrol(front, front.rows, row)
    needed, size = mail.count[step], len(basic)
    for at in range(mail.start[step], mail.start[step] + mail.count[step]):
        node = mail.first[at]
        if mail.second[at] < 0:
            _enrol(front, front.rows if node < size else front.columns, node)
        if mail.second[at] == AT_HOME:
            needed += columns.start[basic[node - size] + 1] - columns.start[basic[node - size]]
    front.rows.held, front.columns.held = front.rows.count, front.columns.count
    reserve_entries(front.entries, needed)


@kernel
def _collect(
    front: Front, steps: Steps, step: int, mail: Ledger, columns: Matrix, basic: Ints
) -> bool:
    """List the entries with rows as lines. Returns whether any came by mail, and so may repeat."""
    entries, mailed = front.entries, False
    entries.count = 0
    for at in range(mail.start[step], mail.start[step] + mail.count[step]):
        first, second = mail.first[at], mail.second[at]
        if second >= 0:
            row, column = _enrol(front, front.rows, first), _enrol(front, front.columns, second)
            add_entry(entries, row, column, mail.value[at])
            mailed = True
        elif second == AT_HOME:
            variable, column = basic[first - len(basic)], front.local[first]
            for place in range(columns.start[variable], columns.start[variable + 1]):
                if steps.row_home[columns.index[place]] >= step:
                    row = _enrol(front, front.rows, columns.index[place])
                    add_entry(entries, row, column, columns.value[place])
    return mailed


@kernel
def _add_up_repeats(front: Front) -> None:
    """Rewrite both `by_line` and `entries`."""
    matrix, entries, sums = front.by_line, front.entries, front.sums
    entries.count, end = 0, 0
    for line in range(matrix.line_count):
        start, end = end, matrix.start[line + 1]
        for at in range(start, end):
            accumulate(sums, matrix.index[at], matrix.value[at])
        for candidate in sums.index[: sums.count]:
            total, sums.value[candidate] = sums.value[candidate], 0.0
            if abs(total) >= TINY:
                matrix.index[entries.count], matrix.value[entries.count] = candidate, total
                add_entry(entries, line, candidate, total)
        sums.count = 0
        matrix.start[line + 1] = entries.count


@kernel
def _cut_strip(front: Front) -> None:
    strip, whole, held = front.strip, front.by_line, front.lines.held
    lines = strip.lines
    lines.line_count, lines.width = held, front.candidates.count
    lines.start, lines.index, lines.value = whole.start, whole.index, whole.value
    strip.role[: lines.width].fill(LOCAL)
    for candidate in whole.index[whole.start[held] : whole.start[whole.line_count]]:
        strip.role[candidate] = SHARED
    strip.role[front.candidates.held : lines.width].fill(OUTER)
