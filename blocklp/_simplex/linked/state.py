"""What the Schur dual keeps.

The *local basis* has no linking column, so its solves stay inside a block. Its m variables and the
k links each have a basis *position*. Of those, k are *held*: they are nonbasic in the true basis,
and holding them at their bounds decides the links' values. Each gives the Schur complement W a row.

A position's value is `base - T·shift`, where T is the local basis's solve of the links, -T̃ (3.12),
and `shift` is how far those have moved.
"""

from __future__ import annotations

import numpy as np

from blocklp._factor.basis import Factor
from blocklp._jit import Flags, Floats, Ints, Longs, Struct, inline, lowest_bit
from blocklp._simplex.linked.held_rows import HeldRows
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

    # A group is one block or a few small ones. Its positions are a range.
    group_start: Ints
    group_links: Matrix  # by group, the links that reach it, ascending
    table_start: Ints
    table: Floats  # T: for each group and each of its links, the entries at its positions
    marks: Longs  # for each 64 of a group's links, and each position: a bit where T may be nonzero
    segment_start: Ints
    priced_at: Ints  # by segment: `move_count` when it was last found current
    last_segment: int
    stride: int  # from one priced segment to the next
    leaving: Tournament

    # By position. The first m are the local basis's slots, and link j has position m + j.
    group: Ints
    edge_weight: Floats  # in the local basis
    estimate: Floats
    variable: Ints
    base: Floats
    schur_weight: Floats  # the held rows' share of its edge weight, as last estimated
    lower: Floats  # a held position has no bounds here, so that pricing passes it by
    upper: Floats
    schur_row: Ints  # its row of W, or NOWHERE
    position_of: Ints  # by variable, or NOWHERE

    # The Schur complement W is the held positions' rows of T.
    held: Ints  # by row of W, its position
    inverse: Floats  # of W: for each link, its entries by row of W
    shift: Floats
    row_weight: Floats
    link_weight: Floats  # the edge weight of each link, when last worked out
    weighed_link: int
    rows: HeldRows
    moved_at: Ints  # by link: `move_count` at its last move
    move_count: int
    terms: Terms
    mix: Vector  # by row of W: the leaving position's row of T, times the inverse
    on_rows: Vector
    on_links: Vector
    displaced: Vector  # the rows of W whose variables may have come off their bounds

    entries: Floats  # the entering column's local solve, packed
    pivot_work: float  # running mean, without the pricing
    sweep_work: int  # of pricing every segment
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
def table_row(linked: Linked, position: int) -> tuple[int, int]:
    """Where a position's row of T begins in `table`, and the distance between its entries."""
    group = linked.group[position]
    first = linked.group_start[group]
    return linked.table_start[group] + position - first, linked.group_start[group + 1] - first


@inline
def value_at(linked: Linked, position: int) -> float:
    at, stride = table_row(linked, position)
    value = linked.base[position]
    links = link_list(linked, linked.group[position])
    for word in range((len(links) + 63) >> 6):
        marks = linked.marks[word * len(linked.base) + position]
        while marks:
            line = 64 * word + lowest_bit(marks)
            marks &= marks - 1
            value -= linked.table[at + line * stride] * linked.shift[links[line]]
    return value


@inline
def put_entry(linked: Linked, position: int, line: int, entry: float) -> None:
    """Set the position's entry of T, for its group's link number `line`."""
    at, stride = table_row(linked, position)
    linked.table[at + line * stride] = entry
    linked.marks[(line >> 6) * len(linked.base) + position] |= np.int64(1) << (line & 63)
