"""From the general dual simplex to the Schur dual, and back."""

from __future__ import annotations

import math

from blocklp._factor.basis import work_done
from blocklp._factor.nested import note_exchange
from blocklp._jit import kernel
from blocklp._lp import BASIC
from blocklp._simplex.dual import make_dual_feasible
from blocklp._simplex.exchange import renew_factor, solve_column, total_work
from blocklp._simplex.linked.basis import choose_local_basis
from blocklp._simplex.linked.held_rows import NOT_PACKED, copy_reduced_costs, drop_small
from blocklp._simplex.linked.pricing import price_segment
from blocklp._simplex.linked.row import find_local_row, keep_local_row
from blocklp._simplex.linked.schur import find_mix, replace_row, show_bounds
from blocklp._simplex.linked.state import NOWHERE, Linked, put_entry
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
        is_regular = _hold_nonbasic(s, linked)
        _find_held_rows(s, linked)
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
    lists, cursor = (
        linked.group_links,
        linked.schur_row,
    )  # by group; it gets its own values afterwards
    linked.table.fill(0.0)
    linked.marks.fill(0)
    cursor.fill(0)
    for link, variable in enumerate(linked.variable[s.row_count :]):
        clear(s.column)
        if variable != NOWHERE:
            solve_column(s, variable)
        for k in range(s.column.count + 1):
            position, entry = s.row_count + link, -1.0
            if k < s.column.count:
                position, entry = s.column.index[k], s.column.value[s.column.index[k]]
            group = linked.group[position]
            while lists.index[lists.start[group] + cursor[group]] < link:
                cursor[group] += 1
            put_entry(linked, position, cursor[group], entry)
        s.work += 4 * s.column.count


@kernel
def _hold_nonbasic(s: Simplex, linked: Linked) -> bool:
    """Begin with every link held, and free the basic ones one by one."""
    count, rows, mix = len(linked.held), s.row_count, linked.mix
    linked.schur_row.fill(NOWHERE)
    linked.inverse.fill(0.0)
    linked.shift.fill(0.0)
    for link in range(count):
        linked.held[link], linked.schur_row[rows + link] = rows + link, link
        linked.inverse[link * count + link] = -1.0
    for position in range(rows + count):
        show_bounds(s, linked, position)
    for position in range(rows):
        if s.status[linked.variable[position]] == BASIC:
            continue
        find_mix(s, linked, position)
        best, largest = NOWHERE, LEAST_PIVOT
        for schur_row in mix.index[: mix.count]:
            is_basic = s.status[linked.variable[linked.held[schur_row]]] == BASIC
            if is_basic and abs(mix.value[schur_row]) > largest:
                best, largest = schur_row, abs(mix.value[schur_row])
        if best == NOWHERE:
            return False
        replace_row(s, linked, best, position)
    clear(linked.displaced)
    s.work += count * count // 4
    return True


@kernel
def _find_held_rows(s: Simplex, linked: Linked) -> None:
    rows = linked.rows
    for schur_row in range(len(linked.held)):
        drop_small(s, rows, schur_row, math.inf)
    rows.packed_index.fill(NOT_PACKED)
    rows.packed_count.fill(0)
    for schur_row, position in enumerate(linked.held):
        find_local_row(s, linked, position)
        keep_local_row(s, linked, schur_row)


@kernel
def rebase(s: Simplex, linked: Linked) -> None:
    """Price all positions, and count the shift from here: a long one would magnify errors in T."""
    began = s.work
    for segment in range(len(linked.priced_at)):
        price_segment(s, linked, segment)
    linked.sweep_work = s.work - began
    for position, value in enumerate(linked.estimate):
        linked.base[position] = value
    linked.shift.fill(0.0)


@kernel
def publish(s: Simplex, linked: Linked) -> None:
    """Give the simplex its basic values, and leave its own factor ready to be renewed."""
    for position, variable in enumerate(linked.variable):
        if linked.schur_row[position] == NOWHERE:
            s.basic_value[s.slot_of[variable]] = linked.base[position]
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
