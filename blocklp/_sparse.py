"""Sparse matrices, work vectors and bit sets for kernels."""

from __future__ import annotations

from typing import Any

import numpy as np

from blocklp._jit import Floats, Ints, Longs, Struct, floats, inline, ints, kernel, new

TINY = 1e-14  # results of a solve below this are rounding noise, and are dropped


class Matrix(Struct):
    """Compressed lines: line j holds `index[start[j]:start[j + 1]]` and the matching values."""

    line_count: int
    width: int  # indices are below this
    start: Ints
    index: Ints
    value: Floats


class Vector(Struct):
    """Dense values, with `index[:count]` listing every nonzero once (and perhaps some zeros)."""

    count: int
    index: Ints
    value: Floats


def as_matrix(compressed: Any) -> Matrix:
    """View a SciPy CSC array by columns, or a CSR array by rows."""
    line_count = len(compressed.indptr) - 1
    return Matrix(
        line_count=line_count,
        width=compressed.shape[compressed.format == "csr"],
        start=np.ascontiguousarray(compressed.indptr, np.int32),
        index=np.ascontiguousarray(compressed.indices, np.int32),
        value=np.ascontiguousarray(compressed.data, np.float64),
    )


@kernel
def new_vector(owner: Struct, size: int) -> Vector:
    vector = new(owner, Vector)
    # The spare place lets a loop write an index before it knows whether to keep it.
    vector.index = ints(vector, size + 1)
    vector.value = floats(vector, size)
    return vector


@kernel
def new_matrix(owner: Struct, line_count: int, width: int, capacity: int) -> Matrix:
    matrix = new(owner, Matrix)
    matrix.line_count = line_count
    matrix.width = width
    matrix.start = ints(matrix, line_count + 1)
    matrix.index = ints(matrix, capacity)
    matrix.value = floats(matrix, capacity)
    return matrix


@inline
def clear(vector: Vector) -> None:
    if 4 * vector.count > len(vector.value):
        vector.value.fill(0.0)
    else:
        for i in vector.index[: vector.count]:
            vector.value[i] = 0.0
    vector.count = 0


@inline
def append(vector: Vector, i: int, value: float) -> None:
    """Set an entry that is not listed yet."""
    vector.index[vector.count] = i
    vector.value[i] = value
    vector.count += 1


@inline
def accumulate(vector: Vector, i: int, value: float) -> None:
    """Add to an entry. A sum that cancels is kept just off zero, so that it is listed only once."""
    old = vector.value[i]
    vector.index[vector.count] = i
    vector.count += old == 0.0
    total = old + value
    vector.value[i] = total if total != 0.0 else 1e-100


@kernel
def list_nonzeros(vector: Vector, size: int) -> None:
    """Rebuild the index after the first `size` values were written directly."""
    count = 0
    for i in range(size):
        vector.index[count] = i
        count += vector.value[i] != 0.0
    vector.count = count


@inline
def dot(matrix: Matrix, line: int, dense: Floats) -> float:
    total = 0.0
    for at in range(matrix.start[line], matrix.start[line + 1]):
        total += matrix.value[at] * dense[matrix.index[at]]
    return total


@inline
def add_line(matrix: Matrix, line: int, multiple: float, dense: Floats) -> None:
    for at in range(matrix.start[line], matrix.start[line + 1]):
        dense[matrix.index[at]] += multiple * matrix.value[at]


@kernel
def transposed(owner: Struct, matrix: Matrix) -> Matrix:
    out = new_matrix(owner, matrix.width, matrix.line_count, matrix.start[matrix.line_count])
    start = out.start
    for i in matrix.index[: len(out.index)]:
        start[i] += 1
    for i in range(out.line_count):
        start[i + 1] += start[i]
    for line in range(matrix.line_count - 1, -1, -1):
        for at in range(matrix.start[line], matrix.start[line + 1]):
            place = start[matrix.index[at]] - 1
            start[matrix.index[at]] = place
            out.index[place] = line
            out.value[place] = matrix.value[at]
    return out


@inline
def leader_of(above: Ints, item: int) -> int:
    """Of a set in a union-find forest, whose leaders are their own `above`. Halves the path."""
    while above[item] != item:
        above[item] = above[above[item]]
        item = above[item]
    return item


@inline
def hashed(key: int, mask: int) -> int:
    """A place in a table whose size is a power of two, and one more than `mask`."""
    return (int(key) * 2654435761 >> 24) & mask


@inline
def set_bit(bits: Longs, i: int) -> None:
    bits[i >> 6] |= np.int64(1) << (i & 63)


@inline
def clear_bit(bits: Longs, i: int) -> None:
    bits[i >> 6] &= ~(np.int64(1) << (i & 63))


@kernel
def grown_ints(owner: Struct, old: Ints, needed: int) -> Ints:
    """`old` if it has `needed` places, else a copy with room to spare."""
    if needed <= len(old):
        return old
    grown = ints(owner, max(needed, 2 * len(old)))
    for at in range(len(old)):
        grown[at] = old[at]
    return grown


@kernel
def grown_floats(owner: Struct, old: Floats, needed: int) -> Floats:
    """As `grown_ints`."""
    if needed <= len(old):
        return old
    grown = floats(owner, max(needed, 2 * len(old)))
    for at in range(len(old)):
        grown[at] = old[at]
    return grown


@kernel
def find_largest(matrix: Matrix, largest: Floats) -> None:
    """The size of the largest entry of each line, and then of each line across. Begin at zero."""
    across = largest[matrix.line_count :]
    for line in range(matrix.line_count):
        for at in range(matrix.start[line], matrix.start[line + 1]):
            size, other = abs(matrix.value[at]), matrix.index[at]
            largest[line], across[other] = max(largest[line], size), max(across[other], size)
