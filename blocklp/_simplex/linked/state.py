"""What the dual simplex by block keeps.

The *local basis* has no linking column, so its solves stay inside a block. Its m variables and the
k links each have a *place*. Of those, k are *pinned*: they are nonbasic in the true basis, and
holding them at their bounds decides the links' values. A place's value is `base - T·shift`, where
T is the local basis's solve of the links, -T̃ (3.12), and `shift` is how far those have moved.
"""

from __future__ import annotations

import numpy as np

from blocklp._factor.basis import Factor
from blocklp._jit import Flags, Floats, Ints, Longs, Struct, inline, lowest_bit
from blocklp._simplex.linked.pinned_rows import PinnedRows
from blocklp._simplex.linked.terms import Terms
from blocklp._simplex.state import Simplex
from blocklp._simplex.tournament import Tournament
from blocklp._sparse import Matrix, Vector

NOWHERE = -1
SHORT, LINK, LONG = range(3)  # a link for good, or the logical of a long row


class Linked(Struct):
    first_spare: int  # links from here on are borrowed, or else their variable is NOWHERE
    long_logicals: Ints  # those of the long rows
    kind: Flags  # by variable
    columns: Matrix  # [A, -I] with the links emptied
    factor: Factor  # of the local basis
    row_rank: Ints  # the rows' order, group by group

    # A group is one block or a few small ones. Its places are a range.
    group_start: Ints
    group_links: Matrix  # by group, the links that reach it, ascending
    table_start: Ints
    table: Floats  # T: for each group and each of its links, the entries at its places
    marks: Longs  # for each 64 of a group's links, and each place: a bit where T may be nonzero
    stretch_start: Ints
    visited_at: Ints  # by stretch: `move_count` when it was last found current
    last_stretch: int
    stride: int  # from one visit to the next
    leaving: Tournament

    # By place. The first m are the local basis's slots, and link j has place m + j.
    group: Ints
    edge_weight: Floats  # in the local basis
    estimate: Floats
    variable: Ints
    base: Floats
    border_weight: Floats  # the pinned rows' share of its edge weight, as last estimated
    lower: Floats  # a pinned place has no bounds here, so that pricing passes it by
    upper: Floats
    pin: Ints  # its number among the pinned, or NOWHERE
    place_of: Ints  # by variable, or NOWHERE

    # The border: W is the pinned places' rows of T.
    pinned: Ints
    inverse: Floats  # of W: for each link, its entries by pin
    shift: Floats
    pin_weight: Floats
    link_weight: Floats  # the edge weight of each link, when last worked out
    weighed_link: int
    rows: PinnedRows
    moved_at: Ints  # by link: `move_count` at its last move
    move_count: int
    terms: Terms
    mix: Vector  # by pin: the leaving place's row of T, times the inverse
    on_pins: Vector
    on_links: Vector
    unsettled: Vector  # by pin: those that may have come off their bounds

    entries: Floats  # the entering column's local solve, packed
    pivot_work: float  # running mean, without the visits
    lap_work: int  # of a visit to every stretch
    must_reinvert: bool
    is_in_doubt: bool
    entered_at: int
    entry_work: int


@inline
def link_list(linked: Linked, group: int) -> Ints:
    lists = linked.group_links
    return lists.index[lists.start[group] : lists.start[group + 1]]


@inline
def first_rank(s: Simplex, linked: Linked, variable: int) -> int:
    return linked.row_rank[s.columns.index[s.columns.start[variable]]]


@inline
def group_of(s: Simplex, linked: Linked, variable: int) -> int:
    return linked.group[first_rank(s, linked, variable)]


@inline
def table_row(linked: Linked, place: int) -> tuple[int, int]:
    """Where a place's row of T begins in `table`, and the distance between its entries."""
    group = linked.group[place]
    first = linked.group_start[group]
    return linked.table_start[group] + place - first, linked.group_start[group + 1] - first


@inline
def value_at(linked: Linked, place: int) -> float:
    at, stride = table_row(linked, place)
    value = linked.base[place]
    links = link_list(linked, linked.group[place])
    for word in range((len(links) + 63) >> 6):
        marks = linked.marks[word * len(linked.base) + place]
        while marks:
            line = 64 * word + lowest_bit(marks)
            marks &= marks - 1
            value -= linked.table[at + line * stride] * linked.shift[links[line]]
    return value


@inline
def put_entry(linked: Linked, place: int, line: int, entry: float) -> None:
    """Set the place's entry of T, for its group's link number `line`."""
    at, stride = table_row(linked, place)
    linked.table[at + line * stride] = entry
    linked.marks[(line >> 6) * len(linked.base) + place] |= np.int64(1) << (line & 63)
