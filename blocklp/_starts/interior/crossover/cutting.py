"""Parts of a matrix, cut out at a cost that does not depend on the rest."""

from __future__ import annotations

from blocklp._jit import Ints, Struct, highest_bit, ints, kernel
from blocklp._sparse import Matrix, hashed, new_matrix


@kernel
def block_diagonal(owner: Struct, matrix: Matrix, members: Ints, block: Ints) -> Matrix:
    """These columns, which are sorted by `block`. Each block has its own copy of its rows."""
    entries = 0
    for column in members:
        entries += matrix.start[column + 1] - matrix.start[column]
    part, used = new_matrix(owner, len(members), 0, entries), 0
    places = 4 << highest_bit(entries + 1)
    is_hashed = places < matrix.width
    row_at = ints(owner, places if is_hashed else 0)
    number_at = ints(owner, places if is_hashed else matrix.width)  # from 1, so that 0 is vacant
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
    return part


@kernel
def with_logicals(owner: Struct, columns: Matrix, rows: Ints) -> Matrix:
    """[A, -I], where A has only these rows."""
    count, size, number = columns.line_count, len(rows), ints(owner, columns.width)
    for k, row in enumerate(rows):
        number[row] = k + 1
    part, used = new_matrix(owner, count + size, size, columns.start[count] + size), 0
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
    return part
