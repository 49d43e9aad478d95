"""A triangular starting basis, in which columns replace the logicals of equations."""

from __future__ import annotations

import math

from blocklp._jit import flags, kernel
from blocklp._lp import AT_LOWER, BASIC
from blocklp._simplex.state import Simplex

LONGEST_COLUMN = 8


@kernel
def crash(s: Simplex, keep_duals: bool) -> None:
    """Take free columns first, then those with one bound, short ones before long ones.

    A column pivots in a row that no earlier choice touches, so the basis is triangular. With
    `keep_duals` only columns without cost are taken, which leaves every reduced cost as it is.
    """
    columns, n = s.columns, s.column_count
    touched = flags(s, s.row_count)
    for wanted_bounds in range(2):
        for longest in (2, 4, LONGEST_COLUMN):
            for variable in range(n):
                start, end = columns.start[variable], columns.start[variable + 1]
                bounds = int(s.true_lower[variable] > -math.inf)
                bounds += int(s.true_upper[variable] < math.inf)
                if bounds != wanted_bounds or end - start > longest or s.status[variable] == BASIC:
                    continue
                if keep_duals and s.true_cost[variable] != 0.0:
                    continue
                row, pivot, largest = -1, 0.0, 0.0
                for at in range(start, end):
                    i, size = columns.index[at], abs(columns.value[at])
                    largest = max(largest, size)
                    is_equation = s.true_lower[n + i] == s.true_upper[n + i]
                    if is_equation and not touched[i] and size > pivot:
                        row, pivot = i, size
                if pivot > 0.5 * largest:
                    s.status[variable], s.status[n + row] = BASIC, AT_LOWER
                    for i in columns.index[start:end]:
                        touched[i] = 1
