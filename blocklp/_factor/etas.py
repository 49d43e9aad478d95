"""The eta file: one elementary factor ξ for each pivot since the last reinversion.

Eta t is column `slot[t]` of an inverse that is otherwise the identity, with its diagonal entry
first. Chains lead from a slot to the etas that pivot on it, and to its entries in all etas, newest
first. So a solve pays only for the etas that its vector meets. Links count from 1; 0 ends a chain.

Without transposed solves, an eta that fills a good part of a range of slots is kept as a run: a
value for each slot of the range, and no indices.
"""

from __future__ import annotations

from blocklp._jit import (
    Floats,
    Ints,
    Longs,
    Struct,
    highest_bit,
    inline,
    ints,
    kernel,
    longs,
    lowest_bit,
    new,
)
from blocklp._sparse import TINY, Vector, accumulate, clear_bit, grown_floats, grown_ints, set_bit

CHAIN_COST = 4  # of following one link, in entries read in sequence
RUN_GAIN = 4  # places of a run that cost as much as one indexed entry
SHORTEST_RUN, RUN_SHARE = 32, 32  # in entries, and as a part of all slots; a run ends the listing


class Etas(Struct):
    count: int
    work: int  # running total of the entries that solves have touched
    size: int
    is_one_way: bool  # there are no transposed solves, so the entries need no chains
    # By eta.
    slot: Ints
    start: Ints
    older_pivot: Ints
    run_end: Ints  # the slot after its run; 0 for an eta with indices
    total: Floats  # the eta's product with the vector, gathered during a transposed solve
    active: Longs
    # By entry.
    index: Ints
    value: Floats
    eta: Ints
    older_entry: Ints
    # By slot.
    newest_pivot: Ints
    newest_entry: Ints


@kernel
def new_etas(owner: Struct, size: int) -> Etas:
    etas = new(owner, Etas)
    etas.size = size
    etas.start = ints(etas, 1)
    etas.newest_pivot = ints(etas, size)
    etas.newest_entry = ints(etas, size)
    return etas


@kernel
def clear_etas(etas: Etas) -> None:
    for slot in etas.slot[: etas.count]:
        etas.newest_pivot[slot] = 0
    chained = 0 if etas.is_one_way else etas.start[etas.count]
    if chained > etas.size:
        etas.newest_entry.fill(0)
    else:
        for slot in etas.index[:chained]:
            etas.newest_entry[slot] = 0
    etas.count = 0


@kernel
def _make_room(etas: Etas, entries: int) -> None:
    count = etas.count + 2
    etas.slot = grown_ints(etas, etas.slot, count)
    etas.start = grown_ints(etas, etas.start, count)
    etas.older_pivot = grown_ints(etas, etas.older_pivot, count)
    etas.run_end = grown_ints(etas, etas.run_end, count)
    etas.total = grown_floats(etas, etas.total, count)
    if 64 * len(etas.active) < len(etas.slot):
        etas.active = longs(etas, len(etas.slot) // 64 + 1)
    etas.index = grown_ints(etas, etas.index, entries)
    etas.value = grown_floats(etas, etas.value, entries)
    if not etas.is_one_way:
        etas.eta = grown_ints(etas, etas.eta, entries)
        etas.older_entry = grown_ints(etas, etas.older_entry, entries)


@inline
def _put(etas: Etas, at: int, slot: int, value: float) -> None:
    etas.index[at] = slot
    etas.value[at] = value
    if not etas.is_one_way:
        etas.eta[at] = etas.count
        etas.older_entry[at] = etas.newest_entry[slot]
        etas.newest_entry[slot] = at + 1


@inline
def _run_of(etas: Etas, column: Vector) -> tuple[int, int]:
    """The range of slots to keep the column in, or (0, 0) if indices are better."""
    if not etas.is_one_way or column.count < SHORTEST_RUN + etas.size // RUN_SHARE:
        return 0, 0
    first, end = etas.size, 0
    for i in column.index[: column.count]:
        first, end = min(first, i), max(end, i + 1)
    return (first, end) if end - first < RUN_GAIN * column.count else (0, 0)


@kernel
def append_eta(etas: Etas, slot: int, column: Vector) -> None:
    """Record that `column`, already solved with the current basis, replaces the one in `slot`."""
    eta = etas.count
    at = etas.start[eta]
    first, end = _run_of(etas, column)
    room = at + 1 + max(column.count, end - first)
    if eta + 2 > len(etas.slot) or room > len(etas.index):
        _make_room(etas, room)
    inverse = 1.0 / column.value[slot]
    _put(etas, at, slot, inverse)
    at += 1
    if end:
        for i in range(first, end):
            etas.value[at + i - first] = -column.value[i] * inverse
        etas.value[at + slot - first] = 0.0
        at += end - first
    for i in column.index[: 0 if end else column.count]:
        if i != slot and abs(column.value[i]) >= TINY:
            _put(etas, at, i, -column.value[i] * inverse)
            at += 1
    etas.run_end[eta] = end
    etas.slot[eta] = slot
    etas.older_pivot[eta] = etas.newest_pivot[slot]
    etas.newest_pivot[slot] = eta + 1
    etas.start[eta + 1] = at
    etas.count = eta + 1


@kernel
def _drop_tiny(vector: Vector) -> None:
    """Zero the entries below TINY, and take them off the list."""
    count = 0
    for i in vector.index[: vector.count]:
        value = vector.value[i]
        keep = abs(value) >= TINY
        vector.value[i] = value if keep else 0.0
        vector.index[count] = i
        count += keep
    vector.count = count


@inline
def _apply(etas: Etas, eta: int, vector: Vector) -> None:
    first, end = etas.start[eta], etas.start[eta + 1]
    multiple = vector.value[etas.slot[eta]]
    if abs(multiple) >= TINY:
        vector.value[etas.slot[eta]] = multiple * etas.value[first]
        for at in range(first + 1, end):
            accumulate(vector, etas.index[at], multiple * etas.value[at])
        etas.work += end - first


@kernel
def _apply_reached(etas: Etas, vector: Vector) -> int:
    """Follow the chains until probing every eta is cheaper. Returns the first eta still to do."""
    seen, eta, words = 0, -1, (etas.count + 63) >> 6
    while CHAIN_COST * vector.count < etas.count - eta:
        for slot in vector.index[seen : vector.count]:
            later = etas.newest_pivot[slot] - 1
            while later > eta:
                set_bit(etas.active, later)
                later = etas.older_pivot[later] - 1
        seen = vector.count
        word = (eta + 1) >> 6
        while word < words and etas.active[word] == 0:
            word += 1
        if word == words:
            return etas.count
        eta = 64 * word + lowest_bit(etas.active[word])
        if etas.run_end[eta]:
            eta -= 1
            break
        clear_bit(etas.active, eta)
        _apply(etas, eta, vector)
    etas.active[:words].fill(0)
    return eta + 1


@kernel
def _apply_unlisted(etas: Etas, first_eta: int, vector: Vector) -> None:
    """For a vector so full that listing it afresh is cheaper than keeping its list."""
    value = vector.value
    for eta in range(first_eta, etas.count):
        multiple = value[etas.slot[eta]]
        if abs(multiple) >= TINY:
            first, end, run_end = etas.start[eta], etas.start[eta + 1], etas.run_end[eta]
            value[etas.slot[eta]] = 0.0
            if run_end:
                run, target = etas.value[first + 1 : end], value[run_end - (end - first - 1) :]
                for k in range(len(run)):
                    target[k] += multiple * run[k]
                etas.work += len(run) // RUN_GAIN
                end = first + 1
            for at in range(first, end):
                value[etas.index[at]] += multiple * etas.value[at]
            etas.work += end - first
    count = 0
    for slot in range(etas.size):
        keep = abs(value[slot]) >= TINY
        value[slot] = value[slot] if keep else 0.0
        vector.index[count] = slot
        count += keep
    vector.count = count
    etas.work += etas.is_one_way * etas.size // RUN_GAIN  # after a run, the vector may be sparse


@kernel
def apply_etas(etas: Etas, vector: Vector) -> None:
    """Finish an FTRAN, oldest eta first. The vector must list no zeros, as after any solve."""
    if etas.count == 0:
        return
    work = etas.work
    first = _apply_reached(etas, vector)
    for eta in range(first, etas.count):
        meets_run = etas.run_end[eta] != 0 and abs(vector.value[etas.slot[eta]]) >= TINY
        if meets_run or 4 * vector.count > etas.size:
            _apply_unlisted(etas, eta, vector)
            break
        _apply(etas, eta, vector)
    else:
        if etas.work > work:
            _drop_tiny(vector)
    etas.work += etas.count - first


@inline
def _spread(etas: Etas, link: int, value: float) -> None:
    """Give a slot's value to each older eta that reads it, as far as the one that rewrites it."""
    while link:
        eta = etas.eta[link - 1]
        etas.total[eta] += value * etas.value[link - 1]
        set_bit(etas.active, eta)
        etas.work += CHAIN_COST
        link = 0 if link - 1 == etas.start[eta] else etas.older_entry[link - 1]


@inline
def _rewrite(vector: Vector, slot: int, value: float) -> None:
    vector.index[vector.count] = slot
    vector.count += vector.value[slot] == 0.0
    vector.value[slot] = value if abs(value) >= TINY else 1e-100


@kernel
def apply_etas_transposed(etas: Etas, vector: Vector) -> None:
    """Begin a BTRAN, newest eta first. Each eta changes only its own slot."""
    if etas.count == 0:
        return
    _drop_tiny(vector)
    if CHAIN_COST * vector.count > etas.size:
        for eta in range(etas.count - 1, -1, -1):
            total = 0.0
            for at in range(etas.start[eta], etas.start[eta + 1]):
                total += etas.value[at] * vector.value[etas.index[at]]
            _rewrite(vector, etas.slot[eta], total)
        etas.work += etas.start[etas.count]
    else:
        for slot in vector.index[: vector.count]:
            _spread(etas, etas.newest_entry[slot], vector.value[slot])
        for word in range((etas.count - 1) >> 6, -1, -1):
            while etas.active[word]:
                eta = 64 * word + highest_bit(etas.active[word])
                clear_bit(etas.active, eta)
                total, etas.total[eta] = etas.total[eta], 0.0
                _rewrite(vector, etas.slot[eta], total)
                if abs(total) >= TINY:
                    _spread(etas, etas.older_entry[etas.start[eta]], total)
    _drop_tiny(vector)
