"""The left-looking computation of L and D, a panel at a time.

Each pivot's sign is known beforehand, so there is no pivoting. A pivot that cancellation has left
with no correct digits is raised to the size of its rounding error.
"""

from __future__ import annotations

from blocklp._cholesky.panels import Panels
from blocklp._cholesky.partial_updates import PartialUpdates
from blocklp._cholesky.parts import Parts
from blocklp._jit import Flags, Floats, Ints, Longs, Struct, inline, kernel
from blocklp._jit.blas import PLAIN, TRANSPOSED, Blas, call_fortran

PRODUCT_SIZE = 32768  # entries of a product made at once: more would leave the cache
BLAS_WIDTH, BLAS_PRODUCTS = 3, 200  # a narrower or smaller update is quicker without the call
STRIP = 4  # columns of a panel that are eliminated between two calls of BLAS


class Terms(Struct):
    """The matrix: a term adds `coefficient * weight[source]` at `place` in its column's panel."""

    start: Longs  # by column
    place: Ints
    source: Ints
    coefficient: Floats


class Numbers(Struct):
    panels: Panels
    parts: Parts
    partials: PartialUpdates
    terms: Terms
    blas: Blas
    weight: Floats
    shift: Floats  # added to the diagonal; never zero, since it gives the pivot's sign
    values: Floats  # L, under a unit diagonal
    pivot: Floats
    bulk: Floats  # for each pivot, the sum of the sizes of what went into it
    noise: float  # a pivot's rounding error, as a share of its bulk
    task_of: Ints  # by panel
    scratch: Floats  # of the solves, by slot


class Cursor(Struct):
    """Where one thread stands in its task, and its scratch."""

    panel: int
    update: int  # -1 before the panel is assembled
    partial: int  # the next that the panel may have
    place: Ints  # of each row in the panel
    local: Ints
    scaled: Floats
    product: Floats


@kernel
def compute_panels(numbers: Numbers, cursor: Cursor, begin: int, end: int, done: Flags) -> int:
    """Go on with a task's panels. Returns -1, or an earlier task that must be done first."""
    panels, terms, values, partials = (
        numbers.panels,
        numbers.terms,
        numbers.values,
        numbers.partials,
    )
    for panel in range(cursor.panel, end):
        first, stop, height = panels.first[panel], panels.first[panel + 1], panels.height[panel]
        target = values[panels.value_start[panel] : panels.value_start[panel + 1]]
        at, end_update = cursor.update, panels.update_start[panel + 1]
        if at < 0:
            at, cursor.partial = panels.update_start[panel], partials.first_of_panel[panel]
            target.fill(0.0)
            for k in range(terms.start[first], terms.start[stop]):
                target[terms.place[k]] += terms.coefficient[k] * numbers.weight[terms.source[k]]
            for column in range(first, stop):
                diagonal = (column - first) * (height + 1)
                target[diagonal] += numbers.shift[column]
                numbers.bulk[column] = abs(target[diagonal])
            if at < end_update:
                _note_places(panels, panel, cursor.place)
        while at < end_update:
            source = panels.source[at]
            if source < begin and not done[numbers.task_of[source]]:
                cursor.panel, cursor.update = panel, at
                return numbers.task_of[source]
            if at == partials.first_update[cursor.partial]:
                _add_partial_update(partials, cursor.partial, target, numbers.bulk[first:stop])
                at, cursor.partial = partials.end_update[cursor.partial], cursor.partial + 1
            else:
                _update(numbers, cursor, at, panel, target, numbers.bulk[first:stop])
                at += 1
        cursor.update = -1
        if stop - first == 1:
            _divide(numbers, first, target)
        else:
            _eliminate(numbers, cursor, first, stop - first, target)
    _sum_partial_updates(numbers, cursor, numbers.task_of[begin])
    return -1


@inline
def _note_places(panels: Panels, panel: int, place: Ints) -> None:
    for at in range(panels.height[panel]):
        place[panels.rows[panels.row_start[panel] + at]] = at


@kernel
def _sum_partial_updates(numbers: Numbers, cursor: Cursor, task: int) -> None:
    panels, partials = numbers.panels, numbers.partials
    for partial in partials.by_task[
        partials.first_of_task[task] : partials.first_of_task[task + 1]
    ]:
        panel = partials.panel[partial]
        block = partials.values[partials.value_start[partial] : partials.value_start[partial + 1]]
        bulk = block[panels.value_start[panel + 1] - panels.value_start[panel] :]
        block.fill(0.0)
        _note_places(panels, panel, cursor.place)
        for at in range(partials.first_update[partial], partials.end_update[partial]):
            _update(numbers, cursor, at, panel, block, bulk)


@kernel
def _add_partial_update(
    partials: PartialUpdates, partial: int, target: Floats, bulk: Floats
) -> None:
    block = partials.values[partials.value_start[partial] :]
    for i in range(len(target)):
        target[i] += block[i]
    for i in range(len(bulk)):
        bulk[i] += block[len(target) + i]


@inline
def _update(
    numbers: Numbers, cursor: Cursor, update: int, panel: int, target: Floats, bulk: Floats
) -> None:
    """Subtract a source's part of L D Lᵀ from the panel's entries."""
    panels, place = numbers.panels, cursor.place
    source, offset = panels.source[update], panels.offset[update]
    first, stop, stride = panels.first[panel], panels.first[panel + 1], panels.height[panel]
    column, height = panels.first[source], panels.height[source]
    width = panels.first[source + 1] - column
    rows, block = (
        panels.rows[panels.row_start[source] :],
        numbers.values[panels.value_start[source] :],
    )
    last = offset + 1
    while last < height and rows[last] < stop:
        last += 1
    if width >= BLAS_WIDTH and width * (last - offset) * (height - offset) >= BLAS_PRODUCTS:
        _update_by_blas(numbers, cursor, source, offset, last, stride, target, bulk)
        return
    while offset < last:
        row = rows[offset]
        into, k, at = target[(row - first) * stride :], 0, 0
        while k + 1 < width:
            one, two = block[at + offset], block[at + height + offset]
            by_one, by_two = one * numbers.pivot[column + k], two * numbers.pivot[column + k + 1]
            bulk[row - first] += abs(one * by_one) + abs(two * by_two)
            for i in range(offset, height):
                into[place[rows[i]]] -= by_one * block[at + i] + by_two * block[at + height + i]
            k, at = k + 2, at + 2 * height
        if k < width:
            by_one = block[at + offset] * numbers.pivot[column + k]
            bulk[row - first] += abs(block[at + offset] * by_one)
            for i in range(offset, height):
                into[place[rows[i]]] -= by_one * block[at + i]
        offset += 1


@kernel
def _scale_rows(
    numbers: Numbers,
    block: Floats,
    height: int,
    count: int,
    column: int,
    width: int,
    out: Floats,
    bulk: Floats,
) -> None:
    """The block's first `count` rows times D, and the sizes of their products with themselves."""
    bulk[:count].fill(0.0)
    for k in range(width):
        pivot = numbers.pivot[column + k]
        for i in range(count):
            entry = block[k * height + i]
            out[k * count + i] = entry * pivot
            bulk[i] += abs(entry * entry * pivot)


@kernel
def _multiply(
    blas: Blas,
    rows: int,
    count: int,
    width: int,
    left: Floats,
    height: int,
    right: Floats,
    kept: float,
    out: Floats,
    stride: int,
) -> None:
    """out = kept * out - left rightᵀ."""
    call_fortran(
        blas.dgemm,
        (
            PLAIN,
            TRANSPOSED,
            rows,
            count,
            width,
            -1.0,
            left,
            height,
            right,
            count,
            kept,
            out,
            stride,
        ),
    )


@kernel
def _update_by_blas(
    numbers: Numbers,
    cursor: Cursor,
    source: int,
    offset: int,
    last: int,
    stride: int,
    target: Floats,
    bulk: Floats,
) -> None:
    panels, local, product, scaled = numbers.panels, cursor.local, cursor.product, cursor.scaled
    column, height = panels.first[source], panels.height[source]
    width, count, length = panels.first[source + 1] - column, last - offset, height - offset
    rows = panels.rows[panels.row_start[source] + offset :]
    block = numbers.values[panels.value_start[source] + offset :]
    _scale_rows(numbers, block, height, count, column, width, scaled, product)
    for i in range(count):
        bulk[cursor.place[rows[i]]] += product[i]
    top = cursor.place[rows[0]]
    if cursor.place[rows[length - 1]] - top == length - 1:
        into = target[top * (stride + 1) :]
        _multiply(numbers.blas, length, count, width, block, height, scaled, 1.0, into, stride)
        return
    for i in range(length):
        local[i] = cursor.place[rows[i]]
    begin = 0
    while begin < length:
        size = min(length - begin, PRODUCT_SIZE // count)
        _multiply(
            numbers.blas, size, count, width, block[begin:], height, scaled, 0.0, product, size
        )
        for j in range(count):
            into, at = target[local[j] * stride :], j * size - begin
            for i in range(max(begin, j), begin + size):
                into[local[i]] += product[at + i]
        begin += size


@inline
def _divide(numbers: Numbers, column: int, entries: Floats) -> None:
    """Settle the pivot at the head of `entries`, and divide the others by it."""
    shift = numbers.shift[column]
    size = max(abs(entries[0]), abs(shift)) + numbers.noise * numbers.bulk[column]
    pivot = numbers.pivot[column] = size if shift > 0.0 else -size
    reciprocal = entries[0] = 1.0 / pivot
    for i in range(1, len(entries)):
        entries[i] *= reciprocal


@kernel
def _eliminate(numbers: Numbers, cursor: Cursor, first: int, width: int, block: Floats) -> None:
    """Factor a panel. Finished strips update as many again, in runs that double like a ruler's."""
    height, scaled, bulk = len(block) // width, cursor.scaled, cursor.product
    strip = STRIP if width * width * height >= 8 * BLAS_PRODUCTS else width
    begin = 0
    for j in range(width):
        entries = block[j * height + j : (j + 1) * height]
        for k in range(begin, j):
            earlier = block[k * height + j :]
            multiple = earlier[0] * numbers.pivot[first + k]
            numbers.bulk[first + j] += abs(multiple * earlier[0])
            for i in range(len(entries)):
                entries[i] -= multiple * earlier[i]
        _divide(numbers, first + j, entries)
        if j + 1 - begin == strip and j + 1 < width:
            begin = j + 1
            run = begin & -begin
            count, left = min(run, width - begin), block[(begin - run) * height + begin :]
            _scale_rows(numbers, left, height, count, first + begin - run, run, scaled, bulk)
            for i in range(count):
                numbers.bulk[first + begin + i] += bulk[i]
            into = block[begin * (height + 1) :]
            _multiply(
                numbers.blas, height - begin, count, run, left, height, scaled, 1.0, into, height
            )
