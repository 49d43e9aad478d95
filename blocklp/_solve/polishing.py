"""The last digits of the duals, set so that their rounding does not price a far bound.

A reduced cost of -2e-10 on a column with an upper bound of 1e12 lowers the dual objective by 200.
Our check knows that for noise, but whoever sums the dual objective plainly does not.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from blocklp._dense import inner
from blocklp._lp import Lp, Vertex

Array = NDArray[np.float64]

VISIBLE = 1e-8  # a gap of this share of the objective is worth mending
NOISE = 1e-13  # no dual moves by more than this share of the largest in one pass
PASSES = 40  # a nudge can pass the noise on to a neighbour, and each pass reads the matrix


def with_polished_duals(lp: Lp, vertex: Vertex) -> Vertex:
    """The duals with the least gap that nudging them finds."""
    y, matrix = vertex.row_duals, lp.matrix
    allowed, least = VISIBLE * (1 + abs(inner(lp.cost, vertex.x))), np.inf
    for _ in range(PASSES):
        reduced_costs = lp.cost - matrix.T @ y
        distance = vertex.x - np.where(reduced_costs > 0, lp.col_lower, lp.col_upper)
        gaps = reduced_costs * np.where(np.isinf(distance), 0.0, distance)
        if (gap := gaps.sum()) < least:
            least, vertex = gap, replace(vertex, row_duals=y)
        if not gap > allowed or not y.any():
            break
        worst = np.flatnonzero(gaps >= 0.01 * gaps.max())
        y = _nudged(y, matrix[:, worst].tocoo(), reduced_costs[worst])
    return vertex


def _nudged(y: Array, entries: Any, errors: Array) -> Array:
    """Cancel each column's error through one of its rows.

    A dual that shrinks is preferred, since moves in one direction do not undo each other.
    """
    rows, columns = entries.row, entries.col
    moves = errors[columns] / entries.data
    usable = np.flatnonzero(np.abs(moves) < np.minimum(np.abs(y[rows]), NOISE * np.abs(y).max()))
    usable = usable[np.lexsort(((moves * y[rows])[usable] > 0, columns[usable]))]
    chosen = usable[np.unique(columns[usable], return_index=True)[1]]
    nudged, rows, moves = y.copy(), rows[chosen], moves[chosen]
    nudged[rows] += np.sign(moves) * np.maximum(np.abs(moves), np.spacing(np.abs(y[rows])))
    return nudged
