"""Choosing a local basis that holds the true basis's short variables, and their positions."""

from __future__ import annotations

from blocklp._factor.basis import reinvert, update
from blocklp._jit import Ints, inline, kernel
from blocklp._lp import BASIC
from blocklp._simplex.exchange import solve_column, solve_row
from blocklp._simplex.linked.state import LINK, LONG, NOWHERE, Linked, first_rank, group_of
from blocklp._simplex.state import Simplex


@kernel
def choose_local_basis(s: Simplex, linked: Linked) -> bool:
    """The last one serves again if it has all the basic variables. False if none is regular."""
    basic, spares = linked.variable[: s.row_count], linked.variable[s.row_count :]
    spares = spares[linked.first_spare :]
    is_kept = not linked.is_in_doubt and _has_all_basic(s, linked)
    linked.is_in_doubt = linked.must_reinvert = False
    if not is_kept or reinvert(linked.factor, basic, True):
        unsorted = linked.schur_row[: s.row_count]  # it gets its own values afterwards
        _exchange_links(s, linked, unsorted, spares)
        _sort_by_first_row(s, linked, unsorted)
        linked.is_in_doubt = reinvert(linked.factor, basic, True) > 0
        linked.edge_weight.fill(1.0)
        linked.schur_weight.fill(0.0)
    for k, variable in enumerate(spares):
        if variable != NOWHERE and s.status[variable] != BASIC:
            spares[k] = NOWHERE
    linked.position_of.fill(NOWHERE)
    for position, variable in enumerate(linked.variable):
        if variable != NOWHERE:
            linked.position_of[variable], linked.base[position] = position, s.value[variable]
            if s.status[variable] == BASIC:
                linked.base[position] = s.basic_value[s.slot_of[variable]]
    return not linked.is_in_doubt and _has_all_basic(s, linked)


@kernel
def _has_all_basic(s: Simplex, linked: Linked) -> bool:
    count = 0
    for variable in s.basic:
        count += linked.position_of[variable] != NOWHERE
    return count == s.row_count


@kernel
def _exchange_links(s: Simplex, linked: Linked, basic: Ints, spares: Ints) -> None:
    """Bring in the long rows' logicals, and then others for the links, on the largest pivots.

    Any old logicals would make the basis regular, but along a chain T might then grow without
    bound. This uses up the true basis's factor, which must be renewed before its next solve.
    """
    for slot, variable in enumerate(s.basic):
        basic[slot] = variable
    spares.fill(NOWHERE)
    for k, logical in enumerate(linked.long_logicals):
        if s.status[logical] != BASIC:
            solve_column(s, logical)
            best = _slot_for_logical(s, linked, basic, logical)
            if best != NOWHERE:
                spares[k] = NOWHERE if linked.kind[basic[best]] == LINK else basic[best]
                solve_row(s, best)
                _replace(s, basic, best, logical)
    for slot in range(s.row_count):
        if linked.kind[basic[slot]] == LINK:
            solve_row(s, slot)
            best, largest = NOWHERE, 0.0
            for row in s.inverse_row.index[: s.inverse_row.count]:
                if abs(s.inverse_row.value[row]) > largest:
                    best, largest = row, abs(s.inverse_row.value[row])
            if best != NOWHERE:
                solve_column(s, s.column_count + best)
                _replace(s, basic, slot, s.column_count + best)
                for k, variable in enumerate(spares):
                    spares[k] = NOWHERE if variable == basic[slot] else variable
    s.factor.update_count, s.needs_reinversion = 0, True  # these are no pivots to go back on


@inline
def _slot_for_logical(s: Simplex, linked: Linked, basic: Ints, logical: int) -> int:
    """That of a link, or of a short variable in its group, where alone a spare link has room."""
    best, largest, group = NOWHERE, 0.0, group_of(s, linked, logical)
    for slot in s.column.index[: s.column.count]:
        kind, size = linked.kind[basic[slot]], abs(s.column.value[slot])
        if size <= largest or kind == LONG:
            continue
        if kind == LINK or group_of(s, linked, basic[slot]) == group:
            best, largest = slot, size
    return best


@kernel
def _replace(s: Simplex, basic: Ints, slot: int, variable: int) -> None:
    if s.column.value[slot] != 0.0:
        basic[slot] = variable
        update(s.factor, slot, variable, s.column)
    if s.factor.update_count >= s.factor.max_updates:
        reinvert(s.factor, basic, False)


@kernel
def _sort_by_first_row(s: Simplex, linked: Linked, variables: Ints) -> None:
    """That keeps each group together."""
    next_position = linked.position_of  # which is set afterwards
    next_position.fill(0)
    for variable in variables:
        next_position[first_rank(s, linked, variable) + 1] += 1
    for rank in range(s.row_count):
        next_position[rank + 1] += next_position[rank]
    for variable in variables:
        rank = first_rank(s, linked, variable)
        linked.variable[next_position[rank]] = variable
        next_position[rank] += 1
