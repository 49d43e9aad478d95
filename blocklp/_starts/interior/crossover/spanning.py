"""Independent rows and columns, as the sparse LU's pivots reveal them."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, csr_array

from blocklp._factor.end_blocks.sparse import factor_sparse
from blocklp._factor.end_blocks.sparse_scratch import LuScratch
from blocklp._factor.end_blocks.sparse_triangle import SparseLu
from blocklp._factor.end_blocks.strip import SHARED, SMALLEST_PIVOT, Strip
from blocklp._sparse import as_matrix

RANK_TOLERANCE = 1e-7  # a smaller one takes noise for a pivot; a larger one costs more pushes
THRESHOLD = 0.1  # a higher one gives a better conditioned choice, and more fill
LEAST_WEIGHT = 1e-2  # a lower one keeps more small values out of the basis, and causes more fill
WORK_WEIGHT = 4  # of the LU's counted work, with new memory and the slicing before it

Choice = tuple[NDArray[np.int32], NDArray[np.int32], int]


def independent(lines: csc_array | csr_array, tolerance: float = SMALLEST_PIVOT) -> Choice:
    """A largest nonsingular part: its lines, its places across them, and the work of finding it.

    Each line prefers its large entries, so scaling across the lines says which places are wanted.
    """
    matrix = as_matrix(lines)
    matrix.value = lines.data * (SMALLEST_PIVOT / tolerance)
    strip = Strip(lines=matrix, threshold=THRESHOLD, role=np.full(matrix.width, SHARED, np.int8))
    strip.pivot_line, strip.pivot_candidate = np.zeros((2, min(lines.shape) + 1), np.int32)
    factor_sparse(SparseLu(), strip, LuScratch())
    rank = strip.rank
    return (
        np.sort(strip.pivot_line[:rank]),
        np.sort(strip.pivot_candidate[:rank]),
        WORK_WEIGHT * strip.work,
    )


def roomiest(columns: csc_array, room: NDArray[np.float64]) -> Choice:
    """As `independent` by rows, preferring columns whose values would seldom stop a push."""
    usual = room[(room > 0.0) & (room < np.inf)]
    scale = np.median(usual) if len(usual) else 1.0
    weighted = columns.tocsr()
    weighted.data *= np.maximum(np.minimum(room, scale) / scale, LEAST_WEIGHT)[weighted.indices]
    return independent(weighted, RANK_TOLERANCE)
