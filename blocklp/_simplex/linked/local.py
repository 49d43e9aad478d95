"""Changes inside one block: bound flips, and exchanges in the local basis."""

from __future__ import annotations

import math

from blocklp._factor.basis import ftran, reinversion_due, update
from blocklp._jit import kernel, lowest_bit
from blocklp._lp import AT_LOWER, AT_UPPER
from blocklp._simplex.exchange import UPDATE_ERROR
from blocklp._simplex.linked.border import show_bounds, unsettle
from blocklp._simplex.linked.pinned_rows import (
    NO_SEAT,
    NOISE,
    add_local_row,
    give_seat,
    set_entry,
    store,
)
from blocklp._simplex.linked.state import NOWHERE, Linked, link_list, table_row, value_at
from blocklp._simplex.linked.visits import rate
from blocklp._simplex.state import DOWN, Simplex, rest_at
from blocklp._simplex.weights import update_weights
from blocklp._sparse import accumulate, clear


@kernel
def move_nonbasic(s: Simplex, linked: Linked, variable: int, status: int) -> None:
    """Put a variable at a bound. What that does to the rows is gathered in `s.spare`."""
    before, columns = s.value[variable], s.columns
    rest_at(s, variable, status)
    if linked.place_of[variable] != NOWHERE:
        unsettle(linked, linked.place_of[variable])
        return
    for at in range(columns.start[variable], columns.start[variable + 1]):
        accumulate(s.spare, columns.index[at], (before - s.value[variable]) * columns.value[at])


@kernel
def flip_bounds(s: Simplex, linked: Linked) -> None:
    clear(s.spare)
    for k in s.breakpoints.member[: s.flip_count]:
        variable = s.pivot_row.index[k]
        if s.upper[variable] - s.lower[variable] < math.inf:
            move_nonbasic(s, linked, variable, AT_LOWER if s.move[variable] == DOWN else AT_UPPER)
    spread_moves(s, linked)


@kernel
def spread_moves(s: Simplex, linked: Linked) -> None:
    change = s.spare
    if change.count:
        ftran(s.factor, change, False)
        for place in change.index[: change.count]:
            linked.base[place] += change.value[place]
            linked.estimate[place] += change.value[place]
            unsettle(linked, place)
            rate(s, linked, place)
        s.work += 8 * change.count


@kernel
def pack_column(s: Simplex, linked: Linked) -> None:
    """Pack the solved column, and put its pinned entries in `on_pins`."""
    column = s.column
    clear(linked.on_pins)
    for k, place in enumerate(column.index[: column.count]):
        entry = linked.entries[k] = column.value[place]
        if linked.pin[place] != NOWHERE and abs(entry) > NOISE:
            accumulate(linked.on_pins, linked.pin[place], entry)
            unsettle(linked, place)


@kernel
def _update_table(s: Simplex, linked: Linked, place: int) -> None:
    places, entries, table = s.column.index[: s.column.count], linked.entries, linked.table
    at, stride = table_row(linked, place)
    for word in range((len(link_list(linked, linked.group[place])) + 63) >> 6):
        marks = linked.marks[word * len(linked.base) :]
        left = marks[place]
        while left:
            origin, bit = at + (64 * word + lowest_bit(left)) * stride - place, left & -left
            left ^= bit
            multiple = table[origin + place] / s.column.value[place]
            for k, other in enumerate(places):
                entry = table[origin + other] - multiple * entries[k]
                keep = abs(entry) > NOISE
                table[origin + other] = entry if keep else 0.0
                marks[other] = marks[other] | bit if keep else marks[other] & ~bit
            table[origin + place] = multiple
            marks[place] |= bit if multiple != 0.0 else 0
            s.work += 2 * len(places)


@kernel
def _update_pinned_rows(
    s: Simplex, linked: Linked, place: int, entering: int, pivot: float
) -> None:
    """The variable that leaves the place takes the seat of the one that enters."""
    rows, on_pins, leaving = linked.rows, linked.on_pins, linked.variable[place]
    if on_pins.count and rows.seat_of[entering] == NO_SEAT:
        give_seat(s, rows, linked.group[place], entering)
    seat = rows.seat_of[entering]
    for pin in on_pins.index[: on_pins.count]:
        add_local_row(s, rows, pin, -on_pins.value[pin] / pivot)
        set_entry(rows, pin, seat, -on_pins.value[pin] / pivot)
    if seat != NO_SEAT:
        rows.variable[seat], rows.seat_of[leaving], rows.seat_of[entering] = leaving, seat, NO_SEAT
        store(s, rows, seat)


@kernel
def exchange_locally(s: Simplex, linked: Linked, place: int, entering: int, value: float) -> None:
    """Put `entering`, which stands at `value`, in a place.

    The variable that leaves is already at its bound, and its local row is in hand.
    """
    leaving, count, pivot = linked.variable[place], s.column.count, s.column.value[place]
    places, entries = s.column.index[:count], linked.entries
    step = (linked.base[place] - s.value[leaving]) / pivot
    true_step = (value_at(linked, place) - s.value[leaving]) / pivot
    _update_table(s, linked, place)
    for k in range(count):
        linked.base[places[k]] -= step * entries[k]
        linked.estimate[places[k]] -= true_step * entries[k]
    linked.base[place], linked.estimate[place] = value + step, value + true_step

    _update_pinned_rows(s, linked, place, entering, pivot)
    update_weights(s, place)
    linked.place_of[leaving], linked.place_of[entering] = NOWHERE, place
    linked.variable[place] = entering
    show_bounds(s, linked, place)
    for other in places:
        rate(s, linked, other)
    s.work += 10 * count + 2 * s.inverse_row.count
    error = update(s.factor, place, entering, s.column)
    linked.must_reinvert = not error <= UPDATE_ERROR or reinversion_due(s.factor)
