"""What is left of an LP once some links are held at a bound.

This is the part of presolve that holding a link sets off: a row with one column left becomes its
bound, and a forcing row fixes its columns. It changes no cost and no entry, so a point of one
restriction carries over to another.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from blocklp._jit import Flags, Floats, Ints, Struct, inline, kernel
from blocklp._lp import Iterate, Lp
from blocklp._sparse import Matrix, as_matrix
from blocklp._starts.interior.artificials import with_artificials, with_homes
from blocklp._starts.interior.scaling import balanced_scales
from blocklp._structure.hierarchy import Hierarchy
from blocklp._structure.long_columns import is_long

PENALTY = 10.0  # times the dearest link's cost, for a unit in one row, both scaled
LIVE, BOUND, SETTLED = range(3)  # a row stays, bounds one column, or has only fixed ones
LONGEST_FORCING = 64  # columns left in a row that is still tested for forcing them
ROUNDING = 1e-12  # of the sizes of a sum's terms


class _Propagation(Struct):
    columns: Matrix
    rows: Matrix
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    lower_entry: Ints  # by column: the place in `rows` of the entry that gave its bound, or -1
    upper_entry: Ints
    left: Ints  # by row: its columns that are not fixed
    kind: Flags
    is_waiting: Flags
    waiting: Ints
    waiting_count: int


class Linked:
    """An LP and its links, with what all of its restrictions share."""

    def __init__(self, lp: Lp, links: NDArray[np.intp]) -> None:
        self.lp, self.links, self.by_rows = lp, links, lp.matrix.tocsr()
        self._is_long_row = is_long(np.diff(self.by_rows.indptr))
        short = lp.matrix.copy()  # a budget's entries are costs, which would set the scales
        short.data[self._is_long_row[short.indices]] = 0.0
        row_scale, column_scale = balanced_scales(short)
        self.penalty = PENALTY * row_scale * np.abs(lp.cost * column_scale)[links].max()

    def unit_costs(self, duals: Floats) -> Floats:
        """The sizes of the links' costs, with their price in any budget. None is zero."""
        lp, prices = self.lp, duals * self._is_long_row
        costs = np.abs(lp.cost - lp.matrix.T @ prices)[self.links]
        return np.where(costs > 0.0, costs, np.median(costs[costs > 0.0]) if costs.any() else 1.0)


class Restriction:
    """`lp` is always feasible: its last columns, at a penalty, meet the rows that zero misses."""

    def __init__(self, linked: Linked, held_at: Floats) -> None:
        """`held_at` is by link, and NaN for a free one."""
        self.whole, whole = linked, linked.lp
        state = self._state = _propagated(linked, held_at)
        self.is_fixed, self.is_settled = state.lower == state.upper, state.kind == SETTLED
        self.fixed_x = np.where(self.is_fixed, state.lower, 0.0)
        self.rows, self.columns = np.flatnonzero(state.kind == LIVE), np.flatnonzero(~self.is_fixed)
        matrix, shift = whole.matrix[:, self.columns][self.rows], whole.matrix @ self.fixed_x
        sides = (whole.row_lower - shift)[self.rows], (whole.row_upper - shift)[self.rows]
        bounds = state.lower[self.columns], state.upper[self.columns]
        left = Lp(whole.cost[self.columns], matrix, *sides, *bounds)
        self.lp, self._missed = with_artificials(left, linked.penalty[self.rows])
        self.constant = float((whole.cost * self.fixed_x).sum())

    def penalty_paid(self, x: Floats) -> float:
        return float((self.lp.cost * x)[len(self.columns) :].sum())

    def blocks(self, whole: Hierarchy) -> Hierarchy:
        row_home, col_home = whole.row_home[self.rows], whole.col_home[self.columns]
        return with_homes(replace(whole, row_home=row_home, col_home=col_home), self._missed)

    def outward(self, point: Iterate) -> Iterate:
        """A point of `lp` in the whole LP, but for the duals of the settled rows."""
        whole, by_rows, state = self.whole.lp, self.whole.by_rows, self._state
        values, prices = self.fixed_x.copy(), np.zeros(whole.shape[0])
        values[self.columns], prices[self.rows] = point.x[: len(self.columns)], point.row_duals
        reduced = whole.cost - whole.matrix.T @ prices
        entry = np.where(reduced > 0.0, state.lower_entry, state.upper_entry)
        bounded = np.flatnonzero((entry >= 0) & ~self.is_fixed)
        rows = np.searchsorted(by_rows.indptr, entry[bounded], "right") - 1
        prices[rows] = reduced[bounded] / by_rows.data[entry[bounded]]
        return Iterate(values, prices, point.mean_product)

    def inward(self, point: Iterate) -> Iterate:
        """A point of the whole LP in `lp`. What it misses is left to the steps, at no penalty."""
        values = np.r_[point.x[self.columns], np.zeros(len(self._missed))]
        return Iterate(values, point.row_duals[self.rows], point.mean_product)


def _propagated(linked: Linked, held_at: Floats) -> _Propagation:
    lp, links, by_rows = linked.lp, linked.links, linked.by_rows
    (rows, columns), is_held = lp.shape, ~np.isnan(held_at)
    state = _Propagation(columns=as_matrix(lp.matrix), rows=as_matrix(by_rows))
    state.row_lower, state.row_upper = lp.row_lower, lp.row_upper
    state.lower, state.upper = lp.col_lower.copy(), lp.col_upper.copy()
    state.lower[links[is_held]] = state.upper[links[is_held]] = held_at[is_held]
    state.lower_entry, state.upper_entry = np.full((2, columns), -1, np.int32)
    state.left = np.diff(by_rows.indptr).astype(np.int32)
    state.kind, state.is_waiting = np.zeros(rows, np.int8), np.ones(rows, np.int8)
    state.waiting, state.waiting_count = np.arange(rows, dtype=np.int32), rows
    _count_out_fixed(state)
    _propagate(state)
    _fix_idle(state, links.astype(np.int32), lp.cost)
    return state


@kernel
def _count_out_fixed(state: _Propagation) -> None:
    for j in range(len(state.lower)):
        if state.lower[j] >= state.upper[j]:
            for row in state.columns.index[state.columns.start[j] : state.columns.start[j + 1]]:
                state.left[row] -= 1


@kernel
def _propagate(state: _Propagation) -> None:
    while state.waiting_count > 0:
        state.waiting_count -= 1
        row = state.waiting[state.waiting_count]
        state.is_waiting[row] = 0
        if state.kind[row] == BOUND and state.left[row] == 0:
            state.kind[row] = SETTLED
        elif state.kind[row] == LIVE and state.left[row] <= LONGEST_FORCING:
            _examine(state, row)


@kernel
def _examine(state: _Propagation, row: int) -> None:
    """A row that cannot be met stays, for a penalised column to meet it."""
    rows, fixed, least, most, size, open_entry = state.rows, 0.0, 0.0, 0.0, 0.0, -1
    for at in range(rows.start[row], rows.start[row + 1]):
        j, value = rows.index[at], rows.value[at]
        ends = value * state.lower[j], value * state.upper[j]
        low, high = min(ends[0], ends[1]), max(ends[0], ends[1])
        least, most = least + low, most + high
        if state.lower[j] == state.upper[j]:
            fixed, size = fixed + low, size + abs(low)
        else:
            open_entry = at
    lower, upper, noise = state.row_lower[row], state.row_upper[row], ROUNDING * size
    if least > upper + noise or most < lower - noise:
        return
    if least >= upper - noise or most <= lower + noise or open_entry < 0:
        state.kind[row] = SETTLED
        for at in range(rows.start[row], rows.start[row + 1]):
            j, is_low = rows.index[at], (rows.value[at] > 0.0) == (least >= upper - noise)
            if state.lower[j] < state.upper[j]:
                _fix(state, j, state.lower[j] if is_low else state.upper[j])
    elif state.left[row] == 1:
        state.kind[row] = BOUND
        _tighten(state, open_entry, lower - fixed, upper - fixed)


@kernel
def _tighten(state: _Propagation, entry: int, lower: float, upper: float) -> None:
    j, value = state.rows.index[entry], state.rows.value[entry]
    low, high = min(lower / value, upper / value), max(lower / value, upper / value)
    if low > state.lower[j]:
        state.lower[j], state.lower_entry[j] = low, entry
    if high < state.upper[j]:
        state.upper[j], state.upper_entry[j] = high, entry
    if state.lower[j] >= state.upper[j]:
        _fix(state, j, state.upper[j])
    elif state.columns.start[j + 1] - state.columns.start[j] <= LONGEST_FORCING:
        for row in state.columns.index[state.columns.start[j] : state.columns.start[j + 1]]:
            _wake(state, row)


@kernel
def _fix(state: _Propagation, j: int, value: float) -> None:
    state.lower[j] = state.upper[j] = value
    for row in state.columns.index[state.columns.start[j] : state.columns.start[j + 1]]:
        state.left[row] -= 1
        _wake(state, row)


@inline
def _wake(state: _Propagation, row: int) -> None:
    if not state.is_waiting[row]:
        state.is_waiting[row], state.waiting[state.waiting_count] = 1, row
        state.waiting_count += 1


@kernel
def _fix_idle(state: _Propagation, links: Ints, cost: Floats) -> None:
    """A free link with nothing left to bound is priced with the held ones, at its full cost."""
    for j in links:
        best = state.lower[j] if cost[j] >= 0.0 else state.upper[j]
        is_idle = state.lower[j] < state.upper[j] and math.isfinite(best)
        for row in state.columns.index[state.columns.start[j] : state.columns.start[j + 1]]:
            is_idle = is_idle and state.kind[row] != LIVE
        if is_idle:
            _fix(state, j, best)
    _propagate(state)
