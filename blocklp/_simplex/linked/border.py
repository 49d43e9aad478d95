"""The border: the small system by which the pinned places decide the links' values."""

from __future__ import annotations

import math

from blocklp._jit import Floats, inline, kernel, lowest_bit
from blocklp._simplex.linked.pinned_rows import NOISE
from blocklp._simplex.linked.state import NOWHERE, Linked, link_list, table_row, value_at
from blocklp._simplex.linked.terms import add_terms, put_term
from blocklp._simplex.state import Simplex
from blocklp._sparse import Vector, accumulate, clear

DRIFT = 1e-6  # the share of an error that may be left after settling it
SETTLED = 1e-3  # in tolerances; a smaller error of a pinned place is not worth moving the links


@kernel
def _list_clear_of_noise(vector: Vector) -> None:
    count, index, value = 0, vector.index, vector.value
    for i in range(len(value)):
        keep = abs(value[i]) > NOISE
        index[count], value[i] = i, value[i] if keep else 0.0
        count += keep
    vector.count = count


@kernel
def _sum_mix(s: Simplex, linked: Linked, place: int) -> bool:
    """Leaves `mix` unlisted. False if it is all zero."""
    count, mix = len(linked.pinned), linked.mix.value
    mix.fill(0.0)
    linked.mix.count = 0
    at, stride = table_row(linked, place)
    terms, links = 0, link_list(linked, linked.group[place])
    for word in range((len(links) + 63) >> 6):
        marks = linked.marks[word * len(linked.base) + place]
        while marks:
            line = 64 * word + lowest_bit(marks)
            marks &= marks - 1
            put_term(linked.terms, terms, links[line] * count, linked.table[at + line * stride])
            terms += 1
    add_terms(linked.terms, terms, linked.inverse, mix)
    s.work += (terms + 1) * count // 4
    return terms > 0


@kernel
def find_mix(s: Simplex, linked: Linked, place: int) -> None:
    """How the place follows each pinned one, through the links."""
    if _sum_mix(s, linked, place):
        _list_clear_of_noise(linked.mix)


@kernel
def _weigh(s: Simplex, linked: Linked, mix: Floats) -> float:
    # Four chains, since each sum waits for the one before.
    weights, count = linked.pin_weight, len(linked.pinned)
    first = second = third = fourth = 0.0
    for pin in range(0, count - 3, 4):
        first += mix[pin] ** 2 * weights[pin]
        second += mix[pin + 1] ** 2 * weights[pin + 1]
        third += mix[pin + 2] ** 2 * weights[pin + 2]
        fourth += mix[pin + 3] ** 2 * weights[pin + 3]
    for pin in range(count - count % 4, count):
        first += mix[pin] ** 2 * weights[pin]
    s.work += count // 2
    return (first + second) + (third + fourth)


@kernel
def weigh_mix(s: Simplex, linked: Linked, place: int) -> float:
    """The pinned rows' share of the place's edge weight, if they were orthogonal. Spoils `mix`."""
    return _weigh(s, linked, linked.mix.value) if _sum_mix(s, linked, place) else 0.0


@kernel
def weigh_links(s: Simplex, linked: Linked, work: float) -> None:
    """Renew the weights of as many links, in turn, as this much work allows."""
    count = len(linked.pinned)
    for _ in range(min(1 + int(2.0 * work) // count, count)):
        link = linked.weighed_link = (linked.weighed_link + 1) % count
        linked.link_weight[link] = _weigh(s, linked, linked.inverse[link * count :])


@kernel
def solve_border(s: Simplex, linked: Linked) -> None:
    """From `on_pins` to `on_links`."""
    count, given, result = len(linked.pinned), linked.on_pins, linked.on_links.value
    clear(linked.on_links)
    for pin in given.index[: given.count]:
        multiple, column = given.value[pin], linked.inverse[pin:]
        for link in range(count):
            result[link] += multiple * column[link * count]
    _list_clear_of_noise(linked.on_links)
    s.work += (given.count + 1) * count // 2


@kernel
def add_product(s: Simplex, linked: Linked, multiple: float) -> None:
    """Add a multiple of `on_links` times `mix` to the inverse."""
    count, mix, left = len(linked.pinned), linked.mix, linked.on_links
    by_pin = mix.value
    for link in left.index[: left.count]:
        row, factor = linked.inverse[link * count :], multiple * left.value[link]
        if 4 * mix.count > count:
            for pin in range(count):
                row[pin] += factor * by_pin[pin]
        else:
            for pin in mix.index[: mix.count]:
                row[pin] += factor * by_pin[pin]
    s.work += left.count * min(mix.count, count // 4 + 1)


@inline
def replace_column(linked: Linked, pin: int) -> None:
    """Put `on_links` in the inverse."""
    count = len(linked.pinned)
    for link in range(count):
        linked.inverse[link * count + pin] = linked.on_links.value[link]


@inline
def unsettle(linked: Linked, place: int) -> None:
    if linked.pin[place] != NOWHERE:
        accumulate(linked.unsettled, linked.pin[place], 1.0)


@inline
def show_bounds(s: Simplex, linked: Linked, place: int) -> None:
    linked.lower[place], linked.upper[place] = -math.inf, math.inf
    if linked.pin[place] == NOWHERE:
        variable = linked.variable[place]
        linked.lower[place], linked.upper[place] = s.lower[variable], s.upper[variable]


@kernel
def move_pin(s: Simplex, linked: Linked, pin: int, place: int) -> None:
    """Free the pin's place, and pin the one whose `mix` is in hand."""
    pivot, freed = linked.mix.value[pin], linked.pinned[pin]
    clear(linked.on_pins)
    accumulate(linked.on_pins, pin, 1.0)
    solve_border(s, linked)
    linked.mix.value[pin] -= 1.0
    add_product(s, linked, -1.0 / pivot)
    linked.pin[freed], linked.pin[place], linked.pinned[pin] = NOWHERE, pin, place
    show_bounds(s, linked, freed)
    show_bounds(s, linked, place)
    unsettle(linked, place)


@kernel
def settle(s: Simplex, linked: Linked) -> None:
    """Move the links so that the pinned places are at their bounds again."""
    errors, unsettled = linked.on_pins, linked.unsettled
    clear(errors)
    for pin in unsettled.index[: unsettled.count]:
        place = linked.pinned[pin]
        error = value_at(linked, place) - s.value[linked.variable[place]]
        if abs(error) > SETTLED * s.primal_tolerance:
            accumulate(errors, pin, error)
    clear(unsettled)
    if errors.count:
        solve_border(s, linked)
        linked.move_count += 1
        for link in linked.on_links.index[: linked.on_links.count]:
            linked.shift[link] += linked.on_links.value[link]
            linked.moved_at[link] = linked.move_count
        # Nothing else would show that the inverse no longer belongs to T.
        place, moved = linked.pinned[errors.index[0]], 0.0
        for pin in errors.index[: errors.count]:
            moved = max(moved, abs(errors.value[pin]))
        error = value_at(linked, place) - s.value[linked.variable[place]]
        linked.is_in_doubt |= not abs(error) <= DRIFT * moved + 10.0 * s.primal_tolerance
