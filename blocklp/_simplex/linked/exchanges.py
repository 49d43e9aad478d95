"""Finding a place for an entering variable, without letting a long row into a block.

A long row's logical stays in the local basis, pinned while the row binds: otherwise the local rows
would be as long as it is. The short column that should take its place becomes a link for a while.
"""

from __future__ import annotations

from blocklp._jit import inline, kernel
from blocklp._simplex.exchange import solve_column
from blocklp._simplex.linked.border import (
    add_product,
    find_mix,
    move_pin,
    replace_column,
    settle,
    solve_border,
)
from blocklp._simplex.linked.local import exchange_locally, pack_column
from blocklp._simplex.linked.pinned_rows import NO_SEAT, NOISE, give_seat, set_entry, store
from blocklp._simplex.linked.row import find_local_row, keep_local_row
from blocklp._simplex.linked.state import (
    LONG,
    NOWHERE,
    Linked,
    group_of,
    link_list,
    put_entry,
    value_at,
)
from blocklp._simplex.linked.visits import rate
from blocklp._simplex.state import Simplex

OWN_PIVOT_SHARE = 0.05  # the leaving place is preferred, since any other costs two more solves
LEAST_SHARE = 1e-2  # of a borrowed link's value that a pin must decide, to give way to it
LEAST_LOCAL_PIVOT = 1e-5


@kernel
def pin_place(s: Simplex, linked: Linked, pin: int, place: int) -> None:
    """The place's mix and local row are in hand."""
    freed = linked.pinned[pin]
    move_pin(s, linked, pin, place)
    keep_local_row(s, linked, pin)
    settle(s, linked)
    for other in (freed, place):
        linked.estimate[other] = value_at(linked, other)
        rate(s, linked, other)
    if place >= s.row_count + linked.first_spare:
        _release(s, linked, place - s.row_count)


@inline
def _is_long(linked: Linked, place: int) -> bool:
    return linked.kind[linked.variable[place]] == LONG


@kernel
def bring_in(s: Simplex, linked: Linked, place: int, entering: int, value: float) -> None:
    """`entering` stands at `value`, and has its column solved. `place` is to leave the basis."""
    on_pins, own = linked.on_pins, s.column.value[place] if place < s.row_count else 0.0
    spare = _free_spare(s, linked)
    if spare != NOWHERE and _is_long(linked, place):
        own = 0.0
    best, largest, meets_long = NOWHERE, abs(own) / OWN_PIVOT_SHARE, _is_long(linked, place)
    for pin in on_pins.index[: on_pins.count]:
        if spare != NOWHERE and _is_long(linked, linked.pinned[pin]):
            meets_long = True
        elif abs(on_pins.value[pin]) > largest:
            best, largest = pin, abs(on_pins.value[pin])
    if meets_long and spare != NOWHERE and largest < LEAST_LOCAL_PIVOT:
        best = _borrow(s, linked, spare, entering, value)
    elif best == NOWHERE:
        _exchange_free(s, linked, place, entering, value)
        return
    else:
        solve_border(s, linked)
        replace_column(linked, best)
        find_local_row(s, linked, linked.pinned[best])
        exchange_locally(s, linked, linked.pinned[best], entering, value)
        find_local_row(s, linked, place)
    find_mix(s, linked, place)
    if linked.mix.value[best] == 0.0:
        linked.is_in_doubt = True
    else:
        pin_place(s, linked, best, place)


@kernel
def _exchange_free(s: Simplex, linked: Linked, place: int, entering: int, value: float) -> None:
    """At a place that is not pinned. Its mix and local row are in hand."""
    on_pins, pivot = linked.on_pins, s.column.value[place]
    if on_pins.count and linked.mix.count:
        for pin in on_pins.index[: on_pins.count]:
            pivot -= linked.mix.value[pin] * on_pins.value[pin]
        solve_border(s, linked)
        add_product(s, linked, 1.0 / pivot)
    exchange_locally(s, linked, place, entering, value)


@inline
def _free_spare(s: Simplex, linked: Linked) -> int:
    for link in range(linked.first_spare, len(linked.pinned)):
        if linked.variable[s.row_count + link] == NOWHERE:
            return link
    return NOWHERE


@inline
def _spare_line(linked: Linked, link: int, group: int) -> int:
    """Add a place to this, for its entry of T. The spare links end a group's list."""
    first, end = linked.group_start[group], linked.group_start[group + 1]
    line = len(link_list(linked, group)) - (len(linked.pinned) - link)
    return linked.table_start[group] + line * (end - first) - first


@kernel
def _borrow(s: Simplex, linked: Linked, link: int, variable: int, value: float) -> int:
    """Make a link of the variable whose column is solved, pinned at `value`. Returns the pin."""
    place, lines = s.row_count + link, len(link_list(linked, group_of(s, linked, variable)))
    for other in s.column.index[: s.column.count]:
        put_entry(linked, other, lines - (len(linked.pinned) - link), s.column.value[other])
    solve_border(s, linked)
    replace_column(linked, linked.pin[place])
    linked.inverse[link * len(linked.pinned) + linked.pin[place]] = -1.0
    if linked.rows.seat_of[variable] != NO_SEAT:
        for pin in linked.on_pins.index[: linked.on_pins.count]:
            set_entry(linked.rows, pin, linked.rows.seat_of[variable], 0.0)
    linked.variable[place], linked.place_of[variable], linked.base[place] = variable, place, value
    return linked.pin[place]


@kernel
def _release(s: Simplex, linked: Linked, link: int) -> None:
    """A borrowed link that is pinned becomes an ordinary nonbasic variable again."""
    place, count, rows = s.row_count + link, len(linked.pinned), linked.rows
    variable, shift = linked.variable[place], linked.shift[link]
    group = group_of(s, linked, variable)
    origin, first = _spare_line(linked, link, group), linked.group_start[group]
    if rows.seat_of[variable] == NO_SEAT:
        give_seat(s, rows, group, variable)
    store(s, rows, rows.seat_of[variable])
    for pin, other in enumerate(linked.pinned):
        if linked.group[other] == group and abs(linked.table[origin + other]) > NOISE:
            set_entry(rows, pin, rows.seat_of[variable], linked.table[origin + other])
    base, line = linked.base[first : linked.group_start[group + 1]], linked.table[origin + first :]
    for k in range(len(base)):
        base[k] -= shift * line[k]
        line[k] = 0.0
    for other in range(count):
        linked.inverse[other * count + linked.pin[place]] = -1.0 * (other == link)
    linked.variable[place] = linked.place_of[variable] = NOWHERE
    linked.shift[link] = 0.0
    s.work += len(base) // 4


@kernel
def keep_a_spare(s: Simplex, linked: Linked) -> None:
    """If all are borrowed, return one to the local basis, in exchange for a pinned variable."""
    count, rows = len(linked.pinned), s.row_count
    if linked.first_spare == count or _free_spare(s, linked) != NOWHERE:
        return
    best, best_pin, largest = NOWHERE, NOWHERE, LEAST_SHARE
    for link in range(linked.first_spare, count):
        group = group_of(s, linked, linked.variable[rows + link])
        for pin, place in enumerate(linked.pinned):
            if linked.group[place] == group and not _is_long(linked, place):
                entry = linked.table[_spare_line(linked, link, group) + place]
                share = abs(entry * linked.inverse[link * count + pin])
                if share > largest and abs(entry) > LEAST_LOCAL_PIVOT:
                    best, best_pin, largest = rows + link, pin, share
    if best == NOWHERE:
        return
    # As two pivots that undo each other: the link leaves where it stands, and enters again.
    variable, place = linked.variable[best], linked.pinned[best_pin]
    value = s.value[variable] = value_at(linked, best)
    find_mix(s, linked, best)
    find_local_row(s, linked, best)
    pin_place(s, linked, best_pin, best)
    s.value[variable] = 0.0
    find_mix(s, linked, place)
    find_local_row(s, linked, place)
    solve_column(s, variable)
    pack_column(s, linked)
    _exchange_free(s, linked, place, variable, value)
    settle(s, linked)
