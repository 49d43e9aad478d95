"""Eliminate one step: (3.3)-(3.7) for a minus block, and on the transpose (3.8)-(3.12)."""

from __future__ import annotations

from blocklp._factor.end_blocks.dispatch import factor_block, solve_block, stores_multiplier
from blocklp._factor.front import (
    PASSED_UP,
    Front,
    Side,
    add_entry,
    assemble,
    compress,
    reserve_entries,
)
from blocklp._factor.ledger import post, withdraw
from blocklp._factor.nested_state import Block, Coupling, Nested
from blocklp._jit import Ints, inline, kernel
from blocklp._sparse import TINY, Matrix, accumulate, grown_floats, grown_ints, set_bit
from blocklp._structure.hierarchy import MINUS

MULTIPLIER_FILL = 8  # a multiplier is not stored once it is this many times its front
STEP_WORK, ENTRY_WORK, RECORD_WORK = 200, 10, 10  # counted for a step, a front's entry, a record


@kernel
def recall_mail(nested: Nested, sender: int) -> None:
    mail = nested.mail
    ticket = mail.newest_ticket[sender]
    while ticket:
        set_bit(nested.dirty, mail.key[ticket])
        ticket = mail.next_ticket[ticket]
    withdraw(mail, sender)


@inline
def send(nested: Nested, sender: int, step: int, first: int, second: int, value: float) -> None:
    post(nested.mail, sender, step, first, second, value)
    set_bit(nested.dirty, step)


@kernel
def eliminate(nested: Nested, step: int) -> None:
    front, block = nested.front, nested.blocks[step]
    strip = front.strip
    recall_mail(nested, step)
    withdraw(nested.links, step)
    assemble(front, nested.steps, step, nested.mail, nested.columns, nested.basic)
    strip.threshold, strip.rank, strip.work = nested.threshold, 0, 0
    if front.lines.held and front.candidates.held:
        factor_block(block.handler, strip, nested.workshop)
    strip.work += STEP_WORK + ENTRY_WORK * front.entries.count
    block.rank = strip.rank
    if block.rank >= block.capacity:
        _move_positions(nested, step)
    _place(nested, step, front.lines, strip.pivot_line)
    _place(nested, step, front.candidates, strip.pivot_candidate)
    _keep_coupling(nested, block)
    _transform_rest(nested, step)
    _keep_multiplier(nested, block)
    _link(nested, step, block.coupling, front.lines)
    _link(nested, step, block.multiplier, front.candidates)
    nested.cost[step] = strip.work
    nested.redone += 1


@kernel
def _move_positions(nested: Nested, step: int) -> None:
    block, offset = nested.blocks[step], nested.position_count
    block.capacity = max(block.rank + 1, 2 * block.capacity)  # a list needs one spare place
    end = nested.position_count = offset + block.capacity
    nested.step_at = grown_ints(nested, nested.step_at, end)
    nested.row_at = grown_ints(nested, nested.row_at, end)
    nested.slot_at = grown_ints(nested, nested.slot_at, end)
    nested.value = grown_floats(nested, nested.value, end)
    nested.index = grown_ints(nested, nested.index, end)
    nested.step_at[offset:end].fill(step)
    nested.offset[step], nested.cursor[step] = offset, offset


@kernel
def _place(nested: Nested, step: int, side: Side, pivots: Ints) -> None:
    """Give the pivots their positions, and find who holds each other node next."""
    steps, size, offset = nested.steps, len(nested.basic), nested.offset[step]
    side.position[: side.count].fill(-1)
    for position in range(nested.blocks[step].rank):
        node = side.node[pivots[position]]
        side.position[pivots[position]] = position
        nested.position[node] = offset + position
        if node < size:
            nested.row_at[offset + position] = node
        else:
            nested.slot_at[offset + position] = node - size
    for local in range(side.count):
        if side.position[local] >= 0:
            continue
        node, holder = side.node[local], steps.parent[step]
        if local < side.held:
            send(nested, step, holder, node, PASSED_UP, 0.0)
        else:
            is_row = node < size
            holder = (
                steps.row_home[node] if is_row else steps.variable_home[nested.basic[node - size]]
            )
            while holder < step:
                holder = steps.parent[holder]
        side.holder[local] = holder
        nested.is_linked[holder] = 1
    nested.is_linked[steps.parent[step]] |= nested.is_linked[step]


@kernel
def _keep_coupling(nested: Nested, block: Block) -> None:
    front = nested.front
    entries = front.entries
    _list_left_over(front, front.by_line, front.lines, front.candidates)
    positions = entries.line[: entries.count]
    compress(block.coupling.by_position, block.rank, positions, entries.candidate, entries.value)


@kernel
def _list_left_over(front: Front, matrix: Matrix, side: Side, across: Side) -> None:
    """List the entries that join the members of `side` without a pivot to the pivots `across`."""
    front.entries.count = 0
    for member in range(side.count):
        if side.position[member] < 0:
            for at in range(matrix.start[member], matrix.start[member + 1]):
                position = across.position[matrix.index[at]]
                if position >= 0:
                    add_entry(front.entries, position, member, matrix.value[at])


@kernel
def _transform_rest(nested: Nested, step: int) -> None:
    """Mail S - Q·K⁻¹·P, one candidate at a time, and list the multiplier's entries meanwhile."""
    front, block, offset = nested.front, nested.blocks[step], nested.offset[step]
    matrix, entries, coupling = front.by_candidate, front.entries, block.coupling.by_position
    value, index = nested.value[offset:], nested.index[offset:]
    block.is_stored = stores_multiplier(block.handler)
    entries.count = 0
    for candidate in range(front.candidates.count):
        if front.candidates.position[candidate] >= 0:
            continue
        count, must_solve = 0, block.is_stored or coupling.start[block.rank] > 0
        for at in range(matrix.start[candidate], matrix.start[candidate + 1]):
            position = front.lines.position[matrix.index[at]]
            if position < 0:
                accumulate(front.sums, matrix.index[at], matrix.value[at])
            elif must_solve:
                value[position], index[count] = matrix.value[at], position
                count += 1
        if count:
            count = solve_block(block.handler, value, index, count, True)
            front.strip.work += block.handler.work + 2 * count
            reserve_entries(entries, entries.count + count)
        for position in index[:count]:
            multiple, value[position] = value[position], 0.0
            if abs(multiple) >= TINY:
                if block.is_stored:
                    add_entry(entries, position, candidate, multiple)
                for at in range(coupling.start[position], coupling.start[position + 1]):
                    accumulate(front.sums, coupling.index[at], -multiple * coupling.value[at])
        block.is_stored &= entries.count <= MULTIPLIER_FILL * matrix.start[matrix.line_count]
        _mail_sums(nested, step, candidate)


@kernel
def _mail_sums(nested: Nested, step: int, candidate: int) -> None:
    front, sums = nested.front, nested.front.sums
    node, holder = front.candidates.node[candidate], front.candidates.holder[candidate]
    is_minus = nested.steps.sign[step] == MINUS
    for line in sums.index[: sums.count]:
        total, sums.value[line] = sums.value[line], 0.0
        if abs(total) >= TINY:
            other = front.lines.node[line]
            row, slot = (other, node) if is_minus else (node, other)
            send(nested, step, min(holder, front.lines.holder[line]), row, slot, total)
    front.strip.work += RECORD_WORK * sums.count
    sums.count = 0


@kernel
def _keep_multiplier(nested: Nested, block: Block) -> None:
    front = nested.front
    entries = front.entries
    if not block.is_stored:
        _list_left_over(front, front.by_candidate, front.candidates, front.lines)
    positions = entries.line[: entries.count]
    compress(block.multiplier.by_position, block.rank, positions, entries.candidate, entries.value)


@kernel
def _link(nested: Nested, step: int, coupling: Coupling, side: Side) -> None:
    """Turn local numbers into nodes, and list each entry under its node too."""
    matrix = coupling.by_position
    offset, count = nested.offset[step], matrix.start[matrix.line_count]
    coupling.position = grown_ints(nested, coupling.position, count)
    for position in range(matrix.line_count if count else 0):
        for at in range(matrix.start[position], matrix.start[position + 1]):
            node = matrix.index[at] = side.node[matrix.index[at]]
            coupling.position[at] = position
            post(nested.links, step, node, offset + position, 0, matrix.value[at])
    nested.front.strip.work += RECORD_WORK * count
