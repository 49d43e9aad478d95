"""Finding a position for an entering variable, without letting a long row into a block.

A long row's logical stays in the local basis, held while the row binds: otherwise the local rows
would be as long as it is. The short column that should replace it becomes a link for a while.
"""

from __future__ import annotations

from blocklp._jit import inline, kernel
from blocklp._simplex.exchange import solve_column
from blocklp._simplex.linked.held_rows import NOISE, NOT_PACKED, pack_variable, set_entry, store
from blocklp._simplex.linked.local import exchange_locally, gather_column
from blocklp._simplex.linked.pricing import rate
from blocklp._simplex.linked.row import find_local_row, keep_local_row
from blocklp._simplex.linked.schur import (
    add_product,
    find_mix,
    move_links,
    replace_column,
    replace_row,
    solve_schur,
)
from blocklp._simplex.linked.state import (
    LONG,
    NOWHERE,
    Linked,
    group_of,
    link_list,
    put_entry,
    value_at,
)
from blocklp._simplex.state import Simplex

OWN_PIVOT_SHARE = 0.05  # the leaving position is preferred, since any other costs two more solves
LEAST_SHARE = 1e-2  # of a borrowed link's value that a held variable must decide, to give way to it
LEAST_LOCAL_PIVOT = 1e-5


@kernel
def hold_position(s: Simplex, linked: Linked, schur_row: int, position: int) -> None:
    """The position's mix and local row are in hand."""
    freed = linked.held[schur_row]
    replace_row(s, linked, schur_row, position)
    keep_local_row(s, linked, schur_row)
    move_links(s, linked)
    for other in (freed, position):
        linked.estimate[other] = value_at(linked, other)
        rate(s, linked, other)
    if position >= s.row_count + linked.first_spare:
        _release(s, linked, position - s.row_count)


@inline
def _is_long(linked: Linked, position: int) -> bool:
    return linked.kind[linked.variable[position]] == LONG


@kernel
def bring_in(s: Simplex, linked: Linked, position: int, entering: int, value: float) -> None:
    """`entering` stands at `value`, and has its column solved. `position` is to leave the basis."""
    on_rows, own = linked.on_rows, s.column.value[position] if position < s.row_count else 0.0
    spare = _free_spare(s, linked)
    if spare != NOWHERE and _is_long(linked, position):
        own = 0.0
    best, largest, meets_long = NOWHERE, abs(own) / OWN_PIVOT_SHARE, _is_long(linked, position)
    for schur_row in on_rows.index[: on_rows.count]:
        if spare != NOWHERE and _is_long(linked, linked.held[schur_row]):
            meets_long = True
        elif abs(on_rows.value[schur_row]) > largest:
            best, largest = schur_row, abs(on_rows.value[schur_row])
    if meets_long and spare != NOWHERE and largest < LEAST_LOCAL_PIVOT:
        best = _borrow(s, linked, spare, entering, value)
    elif best == NOWHERE:
        _exchange_free(s, linked, position, entering, value)
        return
    else:
        solve_schur(s, linked)
        replace_column(linked, best)
        find_local_row(s, linked, linked.held[best])
        exchange_locally(s, linked, linked.held[best], entering, value)
        find_local_row(s, linked, position)
    find_mix(s, linked, position)
    if linked.mix.value[best] == 0.0:
        linked.is_in_doubt = True
    else:
        hold_position(s, linked, best, position)


@kernel
def _exchange_free(s: Simplex, linked: Linked, position: int, entering: int, value: float) -> None:
    """At a position that is not held. Its mix and local row are in hand."""
    on_rows, pivot = linked.on_rows, s.column.value[position]
    if on_rows.count and linked.mix.count:
        for schur_row in on_rows.index[: on_rows.count]:
            pivot -= linked.mix.value[schur_row] * on_rows.value[schur_row]
        solve_schur(s, linked)
        add_product(s, linked, 1.0 / pivot)
    exchange_locally(s, linked, position, entering, value)


@inline
def _free_spare(s: Simplex, linked: Linked) -> int:
    for link in range(linked.first_spare, len(linked.held)):
        if linked.variable[s.row_count + link] == NOWHERE:
            return link
    return NOWHERE


@inline
def _spare_line(linked: Linked, link: int, group: int) -> int:
    """Add a position to this, for its entry of T. The spare links end a group's list."""
    first, end = linked.group_start[group], linked.group_start[group + 1]
    line = len(link_list(linked, group)) - (len(linked.held) - link)
    return linked.table_start[group] + line * (end - first) - first


@kernel
def _borrow(s: Simplex, linked: Linked, link: int, variable: int, value: float) -> int:
    """Make a link of the solved column's variable, held at `value`. Returns its row."""
    position, lines = s.row_count + link, len(link_list(linked, group_of(s, linked, variable)))
    for other in s.column.index[: s.column.count]:
        put_entry(linked, other, lines - (len(linked.held) - link), s.column.value[other])
    solve_schur(s, linked)
    replace_column(linked, linked.schur_row[position])
    linked.inverse[link * len(linked.held) + linked.schur_row[position]] = -1.0
    if linked.rows.packed_index[variable] != NOT_PACKED:
        for schur_row in linked.on_rows.index[: linked.on_rows.count]:
            set_entry(linked.rows, schur_row, linked.rows.packed_index[variable], 0.0)
    linked.variable[position], linked.position_of[variable], linked.base[position] = (
        variable,
        position,
        value,
    )
    return linked.schur_row[position]


@kernel
def _release(s: Simplex, linked: Linked, link: int) -> None:
    """A borrowed link that is held becomes an ordinary nonbasic variable again."""
    position, count, rows = s.row_count + link, len(linked.held), linked.rows
    variable, shift = linked.variable[position], linked.shift[link]
    group = group_of(s, linked, variable)
    origin, first = _spare_line(linked, link, group), linked.group_start[group]
    if rows.packed_index[variable] == NOT_PACKED:
        pack_variable(s, rows, group, variable)
    store(s, rows, rows.packed_index[variable])
    for schur_row, other in enumerate(linked.held):
        if linked.group[other] == group and abs(linked.table[origin + other]) > NOISE:
            set_entry(rows, schur_row, rows.packed_index[variable], linked.table[origin + other])
    base, line = linked.base[first : linked.group_start[group + 1]], linked.table[origin + first :]
    for k in range(len(base)):
        base[k] -= shift * line[k]
        line[k] = 0.0
    for other in range(count):
        linked.inverse[other * count + linked.schur_row[position]] = -1.0 * (other == link)
    linked.variable[position] = linked.position_of[variable] = NOWHERE
    linked.shift[link] = 0.0
    s.work += len(base) // 4


@kernel
def keep_a_spare(s: Simplex, linked: Linked) -> None:
    """If all are borrowed, return one to the local basis, in exchange for a held variable."""
    count, rows = len(linked.held), s.row_count
    if linked.first_spare == count or _free_spare(s, linked) != NOWHERE:
        return
    best, best_row, largest = NOWHERE, NOWHERE, LEAST_SHARE
    for link in range(linked.first_spare, count):
        group = group_of(s, linked, linked.variable[rows + link])
        for schur_row, position in enumerate(linked.held):
            if linked.group[position] == group and not _is_long(linked, position):
                entry = linked.table[_spare_line(linked, link, group) + position]
                share = abs(entry * linked.inverse[link * count + schur_row])
                if share > largest and abs(entry) > LEAST_LOCAL_PIVOT:
                    best, best_row, largest = rows + link, schur_row, share
    if best == NOWHERE:
        return
    # As two pivots that undo each other: the link leaves where it stands, and enters again.
    variable, position = linked.variable[best], linked.held[best_row]
    value = s.value[variable] = value_at(linked, best)
    find_mix(s, linked, best)
    find_local_row(s, linked, best)
    hold_position(s, linked, best_row, best)
    s.value[variable] = 0.0
    find_mix(s, linked, position)
    find_local_row(s, linked, position)
    solve_column(s, variable)
    gather_column(s, linked)
    _exchange_free(s, linked, position, variable, value)
    move_links(s, linked)
