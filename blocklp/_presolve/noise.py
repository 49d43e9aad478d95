"""Entries that are rounding noise, as in a matrix that was computed by inverting another."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from blocklp._jit import Flags, Floats, kernel
from blocklp._lp import Lp
from blocklp._sparse import Matrix, as_matrix

# Dropping an entry that matters costs pivots on the original; keeping noise fills the factors.
NOISE = 1e-10  # beside its row and its column
HARMLESS = 1e-7  # the most that an entry may add to a row, as a share of the row's bound
PASSES = 3


def without_noise(lp: Lp) -> Lp:
    """`lp` itself if it has none. The answer is checked with the noise, so a wrong guess shows."""
    matrix, sizes = lp.matrix, np.abs(lp.matrix.data)
    if sizes.min(initial=np.inf) > NOISE * sizes.max(initial=0.0):
        return lp
    (rows, columns), is_tiny = lp.shape, np.zeros(len(sizes), np.int8)
    _mark_tiny(as_matrix(matrix), np.ones(rows), np.ones(columns), np.empty(rows), is_tiny)
    tiny = np.flatnonzero(is_tiny)
    if not len(tiny):
        return lp
    finite = np.abs(np.nan_to_num(lp.bounds(), posinf=0.0, neginf=0.0)).max(axis=0)
    effect = sizes[tiny] * finite[np.searchsorted(matrix.indptr, tiny, "right") - 1]
    noise = tiny[effect <= HARMLESS * (1 + finite[columns + matrix.indices[tiny]])]
    matrix = matrix.copy()
    matrix.data[noise] = 0.0
    matrix.eliminate_zeros()
    return replace(lp, matrix=matrix) if len(noise) else lp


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
            tiny[at] = abs(matrix.value[at]) * row[matrix.index[at]] * column[j] < NOISE
