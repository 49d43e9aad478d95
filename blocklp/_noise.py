"""Numbers that can only be rounding noise, such as sin(pi). Every part reads them alike.

The rules look at a number's own row and column alone, so a block is read the same in any model.
docs/presolve.md states them.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from blocklp._lp import Lp, line_units

NOISE = 1e-13  # beside the largest entry of its row, and that of its column
LARGEST_NOISE = 1e-10  # a larger entry was meant, whatever stands beside it
FELT = 1e-7  # a term of this size beside the row's largest entry is more than rounding
SMALL_COST = 1e-6  # a column that costs less may have units in which its large bounds are meant
# Another solve's tolerance: how far off a bound may be that was copied from its answer. It is less
# for a column with entries above this size, or a row with all entries below its inverse.
COPIED_ERROR, USUAL_ENTRY = 1e-7, 1e3


def with_mended_bounds(lp: Lp) -> Lp:
    """Bounds that cross by rounding meet, and a column that it fixes below zero is fixed at 0."""
    is_negative = (lp.col_lower == lp.col_upper) & (lp.col_upper < 0)
    is_negative &= lp.col_upper >= -COPIED_ERROR
    if not (is_negative.any() or lp.has_crossed_bounds):
        return lp
    (lower, upper), n = lp.bounds(), lp.shape[1]
    is_column = np.arange(len(lower)) < n
    allowed = COPIED_ERROR * line_units(lp.largest_entries(), is_column, USUAL_ENTRY)
    meet = np.flatnonzero((lower > upper) & (lower <= upper + allowed))
    lower[meet] = upper[meet] = np.clip(0.0, upper[meet], lower[meet])
    zero = np.flatnonzero(is_negative & (lp.col_upper >= -allowed[:n]))
    lower[zero] = upper[zero] = 0.0
    return lp.with_bounds(lower, upper)


def noise_places(lp: Lp) -> NDArray[np.intp]:
    """The places of such entries in the matrix's data."""
    smallest, largest = lp.entry_range
    if smallest > (limit := min(LARGEST_NOISE, NOISE * max(largest, 1.0))):
        return np.empty(0, np.intp)
    places = np.flatnonzero(np.abs(lp.matrix.data) <= limit)
    (rows, columns), sizes = lp.positions(places), np.abs(lp.matrix.data[places])
    by_column, by_row = np.split(lp.largest_entries(), [lp.shape[1]])
    lower, upper = lp.col_lower[columns], lp.col_upper[columns]
    bound = np.abs(np.nan_to_num([lower, upper], posinf=0.0, neginf=0.0)).max(axis=0)
    # A bound shows a column's units as a row with the entry 1 / bound would.
    column_size = np.maximum(by_column[columns], (bound > 0) / np.maximum(bound, 1.0))
    value = np.where(np.abs(lp.cost[columns]) < SMALL_COST, bound, np.maximum(lower, -upper))
    is_tiny = sizes <= NOISE * np.minimum(by_row[rows], column_size)
    return places[is_tiny & (sizes * value <= FELT * by_row[rows])]
