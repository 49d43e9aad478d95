"""The columns that rows connect. SciPy's search would take longer to import than to run."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csc_array

from blocklp._jit import Ints, inline, kernel
from blocklp._sparse import Matrix, as_matrix


def column_groups(matrix: csc_array) -> Ints:
    """For each column, the first of those that it is connected to."""
    leader = np.arange(matrix.shape[1], dtype=np.int32)
    _join(as_matrix(matrix), np.full(matrix.shape[0], -1, np.int32), leader)
    return leader


@inline
def _root(leader: Ints, j: int) -> int:
    while leader[j] != j:
        leader[j] = leader[leader[j]]
        j = leader[j]
    return j


@kernel
def _join(columns: Matrix, last_column: Ints, leader: Ints) -> None:
    for j in range(len(leader)):
        for i in columns.index[columns.start[j] : columns.start[j + 1]]:
            if last_column[i] >= 0:
                one, other = _root(leader, last_column[i]), _root(leader, j)
                leader[max(one, other)] = min(one, other)
            last_column[i] = j
    for j in range(len(leader)):
        leader[j] = leader[leader[j]]
