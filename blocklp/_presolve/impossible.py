"""The commonest infeasibility: one row that the columns' bounds cannot satisfy."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from blocklp._jit import Floats, kernel
from blocklp._lp import Lp
from blocklp._sparse import Matrix, as_matrix

CLEAR_MISS = 1e-3  # of the bound's size; anything closer is left to the simplex and its tolerances


def impossible_row(lp: Lp) -> NDArray[np.float64] | None:
    """The Farkas ray of such a row, if there is one."""
    least, most = np.zeros((2, lp.shape[0]))
    _activity_range(as_matrix(lp.matrix), lp.col_lower, lp.col_upper, least, most)
    for sign, activity, bound in ((-1.0, least, lp.row_upper), (1.0, most, lp.row_lower)):
        missed = sign * (bound - activity) > CLEAR_MISS * (1 + np.abs(bound))
        if missed.any():
            ray = np.zeros(len(missed))
            ray[missed.argmax()] = sign
            return ray
    return None


@kernel
def _activity_range(
    matrix: Matrix, lower: Floats, upper: Floats, least: Floats, most: Floats
) -> None:
    for j in range(matrix.line_count):
        for at in range(matrix.start[j], matrix.start[j + 1]):
            one, other = matrix.value[at] * lower[j], matrix.value[at] * upper[j]
            least[matrix.index[at]] += min(one, other)
            most[matrix.index[at]] += max(one, other)
