"""Entries too small to be worth their fill, though too large to be sure that they are noise."""

from __future__ import annotations

import math

import numpy as np

from blocklp._jit import Flags, Floats, kernel
from blocklp._lp import Lp
from blocklp._sparse import Matrix, as_matrix

# Dropping an entry that matters costs pivots on the original; keeping the others fills the factors.
NEGLIGIBLE = 1e-10  # beside its row and its column
HARMLESS = 1e-7  # the most that an entry may add to a row, as a share of the row's bound
PASSES = 3


def without_negligible(lp: Lp) -> Lp:
    """`lp` itself if it has none. The answer is checked with them, so a wrong guess shows."""
    smallest, largest = lp.entry_range
    if smallest > NEGLIGIBLE * largest:
        return lp
    (m, n), is_tiny = lp.shape, np.zeros(lp.matrix.nnz, np.int8)
    _mark_tiny(as_matrix(lp.matrix), np.ones(m), np.ones(n), np.empty(m), is_tiny)
    rows, columns = lp.positions(tiny := np.flatnonzero(is_tiny))
    sides = [lp.col_lower[columns], lp.col_upper[columns]], [lp.row_lower[rows], lp.row_upper[rows]]
    value, bound = np.abs(np.nan_to_num(sides, posinf=0.0, neginf=0.0)).max(axis=1)
    is_harmless = np.abs(lp.matrix.data[tiny]) * value <= HARMLESS * (1 + bound)
    return lp.without_entries(tiny[is_harmless])


@kernel
def _mark_tiny(matrix: Matrix, row: Floats, column: Floats, largest: Floats, tiny: Flags) -> None:
    """Each line's largest entry is first brought towards 1, so that units count for little."""
    for _ in range(PASSES):
        largest.fill(0.0)
        for j in range(matrix.line_count):
            most = 0.0
            for at in range(matrix.start[j], matrix.start[j + 1]):
                i = matrix.index[at]
                size = abs(matrix.value[at]) * row[i] * column[j]
                most, largest[i] = max(most, size), max(largest[i], size)
            column[j] /= math.sqrt(most) if most > 0.0 else 1.0
        for i in range(matrix.width):
            row[i] /= math.sqrt(largest[i]) if largest[i] > 0.0 else 1.0
    for j in range(matrix.line_count):
        for at in range(matrix.start[j], matrix.start[j + 1]):
            tiny[at] = abs(matrix.value[at]) * row[matrix.index[at]] * column[j] < NEGLIGIBLE
