"""Columns that make any LP feasible, at a penalty."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse import csc_array, hstack

from blocklp._jit import Floats, Ints
from blocklp._lp import Lp
from blocklp._starts.interior.scaling import balanced_scales
from blocklp._structure.hierarchy import Hierarchy


def with_artificials(lp: Lp, penalty: Floats) -> tuple[Lp, Ints]:
    """With a last column for each row that the point nearest zero misses; and those rows."""
    activity = lp.matrix @ np.clip(0.0, lp.col_lower, lp.col_upper)
    misses = np.clip(activity, lp.row_lower, lp.row_upper) - activity
    rows = np.flatnonzero(misses).astype(np.int32)
    arrays = np.sign(misses[rows]), rows, np.arange(len(rows) + 1, dtype=np.int32)
    matrix = hstack((lp.matrix, csc_array(arrays, shape=(len(misses), len(rows)))), format="csc")
    lower = np.r_[lp.col_lower, np.zeros(len(rows))]
    upper = np.r_[lp.col_upper, np.full(len(rows), np.inf)]
    return Lp(np.r_[lp.cost, penalty[rows]], matrix, lp.row_lower, lp.row_upper, lower, upper), rows


def with_homes(hierarchy: Hierarchy, rows: Ints) -> Hierarchy:
    """Each artificial column is at home with its row."""
    return replace(hierarchy, col_home=np.r_[hierarchy.col_home, hierarchy.row_home[rows]])


def phase_one(lp: Lp, hierarchy: Hierarchy | None) -> tuple[Lp, Hierarchy | None]:
    """It has an optimum, and any feasible duals with a positive objective prove `lp` infeasible."""
    costless = replace(lp, cost=np.zeros(lp.shape[1]))
    elastic, rows = with_artificials(costless, balanced_scales(lp.matrix)[0])
    return elastic, hierarchy and with_homes(hierarchy, rows)
