"""From the general dual simplex to the one by block, and back."""

from __future__ import annotations

import math

from blocklp._factor.basis import work_done
from blocklp._factor.nested import note_exchange
from blocklp._jit import kernel
from blocklp._lp import BASIC
from blocklp._simplex.dual import make_dual_feasible
from blocklp._simplex.exchange import renew_factor, solve_column, total_work
from blocklp._simplex.linked.basis import choose_local_basis
from blocklp._simplex.linked.border import find_mix, move_pin, show_bounds
from blocklp._simplex.linked.pinned_rows import NO_SEAT, copy_reduced_costs, drop_small
from blocklp._simplex.linked.row import find_local_row, keep_local_row
from blocklp._simplex.linked.state import NOWHERE, Linked, put_entry
from blocklp._simplex.linked.visits import visit
from blocklp._simplex.sleep import wake_all
from blocklp._simplex.state import Simplex
from blocklp._simplex.values import compute_duals
from blocklp._simplex.weights import estimate_weights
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
    if s.sleep.count:
        wake_all(s)
    if s.factor.update_count > 0 or s.needs_reinversion:
        leave(s)
    unseen = work_done(linked.factor)
    is_regular = choose_local_basis(s, linked)
    s.work += work_done(linked.factor) - unseen
    swap_factors(s, linked)
    if is_regular:
        _fill_table(s, linked)
        is_regular = _pin_nonbasic(s, linked)
        _find_pinned_rows(s, linked)
        rebase(s, linked)
    swap_factors(s, linked)
    _prepare_renewal(s)
    if not is_regular:
        linked.is_in_doubt = True
        leave(s)
    s.work += 20 * s.row_count + len(linked.table) // 4
    linked.entered_at, linked.entry_work = total_work(s), total_work(s) - began
    return is_regular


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
    copy_reduced_costs(s, linked.rows, False)
    s.work += 4 * len(linked.variable)
    _prepare_renewal(s)


@kernel
def _prepare_renewal(s: Simplex) -> None:
    for slot in range(s.row_count if s.factor.is_nested else 0):
        if s.factor.nested.basic[slot] != s.basic[slot]:
            note_exchange(s.factor.nested, slot, s.basic[slot])
    s.needs_reinversion = True


@kernel
def give_way(s: Simplex) -> None:
    """Leave for a long run of the general loop, whose weights have gone stale meanwhile."""
    renew_factor(s)
    s.edge_weight.fill(1.0)
    estimate_weights(s)
    compute_duals(s)
    make_dual_feasible(s, False)


@kernel
def leave(s: Simplex) -> None:
    """Factor the true basis, and compute its values afresh."""
    renew_factor(s)
    compute_duals(s)
    make_dual_feasible(s, False)
