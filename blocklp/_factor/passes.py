"""FTRAN and BTRAN (section 4) as one pass up the steps and one down, over touched steps only.

A block whose lines are the input's side is solved on the way up, and the others on the way down.
So FTRAN solves minus blocks before their parent and plus blocks after it, which is the order of
ascending levels; BTRAN is the same code with the sides swapped.
"""

from __future__ import annotations

from blocklp._factor.end_blocks.dispatch import solve_block
from blocklp._factor.end_blocks.listing import list_nonzeros_in
from blocklp._factor.nested_state import Coupling, Nested
from blocklp._jit import Floats, Ints, highest_bit, inline, kernel, lowest_bit
from blocklp._sparse import TINY, Vector, clear_bit, set_bit
from blocklp._structure.hierarchy import PLUS

STEP_WORK = 16  # counted for each visit to a step
SWEEP_SHARE = 8  # lists are given up when additions reach 1 in this many positions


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
    pending = nested.pending
    pass_up(nested, vector, transposed)
    for word in range(len(pending) - 1, -1, -1):
        while pending[word]:
            step = 64 * word + highest_bit(pending[word])
            clear_bit(pending, step)
            _go_down(nested, step, vector, transposed)
    nested.work += len(pending)


@kernel
def pass_up(nested: Nested, vector: Vector, transposed: bool) -> None:
    """The first half of a solve. It empties `vector`."""
    pending = nested.pending
    _load(nested, vector, transposed)
    for word in range(len(pending)):
        waiting = pending[word]
        while waiting:
            bit = lowest_bit(waiting)
            _go_up(nested, 64 * word + bit, transposed)
            waiting = pending[word] & (-2 << bit)


@kernel
def drop_pending(nested: Nested) -> None:
    """Abandon a solve after its pass up."""
    for word in range(len(nested.pending)):
        while nested.pending[word]:
            step = 64 * word + lowest_bit(nested.pending[word])
            clear_bit(nested.pending, step)
            offset = nested.cursor[step] = nested.offset[step]
            nested.value[offset : offset + nested.blocks[step].rank].fill(0.0)


@inline
def _sweep_if_cheaper(nested: Nested, additions: int, end: int) -> None:
    """Give up the lists, and visit all steps before `end`, once there are many additions."""
    nested.additions += additions
    if SWEEP_SHARE * nested.additions > len(nested.basic) + STEP_WORK * end:
        nested.sweeping = True
        nested.pending[: end >> 6].fill(-1)
        nested.pending[end >> 6] = ~(-1 << (end & 63))


@kernel
def _load(nested: Nested, vector: Vector, transposed: bool) -> None:
    position = nested.position[len(nested.basic) if transposed else 0 :]
    nested.sweeping, nested.additions = False, 0
    _sweep_if_cheaper(nested, vector.count, nested.steps.count)
    for i in vector.index[: vector.count]:
        if nested.sweeping:
            nested.value[position[i]] = vector.value[i]
        elif vector.value[i] != 0.0:
            _add(nested, position[i], vector.value[i])
        vector.value[i] = 0.0
    nested.work += 2 * vector.count
    vector.count = 0


@inline
def _listed(nested: Nested, step: int) -> int:
    """The length of the step's list of nonzeros, which a sweeping solve has to make first."""
    offset, rank = nested.offset[step], nested.blocks[step].rank
    if not nested.sweeping:
        return nested.cursor[step] - offset
    nested.work += rank // 4
    return list_nonzeros_in(nested.value[offset : offset + rank], nested.index[offset:])


@kernel
def _go_up(nested: Nested, step: int, transposed: bool) -> None:
    """Carry the step's part of the right side to later steps: (4.10), or T_k in (4.11)."""
    block, offset = nested.blocks[step], nested.offset[step]
    on_lines = (nested.steps.sign[step] == PLUS) == transposed
    coupling = block.coupling if on_lines else block.multiplier
    carries = coupling.by_position.start[block.rank] > 0
    if not (carries or (on_lines and block.is_stored)):
        return
    value, index, count = nested.value[offset:], nested.index[offset:], _listed(nested, step)
    nested.work += STEP_WORK
    if count == 0:
        return
    if not block.is_stored:  # solve a copy: the way down must solve again, with more added
        copy = nested.front.sums
        for at in range(count):
            copy.index[at], copy.value[index[at]] = index[at], value[index[at]]
        value, index = copy.value, copy.index
    if on_lines or not block.is_stored:
        count = solve_block(block.handler, value, index, count, on_lines)
        nested.work += block.handler.work
    if carries:
        _carry(nested, coupling, value, index[:count])
    if block.is_stored:
        nested.cursor[step] = offset + count
    elif 4 * count > block.rank:
        value[: block.rank].fill(0.0)
    else:
        for position in index[:count]:
            value[position] = 0.0


@kernel
def _carry(nested: Nested, coupling: Coupling, value: Floats, index: Ints) -> None:
    matrix = coupling.by_position
    if nested.sweeping and SWEEP_SHARE * len(index) > matrix.line_count:
        for at in range(matrix.start[matrix.line_count]):
            amount = value[coupling.position[at]] * matrix.value[at]
            nested.value[nested.position[matrix.index[at]]] -= amount
        nested.work += matrix.start[matrix.line_count]
        return
    for position in index:
        multiple, start, end = value[position], matrix.start[position], matrix.start[position + 1]
        if abs(multiple) >= TINY:
            for at in range(start, end):
                target, amount = nested.position[matrix.index[at]], multiple * matrix.value[at]
                if nested.sweeping:
                    nested.value[target] -= amount
                else:
                    _add(nested, target, -amount)
            nested.work += 1 + 2 * (end - start)


@kernel
def _go_down(nested: Nested, step: int, vector: Vector, transposed: bool) -> None:
    """Finish the step, now that later ones have added their share: R_k in (4.8), or (4.13)."""
    block, offset, count = nested.blocks[step], nested.offset[step], _listed(nested, step)
    value, index = nested.value[offset:], nested.index[offset:]
    nested.cursor[step] = offset
    on_lines = (nested.steps.sign[step] == PLUS) == transposed
    if count and not (on_lines and block.is_stored):
        count = solve_block(block.handler, value, index, count, on_lines)
        nested.work += block.handler.work
    result_at = nested.row_at[offset:] if transposed else nested.slot_at[offset:]
    first = listed = vector.count
    for position in index[:count]:
        result, value[position], i = value[position], 0.0, result_at[position]
        if abs(result) >= TINY:
            vector.value[i], vector.index[listed] = result, i
            listed += 1
    vector.count = listed
    nested.work += STEP_WORK + 2 * count
    if nested.is_linked[step]:
        _follow_links(nested, step, vector.value, vector.index[first:listed], transposed)


@kernel
def _follow_links(nested: Nested, step: int, result: Floats, index: Ints, transposed: bool) -> None:
    """Give the step's results to the earlier steps that are coupled to them."""
    links, first_node, total = nested.links, 0 if transposed else len(nested.basic), 0
    start, count = links.start[first_node:], links.count[first_node:]
    if not nested.sweeping:
        for i in index:
            total += count[i]
        _sweep_if_cheaper(nested, total, step)
    for i in index:
        multiple, first, end = -result[i], start[i], start[i] + count[i]
        if nested.sweeping:
            for at in range(first, end):
                nested.value[links.first[at]] += multiple * links.value[at]
        else:
            for at in range(first, end):
                _add(nested, links.first[at], multiple * links.value[at])
        nested.work += 1 + end - first
