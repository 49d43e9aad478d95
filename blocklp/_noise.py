"""Entries that can only be rounding noise, such as sin(pi). Every part reads them as zero.

The rule looks at an entry's own row and column alone, so a block is read the same in any model.
docs/presolve.md states it.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from blocklp._lp import Lp

NOISE = 1e-13  # beside the largest entry of its row, and that of its column
LARGEST_NOISE = 1e-10  # a larger entry was meant, whatever stands beside it
FELT = 1e-7  # a term of this size beside the row's largest entry is more than rounding
SMALL_COST = 1e-6  # a column that costs less may have units in which its large bounds are meant


def noise_places(lp: Lp) -> NDArray[np.intp]:
    """The places of such entries in the matrix's data."""
    sizes = np.abs(lp.matrix.data)
    places = np.flatnonzero(sizes <= min(LARGEST_NOISE, NOISE * sizes.max(initial=1.0)))
    if not len(places):
        return places
    (rows, columns), sizes = lp.positions(places), sizes[places]
    by_column, by_row = np.split(lp.largest_entries(), [lp.shape[1]])
    lower, upper = lp.col_lower[columns], lp.col_upper[columns]
    bound = np.abs(np.nan_to_num([lower, upper], posinf=0.0, neginf=0.0)).max(axis=0)
    # A bound shows a column's units as a row with the entry 1 / bound would.
    column_size = np.maximum(by_column[columns], (bound > 0) / np.maximum(bound, 1.0))
    value = np.where(np.abs(lp.cost[columns]) < SMALL_COST, bound, np.maximum(lower, -upper))
    is_tiny = sizes <= NOISE * np.minimum(by_row[rows], column_size)
    return places[is_tiny & (sizes * value <= FELT * by_row[rows])]
