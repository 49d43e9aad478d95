"""Parts of a matrix, cut out at a cost that does not depend on the rest.

Each kernel fills an empty `part`. One that returned it would keep its source alive.
"""

from __future__ import annotations

from blocklp._jit import Ints, floats, highest_bit, inline, ints, kernel
from blocklp._sparse import Matrix, hashed


@inline
def _allocate(part: Matrix, line_count: int, entries: int) -> None:
    part.line_count, part.start = line_count, ints(part, line_count + 1)
    part.index, part.value = ints(part, entries), floats(part, entries)


@kernel
def cut_blocks(part: Matrix, matrix: Matrix, members: Ints, block: Ints) -> None:
    """These columns, which are sorted by `block`. Each block has its own copy of its rows."""
    entries = 0
    for column in members:
        entries += matrix.start[column + 1] - matrix.start[column]
    used = 0
    _allocate(part, len(members), entries)
    places = 4 << highest_bit(entries + 1)
    is_hashed = places < matrix.width
    row_at = ints(part, places if is_hashed else 0)
    number_at = ints(part, places if is_hashed else matrix.width)  # from 1, so that 0 is vacant
    earlier_rows = 0
    for k, column in enumerate(members):
        if k > 0 and block[k] != block[k - 1]:
            earlier_rows = part.width
        for at in range(matrix.start[column], matrix.start[column + 1]):
            place = row = matrix.index[at]
            if is_hashed:
                place = hashed(row, places - 1)
                while number_at[place] and row_at[place] != row:
                    place = (place + 1) & (places - 1)
                row_at[place] = row
            if number_at[place] <= earlier_rows:
                number_at[place] = part.width = part.width + 1
            part.index[used], part.value[used] = number_at[place] - 1, matrix.value[at]
            used += 1
        part.start[k + 1] = used


@kernel
def cut_rows(part: Matrix, columns: Matrix, rows: Ints) -> None:
    """[A, -I], where A has only these rows."""
    count, size, number = columns.line_count, len(rows), ints(part, columns.width)
    for k, row in enumerate(rows):
        number[row] = k + 1
    part.width, used = size, 0
    _allocate(part, count + size, columns.start[count] + size)
    for column in range(count):
        for at in range(columns.start[column], columns.start[column + 1]):
            row = number[columns.index[at]]
            if row:
                part.index[used], part.value[used] = row - 1, columns.value[at]
                used += 1
        part.start[column + 1] = used
    for k in range(size):
        part.index[used + k], part.value[used + k] = k, -1.0
        part.start[count + k + 1] = used + k + 1
