"""The dense work on one front: its pivots, its part of L, and the update that it passes on.

A front is a lower triangle in blocks of eight rows. A block is stored by columns, up to the end of
its diagonal tile, so that an entry's place does not depend on the front's size. The supernode's own
rows are padded to whole blocks. After the last block comes each row's bulk: the sum of the sizes of
what was taken from its diagonal.

Each pivot's sign is known beforehand, so there is no pivoting. The front keeps L D, and L goes to
`values`, in the same blocks.
"""

from __future__ import annotations

from blocklp._jit import Floats, Ints, Struct, inline, kernel
from blocklp._jit.lanes import (
    expand,
    has_wide_registers,
    load,
    multiply_add,
    prefetch,
    repeat,
    sizes,
    store,
    subtract_products,
    without_first,
)

SLICE = 16  # blocks of columns that are eliminated together; two blocks of their rows fit the cache
NOISE = 2e-15  # a pivot's rounding error, as a share of its bulk


class Front(Struct):
    entries: Floats
    values: Floats
    shift: Floats  # added to the diagonal; never zero, since it gives the pivot's sign
    reciprocal: Floats  # of the pivots
    width: int
    blocks: int


@inline
def block_count(rows: int) -> int:
    return (rows + 7) >> 3


@inline
def block_start(block: int) -> int:
    return 32 * block * (block + 1)


@inline
def front_size(blocks: int) -> int:
    return block_start(blocks) + 8 * blocks


@inline
def entry_place(row: int, column: int) -> int:
    return block_start(row >> 3) + 8 * column + (row & 7)


@inline
def value_start(block: int, width: int) -> int:
    """Of a block of L, which has no columns past `width`."""
    whole = min(block, (width - 1) >> 3)
    return block_start(whole) + 8 * width * (block - whole)


@kernel
def eliminate(front: Front) -> None:
    own, begin = block_count(front.width), 0
    while begin < own:
        end = min(begin + SLICE, own)
        find_pivots(front, begin, end)
        block = end
        while block < front.blocks:
            stop = min(block + 2, front.blocks)
            solve_blocks(front, begin, end, block, stop)
            update_blocks(front, begin, end, block, stop)
            block = stop
        begin = end


@kernel
def find_pivots(front: Front, begin: int, end: int) -> None:
    """Factor the diagonal part of a slice."""
    for block in range(begin, end):
        if block > begin:
            solve_blocks(front, begin, block, block, block + 1)
            row = front.entries[block_start(block) :]
            left = front.values[value_start(block, front.width) + 64 * begin :]
            subtract_products((row[64 * block :],), (left,), row[64 * begin :], 8 * (block - begin))
        _factor_tile(front, block)


@kernel
def solve_blocks(front: Front, begin: int, end: int, block: int, stop: int) -> None:
    """L in a slice's columns, for blocks under its diagonal part."""
    entries, values, width = front.entries, front.values, front.width
    while block < stop:
        one, left = entries[block_start(block) :], values[value_start(block, width) + 64 * begin :]
        count = min(stop - block, 2)
        for column in range(begin, end):
            right, depth = entries[block_start(column) + 64 * begin :], 8 * (column - begin)
            if depth and count == 2:
                outs = one[64 * column :], entries[block_start(block + 1) + 64 * column :]
                lefts = left, values[value_start(block + 1, width) + 64 * begin :]
                subtract_products(outs, lefts, right, depth)
            elif depth:
                subtract_products((one[64 * column :],), (left,), right, depth)
            for each in range(block, block + count):
                _solve_tile(front, each, column)
        block += 2


@kernel
def update_blocks(front: Front, begin: int, end: int, block: int, stop: int) -> None:
    """Take a slice's L D Lᵀ from these blocks. Those above them must have been solved."""
    entries, values, width = front.entries, front.values, front.width
    depth = min(8 * end, width) - 8 * begin
    while block < stop:
        last = min(block + 1, stop - 1)
        one, left = entries[block_start(block) :], values[value_start(block, width) + 64 * begin :]
        two, other = entries[block_start(last) :], values[value_start(last, width) + 64 * begin :]
        if last > block:
            for column in range(end, last):
                right = entries[block_start(column) + 64 * begin :]
                outs = one[64 * column :], two[64 * column :]
                subtract_products(outs, (left, other), right, depth)
        for column in range(last if last > block else end, last + 1):
            right = entries[block_start(column) + 64 * begin :]
            subtract_products((two[64 * column :],), (other,), right, depth)
        block += 2


@inline
def settled(pivot: float, shift: float, bulk: float) -> float:
    """A pivot that cancellation has left with no correct digits is raised to its rounding error."""
    size = max(abs(pivot + shift), abs(shift)) + NOISE * bulk
    return size if shift > 0.0 else -size


@inline
def _factor_tile(front: Front, block: int) -> None:
    tile, first = front.entries[block_start(block) + 64 * block :], 8 * block
    out = front.values[value_start(block, front.width) + 64 * block :]
    bulk, count = front.entries[block_start(front.blocks) + first :], front.width - first
    for k in range(8):
        if k < count:
            reciprocal = 1.0 / settled(tile[9 * k], front.shift[first + k], bulk[k])
            front.reciprocal[first + k] = reciprocal
            column = without_first(load(tile, 8 * k), k + 1)
            scaled = column * repeat(reciprocal)
            store(out, 8 * k, scaled)
            store(bulk, 0, load(bulk, 0) + sizes(scaled * column))
            for j in range(k + 1, 8):
                change = repeat(-tile[8 * k + j])
                store(tile, 8 * j, multiply_add(scaled, change, load(tile, 8 * j)))


@inline
def _solve_tile(front: Front, block: int, column: int) -> None:
    tile, first = front.entries[block_start(block) + 64 * column :], 8 * column
    triangle = front.values[value_start(column, front.width) + 64 * column :]
    out, count = front.values[value_start(block, front.width) + 64 * column :], front.width - first
    for k in range(1, 8):
        if k < count:
            entries = load(tile, 8 * k)
            for j in range(k):
                entries = multiply_add(load(tile, 8 * j), repeat(-triangle[8 * j + k]), entries)
            store(tile, 8 * k, entries)
    at = block_start(front.blocks) + 8 * block
    bulk = load(front.entries, at)
    for k in range(min(count, 8)):
        entries = load(tile, 8 * k)
        scaled = entries * repeat(front.reciprocal[first + k])
        store(out, 8 * k, scaled)
        prefetch(out, 8 * k + 16 * front.width)  # the same place in the next two blocks
        bulk = bulk + sizes(scaled * entries)
    store(front.entries, at, bulk)


@kernel
def extend_add(
    child: Floats, own: int, places: Ints, begin: int, last: int, parent: Floats, blocks: int
) -> None:
    """Add some rows of the update under a child's `own` blocks to a front, at their `places`."""
    bulk = child[block_start(own + block_count(len(places))) + 8 * own :]
    into_bulk = parent[block_start(blocks) :]
    for i in range(begin, last):
        into_bulk[places[i]] += bulk[i]
    while begin < last:
        block, end, bits = places[begin] >> 3, begin, 0
        stop = min((begin | 7) + 1, last)
        while end < stop and places[end] >> 3 == block:
            end, bits = end + 1, bits | 1 << (places[end] & 7)
        source, into = child[entry_place(8 * own + begin, 8 * own) :], parent[block_start(block) :]
        if has_wide_registers():
            for j in range(end):
                store(into, 8 * places[j], load(into, 8 * places[j]) + expand(source, 8 * j, bits))
        elif bits == 255:
            for j in range(end):
                store(into, 8 * places[j], load(into, 8 * places[j]) + load(source, 8 * j))
        else:
            for i in range(begin, end):
                row = into[places[i] & 7 :]
                for j in range(i + 1):
                    row[8 * places[j]] += source[8 * j + i - begin]
        begin = end
