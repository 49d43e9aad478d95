"""Row-wise pricing: y·A over just the variables that may enter."""

from __future__ import annotations

from blocklp._jit import Flags, Floats, Ints, Struct, flags, floats, ints, kernel, new
from blocklp._sparse import TINY, Matrix, Vector, new_vector


class PivotRow(Struct):
    """[A, -I] by rows, each with its priced entries first, and the last product."""

    columns: Matrix
    start: Ints
    split: Ints  # the end of a row's priced entries
    variable: Ints
    coefficient: Floats
    # Each entry's place in the other copy, so that nothing searches a long linking row.
    entry_at: Ints
    place_of: Ints
    is_priced: Flags
    sums: Vector  # all zero between products
    entries: int  # that went into it
    count: int
    index: Ints
    value: Floats  # packed: value[k] belongs to index[k]
    work: int


@kernel
def new_pivot_row(owner: Struct, columns: Matrix, priced: Flags) -> PivotRow:
    """`priced` is nonzero for the variables that may enter."""
    row, size, entries = new(owner, PivotRow), columns.line_count, columns.start[columns.line_count]
    row.columns, row.is_priced = columns, flags(owner, size)
    row.start, row.split = ints(owner, columns.width + 1), ints(owner, columns.width)
    row.variable, row.coefficient = ints(owner, entries), floats(owner, entries)
    row.entry_at, row.place_of = ints(owner, entries), ints(owner, entries)
    row.sums = new_vector(owner, size)
    row.index, row.value = row.sums.index, floats(owner, size + 1)
    for i in columns.index[:entries]:
        row.start[i + 1] += 1
    back = ints(owner, columns.width)
    for i in range(columns.width):
        row.split[i] = row.start[i]
        back[i] = row.start[i + 1] = row.start[i + 1] + row.start[i]
    for variable in range(size):
        is_priced = row.is_priced[variable] = priced[variable] != 0
        for entry in range(columns.start[variable], columns.start[variable + 1]):
            i = columns.index[entry]
            place = row.split[i] if is_priced else back[i] - 1
            row.split[i] += is_priced
            back[i] -= not is_priced
            row.variable[place], row.coefficient[place] = variable, columns.value[entry]
            row.entry_at[place], row.place_of[entry] = entry, place
    return row


@kernel
def set_priced(row: PivotRow, variable: int, priced: bool) -> None:
    if row.is_priced[variable] == priced:
        return
    row.is_priced[variable] = priced
    columns = row.columns
    row.work += 4 * (columns.start[variable + 1] - columns.start[variable])
    for entry in range(columns.start[variable], columns.start[variable + 1]):
        i, place = columns.index[entry], row.place_of[entry]
        border = row.split[i] if priced else row.split[i] - 1
        row.split[i] = border + priced
        other = row.entry_at[border]
        row.variable[place], row.coefficient[place] = row.variable[border], row.coefficient[border]
        row.entry_at[place], row.place_of[other] = other, place
        row.variable[border], row.coefficient[border] = variable, columns.value[entry]
        row.entry_at[border], row.place_of[entry] = entry, border


@kernel
def price(row: PivotRow, weights: Vector) -> None:
    """Form weights·[A, -I] over the priced variables."""
    sums, index, entries, count = row.sums.value, row.index, 0, 0
    for i in weights.index[: weights.count]:
        entries += row.split[i] - row.start[i]
    if 2 * entries > len(sums):
        for i in weights.index[: weights.count]:
            weight = weights.value[i]
            for place in range(row.start[i], row.split[i]):
                sums[row.variable[place]] += weight * row.coefficient[place]
        for variable in range(len(sums)):
            index[count], row.value[count] = variable, sums[variable]
            count += abs(sums[variable]) > TINY
        sums.fill(0.0)
    else:
        # A sum that cancels may be listed twice, but is then read as zero the second time.
        listed = 0
        for i in weights.index[: weights.count]:
            weight = weights.value[i]
            for place in range(row.start[i], row.split[i]):
                variable = index[listed] = row.variable[place]
                listed += sums[variable] == 0.0
                sums[variable] += weight * row.coefficient[place]
        for variable in index[:listed]:
            index[count], row.value[count] = variable, sums[variable]
            count += abs(sums[variable]) > TINY
            sums[variable] = 0.0
    row.count, row.entries = count, entries
    row.work += 2 * entries + 4 * (count + weights.count)
