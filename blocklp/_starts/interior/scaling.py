"""Scales for the interior method. Newton steps ignore them, but its first point does not."""

from __future__ import annotations

import math

import numpy as np
from scipy.sparse import csc_array

from blocklp._jit import Floats, kernel
from blocklp._sparse import Matrix, as_matrix

_PASSES = 6  # each halves the exponent of what is still unbalanced
_SAMPLE = 4096  # enough values to tell a typical size
_EXTREME = 1e15  # larger factors could make products of scaled numbers overflow
_FAR = 1e4  # times the values that x must reach: larger bounds mostly stand for infinity


def balanced_scales(matrix: csc_array) -> tuple[Floats, Floats]:
    """Factors for the rows and the columns, which bring each one's largest entry near 1 (Ruiz)."""
    rows, columns = np.ones(matrix.shape[0]), np.ones(matrix.shape[1])
    for _ in range(_PASSES):
        _equilibrate(as_matrix(matrix), rows, columns, np.zeros(len(rows)))
    return rows.clip(1 / _EXTREME, _EXTREME), columns.clip(1 / _EXTREME, _EXTREME)


def typical(values: Floats, share: float = 0.5) -> float:
    """The size that this share of the nonzeros are under."""
    sizes = np.abs(values[values != 0])
    sizes = np.sort(sizes[:: 1 + len(sizes) // _SAMPLE])
    return max(float(sizes[int(len(sizes) * share)]), _EXTREME**-2) if len(sizes) else 1.0


def typical_value(rhs: Floats, lower: Floats, upper: Floats) -> float:
    """The size to expect of x. Only what keeps x from zero is sure to say anything about it."""
    forcing = np.concatenate((rhs, lower[lower > 0], upper[upper < 0]))
    far = _FAR * typical(forcing)
    bounds = np.concatenate((lower[lower < 0], upper[upper > 0]))
    return typical(np.concatenate((forcing, bounds[np.abs(bounds) < far])))


@kernel
def _equilibrate(matrix: Matrix, rows: Floats, columns: Floats, largest: Floats) -> None:
    for j in range(len(columns)):
        most = 0.0
        for at in range(matrix.start[j], matrix.start[j + 1]):
            i = matrix.index[at]
            size = abs(matrix.value[at]) * rows[i] * columns[j]
            most, largest[i] = max(most, size), max(largest[i], size)
        if most > 0.0:
            columns[j] /= math.sqrt(most)
    for i in range(len(rows)):
        if largest[i] > 0.0:
            rows[i] /= math.sqrt(largest[i])
