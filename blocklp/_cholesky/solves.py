"""Solving with L D Lᵀ, in place, on a vector of slots whose local copies begin at zero.

Each part but the top goes `forward`; then comes `through_top`; then those parts go `backward`.
"""

from __future__ import annotations

from blocklp._cholesky.fronts import block_count, value_start
from blocklp._cholesky.numeric import Numbers
from blocklp._cholesky.panels import STRIP, is_blocked, packed_size
from blocklp._cholesky.parts import add_copies, refresh_copies
from blocklp._jit import Floats, Ints, inline, kernel
from blocklp._jit.lanes import (
    lane,
    load,
    load_first,
    multiply_add,
    prefetch,
    repeat,
    store,
    store_first,
    total,
)

_AHEAD = 1024  # entries; the processor alone fetches too little in advance to fill the memory bus


@kernel
def through_top(numbers: Numbers, x: Floats) -> None:
    parts = numbers.parts
    add_copies(parts, x)
    forward(numbers, parts.count - 1, x)
    backward(numbers, parts.count - 1, x)
    refresh_copies(parts, x)


@kernel
def forward(numbers: Numbers, part: int, x: Floats) -> None:
    panels, parts = numbers.panels, numbers.parts
    scratch = numbers.scratch[numbers.scratch_start[part] :]
    for panel in range(parts.first_panel[part], parts.first_panel[part + 1]):
        width, values = (
            panels.first[panel + 1] - panels.first[panel],
            numbers.values[panels.value_start[panel] :],
        )
        rows = parts.rows[panels.row_start[panel] : panels.row_start[panel + 1]]
        if width == 1:
            _forward_strip(values, rows, 1, x)
        elif is_blocked(width, len(rows)):
            _forward_blocks(values, rows, width, x, scratch)
        else:
            while width >= STRIP:
                _forward_strip(values, rows, STRIP, x)
                values, rows, width = (
                    values[packed_size(STRIP, len(rows)) :],
                    rows[STRIP:],
                    width - STRIP,
                )
            if width == 3:
                _forward_strip(values, rows, 3, x)
            elif width == 2:
                _forward_strip(values, rows, 2, x)
            elif width == 1:
                _forward_strip(values, rows, 1, x)


@kernel
def backward(numbers: Numbers, part: int, x: Floats) -> None:
    panels, parts = numbers.panels, numbers.parts
    scratch, own = numbers.scratch[numbers.scratch_start[part] :], x[parts.first_slot[part] :]
    reciprocal = numbers.reciprocal[parts.first_column[part] : parts.first_column[part + 1]]
    for i in range(len(reciprocal)):
        own[i] *= reciprocal[i]
    for panel in range(parts.first_panel[part + 1] - 1, parts.first_panel[part] - 1, -1):
        width, values = (
            panels.first[panel + 1] - panels.first[panel],
            numbers.values[panels.value_start[panel] :],
        )
        rows = parts.rows[panels.row_start[panel] : panels.row_start[panel + 1]]
        if width == 1:
            _backward_strip(values, rows, 1, x)
        elif is_blocked(width, len(rows)):
            _backward_blocks(values, rows, width, x, scratch)
        else:
            first = width // STRIP * STRIP
            last = values[packed_size(first, len(rows)) :]
            if width - first == 3:
                _backward_strip(last, rows[first:], 3, x)
            elif width - first == 2:
                _backward_strip(last, rows[first:], 2, x)
            elif width - first == 1:
                _backward_strip(last, rows[first:], 1, x)
            while first:
                first -= STRIP
                _backward_strip(values[packed_size(first, len(rows)) :], rows[first:], STRIP, x)


@inline
def _forward_strip(values: Floats, rows: Ints, width: int, x: Floats) -> None:
    """`width` is a constant at each call, so its tests cost nothing."""
    own, at, i = x[rows[0] :], width * (width - 1) // 2, width
    one = two = three = four = own[0]
    if width > 1:
        two = own[1] = own[1] - values[0] * one
    if width > 2:
        three = own[2] = own[2] - values[1] * one - values[2] * two
    if width > 3:
        four = own[3] = own[3] - values[3] * one - values[4] * two - values[5] * three
    while i < len(rows):
        change = values[at] * one
        if width > 1:
            change += values[at + 1] * two
        if width == 3:
            change += values[at + 2] * three
        if width > 3:
            change += values[at + 2] * three + values[at + 3] * four
        x[rows[i]] -= change
        i, at = i + 1, at + width


@inline
def _backward_strip(values: Floats, rows: Ints, width: int, x: Floats) -> None:
    """The newest values come last in each sum, to wait less for them."""
    own, at, i = x[rows[0] :], packed_size(width, len(rows)), len(rows)
    one = two = three = four = 0.0
    while i > width:
        i, at = i - 1, at - width
        known = x[rows[i]]
        one += values[at] * known
        if width > 1:
            two += values[at + 1] * known
        if width > 2:
            three += values[at + 2] * known
        if width > 3:
            four += values[at + 3] * known
    if width > 3:
        four = own[3] = own[3] - four
        one, two, three = one + values[3] * four, two + values[4] * four, three + values[5] * four
    if width > 2:
        three = own[2] = own[2] - three
        one, two = one + values[1] * three, two + values[2] * three
    if width > 1:
        two = own[1] = own[1] - two
        one += values[0] * two
    own[0] -= one


@kernel
def _forward_blocks(values: Floats, rows: Ints, width: int, x: Floats, scratch: Floats) -> None:
    own, under, pivots = x[rows[0] :], rows[width:], block_count(width)
    for block in range(pivots + block_count(len(under))):
        entries, known = values[value_start(block, width) :], min(8 * block, width)
        one = two = repeat(0.0)
        for half in range(known >> 1):
            prefetch(entries, 16 * half + _AHEAD)
            prefetch(entries, 16 * half + 8 + _AHEAD)
            one = multiply_add(load(entries, 16 * half), repeat(own[2 * half]), one)
            two = multiply_add(load(entries, 16 * half + 8), repeat(own[2 * half + 1]), two)
        if known & 1:
            one = multiply_add(load(entries, 8 * known - 8), repeat(own[known - 1]), one)
        if block >= pivots:
            store(scratch, 8 * (block - pivots), one + two)
            continue
        solved = load_first(own, known, width - known) - one - two
        for k in range(7):
            if known + k + 1 < width:
                solved = multiply_add(
                    load(entries, 8 * (known + k)), repeat(-lane(solved, k)), solved
                )
        store_first(own, known, width - known, solved)
    for i in range(len(under)):
        x[under[i]] -= scratch[i]


@kernel
def _backward_blocks(values: Floats, rows: Ints, width: int, x: Floats, scratch: Floats) -> None:
    """Each column's product is summed in eight lanes, which are added up only at the end."""
    own, under, pivots = x[rows[0] :], rows[width:], block_count(width)
    sums, gathered = scratch[: 8 * width], scratch[8 * width :]
    for i in range(len(under)):
        gathered[i] = x[under[i]]
    sums.fill(0.0)
    for block in range(pivots + block_count(len(under)) - 1, -1, -1):
        entries, first = values[value_start(block, width) :], min(8 * block, width)
        if block >= pivots:
            known = load_first(gathered, 8 * (block - pivots), len(under) - 8 * (block - pivots))
        else:
            count = min(width - first, 8)
            for k in range(count - 1, -1, -1):
                value = own[first + k] - total(load(sums, 8 * (first + k)))
                for i in range(count - 1, k, -1):
                    value -= entries[8 * (first + k) + i] * own[first + i]
                own[first + k] = value
            known = load_first(own, first, count)
        for k in range(first - 1, -1, -1):
            prefetch(entries, 8 * k - _AHEAD)
            store(sums, 8 * k, multiply_add(load(entries, 8 * k), known, load(sums, 8 * k)))
