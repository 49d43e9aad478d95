"""The elastic LP of a repair: a column for each row bound that may give way."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from blocklp._errors import InputError
from blocklp._lp import BASIC, Lp
from blocklp._model import Model, as_numbers
from blocklp._names import place_of
from blocklp._options import Options
from blocklp._structure.hierarchy import UNTAGGED, Hierarchy
from blocklp._structure.tags import tagged

Array = NDArray[np.float64]

ROUNDING = 1e-13  # a violation below this share of its terms is not one
NEGLIGIBLE = 1e-11  # nor is one below the tightest tolerance
WEIGHT_RANGE = 1e-9, 1e9


def checked_weights(given: Any, model: Model, options: Options) -> Array:
    """A weight for each row; NaN where the default holds."""
    if options.on_infeasible != "repair":
        raise InputError("repair_weights needs on_infeasible='repair'")
    count = model.shape[0]
    if isinstance(given, Mapping):
        rows = np.array([place_of(key, model.row_names, "row") for key in given], np.int64)
        given = list(given.values())
    else:
        rows = np.arange(count)
    values = as_numbers(given, "repair_weights")
    if values.shape != rows.shape:
        raise InputError(f"repair_weights has shape {values.shape}, but must be {rows.shape}")
    low, high = WEIGHT_RANGE
    for at in np.flatnonzero(~((values >= low) & (values <= high) | (values == np.inf))):
        raise InputError(
            f"the repair weight of row {model.row_names[rows[at]]!r} is {values[at]:g},"
            f" but must be from {low:g} to {high:g}, or inf to protect the row"
        )
    weights = np.full(count, np.nan)
    weights[rows] = values
    return weights


class Elastic:
    """Added column k moves a bound of row `rows[k]` in `directions[k]`, at `prices[k]` a unit."""

    def __init__(self, lp: Lp, hierarchy: Hierarchy | None, weights: Array | None) -> None:
        row_count, self.first = lp.shape
        down, up = _prices(lp, np.full(row_count, np.nan) if weights is None else weights)
        lowered, raised = np.flatnonzero(down < np.inf), np.flatnonzero(up < np.inf)
        self.rows = np.r_[lowered, raised]
        self.directions = np.r_[-np.ones(len(lowered)), np.ones(len(raised))]
        self.prices = np.r_[down[lowered], up[raised]]
        count = len(self.rows)
        added = (-self.directions, self.rows.astype(np.int32), np.arange(count + 1, dtype=np.int32))
        matrix = sp.hstack([lp.matrix, sp.csc_array(added, (row_count, count))], format="csc")
        # The dual tolerance is absolute, so the prices are brought to about 1.
        unit = np.exp(np.log(self.prices).mean()) if count else 1.0
        self.lp = replace(
            lp,
            cost=np.r_[np.zeros(self.first), self.prices / unit],
            matrix=matrix,
            col_lower=np.r_[lp.col_lower, np.zeros(count)],
            col_upper=np.r_[lp.col_upper, np.full(count, np.inf)],
        )
        self.hierarchy = None if hierarchy is None else self._housed(hierarchy)

    def _housed(self, hierarchy: Hierarchy) -> Hierarchy:
        """Each added column lives with its row. That can spoil only a shape read by rows."""
        homes, tag = hierarchy.row_home[self.rows], hierarchy.tag.copy()
        tag[homes[hierarchy.row_wise[homes] != 0]] = UNTAGGED
        col_home = np.r_[hierarchy.col_home, homes]
        return tagged(self.lp.matrix, replace(hierarchy, col_home=col_home, tag=tag))

    def total(self, x: Array) -> float:
        return float((self.prices * x[self.first :]).sum())

    def original_statuses(self, statuses: NDArray[np.int8]) -> NDArray[np.int8]:
        """The same basis without the added columns, each of which is a multiple of a logical."""
        end = self.first + len(self.rows)
        by_row = statuses[end:].copy()
        by_row[self.rows[statuses[self.first : end] == BASIC]] = BASIC
        return np.r_[statuses[: self.first], by_row]


def _prices(lp: Lp, weights: Array) -> tuple[Array, Array]:
    """What a unit's move of each lower bound, and of each upper bound, counts; inf if barred."""
    origin = np.clip(0.0, lp.col_lower, lp.col_upper)
    activity = lp.matrix @ origin
    noise = np.maximum(ROUNDING * (abs(lp.matrix) @ np.abs(origin)), NEGLIGIBLE)
    below, above = lp.row_lower - activity, activity - lp.row_upper
    is_freed = (below <= noise) & (above <= noise) & np.isfinite(weights)
    weights = np.nan_to_num(weights, nan=1.0, posinf=np.inf)

    def side(bound: Array, violation: Array) -> Array:
        size = np.where(is_freed, np.where(np.abs(bound) > NEGLIGIBLE, np.abs(bound), 1), violation)
        may_move = (violation > noise) | is_freed & np.isfinite(bound)
        return np.divide(weights, size, out=np.full(len(size), np.inf), where=may_move)

    return side(lp.row_lower, below), side(lp.row_upper, above)
