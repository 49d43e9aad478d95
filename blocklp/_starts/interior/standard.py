"""The LP as the interior method sees it: scaled, with A x = b, and its variables sorted by kind.

Each inequality has a slack variable, and fixed columns and free rows are gone. A variable with only
an upper bound is negated. Boxed variables come first, then those with a lower bound, then the free.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array

from blocklp._jit import Floats, checkpoint_after_pass
from blocklp._lp import Lp
from blocklp._starts.interior.scaling import balanced_scales, typical, typical_value

_TYPICAL_COST = 0.25  # below the median, since many costs are often penalties that are never paid


@dataclass(frozen=True)
class Standard:
    matrix: csc_array
    rhs: Floats
    cost: Floats
    lower: Floats  # of the variables that are not free
    upper: Floats  # of the boxed ones
    rows: NDArray[np.intp]  # each row's number in the LP
    origin: NDArray[np.intp]  # each variable's column in the LP, or the column count plus its row
    unit: Floats  # a variable's value in the LP is this times its value here
    dual_unit: Floats  # the same for the rows' duals
    objective_unit: float
    constant: float  # the cost of the fixed columns


def standard_form(lp: Lp) -> Standard:
    rows = np.flatnonzero(np.isfinite(lp.row_lower) | np.isfinite(lp.row_upper))
    matrix = lp.matrix if len(rows) == lp.shape[0] else lp.matrix[rows]
    is_fixed, is_equation = lp.col_lower == lp.col_upper, (lp.row_lower == lp.row_upper)[rows]
    fixed = np.where(is_fixed, lp.col_lower, 0.0)
    rhs = np.where(is_equation, lp.row_lower[rows], 0.0) - matrix @ fixed
    row_scale, col_scale = balanced_scales(matrix)

    slacks = np.flatnonzero(~is_equation)
    origin = np.concatenate((np.arange(len(fixed)), len(fixed) + rows[slacks]))
    lower = np.concatenate((lp.col_lower, lp.row_lower))[origin]
    upper = np.concatenate((lp.col_upper, lp.row_upper))[origin]
    is_negated = np.isinf(lower) & np.isfinite(upper)
    lower, upper = np.where(is_negated, -upper, lower), np.where(is_negated, np.inf, upper)
    scale = np.concatenate((col_scale, 1 / row_scale[slacks]))
    unit = np.where(is_negated, -scale, scale)

    checkpoint_after_pass(matrix.nnz)
    matrix = _with_slacks(matrix, slacks)
    kind = np.isinf(upper).astype(np.int8) + np.isinf(lower)
    kind[: len(fixed)][is_fixed] = 3
    boxed, bounded, count = np.cumsum(np.bincount(kind, minlength=3))[:3]
    order = np.argsort(kind, kind="stable")[:count]
    matrix, unit = matrix[:, order], unit[order]
    matrix.data *= np.repeat(unit, np.diff(matrix.indptr)) * row_scale[matrix.indices]
    cost = np.concatenate((lp.cost, np.zeros(len(slacks))))[order] * unit
    lower, upper = (lower / scale)[order[:bounded]], (upper / scale)[order[:boxed]]
    rhs *= row_scale

    size, price = typical_value(rhs, lower, upper), typical(cost, _TYPICAL_COST)
    return Standard(
        matrix,
        rhs / size,
        cost / price,
        lower / size,
        upper / size,
        rows,
        origin[order],
        unit * size,
        row_scale * price,
        size * price,
        float((lp.cost * fixed).sum()),
    )


def _with_slacks(matrix: csc_array, slacks: NDArray[np.intp]) -> csc_array:
    arrays = (
        np.concatenate((matrix.data, np.full(len(slacks), -1.0))),
        np.concatenate((matrix.indices, slacks), dtype=np.int32),
        np.concatenate((matrix.indptr, matrix.nnz + 1 + np.arange(len(slacks))), dtype=np.int32),
    )
    return csc_array(arrays, shape=(matrix.shape[0], matrix.shape[1] + len(slacks)))
