"""Products with the short columns of one part.

The columns are sorted into runs of one length. Each common length has its own loop, in which it is
a constant.
"""

from __future__ import annotations

from blocklp._jit import Floats, Ints, Struct, inline, kernel


class Columns(Struct):
    index: Ints  # slots
    value: Floats
    first_run: Ints  # of each part, and then the end
    first_variable: Ints  # of each run, and then the end
    first_entry: Ints
    length: Ints


@kernel
def subtract_product(columns: Columns, part: int, x: Floats, out: Floats) -> None:
    """out -= A x."""
    for run in range(columns.first_run[part], columns.first_run[part + 1]):
        own = x[columns.first_variable[run] : columns.first_variable[run + 1]]
        at, length = columns.first_entry[run], columns.length[run]
        if length == 1:
            _scatter(columns.index[at:], columns.value[at:], 1, own, out)
        elif length == 2:
            _scatter(columns.index[at:], columns.value[at:], 2, own, out)
        elif length == 3:
            _scatter(columns.index[at:], columns.value[at:], 3, own, out)
        elif length == 4:
            _scatter(columns.index[at:], columns.value[at:], 4, own, out)
        else:
            _scatter(columns.index[at:], columns.value[at:], length, own, out)


@kernel
def add_prices(columns: Columns, part: int, y: Floats, out: Floats) -> None:
    """out += Aᵀy."""
    for run in range(columns.first_run[part], columns.first_run[part + 1]):
        own = out[columns.first_variable[run] : columns.first_variable[run + 1]]
        at, length = columns.first_entry[run], columns.length[run]
        if length == 1:
            _gather(columns.index[at:], columns.value[at:], 1, y, own)
        elif length == 2:
            _gather(columns.index[at:], columns.value[at:], 2, y, own)
        elif length == 3:
            _gather(columns.index[at:], columns.value[at:], 3, y, own)
        elif length == 4:
            _gather(columns.index[at:], columns.value[at:], 4, y, own)
        else:
            _gather(columns.index[at:], columns.value[at:], length, y, own)


@inline
def _scatter(index: Ints, value: Floats, length: int, x: Floats, out: Floats) -> None:
    for j in range(len(x)):
        multiple = x[j]
        for at in range(length):
            out[index[j * length + at]] -= value[j * length + at] * multiple


@inline
def _gather(index: Ints, value: Floats, length: int, y: Floats, out: Floats) -> None:
    for j in range(len(out)):
        total = out[j]
        for at in range(length):
            total += value[j * length + at] * y[index[j * length + at]]
        out[j] = total
