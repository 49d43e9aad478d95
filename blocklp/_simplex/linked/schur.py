"""The Schur complement: the small system by which the held positions decide the links' values."""

from __future__ import annotations

import math

from blocklp._jit import Floats, inline, kernel, lowest_bit
from blocklp._simplex.linked.held_rows import NOISE
from blocklp._simplex.linked.state import NOWHERE, Linked, link_list, table_row, value_at
from blocklp._simplex.linked.terms import add_terms, put_term
from blocklp._simplex.state import Simplex
from blocklp._sparse import Vector, accumulate, clear

DRIFT = 1e-6  # the share of an error that may be left after moving the links
NEGLIGIBLE = 1e-3  # in tolerances; a smaller error of a held position is not worth moving the links


@kernel
def _list_clear_of_noise(vector: Vector) -> None:
    count, index, value = 0, vector.index, vector.value
    for i in range(len(value)):
        keep = abs(value[i]) > NOISE
        index[count], value[i] = i, value[i] if keep else 0.0
        count += keep
    vector.count = count


@kernel
def _sum_mix(s: Simplex, linked: Linked, position: int) -> bool:
    """Leaves `mix` unlisted. False if it is all zero."""
    count, mix = len(linked.held), linked.mix.value
    mix.fill(0.0)
    linked.mix.count = 0
    at, stride = table_row(linked, position)
    terms, links = 0, link_list(linked, linked.group[position])
    for word in range((len(links) + 63) >> 6):
        marks = linked.marks[word * len(linked.base) + position]
        while marks:
            line = 64 * word + lowest_bit(marks)
            marks &= marks - 1
            put_term(linked.terms, terms, links[line] * count, linked.table[at + line * stride])
            terms += 1
    add_terms(linked.terms, terms, linked.inverse, mix)
    s.work += (terms + 1) * count // 4
    return terms > 0


@kernel
def find_mix(s: Simplex, linked: Linked, position: int) -> None:
    """How the position follows each held one, through the links."""
    if _sum_mix(s, linked, position):
        _list_clear_of_noise(linked.mix)


@kernel
def _weigh(s: Simplex, linked: Linked, mix: Floats) -> float:
    # Four chains, since each sum waits for the one before.
    weights, count = linked.row_weight, len(linked.held)
    first = second = third = fourth = 0.0
    for schur_row in range(0, count - 3, 4):
        first += mix[schur_row] ** 2 * weights[schur_row]
        second += mix[schur_row + 1] ** 2 * weights[schur_row + 1]
        third += mix[schur_row + 2] ** 2 * weights[schur_row + 2]
        fourth += mix[schur_row + 3] ** 2 * weights[schur_row + 3]
    for schur_row in range(count - count % 4, count):
        first += mix[schur_row] ** 2 * weights[schur_row]
    s.work += count // 2
    return (first + second) + (third + fourth)


@kernel
def weigh_mix(s: Simplex, linked: Linked, position: int) -> float:
    """The held rows' share of the position's edge weight, if they were orthogonal. Spoils `mix`."""
    return _weigh(s, linked, linked.mix.value) if _sum_mix(s, linked, position) else 0.0


@kernel
def weigh_links(s: Simplex, linked: Linked, work: float) -> None:
    """Renew the weights of as many links, in turn, as this much work allows."""
    count = len(linked.held)
    for _ in range(min(1 + int(2.0 * work) // count, count)):
        link = linked.weighed_link = (linked.weighed_link + 1) % count
        linked.link_weight[link] = _weigh(s, linked, linked.inverse[link * count :])


@kernel
def solve_schur(s: Simplex, linked: Linked) -> None:
    """From `on_rows` to `on_links`."""
    count, given, result = len(linked.held), linked.on_rows, linked.on_links.value
    clear(linked.on_links)
    for schur_row in given.index[: given.count]:
        multiple, column = given.value[schur_row], linked.inverse[schur_row:]
        for link in range(count):
            result[link] += multiple * column[link * count]
    _list_clear_of_noise(linked.on_links)
    s.work += (given.count + 1) * count // 2


@kernel
def add_product(s: Simplex, linked: Linked, multiple: float) -> None:
    """Add a multiple of `on_links` times `mix` to the inverse."""
    count, mix, left = len(linked.held), linked.mix, linked.on_links
    by_row = mix.value
    for link in left.index[: left.count]:
        row, factor = linked.inverse[link * count :], multiple * left.value[link]
        if 4 * mix.count > count:
            for schur_row in range(count):
                row[schur_row] += factor * by_row[schur_row]
        else:
            for schur_row in mix.index[: mix.count]:
                row[schur_row] += factor * by_row[schur_row]
    s.work += left.count * min(mix.count, count // 4 + 1)


@inline
def replace_column(linked: Linked, schur_row: int) -> None:
    """Put `on_links` in the inverse."""
    count = len(linked.held)
    for link in range(count):
        linked.inverse[link * count + schur_row] = linked.on_links.value[link]


@inline
def mark_displaced(linked: Linked, position: int) -> None:
    if linked.schur_row[position] != NOWHERE:
        accumulate(linked.displaced, linked.schur_row[position], 1.0)


@inline
def show_bounds(s: Simplex, linked: Linked, position: int) -> None:
    linked.lower[position], linked.upper[position] = -math.inf, math.inf
    if linked.schur_row[position] == NOWHERE:
        variable = linked.variable[position]
        linked.lower[position], linked.upper[position] = s.lower[variable], s.upper[variable]


@kernel
def replace_row(s: Simplex, linked: Linked, schur_row: int, position: int) -> None:
    """Free the position of this row of W, and hold the one whose `mix` is in hand."""
    pivot, freed = linked.mix.value[schur_row], linked.held[schur_row]
    clear(linked.on_rows)
    accumulate(linked.on_rows, schur_row, 1.0)
    solve_schur(s, linked)
    linked.mix.value[schur_row] -= 1.0
    add_product(s, linked, -1.0 / pivot)
    linked.schur_row[freed], linked.schur_row[position], linked.held[schur_row] = (
        NOWHERE,
        schur_row,
        position,
    )
    show_bounds(s, linked, freed)
    show_bounds(s, linked, position)
    mark_displaced(linked, position)


@kernel
def move_links(s: Simplex, linked: Linked) -> None:
    """Move the links so that the held positions are at their bounds again."""
    errors, displaced = linked.on_rows, linked.displaced
    clear(errors)
    for schur_row in displaced.index[: displaced.count]:
        position = linked.held[schur_row]
        error = value_at(linked, position) - s.value[linked.variable[position]]
        if abs(error) > NEGLIGIBLE * s.primal_tolerance:
            accumulate(errors, schur_row, error)
    clear(displaced)
    if errors.count:
        solve_schur(s, linked)
        linked.move_count += 1
        for link in linked.on_links.index[: linked.on_links.count]:
            linked.shift[link] += linked.on_links.value[link]
            linked.moved_at[link] = linked.move_count
        # Nothing else would show that the inverse no longer belongs to T.
        position, moved = linked.held[errors.index[0]], 0.0
        for schur_row in errors.index[: errors.count]:
            moved = max(moved, abs(errors.value[schur_row]))
        error = value_at(linked, position) - s.value[linked.variable[position]]
        linked.is_in_doubt |= not abs(error) <= DRIFT * moved + 10.0 * s.primal_tolerance
