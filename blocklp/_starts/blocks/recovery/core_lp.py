"""The core's tableau as an LP, and that LP's solution in the model's terms.

A row with one entry becomes a bound on its column, which the ratio test can pass without a pivot.
A column at such a bound is basic in the model, and the variable that stops it is nonbasic.
"""

from __future__ import annotations

from blocklp._jit import Flags, Floats, Ints, Struct, flags, floats, inline, ints, kernel
from blocklp._lp import AT_LOWER, AT_UPPER, BASIC
from blocklp._simplex.state import Simplex
from blocklp._sparse import Matrix, dot, new_matrix

NO_ROW = NO_STOPPER = -1


class CoreLp(Struct):
    full: Simplex
    tableau: Matrix
    members: Ints
    status: Flags  # by the model's variables, as is `cost`
    cost: Floats
    low: Floats  # by slot: how far its variable may move
    high: Floats
    slot_cost: Floats

    row_of: Ints  # by slot
    stopper: Ints  # two for each member: the entries that set its lower and upper bounds
    core_cost: Floats
    lower: Floats
    upper: Floats
    core_status: Flags
    simplex: Simplex


@kernel
def build_core_lp(lp: CoreLp, link_slots: Ints) -> Matrix:
    tableau, count, rows = lp.tableau, len(lp.members), _number_rows(lp, link_slots)
    columns = new_matrix(lp, count + rows, rows, tableau.start[count] + rows)
    lp.core_cost, lp.core_status = floats(lp, count + rows), flags(lp, count + rows)
    lp.lower, lp.upper = floats(lp, count + rows), floats(lp, count + rows)
    lp.stopper, used = ints(lp, 2 * count), 0
    lp.stopper.fill(NO_STOPPER)
    for member, variable in enumerate(lp.members):
        lp.core_cost[member], lp.core_status[member] = lp.cost[variable], lp.status[variable]
        lp.lower[member] = lp.full.lower[variable] - lp.full.value[variable]
        lp.upper[member] = lp.full.upper[variable] - lp.full.value[variable]
        for at in range(tableau.start[member], tableau.start[member + 1]):
            if lp.row_of[tableau.index[at]] == NO_ROW:
                _take_as_bounds(lp, member, at)
            else:
                columns.index[used] = lp.row_of[tableau.index[at]]
                columns.value[used] = tableau.value[at]
                used += 1
        columns.start[member + 1] = used
    for slot, row in enumerate(lp.row_of):
        if row != NO_ROW:
            logical = count + row
            columns.index[used + row], columns.value[used + row] = row, -1.0
            columns.start[logical + 1] = used + row + 1
            lp.core_cost[logical] = lp.slot_cost[slot]
            lp.lower[logical], lp.upper[logical] = lp.low[slot], lp.high[slot]
            lp.core_status[logical] = lp.status[lp.full.basic[slot]]
    columns.index = columns.index[: used + rows]
    return columns


@kernel
def _number_rows(lp: CoreLp, link_slots: Ints) -> int:
    entries = lp.row_of = ints(lp, len(lp.low))
    for slot in lp.tableau.index[: lp.tableau.start[len(lp.members)]]:
        entries[slot] += 1
    for slot in link_slots:
        entries[slot] = 2
    rows = 0
    for slot in range(len(entries)):
        violated = max(lp.low[slot], -lp.high[slot]) > lp.full.primal_tolerance
        is_row = entries[slot] > 1 or violated
        lp.row_of[slot] = rows if is_row else NO_ROW
        rows += is_row
    return rows


@inline
def _matching_side(side: int, entry: float) -> int:
    return AT_UPPER if (side == AT_UPPER) == (entry > 0.0) else AT_LOWER


@kernel
def _take_as_bounds(lp: CoreLp, member: int, at: int) -> None:
    slot, entry = lp.tableau.index[at], lp.tableau.value[at]
    one, other = min(lp.low[slot], 0.0) / entry, max(lp.high[slot], 0.0) / entry
    if min(one, other) > lp.lower[member]:
        lp.lower[member], lp.stopper[2 * member] = min(one, other), at
    if max(one, other) < lp.upper[member]:
        lp.upper[member], lp.stopper[2 * member + 1] = max(one, other), at
    if lp.status[lp.full.basic[slot]] != BASIC:
        lp.core_status[member] = _matching_side(lp.status[lp.full.basic[slot]], entry)


@inline
def _resting_side(core: Simplex, variable: int) -> int:
    """A fixed variable rests at the side that its reduced cost asks for."""
    if core.status[variable] == BASIC or core.true_lower[variable] < core.true_upper[variable]:
        return core.status[variable]
    return AT_UPPER if core.reduced_cost[variable] < 0.0 else AT_LOWER


@kernel
def read_core_lp(lp: CoreLp, duals: Floats) -> None:
    """Update the model's statuses, and write the duals by slot."""
    core, count = lp.simplex, len(lp.members)
    for slot, row in enumerate(lp.row_of):
        lp.status[lp.full.basic[slot]] = (
            BASIC if row == NO_ROW else _resting_side(core, count + row)
        )
        if row != NO_ROW:
            duals[slot] = core.reduced_cost[count + row] - lp.slot_cost[slot]
    for member, variable in enumerate(lp.members):
        side = lp.status[variable] = _resting_side(core, member)
        at = lp.stopper[2 * member + (side == AT_UPPER)]
        if (side == AT_LOWER or side == AT_UPPER) and at != NO_STOPPER:
            slot, entry = lp.tableau.index[at], lp.tableau.value[at]
            lp.status[variable], lp.status[lp.full.basic[slot]] = BASIC, _matching_side(side, entry)
            duals[slot] = core.reduced_cost[member] / entry


@kernel
def read_core_ray(lp: CoreLp, ray: Floats) -> None:
    """Write the proof of the core's infeasibility by slot."""
    core = lp.simplex
    for slot, row in enumerate(lp.row_of):
        if row != NO_ROW:
            ray[slot] = core.ray[row]
    for member in range(len(lp.members)):
        weight = -dot(core.columns, member, core.ray)
        at = lp.stopper[2 * member + (weight < 0.0)]
        if at != NO_STOPPER:
            ray[lp.tableau.index[at]] = weight / lp.tableau.value[at]
