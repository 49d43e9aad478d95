"""Scale factors, all powers of two so that scaling and unscaling round nothing."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from blocklp._jit import Floats, inline, kernel
from blocklp._lp import Lp
from blocklp._sparse import Matrix, as_matrix

PASSES = 4
WELL_SCALED = 16.0  # entries within this factor of 1 are left alone
SAMPLE = 4096  # enough values to tell a typical size
ROOT_OF_TWO, EXPONENT = math.sqrt(2.0), 0x7FF << 52
SMALL_COST, LARGE_COST = 2.0**-3, 2.0**24
SMALL_BOUND, LARGE_BOUND = 2.0**-6, 2.0**16


# Gives the size of one scaled unit of each column, then of each row's activity.
Scaling = Callable[[Lp], NDArray[np.float64]]


def by_rows(lp: Lp) -> NDArray[np.float64]:
    """The columns keep their units. For rows too wide for any scaling to even out."""
    scale = lp.largest_entries()
    scale[: lp.shape[1]] = 1.0
    return _powers_of_two(scale)


def equilibrated(lp: Lp) -> NDArray[np.float64]:
    """The largest entry of each row is brought to 1, and then that of each column."""
    scale, matrix = by_rows(lp), lp.matrix.copy()
    matrix.data /= scale[lp.shape[1] + matrix.indices]
    largest = replace(lp, matrix=matrix).largest_entries()
    scale[: lp.shape[1]] /= _powers_of_two(largest[: lp.shape[1]])
    return scale


def unscaled(lp: Lp) -> NDArray[np.float64]:
    return np.ones(sum(lp.shape))


def _powers_of_two(sizes: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.ldexp(1.0, np.frexp(sizes)[1])


def balanced(lp: Lp) -> NDArray[np.float64]:
    """Geometric scaling, which suits all but the widest rows."""
    rows, columns = lp.shape
    scale = np.ones(columns + rows)
    if lp.entry_range[0] < 1 / WELL_SCALED or lp.entry_range[1] > WELL_SCALED:
        least, largest = np.empty((2, rows))
        _balance(as_matrix(lp.matrix), scale[:columns], scale[columns:], least, largest)
    step = 1 + (rows + columns) // SAMPLE
    row_scale, col_scale = scale[columns::step], scale[:columns:step]
    bounds = np.abs(
        np.concatenate(
            (
                lp.row_lower[::step] / row_scale,
                lp.row_upper[::step] / row_scale,
                lp.col_lower[::step] / col_scale,
                lp.col_upper[::step] / col_scale,
            )
        )
    )
    bounds = np.sort(bounds[(bounds > 0) & (bounds < np.inf)])
    if len(bounds):
        # Large bounds often stand for infinity, and tiny ones for zero, so judge by the other end.
        low, high = bounds[len(bounds) // 16], bounds[-1 - len(bounds) // 16]
        scale *= _power_of_two(max(low / LARGE_BOUND, min(high / SMALL_BOUND, 1.0)))
    return scale


def cost_scale(cost: NDArray[np.float64], col_home: NDArray[np.int32] | None) -> float:
    """A factor that lifts the small costs clear of the dual tolerance.

    Probabilities can make all the costs of a block tiny, so each block's mean cost counts.
    """
    sizes = np.abs(cost)
    largest = sizes.max(initial=0.0)
    if largest == 0:
        return 1.0
    sample = sizes[sizes > 0]
    sample = np.sort(sample[:: 1 + len(sample) // SAMPLE])
    small = sample[len(sample) // 8]
    if col_home is not None:
        totals, counts = np.bincount(col_home, sizes), np.bincount(col_home, sizes > 0)
        small = min(small, (totals[counts > 0] / counts[counts > 0]).min())
    with np.errstate(over="ignore"):
        needed, allowed = SMALL_COST / small, LARGE_COST / largest
    return _power_of_two(min(max(needed, 1.0), max(allowed, min(needed, 1.0)), 1e100))


@inline
def _power_of_two(size: float) -> float:
    """The nearest in ratio. Masking out a number's digits rounds it down."""
    return np.int64(np.float64(size * ROOT_OF_TWO).view(np.int64) & EXPONENT).view(np.float64)


@kernel
def _balance(matrix: Matrix, column: Floats, row: Floats, least: Floats, largest: Floats) -> None:
    """Centre each line's range of sizes on 1 in turn; then make each column's largest about 1."""
    for _ in range(PASSES):
        least.fill(math.inf)
        largest.fill(0.0)
        for j in range(matrix.line_count):
            low, high = _size_range(matrix, j, row)
            column[j] = 1.0 / (math.sqrt(low) * math.sqrt(high)) if high > 0.0 else 1.0
            for at in range(matrix.start[j], matrix.start[j + 1]):
                i, size = matrix.index[at], abs(matrix.value[at]) * column[j]
                least[i], largest[i] = min(least[i], size), max(largest[i], size)
        for i in range(matrix.width):
            row[i] = 1.0 / (math.sqrt(least[i]) * math.sqrt(largest[i])) if largest[i] else 1.0
    for i in range(matrix.width):
        row[i] = _power_of_two(min(max(row[i], 1e-15), 1e15))
    for j in range(matrix.line_count):
        high = _size_range(matrix, j, row)[1]
        column[j] = _power_of_two(min(max(1.0 / high, 1e-15), 1e15)) if high > 0.0 else 1.0
    for i in range(matrix.width):
        row[i] = 1.0 / row[i]


@inline
def _size_range(matrix: Matrix, j: int, row: Floats) -> tuple[float, float]:
    low, high = math.inf, 0.0
    for at in range(matrix.start[j], matrix.start[j + 1]):
        size = abs(matrix.value[at]) * row[matrix.index[at]]
        low, high = min(low, size), max(high, size)
    # One stray tiny entry must not drag the whole line's scale with it.
    return max(low, 1e-7 * high), high
