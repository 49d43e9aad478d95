"""An FTRAN for a few slots only.

A basic column that links all blocks carries a solve to every one of them. The few slots that are
asked for depend on only their own rows of U, and on the rows that those lead to.
"""

from __future__ import annotations

import numpy as np

from blocklp._factor.end_blocks.sparse_triangle import Triangle
from blocklp._factor.end_blocks.sparse_whole import DENSE_SOLVE, WholeLu, solve_lower
from blocklp._jit import Floats, Longs, highest_bit, kernel, lowest_bit
from blocklp._sparse import Vector, append, set_bit

# A solve by rows costs more for each position, so it must reach far fewer than the whole solve.
PART_COST = 2.0
LEAST_REACH, REACH_PER_WANTED = 300, 10  # a whole solve that reaches less is not worth avoiding
FORGETTING = 0.995  # the way that is not taken looks ever cheaper, until it is tried again
WORK_PER_POSITION = 6


@kernel
def part_is_cheaper(whole: WholeLu, wanted: Vector) -> bool:
    reach = whole.density[0] * whole.size
    if reach < LEAST_REACH + REACH_PER_WANTED * wanted.count:
        return False
    if reach < PART_COST * whole.part_reach:
        whole.part_reach *= FORGETTING
        return False
    whole.density[0] *= FORGETTING
    return True


@kernel
def ftran_part(whole: WholeLu, vector: Vector, wanted: Vector) -> int:
    """As `ftran_whole`, with a result at just the slots that `wanted` lists. Returns its reach."""
    lu, values = whole.lu, whole.values
    bits, needed = lu.bits[: (whole.size + whole.update_count + 63) >> 6], whole.needed
    track = vector.count < 0.4 * DENSE_SOLVE * whole.size
    solve_lower(whole, vector, track)
    for slot in wanted.index[: wanted.count]:
        set_bit(needed, whole.slot_position[slot])
    work = _mark_needed(lu.upper_rows, needed[: len(bits)])
    _substitute(lu.upper_rows, needed[: len(bits)], values)
    vector.count = 0
    for slot in wanted.index[: wanted.count]:
        position = whole.slot_position[slot]
        append(vector, slot, values[position] * lu.inverse_diagonal[position])
    for word in range(len(bits)):
        if not track or bits[word] or needed[word]:
            values[64 * word : min(64 * word + 64, len(values))].fill(0.0)
            bits[word] = needed[word] = 0
            lu.work += 8
    lu.zones.fill(0)
    lu.work += 2 * work + len(bits)
    whole.part_reach += 0.1 * (work / WORK_PER_POSITION - whole.part_reach)
    return work // WORK_PER_POSITION


@kernel
def _mark_needed(rows: Triangle, bits: Longs) -> int:
    """Add the positions that the marked ones depend on. Returns the work."""
    work = 0
    for word in range(len(bits)):
        lines = rows.filled[word]
        while lines & bits[word]:
            bit = lowest_bit(lines & bits[word])
            lines &= np.int64(-2) << bit
            start, end = rows.start[64 * word + bit], rows.end[64 * word + bit]
            for position in rows.index[start:end]:
                set_bit(bits, position)
            work += 4 + end - start
    return work


@kernel
def _substitute(rows: Triangle, bits: Longs, values: Floats) -> None:
    """Solve by rows at the marked positions. A retired position holds zero."""
    for word in range(len(bits) - 1, -1, -1):
        lines = bits[word] & rows.filled[word]
        while lines:
            bit = highest_bit(lines)
            lines ^= np.int64(1) << bit
            position = 64 * word + bit
            total = values[position]
            for at in range(rows.start[position], rows.end[position]):
                total -= rows.value[at] * values[rows.index[at]]
            values[position] = total
