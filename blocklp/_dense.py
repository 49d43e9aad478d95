"""Dense products and small solves without BLAS.

NumPy's `@`, `dot` and `linalg` share their sums out among the host's BLAS threads, so their last
bits depend on how many there are. A product with a sparse matrix is not affected.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from blocklp._jit import Floats, kernel

Array = NDArray[np.float64]


def inner(left: Array, right: Array) -> float:
    return float((left * right).sum())


def product(left: Array, right: Array) -> Array:
    """`left @ right`, for a matrix and a vector in either order."""
    return np.einsum("ij,j" if left.ndim == 2 else "i,ij", left, right)


def gram(matrix: Array, weights: Array) -> Array:
    """matrixᵀ·diag(weights)·matrix."""
    size = matrix.shape[1]
    out = np.zeros((size, size))
    _add_outer_products(matrix.ravel(), np.ascontiguousarray(weights), size, out.ravel())
    return out


def solved(matrix: Array, rhs: Array) -> Array:
    """matrix⁻¹·rhs, for a vector or a matrix. Not finite if the matrix is singular."""
    size, rows = len(matrix), np.ascontiguousarray(np.column_stack((matrix, rhs)))
    _eliminate(rows.ravel(), size, rows.shape[1])
    return rows[:, size:].reshape(rhs.shape)


@kernel
def _add_outer_products(rows: Floats, weights: Floats, size: int, out: Floats) -> None:
    for at in range(len(weights)):
        row = rows[at * size : (at + 1) * size]
        for i in range(size):
            if row[i] != 0.0:
                multiple, target = weights[at] * row[i], out[i * size :]
                for j in range(size):
                    target[j] += multiple * row[j]


@kernel
def _eliminate(rows: Floats, size: int, width: int) -> None:
    """Gaussian elimination with partial pivoting. The solution replaces the last columns."""
    for k in range(size):
        best = k
        for i in range(k + 1, size):
            if abs(rows[i * width + k]) > abs(rows[best * width + k]):
                best = i
        pivot_row, other = rows[k * width + k : (k + 1) * width], rows[best * width + k :]
        for j in range(len(pivot_row)):
            pivot_row[j], other[j] = other[j], pivot_row[j]
        for i in range(k + 1, size):
            target = rows[i * width + k :]
            multiple = target[0] / pivot_row[0]
            for j in range(len(pivot_row)):
                target[j] -= multiple * pivot_row[j]
    for k in range(size - 1, -1, -1):
        known = rows[k * width + size : (k + 1) * width]
        for j in range(len(known)):
            known[j] /= rows[k * width + k]
        for i in range(k):
            multiple, target = rows[i * width + k], rows[i * width + size :]
            for j in range(len(known)):
                target[j] -= multiple * known[j]
