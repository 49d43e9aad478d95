"""Rows, and columns, that are multiples of one another. They are found by hashing."""

from __future__ import annotations

from math import inf

from blocklp._jit import Floats, Ints, Struct, kernel
from blocklp._lp import AT_LOWER, AT_UPPER
from blocklp._presolve.merging import merge, resting_side, transfer, value_at
from blocklp._presolve.removal import fix_column
from blocklp._presolve.workspace import ROUNDING, Workspace, end, remove, unless_noise

_MAX_PROBES = 12  # keeps the work linear when many lines are parallel and none can go


class Table(Struct):
    weight: Floats  # random whole numbers, for each line and one more
    key: Ints  # by line
    slot: Ints  # a line plus one, or zero; the length is a power of two
    dense: Floats  # all zero between uses


@kernel
def draw_weights(table: Table) -> None:
    state = 1
    for line in range(len(table.weight)):
        state = state * 48271 % 2147483647
        table.weight[line] = (state ^ (state >> 11)) - (1 << 30)


@kernel
def remove_duplicates(work: Workspace, table: Table, first: int, last: int) -> None:
    """Among the lines from `first` to `last`, which are all rows or all columns."""
    mask = 15
    while mask < 2 * (last - first):
        mask = 2 * mask + 1
    table.slot[: mask + 1].fill(0)
    _hash_lines(work, table, first, last)
    for line in range(first, last):
        if not work.alive[line] or work.count[line] == 0:
            continue
        for probe in range(_MAX_PROBES):
            at = (table.key[line] + probe) & mask
            held = table.slot[at] - 1
            if held >= 0 and table.key[held] == table.key[line]:
                _reduce_pair(work, table, line, held)
                if not work.alive[line]:
                    break
            if held < 0 or not work.alive[held]:
                table.slot[at] = line + 1
                break


@kernel
def _hash_lines(work: Workspace, table: Table, first: int, last: int) -> None:
    """The quotient of two random sums does not depend on a line's order or scale."""
    for line in range(first, last):
        if work.alive[line]:
            pattern = one = two = 0.0
            for at in range(work.start[line], end(work, line)):
                weight = table.weight[work.other[at]]
                pattern += weight
                one += weight * work.value[at]
                two += table.weight[work.other[at] + 1] * work.value[at]
            quotient = abs(one) / (abs(one) + abs(two) + 1e-300)
            table.key[line] = (int(pattern) + int(quotient * 1e9)) & 0x7FFFFFFF


@kernel
def _ratio(work: Workspace, table: Table, line: int, base: int) -> float:
    """The multiple that `line` is of `base`, or zero."""
    if work.count[line] != work.count[base]:
        return 0.0
    for at in range(work.start[line], end(work, line)):
        table.dense[work.other[at]] = work.value[at]
    ratio = table.dense[work.other[work.start[base]]] / work.value[work.start[base]]
    for at in range(work.start[base], end(work, base)):
        entry = table.dense[work.other[at]]
        if abs(entry - ratio * work.value[at]) > ROUNDING * abs(entry):
            ratio = 0.0
    for crossing in work.other[work.start[line] : end(work, line)]:
        table.dense[crossing] = 0.0
    return ratio


@kernel
def _reduce_pair(work: Workspace, table: Table, line: int, kept: int) -> None:
    if work.home[line] > work.home[kept]:  # keep the line that is further from the border
        line, kept = kept, line
    ratio = _ratio(work, table, line, kept)
    if not 1e-6 < abs(ratio) < 1e6:
        return
    if line >= work.columns:
        transfer(work, line, kept, ratio)
        return
    excess = unless_noise(work.cost[line] - ratio * work.cost[kept], abs(work.cost[line]))
    if excess == 0.0:
        if _can_merge(work, line, kept, ratio):
            remove(work, line)
            merge(work, line, kept, ratio)
    elif (work.upper[kept] if excess * ratio > 0.0 else -work.lower[kept]) == inf:
        fix_column(work, line, AT_LOWER if excess > 0.0 else AT_UPPER)
    elif (-work.lower[line] if excess > 0.0 else work.upper[line]) == inf:
        fix_column(work, kept, AT_UPPER if excess * ratio > 0.0 else AT_LOWER)


@kernel
def _can_merge(work: Workspace, column: int, kept: int, ratio: float) -> bool:
    """A free sum may end nonbasic at zero, and then both parts must be able to rest there."""
    lower, upper = work.lower[kept], work.upper[kept]
    own_lower, own_upper = work.lower[column], work.upper[column]
    one, two = ratio * own_lower, ratio * own_upper
    if lower + min(one, two) > -inf or upper + max(one, two) < inf:
        return True
    own = value_at(resting_side(own_lower, own_upper), own_lower, own_upper)
    return value_at(resting_side(lower, upper), lower, upper) + ratio * own == 0.0
