"""The basis factor of a hierarchy. docs/method.md explains it.

A reinversion redoes only the steps whose mail has changed, in order. Each changes the mail of later
steps in turn, so the work follows the dependencies and never runs over the whole model.
"""

from __future__ import annotations

from blocklp._factor.eliminate import ENTRY_WORK, STEP_WORK, eliminate, recall_mail, send
from blocklp._factor.end_blocks.dispatch import new_handler, new_workshop
from blocklp._factor.front import AT_HOME, PASSED_UP, new_front
from blocklp._factor.ledger import new_ledger
from blocklp._factor.nested_state import Block, Coupling, Nested
from blocklp._factor.passes import solve_nested
from blocklp._factor.steps import Steps, plan_steps
from blocklp._jit import (
    Ints,
    Struct,
    checkpoint,
    flags,
    floats,
    ints,
    kernel,
    longs,
    lowest_bit,
    new,
    structs,
)
from blocklp._sparse import Matrix, clear_bit, set_bit
from blocklp._structure.hierarchy import Hierarchy

__all__ = ["Nested", "new_nested", "note_exchange", "reinvert_nested", "solve_nested"]

DEFAULT_THRESHOLD = 0.1
MENDING_ROUNDS = 8  # one is enough in exact arithmetic


def new_nested(owner: Struct, columns: Matrix, hierarchy: Hierarchy) -> Nested:
    """A factor for bases of `columns`, which is [A, -I]. Reinvert it before the first solve."""
    steps = plan_steps(columns, hierarchy)
    nested = _allocate(owner, steps, columns.width)
    nested.columns, nested.steps = columns, steps  # set from Python, which keeps them alive
    return nested


@kernel
def _allocate(owner: Struct, steps: Steps, size: int) -> Nested:
    nested, count = new(owner, Nested), steps.count
    nested.threshold = DEFAULT_THRESHOLD
    nested.basic, nested.position = ints(nested, size), ints(nested, 2 * size)
    nested.basic.fill(-1)
    nested.front, nested.workshop = new_front(nested, size), new_workshop(nested)
    nested.mail = new_ledger(nested, count + 1, count + size)
    nested.links = new_ledger(nested, 2 * size, count)
    nested.blocks = structs(nested, Block, count)
    nested.dirty, nested.pending = longs(nested, count // 64 + 1), longs(nested, count // 64 + 1)
    nested.cost, nested.foreseen = floats(nested, count), longs(nested, count)
    nested.is_linked = flags(nested, count + 1)
    nested.offset, nested.cursor = ints(nested, count), ints(nested, count)
    for step in range(count):
        block = nested.blocks[step] = new(nested, Block)
        lines_are_nodes = steps.sign[step] == steps.row_wise[step]
        block.handler = new_handler(nested, steps.tag[step], lines_are_nodes)
        block.coupling, block.multiplier = new(nested, Coupling), new(nested, Coupling)
        block.coupling.by_position = new(nested, Matrix)
        block.multiplier.by_position = new(nested, Matrix)
        set_bit(nested.dirty, step)
    nested.pending_work = STEP_WORK * count + ENTRY_WORK * size
    return nested


@kernel
def note_exchange(nested: Nested, slot: int, entering: int) -> None:
    """Put `entering` in `slot` for the next reinversion. Solves don't see it until then."""
    steps, columns, mail = nested.steps, nested.columns, nested.mail
    sender, node = steps.count + slot, len(nested.basic) + slot
    _foresee(nested, mail.newest_ticket[sender])
    recall_mail(nested, sender)
    nested.basic[slot], home = entering, steps.variable_home[entering]
    send(nested, sender, home, node, AT_HOME, 0.0)
    for at in range(columns.start[entering], columns.start[entering + 1]):
        row = columns.index[at]
        if steps.row_home[row] < home:
            send(nested, sender, steps.row_home[row], row, node, columns.value[at])
    _foresee(nested, mail.newest_ticket[sender])


@kernel
def _foresee(nested: Nested, ticket: int) -> None:
    """Count the steps that a chain of mail goes to, and their ancestors, as work to come."""
    while ticket:
        step = nested.mail.key[ticket]
        while step < nested.steps.count and nested.foreseen[step] != nested.reinversions:
            nested.foreseen[step] = nested.reinversions
            nested.pending_work += nested.cost[step]
            step = nested.steps.parent[step]
        ticket = nested.mail.next_ticket[ticket]


@kernel
def reinvert_nested(nested: Nested, basic: Ints, edited: bool) -> int:
    """Factor the basis. Returns how many of its slots had to be given to logicals.

    `edited` says that `basic` may have changed in ways that `note_exchange` was not told.
    """
    if edited or nested.reinversions == 0:
        for slot in range(len(nested.basic)):
            if basic[slot] != nested.basic[slot]:
                note_exchange(nested, slot, basic[slot])
    rounds = 0
    while not _eliminate_dirty(nested):
        rounds += 1
        if rounds <= MENDING_ROUNDS:
            _mend(nested)
        else:
            _take_all_logicals(nested)
    mended = 0
    for slot in range(len(nested.basic) if rounds else 0):
        mended += basic[slot] != nested.basic[slot]
        basic[slot] = nested.basic[slot]
    nested.reinversions += 1
    nested.pending_work = 0.0
    return mended


@kernel
def _eliminate_dirty(nested: Nested) -> bool:
    """Returns whether every row has found a pivot."""
    dirty, count, work = nested.dirty, nested.steps.count, 0
    for word in range(len(dirty)):
        while dirty[word]:
            step = 64 * word + lowest_bit(dirty[word])
            clear_bit(dirty, step)
            if step < count:
                eliminate(nested, step)
                before, work = work, work + int(nested.cost[step])
                checkpoint(before, work)
    return nested.mail.count[count] == 0


@kernel
def _mend(nested: Nested) -> None:
    """Give the slots that found no pivot to the logicals of the rows that found none."""
    mail, size, key = nested.mail, len(nested.basic), nested.steps.count
    rows, slots = nested.front.rows.node, nested.front.columns.node
    row_count, slot_count = 0, 0
    for at in range(mail.start[key], mail.start[key] + mail.count[key]):
        if mail.second[at] == PASSED_UP and mail.first[at] < size:
            rows[row_count] = mail.first[at]
            row_count += 1
        elif mail.second[at] == PASSED_UP:
            slots[slot_count] = mail.first[at] - size
            slot_count += 1
    for at in range(row_count):
        note_exchange(nested, slots[at], nested.columns.line_count - size + rows[at])


@kernel
def _take_all_logicals(nested: Nested) -> None:
    size = len(nested.basic)
    for slot in range(size):
        note_exchange(nested, slot, nested.columns.line_count - size + slot)
