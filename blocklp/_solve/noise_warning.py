"""The warning that an answer may differ from that of exact arithmetic, since noise was left out."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from blocklp._errors import warn
from blocklp._lp import Lp
from blocklp._model import Reading
from blocklp._solve.claims import Answer

Array = NDArray[np.float64]

LOST = 1e-9  # a change of this share of a sum's terms is absorbed by them


def warn_of_noise(reading: Reading, answer: Answer) -> bool:
    """Name an entry that works against the answer or its proof. Returns whether there is one."""
    (model, lp, places, _), vertex, ray = reading, answer.vertex, answer.ray
    if not len(places) or answer.status not in ("optimal", "infeasible", "unbounded"):
        return False
    decides = np.zeros(len(places), bool)
    if vertex is not None and answer.status != "infeasible":
        decides |= _breaks_row(lp, places, vertex.x)
    if vertex is not None and answer.status == "optimal":
        decides |= _frees_column(lp, places, vertex.row_duals)
    if ray is not None and answer.status == "infeasible":
        decides |= _frees_column(replace(lp, cost=np.zeros(lp.shape[1])), places, ray)
    if ray is not None and answer.status == "unbounded":
        cone = lp.with_bounds(*(np.where(np.isinf(side), side, 0.0) for side in lp.bounds()))
        decides |= _breaks_row(cone, places, ray)
    if not decides.any():
        return False
    place = places[decides][:1]
    (row,), (column,) = lp.positions(place)
    others = f", as are {len(places) - 1:,} more" if len(places) > 1 else ""
    warn(
        f"the entry {lp.matrix.data[place[0]]:.3g} in row {model.row_names[row]!r} and column"
        f" {model.col_names[column]!r} can only be rounding noise, and is read as zero{others}."
        " Taken exactly, it could change the result; if it is meant, rescale its row or column"
    )
    return True


def _breaks_row(lp: Lp, places: NDArray[np.intp], x: Array) -> NDArray[np.bool_]:
    """Which entries push a tight row over its bound, with no inner column to make up for it."""
    rows, columns = lp.positions(places)
    push, magnitudes = lp.matrix.data[places] * x[columns], abs(lp.matrix)
    bound = np.where(push > 0, lp.row_upper[rows], lp.row_lower[rows])
    is_tight = np.abs((lp.matrix @ x)[rows] - bound) <= LOST * (1 + (magnitudes @ np.abs(x))[rows])
    inner = magnitudes @ np.abs(x * ((lp.col_lower < x) & (x < lp.col_upper)))
    return is_tight & (np.abs(push) > LOST * inner[rows])


def _frees_column(lp: Lp, places: NDArray[np.intp], y: Array) -> NDArray[np.bool_]:
    """Which entries alone give a column a price that draws it towards an infinite bound."""
    rows, columns = lp.positions(places)
    gain = lp.matrix.data[places] * y[rows]
    bound = np.where(gain > 0, lp.col_upper[columns], lp.col_lower[columns])
    terms = (np.abs(lp.cost) + abs(lp.matrix).T @ np.abs(y))[columns]
    return np.isinf(bound) & (np.abs(gain) > LOST * terms)
