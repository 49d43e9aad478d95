"""Duals one block at a time, for a hierarchy of minus links.

A pivot that moves the linking prices changes the duals of every block, but the simplex needs only
those of the block that it prices next. So only the inner steps' duals are kept current. An end
step's follow from them and from its own basic costs, by one small solve.
"""

from __future__ import annotations

from blocklp._factor.basis import Factor
from blocklp._factor.end_blocks.dispatch import solve_block
from blocklp._factor.end_blocks.listing import list_nonzeros_in
from blocklp._factor.etas import apply_etas_transposed
from blocklp._factor.passes import drop_pending, pass_up
from blocklp._jit import Flags, Floats, Ints, Struct, flags, floats, inline, ints, kernel, new
from blocklp._sparse import Vector, accumulate, clear, new_vector
from blocklp._structure.hierarchy import MINUS


class BlockDuals(Struct):
    factor: Factor
    step_count: int  # 0 if the factor cannot give duals by block
    is_inner: Flags
    inner: Ints  # parents first
    member_start: Ints  # by step, into `members`
    members: Ints  # the variables at home in each step
    cost: Floats  # by slot: the basic costs times the etas, so that duals·B₀ = cost
    unsettled: Vector  # the part of `cost` that the inner steps' duals have not seen
    duals: Floats  # by row


@kernel
def count_minus_steps(factor: Factor) -> int:
    """The steps of a hierarchy of minus links; 0 for any other factor."""
    if not factor.is_nested:
        return 0
    steps = factor.nested.steps
    for step in range(steps.count - 1):
        if steps.sign[step] != MINUS:
            return 0
    return steps.count - 1


@kernel
def new_block_duals(owner: Struct, factor: Factor) -> BlockDuals:
    """For a factor that has minus steps."""
    d = new(owner, BlockDuals)
    steps, size = factor.nested.steps, len(factor.nested.basic)
    count = steps.count - 1  # the virtual block is empty while the basis is regular
    d.is_inner, d.inner, inner_count = flags(d, count + 1), ints(d, count), 0
    for step in range(count):
        d.is_inner[steps.parent[step]] = True
    for step in range(count - 1, -1, -1):
        d.inner[inner_count] = step
        inner_count += d.is_inner[step]
    d.factor, d.step_count, d.inner = factor, count, d.inner[:inner_count]
    d.cost, d.duals, d.unsettled = floats(d, size), floats(d, size), new_vector(d, size)
    d.member_start, d.members = ints(d, count + 1), ints(d, len(steps.variable_home))
    for step in steps.variable_home:
        d.member_start[step] += 1
    for step in range(count):
        d.member_start[step + 1] += d.member_start[step]
    for variable in range(len(d.members) - 1, -1, -1):
        d.member_start[steps.variable_home[variable]] -= 1
        d.members[d.member_start[steps.variable_home[variable]]] = variable
    return d


@inline
def forget_costs(d: BlockDuals) -> None:
    clear(d.unsettled)
    d.cost.fill(0.0)
    d.duals.fill(0.0)


@kernel
def add_costs(d: BlockDuals, change: Vector) -> None:
    """Take in a change of the current basis's costs, by slot. It is overwritten."""
    apply_etas_transposed(d.factor.etas, change)
    for slot in change.index[: change.count]:
        d.cost[slot] += change.value[slot]
        accumulate(d.unsettled, slot, change.value[slot])


@kernel
def settle(d: BlockDuals) -> None:
    """Bring the inner steps' duals up to date. Call it before any reinversion."""
    if d.unsettled.count == 0:
        return
    nested, change = d.factor.nested, d.unsettled
    pass_up(nested, change, True)
    for step in d.inner:
        offset = nested.offset[step]
        for position in _solve_step(d, step, change.value):
            row = change.index[change.count] = nested.row_at[offset + position]
            change.value[row] = nested.value[offset + position]
            change.count += 1
            d.duals[row] += change.value[row]
            nested.value[offset + position] = 0.0
    drop_pending(nested)
    clear(change)


@kernel
def compute_step_duals(d: BlockDuals, step: int) -> None:
    """Afterwards `duals` is current on all the rows that the step's members touch."""
    settle(d)
    if d.is_inner[step]:
        return
    nested = d.factor.nested
    positions = range(nested.offset[step], nested.offset[step] + nested.blocks[step].rank)
    for position in positions:
        nested.value[position] = d.cost[nested.slot_at[position]]
    _solve_step(d, step, d.duals)
    for position in positions:
        d.duals[nested.row_at[position]], nested.value[position] = nested.value[position], 0.0


@kernel
def _solve_step(d: BlockDuals, step: int, outer: Floats) -> Ints:
    """The step's part of a BTRAN, given the results on its ancestors' rows. Lists its nonzeros."""
    nested = d.factor.nested
    block, offset = nested.blocks[step], nested.offset[step]
    value, index, ties = nested.value[offset:], nested.index[offset:], block.coupling.by_position
    for at in range(ties.start[block.rank]):
        value[block.coupling.position[at]] -= ties.value[at] * outer[ties.index[at]]
    count = list_nonzeros_in(value[: block.rank], index)
    if count:
        count = solve_block(block.handler, value, index, count, False)
    nested.work += ties.start[block.rank] + block.rank + block.handler.work
    return index[:count]
