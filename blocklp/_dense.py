"""The product of two vectors, without BLAS.

NumPy's `@`, `dot` and `linalg` share their sums out among the host's BLAS threads, so their last
bits depend on how many there are. A product with a sparse matrix is not affected.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def inner(left: Array, right: Array) -> float:
    return float((left * right).sum())
