"""The LP while it is being reduced, and the log from which the reductions are undone.

Columns and rows are both *lines*: the columns come first, as in a status vector. Each nonzero is
stored in its column and in its row, and each copy knows the other's place, so it is removed in
constant time. A removed line keeps its entries, bounds and cost as they were at that moment; the
undo steps read them there, and so the log needs only a few numbers for each step.
"""

from __future__ import annotations

from blocklp._jit import Flags, Floats, Ints, Struct, flags, floats, inline, ints, kernel
from blocklp._lp import BASIC
from blocklp._sparse import Matrix, grown_floats, grown_ints

ROUNDING = 1e-13  # a sum this small beside its terms has cancelled
LENIENCE = 1e3
RESCAN_SHARE = 32  # a line is queued after one change for so many entries, to keep work linear

DROP, FIX, FORCING, FREEING, EQUATION, TRANSFER, MERGE, PIVOT = range(8)  # kinds of step


class Workspace(Struct):
    columns: int
    lines: int
    tolerance: float
    most_noise: float  # the most that is put down to rounding, however large the terms are
    hopeless: bool  # infeasible or unbounded
    removed: int
    work_left: int  # for the rules whose work is not linear by construction
    smallest_entry: float
    largest_entry: float

    # By line.
    lower: Floats
    upper: Floats
    cost: Floats
    magnitude: Floats  # of the terms that went into a column's cost or a row's bounds
    alive: Flags
    status: Flags  # of a removed line, unless an undo step knows better
    home: Ints
    start: Ints
    count: Ints
    room: Ints
    last_found: Ints
    changes: Ints  # since the line was last examined
    queued: Flags
    marked: Flags  # all zero between uses
    stale: Flags  # a row's activity is out of date; a column's rows have not seen its new bounds

    # By entry.
    used: int
    other: Ints  # the crossing line
    twin: Ints
    value: Floats

    is_end: Flags  # by block
    activity: Floats  # see activity.py

    queue: Ints  # a ring
    head: int
    tail: int

    steps: int
    step_ints: Ints  # kind, line, partner
    step_floats: Floats  # three for each step


@kernel
def allocate(work: Workspace, entries: int) -> None:
    lines = work.lines
    work.magnitude = floats(work, lines)
    work.alive = flags(work, lines)
    work.status = flags(work, lines)
    work.start = ints(work, lines)
    work.count = ints(work, lines)
    work.room = ints(work, lines)
    work.last_found = ints(work, lines)
    work.changes = ints(work, lines)
    work.queued = flags(work, lines)
    work.marked = flags(work, lines)
    work.stale = flags(work, lines)
    work.queue = ints(work, lines + 1)
    work.other = ints(work, 3 * entries)
    work.twin = ints(work, 3 * entries)
    work.value = floats(work, 3 * entries)
    work.step_ints = ints(work, 3 * lines)
    work.step_floats = floats(work, 3 * lines)


@kernel
def load(work: Workspace, matrix: Matrix) -> None:
    columns, entries = work.columns, matrix.start[work.columns]
    start, count, room = work.start, work.count, work.room
    for j in range(columns):
        count[j] = room[j] = matrix.start[j + 1] - matrix.start[j]
    for i in matrix.index[:entries]:
        room[columns + i] += 1
    for line in range(work.lines):
        start[line] = work.used
        work.used += room[line]
        work.alive[line] = work.stale[line] = work.changes[line] = 1
        work.status[line] = BASIC
    work.stale[:columns].fill(0)
    smallest = largest = 1.0
    for j in range(columns):
        for at in range(start[j], start[j] + count[j]):
            row, value = columns + matrix.index[at], matrix.value[at]
            place = start[row] + count[row]
            count[row] += 1
            work.other[at], work.twin[at], work.value[at] = row, place, value
            work.other[place], work.twin[place], work.value[place] = j, at, value
            smallest, largest = min(smallest, abs(value)), max(largest, abs(value))
    work.smallest_entry, work.largest_entry = smallest, largest


@kernel
def record(
    work: Workspace, kind: int, line: int, partner: int, first: float, second: float, third: float
) -> None:
    at = 3 * work.steps
    if at == len(work.step_ints):
        work.step_ints = grown_ints(work, work.step_ints, at + 3)
        work.step_floats = grown_floats(work, work.step_floats, at + 3)
    work.step_ints[at], work.step_ints[at + 1], work.step_ints[at + 2] = kind, line, partner
    work.step_floats[at], work.step_floats[at + 1], work.step_floats[at + 2] = first, second, third
    work.steps += 1


@inline
def end(work: Workspace, line: int) -> int:
    return work.start[line] + work.count[line]


@inline
def enqueue(work: Workspace, line: int) -> None:
    if not work.queued[line]:
        work.queued[line] = 1
        work.queue[work.tail] = line
        work.tail = work.tail + 1 if work.tail < work.lines else 0


@inline
def touch(work: Workspace, line: int) -> None:
    """Note a change that may let a rule apply to the line."""
    work.changes[line] += 1
    if line >= work.columns:
        work.stale[line] = 1
    if not work.queued[line] and RESCAN_SHARE * work.changes[line] >= work.count[line]:
        enqueue(work, line)


@inline
def cut(work: Workspace, line: int, at: int) -> None:
    """Take the entry at `at` out of one line, leaving its twin."""
    work.count[line] -= 1
    last = end(work, line)
    if at != last:
        work.other[at], work.value[at] = work.other[last], work.value[last]
        work.twin[at] = work.twin[last]
        work.twin[work.twin[at]] = at
        if work.last_found[line] == last:
            work.last_found[line] = at
    touch(work, line)


@kernel
def remove(work: Workspace, line: int) -> None:
    work.alive[line] = 0
    work.removed += 1
    for at in range(work.start[line], end(work, line)):
        cut(work, work.other[at], work.twin[at])


@kernel
def extend(work: Workspace, line: int, other: int, value: float) -> int:
    """Add an entry to one line, which moves to the end of the pool if it is full."""
    count = work.count[line]
    if count == work.room[line]:
        old, moved = work.start[line], work.used
        work.start[line], work.room[line] = moved, 2 * count + 2
        work.used += 2 * count + 2
        if work.used > len(work.other):
            work.other = grown_ints(work, work.other, work.used)
            work.twin = grown_ints(work, work.twin, work.used)
            work.value = grown_floats(work, work.value, work.used)
        for step in range(count):
            work.other[moved + step] = work.other[old + step]
            work.value[moved + step] = work.value[old + step]
            work.twin[moved + step] = work.twin[old + step]
            work.twin[work.twin[old + step]] = moved + step
    at = end(work, line)
    work.other[at], work.value[at] = other, value
    work.count[line] += 1
    touch(work, line)
    return at


@kernel
def find(work: Workspace, row: int, column: int) -> int:
    """The place of one copy of an entry, or -1."""
    line, wanted = (row, column) if work.count[row] < work.count[column] else (column, row)
    at = work.last_found[line]  # a full row meets a full column again and again
    if work.start[line] <= at < end(work, line) and work.other[at] == wanted:
        return at
    work.work_left -= 4 + (work.count[line] >> 2)
    for at in range(work.start[line], end(work, line)):
        if work.other[at] == wanted:
            work.last_found[line] = at
            return at
    return -1


@inline
def unless_noise(total: float, magnitude: float) -> float:
    return total if abs(total) > ROUNDING * magnitude else 0.0


@inline
def is_clear_miss(work: Workspace, violation: float, size: float) -> bool:
    """A nearer one may be the error of an earlier answer, magnified by the reductions so far.

    The row is then taken to be met, and the check of the result on the original decides.
    """
    return violation > LENIENCE * (work.tolerance + ROUNDING * size)


@kernel
def shift_row(work: Workspace, row: int, amount: float) -> None:
    """Move a constant term to the other side."""
    work.magnitude[row] = magnitude = max(work.magnitude[row], abs(amount))
    magnitude = min(magnitude, work.most_noise / ROUNDING)
    work.lower[row] = unless_noise(work.lower[row] - amount, magnitude)
    work.upper[row] = unless_noise(work.upper[row] - amount, magnitude)


@kernel
def extract(work: Workspace, kept_rows: Ints, kept_columns: Ints, matrix: Matrix) -> None:
    """Write what is left by columns, with sorted indices. Both lists hold lines."""
    place = ints(work, work.columns)
    for at in range(len(kept_columns)):
        place[kept_columns[at]] = matrix.start[at]
        matrix.start[at + 1] = matrix.start[at] + work.count[kept_columns[at]]
    for i in range(len(kept_rows)):
        for at in range(work.start[kept_rows[i]], end(work, kept_rows[i])):
            j = work.other[at]
            matrix.index[place[j]], matrix.value[place[j]] = i, work.value[at]
            place[j] += 1
