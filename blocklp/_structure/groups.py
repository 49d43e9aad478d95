"""The columns that rows connect. SciPy's search would take longer to import than to run."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array

from blocklp._jit import Ints, kernel
from blocklp._sparse import Matrix, as_matrix, leader_of


def column_groups(matrix: csc_array, is_left_out: NDArray[np.bool_] | None = None) -> Ints:
    """For each column, the first of those that it is connected to."""
    leader = np.arange(matrix.shape[1], dtype=np.int32)
    columns = leader.copy() if is_left_out is None else leader[~is_left_out]
    _join(as_matrix(matrix), columns, np.full(matrix.shape[0], -1, np.int32), leader)
    return leader


@kernel
def _join(matrix: Matrix, columns: Ints, last_column: Ints, leader: Ints) -> None:
    for j in columns:
        for i in matrix.index[matrix.start[j] : matrix.start[j + 1]]:
            if last_column[i] >= 0:
                one, other = leader_of(leader, last_column[i]), leader_of(leader, j)
                leader[max(one, other)] = min(one, other)
            last_column[i] = j
    for j in range(len(leader)):
        leader[j] = leader[leader[j]]
