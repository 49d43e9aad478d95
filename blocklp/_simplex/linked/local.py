"""Changes inside one block: bound flips, and exchanges in the local basis."""

from __future__ import annotations

import math

from blocklp._factor.basis import ftran, reinversion_due, update
from blocklp._jit import kernel, lowest_bit
from blocklp._lp import AT_LOWER, AT_UPPER
from blocklp._simplex.exchange import UPDATE_ERROR
from blocklp._simplex.linked.held_rows import (
    NOISE,
    NOT_PACKED,
    add_local_row,
    pack_variable,
    set_entry,
    store,
)
from blocklp._simplex.linked.pricing import rate
from blocklp._simplex.linked.schur import mark_displaced, show_bounds
from blocklp._simplex.linked.state import NOWHERE, Linked, link_list, table_row, value_at
from blocklp._simplex.state import DOWN, Simplex, rest_at
from blocklp._simplex.weights import update_weights
from blocklp._sparse import accumulate, clear


@kernel
def move_nonbasic(s: Simplex, linked: Linked, variable: int, status: int) -> None:
    """Put a variable at a bound. What that does to the rows is gathered in `s.spare`."""
    before, columns = s.value[variable], s.columns
    rest_at(s, variable, status)
    if linked.position_of[variable] != NOWHERE:
        mark_displaced(linked, linked.position_of[variable])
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
        for position in change.index[: change.count]:
            linked.base[position] += change.value[position]
            linked.estimate[position] += change.value[position]
            mark_displaced(linked, position)
            rate(s, linked, position)
        s.work += 8 * change.count


@kernel
def gather_column(s: Simplex, linked: Linked) -> None:
    """Gather the solved column, and put its held entries in `on_rows`."""
    column = s.column
    clear(linked.on_rows)
    for k, position in enumerate(column.index[: column.count]):
        entry = linked.entries[k] = column.value[position]
        if linked.schur_row[position] != NOWHERE and abs(entry) > NOISE:
            accumulate(linked.on_rows, linked.schur_row[position], entry)
            mark_displaced(linked, position)


@kernel
def _update_table(s: Simplex, linked: Linked, position: int) -> None:
    positions, entries, table = s.column.index[: s.column.count], linked.entries, linked.table
    at, stride = table_row(linked, position)
    for word in range((len(link_list(linked, linked.group[position])) + 63) >> 6):
        marks = linked.marks[word * len(linked.base) :]
        left = marks[position]
        while left:
            origin, bit = at + (64 * word + lowest_bit(left)) * stride - position, left & -left
            left ^= bit
            multiple = table[origin + position] / s.column.value[position]
            for k, other in enumerate(positions):
                entry = table[origin + other] - multiple * entries[k]
                keep = abs(entry) > NOISE
                table[origin + other] = entry if keep else 0.0
                marks[other] = marks[other] | bit if keep else marks[other] & ~bit
            table[origin + position] = multiple
            marks[position] |= bit if multiple != 0.0 else 0
            s.work += 2 * len(positions)


@kernel
def _update_held_rows(
    s: Simplex, linked: Linked, position: int, entering: int, pivot: float
) -> None:
    """The leaving variable takes the packed index of the entering one."""
    rows, on_rows, leaving = linked.rows, linked.on_rows, linked.variable[position]
    if on_rows.count and rows.packed_index[entering] == NOT_PACKED:
        pack_variable(s, rows, linked.group[position], entering)
    packed = rows.packed_index[entering]
    for schur_row in on_rows.index[: on_rows.count]:
        add_local_row(s, rows, schur_row, -on_rows.value[schur_row] / pivot)
        set_entry(rows, schur_row, packed, -on_rows.value[schur_row] / pivot)
    if packed != NOT_PACKED:
        rows.variable[packed], rows.packed_index[leaving], rows.packed_index[entering] = (
            leaving,
            packed,
            NOT_PACKED,
        )
        store(s, rows, packed)


@kernel
def exchange_locally(
    s: Simplex, linked: Linked, position: int, entering: int, value: float
) -> None:
    """Put `entering`, which stands at `value`, in a position.

    The variable that leaves is already at its bound, and its local row is in hand.
    """
    leaving, count, pivot = linked.variable[position], s.column.count, s.column.value[position]
    positions, entries = s.column.index[:count], linked.entries
    step = (linked.base[position] - s.value[leaving]) / pivot
    true_step = (value_at(linked, position) - s.value[leaving]) / pivot
    _update_table(s, linked, position)
    for k in range(count):
        linked.base[positions[k]] -= step * entries[k]
        linked.estimate[positions[k]] -= true_step * entries[k]
    linked.base[position], linked.estimate[position] = value + step, value + true_step

    _update_held_rows(s, linked, position, entering, pivot)
    update_weights(s, position)
    linked.position_of[leaving], linked.position_of[entering] = NOWHERE, position
    linked.variable[position] = entering
    show_bounds(s, linked, position)
    for other in positions:
        rate(s, linked, other)
    s.work += 10 * count + 2 * s.inverse_row.count
    error = update(s.factor, position, entering, s.column)
    linked.must_reinvert = not error <= UPDATE_ERROR or reinversion_due(s.factor)
