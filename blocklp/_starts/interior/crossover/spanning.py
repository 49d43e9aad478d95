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


def independent(lines: csc_array | csr_array) -> tuple[NDArray[np.int32], NDArray[np.int32], int]:
    """A largest nonsingular part: its lines, its places across them, and the work of finding it.

    Each line prefers its large entries, so scaling across the lines says which places are wanted.
    """
    matrix = as_matrix(lines)
    matrix.value = lines.data * (SMALLEST_PIVOT / RANK_TOLERANCE)
    strip = Strip(lines=matrix, threshold=THRESHOLD, role=np.full(matrix.width, SHARED, np.int8))
    strip.pivot_line, strip.pivot_candidate = np.zeros((2, min(lines.shape) + 1), np.int32)
    factor_sparse(SparseLu(), strip, LuScratch())
    rank = strip.rank
    return np.sort(strip.pivot_line[:rank]), np.sort(strip.pivot_candidate[:rank]), strip.work
