"""Entries that are rounding noise, as in a matrix that was computed by inverting another."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from blocklp._lp import Lp

# Dropping an entry that matters costs pivots on the original; keeping noise fills the factors.
NOISE = 1e-10  # beside its row and its column
HARMLESS = 1e-7  # the most that an entry may add to a row, as a share of the row's bound
PASSES = 3


def without_noise(lp: Lp) -> Lp:
    """`lp` itself if it has none. The answer is checked with the noise, so a wrong guess shows."""
    matrix, sizes = lp.matrix, np.abs(lp.matrix.data)
    if sizes.min(initial=np.inf) > NOISE * sizes.max(initial=0.0):
        return lp
    rows, columns = matrix.indices, np.repeat(np.arange(lp.shape[1]), np.diff(matrix.indptr))
    balanced = sizes.copy()
    for _ in range(PASSES):  # so that the verdict does not hang on the model's units
        by_row, by_column = np.zeros(lp.shape[0]), np.zeros(lp.shape[1])
        np.maximum.at(by_row, rows, balanced)
        np.maximum.at(by_column, columns, balanced)
        balanced /= np.sqrt(by_row)[rows] * np.sqrt(by_column)[columns]
    small = np.flatnonzero(balanced < NOISE)
    finite = np.abs(np.nan_to_num(lp.bounds(), posinf=0.0, neginf=0.0)).max(axis=0)
    effect, side = sizes[small] * finite[columns[small]], finite[lp.shape[1] + rows[small]]
    noise = small[effect <= HARMLESS * (1 + side)]
    if not len(noise):
        return lp
    matrix = matrix.copy()
    matrix.data[noise] = 0.0
    matrix.eliminate_zeros()
    return replace(lp, matrix=matrix)
