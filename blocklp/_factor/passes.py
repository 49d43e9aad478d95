"""FTRAN and BTRAN (section 4) as one pass up the steps and one down, over touched steps only.

A block whose lines are the input's side is solved on the way up, and the others on the way down.
So FTRAN solves minus blocks before their parent and plus blocks after it, which is the order of
ascending levels; BTRAN is the same code with the sides swapped.
"""

from __future__ import annotations

from blocklp._factor.end_blocks.dispatch import solve_block
from blocklp._factor.etas import drop_tiny
from blocklp._factor.nested_state import Nested
from blocklp._jit import highest_bit, inline, kernel, lowest_bit
from blocklp._sparse import TINY, Vector, accumulate, clear_bit, set_bit
from blocklp._structure.hierarchy import PLUS

STEP_WORK = 16  # counted for each visit to a step
SWEEP_SHARE = 4  # lists are given up when one step has more links than 1 in this many positions


@inline
def _add(nested: Nested, position: int, amount: float) -> None:
    old = nested.value[position]
    if old == 0.0:
        step = nested.step_at[position]
        nested.index[nested.cursor[step]] = position - nested.offset[step]
        nested.cursor[step] += 1
        set_bit(nested.pending, step)
    total = old + amount
    nested.value[position] = total if total != 0.0 else 1e-100


@kernel
def solve_nested(nested: Nested, vector: Vector, transposed: bool) -> None:
    """Solve in place with the basis of the last reinversion: rows to slots, or slots to rows."""
    first_node, pending = len(nested.basic) if transposed else 0, nested.pending
    for i in vector.index[: vector.count]:
        if vector.value[i] != 0.0:
            _add(nested, nested.position[first_node + i], vector.value[i])
            vector.value[i] = 0.0
    nested.work += 2 * vector.count + len(pending)
    vector.count, nested.sweeping, nested.may_cancel = 0, False, False
    for word in range(len(pending)):
        waiting = pending[word]
        while waiting:
            bit = lowest_bit(waiting)
            _go_up(nested, 64 * word + bit, vector, transposed)
            waiting = pending[word] & (-2 << bit)
    for word in range(len(pending) - 1, -1, -1):
        while pending[word]:
            step = 64 * word + highest_bit(pending[word])
            clear_bit(pending, step)
            _go_down(nested, step, vector, transposed)
    if nested.may_cancel:
        drop_tiny(vector)


@kernel
def _go_up(nested: Nested, step: int, vector: Vector, transposed: bool) -> None:
    """Carry the step's part of the right side to later steps: (4.10), or T_k in (4.11).

    Without a stored multiplier that takes a solve, whose result is a first part of the answer.
    """
    block, offset = nested.blocks[step], nested.offset[step]
    on_lines = (nested.steps.sign[step] == PLUS) == transposed
    matrix = block.coupling if on_lines else block.multiplier
    carries = matrix.start[block.rank] > 0
    value, index = nested.value[offset:], nested.index[offset:]
    count = nested.cursor[step] - offset
    if on_lines if block.is_stored else carries:
        count = solve_block(block.handler, value, index, count, on_lines)
        nested.cursor[step] = offset + count
        nested.work += block.handler.work
    work = STEP_WORK
    if carries:
        for position in index[:count]:
            multiple = value[position]
            if abs(multiple) >= TINY:
                for at in range(matrix.start[position], matrix.start[position + 1]):
                    _add(nested, nested.position[matrix.index[at]], -multiple * matrix.value[at])
                work += 1 + 2 * (matrix.start[position + 1] - matrix.start[position])
        if not block.is_stored:
            nested.may_cancel = True
            _deliver(nested, step, count, vector, transposed)
    nested.work += work


@kernel
def _go_down(nested: Nested, step: int, vector: Vector, transposed: bool) -> None:
    """Finish the step, now that later ones have added their share: R_k in (4.8), or (4.13)."""
    block, offset = nested.blocks[step], nested.offset[step]
    value, index = nested.value[offset:], nested.index[offset:]
    count = nested.cursor[step] - offset
    if nested.sweeping:
        count = 0
        for position in range(block.rank):
            index[count] = position
            count += value[position] != 0.0
        nested.work += block.rank // 2
    on_lines = (nested.steps.sign[step] == PLUS) == transposed
    if count and not (on_lines and block.is_stored):
        count = solve_block(block.handler, value, index, count, on_lines)
        nested.work += block.handler.work
    if nested.is_linked[step] and not nested.sweeping:
        _consider_sweep(nested, step, count, transposed)
    _deliver(nested, step, count, vector, transposed)


@kernel
def _consider_sweep(nested: Nested, step: int, count: int, transposed: bool) -> None:
    offset, links = nested.offset[step], 0
    result_at = nested.row_at if transposed else nested.slot_at
    first_node = 0 if transposed else len(nested.basic)
    for position in nested.index[offset : offset + count]:
        links += nested.links.count[first_node + result_at[offset + position]]
    if SWEEP_SHARE * links > len(nested.basic) + STEP_WORK * step:
        nested.sweeping = True
        nested.pending[: step >> 6].fill(-1)
        nested.pending[step >> 6] = ~(-1 << (step & 63))


@kernel
def _deliver(nested: Nested, step: int, count: int, vector: Vector, transposed: bool) -> None:
    """Move the step's results to the vector, and along their links to earlier steps."""
    offset, links, work = nested.offset[step], nested.links, STEP_WORK + 2 * count
    value, index = nested.value[offset:], nested.index[offset : offset + count]
    result_at = nested.row_at[offset:] if transposed else nested.slot_at[offset:]
    nested.cursor[step] = offset
    if nested.is_linked[step]:
        first_node = 0 if transposed else len(nested.basic)
        for position in index:
            result, node = value[position], first_node + result_at[position]
            if abs(result) >= TINY:
                start, end = links.start[node], links.start[node] + links.count[node]
                work += end - start
                if nested.sweeping:
                    for at in range(start, end):
                        nested.value[links.first[at]] -= result * links.value[at]
                else:
                    for at in range(start, end):
                        _add(nested, links.first[at], -result * links.value[at])
    if nested.may_cancel:
        for position in index:
            accumulate(vector, result_at[position], value[position])
            value[position] = 0.0
    else:
        listed = vector.count
        for position in index:
            result, value[position] = value[position], 0.0
            keep = abs(result) >= TINY
            vector.value[result_at[position]] = result if keep else 0.0
            vector.index[listed] = result_at[position]
            listed += keep
        vector.count = listed
    nested.work += work
