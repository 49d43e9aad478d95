"""Partial pricing by block: (1.3) over one block at a time, and no pivot row at all.

A pivot then costs what its own blocks cost, however many others there are.
"""

from __future__ import annotations

from blocklp._factor.block_duals import (
    add_costs,
    compute_step_duals,
    count_minus_steps,
    forget_costs,
    new_block_duals,
    settle,
)
from blocklp._jit import inline, kernel
from blocklp._simplex.state import SHORTLIST, Simplex, attraction
from blocklp._sparse import append, clear, dot, list_nonzeros

FEWEST_STEPS = 4
MOST_REFUSALS = 4 * SHORTLIST  # in a row; only a shortlist older than the last pivot explains any


@kernel
def can_price_by_block(s: Simplex) -> bool:
    return count_minus_steps(s.factor) >= FEWEST_STEPS


@kernel
def prepare_block_pricing(s: Simplex) -> None:
    """List each block's members, once."""
    if s.block_duals.step_count == 0 and can_price_by_block(s):
        s.block_duals = new_block_duals(s, s.factor)


@kernel
def restart_block_pricing(s: Simplex) -> None:
    prepare_block_pricing(s)
    forget_costs(s.block_duals)
    for slot, variable in enumerate(s.basic):
        s.spare.value[slot] = s.cost[variable]
    list_nonzeros(s.spare, s.row_count)
    add_costs(s.block_duals, s.spare)
    s.shortlist_count, s.usual_merit, s.offers = 0, 0.0, 0


@kernel
def next_candidate(s: Simplex) -> int:
    """-1 after a sweep of the blocks in which nothing attracts, or if the duals have drifted."""
    s.offers = s.offers + 1 if s.offered_at == s.iterations else 0
    s.offered_at, quiet = s.iterations, 0
    if s.offers > MOST_REFUSALS:
        return -1
    while s.shortlist_count == 0 and quiet <= s.block_duals.step_count:
        s.priced_step = (s.priced_step + 1) % s.block_duals.step_count
        best = _shortlist(s, s.priced_step)
        s.usual_merit += (best - s.usual_merit) / min(s.block_duals.step_count, 32)
        quiet = quiet + 1 if best == 0.0 else 0
    if s.shortlist_count == 0:
        return -1
    s.shortlist_count -= 1
    return s.shortlist[s.shortlist_count]


@kernel
def _shortlist(s: Simplex, step: int) -> float:
    """List the step's best candidates in rising order of merit. Returns the best merit."""
    d, merits, count = s.block_duals, s.shortlist_merit, 0
    compute_step_duals(d, step)
    needed = 0.0
    members = d.members[d.member_start[step] : d.member_start[step + 1]]
    for variable in members:
        s.reduced_cost[variable] = s.cost[variable] - dot(s.columns, variable, d.duals)
        slope = attraction(s, variable)
        if slope <= s.dual_tolerance:
            continue
        merit = slope * slope / s.devex_weight[variable]
        if merit > needed:
            if count == SHORTLIST:
                count -= 1
                for k in range(count):
                    s.shortlist[k], merits[k] = s.shortlist[k + 1], merits[k + 1]
            place = count
            while place > 0 and merits[place - 1] > merit:
                s.shortlist[place], merits[place] = s.shortlist[place - 1], merits[place - 1]
                place -= 1
            s.shortlist[place], merits[place] = variable, merit
            count += 1
            needed = merits[0] if count == SHORTLIST else needed
    s.shortlist_count = count
    s.work += 6 * len(members)
    return merits[count - 1] if count else 0.0


@kernel
def learn_weight(s: Simplex, entering: int) -> None:
    """A candidate's solved column gives its exact edge weight, which serves until the next time."""
    weight = 1.0
    for slot in s.column.index[: s.column.count]:
        weight += s.column.value[slot] ** 2
    s.devex_weight[entering] = weight


@kernel
def before_reinversion(s: Simplex) -> None:
    """The etas are about to go, and they alone set `block_duals.cost` apart from the costs."""
    settle(s.block_duals)
    for slot in s.logged_slot[: s.factor.update_count]:
        s.block_duals.cost[slot] = s.cost[s.basic[slot]]


@inline
def note_dual_step(s: Simplex, slot: int, entering: int) -> None:
    """Ahead of an exchange: the duals move by a multiple of the leaving slot's row."""
    clear(s.spare)
    append(s.spare, slot, s.reduced_cost[entering] / s.column.value[slot])
    add_costs(s.block_duals, s.spare)
