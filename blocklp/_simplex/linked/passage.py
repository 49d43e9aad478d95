"""From the general dual simplex to the one by block, and back."""

from __future__ import annotations

import math

from blocklp._factor.basis import reinvert, work_done
from blocklp._factor.nested import note_exchange
from blocklp._jit import Ints, kernel
from blocklp._lp import BASIC
from blocklp._simplex.dual import make_dual_feasible
from blocklp._simplex.exchange import renew_factor, solve_column, total_work
from blocklp._simplex.linked.border import find_mix, move_pin, show_bounds
from blocklp._simplex.linked.pinned_rows import NO_SEAT, copy_reduced_costs, drop_small
from blocklp._simplex.linked.row import find_local_row, keep_local_row
from blocklp._simplex.linked.state import NOWHERE, Linked, first_rank, put_entry
from blocklp._simplex.linked.visits import visit
from blocklp._simplex.state import Simplex
from blocklp._simplex.values import compute_duals
from blocklp._sparse import clear

LEAST_PIVOT = 1e-9


@kernel
def swap_factors(s: Simplex, linked: Linked) -> None:
    """Lend the simplex the local basis's factor and weights, so that its own steps serve."""
    s.work += work_done(s.factor) - work_done(linked.factor)
    s.factor, linked.factor = linked.factor, s.factor
    s.edge_weight, linked.edge_weight = linked.edge_weight, s.edge_weight


@kernel
def enter(s: Simplex, linked: Linked) -> bool:
    """Take over the basis and its values. False if it is too near singular for that."""
    began = total_work(s)
    if s.factor.update_count > 0:
        leave(s)
    swap_factors(s, linked)
    is_regular = _choose_local_basis(s, linked)
    if is_regular:
        _fill_table(s, linked)
        is_regular = _pin_nonbasic(s, linked)
        _find_pinned_rows(s, linked)
        rebase(s, linked)
    swap_factors(s, linked)
    s.work += 20 * s.row_count + len(linked.table) // 4
    linked.entered_at, linked.entry_work = total_work(s), total_work(s) - began
    return is_regular


@kernel
def _choose_local_basis(s: Simplex, linked: Linked) -> bool:
    """The last one serves again if it has all the basic variables."""
    basic, spares = (
        linked.variable[: s.row_count],
        linked.variable[s.row_count + linked.first_spare :],
    )
    is_kept = not linked.is_in_doubt and _places_all_basic(s, linked)
    linked.is_in_doubt = linked.must_reinvert = False
    if not is_kept or reinvert(s.factor, basic, True):
        unsorted = linked.pin[: s.row_count]  # the pins are set afterwards
        for slot, variable in enumerate(s.basic):
            unsorted[slot] = variable
        reinvert(s.factor, unsorted, True)  # the links are empty, and so give way to logicals
        _free_long_rows(s, linked, unsorted, spares)
        _sort_by_first_row(s, linked, unsorted)
        linked.is_in_doubt = reinvert(s.factor, basic, True) > 0
        s.edge_weight.fill(1.0)
        linked.border_weight.fill(0.0)
    for k, variable in enumerate(spares):
        if variable != NOWHERE and s.status[variable] != BASIC:
            spares[k] = NOWHERE
    linked.place_of.fill(NOWHERE)
    for place, variable in enumerate(linked.variable):
        if variable != NOWHERE:
            linked.place_of[variable] = place
            is_basic = s.status[variable] == BASIC
            linked.base[place] = (
                s.basic_value[s.slot_of[variable]] if is_basic else s.value[variable]
            )
    return not linked.is_in_doubt and _places_all_basic(s, linked)


@kernel
def _places_all_basic(s: Simplex, linked: Linked) -> bool:
    count = 0
    for variable in s.basic:
        count += linked.place_of[variable] != NOWHERE
    return count == s.row_count


@kernel
def _free_long_rows(s: Simplex, linked: Linked, basic: Ints, spares: Ints) -> None:
    """Bring in their logicals. A basic variable that must give way becomes a spare link."""
    spares.fill(NOWHERE)
    borrowed = 0
    for logical in range(s.column_count, s.variable_count):
        if not linked.is_long[logical] or s.status[logical] == BASIC:
            continue
        solve_column(s, logical)
        best, largest = NOWHERE, LEAST_PIVOT
        for slot in s.column.index[: s.column.count]:
            if abs(s.column.value[slot]) > largest and not linked.is_long[basic[slot]]:
                best, largest = slot, abs(s.column.value[slot])
        if best != NOWHERE:
            spares[borrowed], basic[best] = basic[best], logical
            borrowed += 1
            reinvert(s.factor, basic, True)


@kernel
def _sort_by_first_row(s: Simplex, linked: Linked, variables: Ints) -> None:
    """That keeps each group together."""
    next_place = linked.place_of  # which is set afterwards
    next_place.fill(0)
    for variable in variables:
        next_place[first_rank(s, linked, variable) + 1] += 1
    for rank in range(s.row_count):
        next_place[rank + 1] += next_place[rank]
    for variable in variables:
        rank = first_rank(s, linked, variable)
        linked.variable[next_place[rank]] = variable
        next_place[rank] += 1


@kernel
def _fill_table(s: Simplex, linked: Linked) -> None:
    lists, cursor = linked.group_links, linked.pin  # by group; the pins are set afterwards
    linked.table.fill(0.0)
    linked.marks.fill(0)
    cursor.fill(0)
    for link, variable in enumerate(linked.variable[s.row_count :]):
        clear(s.column)
        if variable != NOWHERE:
            solve_column(s, variable)
        for k in range(s.column.count + 1):
            place, entry = s.row_count + link, -1.0
            if k < s.column.count:
                place, entry = s.column.index[k], s.column.value[s.column.index[k]]
            group = linked.group[place]
            while lists.index[lists.start[group] + cursor[group]] < link:
                cursor[group] += 1
            put_entry(linked, place, cursor[group], entry)
        s.work += 4 * s.column.count


@kernel
def _pin_nonbasic(s: Simplex, linked: Linked) -> bool:
    """Begin with every link pinned, and free the basic ones one by one."""
    count, rows, mix = len(linked.pinned), s.row_count, linked.mix
    linked.pin.fill(NOWHERE)
    linked.inverse.fill(0.0)
    linked.shift.fill(0.0)
    for link in range(count):
        linked.pinned[link], linked.pin[rows + link] = rows + link, link
        linked.inverse[link * count + link] = -1.0
    for place in range(rows + count):
        show_bounds(s, linked, place)
    for place in range(rows):
        if s.status[linked.variable[place]] == BASIC:
            continue
        find_mix(s, linked, place)
        best, largest = NOWHERE, LEAST_PIVOT
        for pin in mix.index[: mix.count]:
            is_basic = s.status[linked.variable[linked.pinned[pin]]] == BASIC
            if is_basic and abs(mix.value[pin]) > largest:
                best, largest = pin, abs(mix.value[pin])
        if best == NOWHERE:
            return False
        move_pin(s, linked, best, place)
    clear(linked.unsettled)
    s.work += count * count // 4
    return True


@kernel
def _find_pinned_rows(s: Simplex, linked: Linked) -> None:
    rows = linked.rows
    for pin in range(len(linked.pinned)):
        drop_small(s, rows, pin, math.inf)
    rows.seat_of.fill(NO_SEAT)
    rows.seat_count.fill(0)
    for pin, place in enumerate(linked.pinned):
        find_local_row(s, linked, place)
        keep_local_row(s, linked, pin)


@kernel
def rebase(s: Simplex, linked: Linked) -> None:
    """Visit all places, and count the shift from here: a long one would magnify errors in T."""
    began = s.work
    for stretch in range(len(linked.visited_at)):
        visit(s, linked, stretch)
    linked.lap_work = s.work - began
    for place, value in enumerate(linked.estimate):
        linked.base[place] = value
    linked.shift.fill(0.0)


@kernel
def publish(s: Simplex, linked: Linked) -> None:
    """Give the simplex its basic values, and leave its own factor ready to be renewed."""
    for place, variable in enumerate(linked.variable):
        if linked.pin[place] == NOWHERE:
            s.basic_value[s.slot_of[variable]] = linked.base[place]
    for slot in range(s.row_count if s.factor.is_nested else 0):
        if s.factor.nested.basic[slot] != s.basic[slot]:
            note_exchange(s.factor.nested, slot, s.basic[slot])
    copy_reduced_costs(s, linked.rows, False)
    s.needs_reinversion = True


@kernel
def leave(s: Simplex) -> None:
    """Factor the true basis, and compute its values afresh."""
    renew_factor(s)
    compute_duals(s)
    make_dual_feasible(s, False)
