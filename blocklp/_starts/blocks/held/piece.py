"""What is left of an LP when its long columns are held and its long rows are priced.

A row with only one other column is then a bound on that column. Most rows under capacities are of
this kind, so the piece is far smaller than the LP, and most of its columns can flip.

The estimate z is the held values and then the prices. The piece's optimum is convex in the first
and concave in the second, and its saddle point is the LP's optimum.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from blocklp._control import Control, Steps
from blocklp._dense import inner, product
from blocklp._engine import Engine
from blocklp._jit import Floats, Ints, kernel
from blocklp._lp import AT_LOWER, AT_UPPER, AT_ZERO, BASIC, Lp
from blocklp._simplex.driver import refresh
from blocklp._simplex.outcome import INFEASIBLE, OPTIMAL, UNBOUNDED
from blocklp._simplex.running import all_values, drive
from blocklp._simplex.state import AUTO
from blocklp._starts.blocks.held.outline import Outline
from blocklp._starts.blocks.held.sections import start_by_sections
from blocklp._starts.start import SET_UP_WORK

Array = NDArray[np.float64]

OWN = -1  # the source of a bound that no row tightens
ROUND_WORK, ROUND_ENTRY_WORK = 200_000, 6  # outside the simplex: for a round, and for each entry


@dataclass(frozen=True)
class Answer:
    """OPTIMAL: the piece's optimum at the estimate, and its slope there.

    INFEASIBLE or UNBOUNDED: a wall. This value and slope give a function that must not be positive.
    """

    outcome: int
    value: float
    slope: Array


class Piece:
    def __init__(self, lp: Lp, outline: Outline, control: Control) -> None:
        self.lp, self.outline, self.control = lp, outline, control
        self._columns = np.delete(np.arange(lp.shape[1]), outline.columns)
        lengths, short = outline.lengths, lp.matrix[:, self._columns].tocsr()
        self._rows, self._bounds = np.flatnonzero(lengths > 1), np.flatnonzero(lengths == 1)
        self.master_rows = np.flatnonzero(lengths == 0)  # they have only long columns
        self._matrix, self._priced = short[self._rows].tocsc(), short[outline.rows]
        entries = short.indptr[self._bounds]
        self._bounded, self._entry = short.indices[entries], short.data[entries]
        self.ties = lp.matrix[:, outline.columns]
        self._row_ties, self._bound_ties = self.ties[self._rows], self.ties[self._bounds]
        self._priced_ties = self.ties[outline.rows].toarray()
        # SciPy takes longer to transpose a matrix than to multiply by a small one.
        self._by_rows, self._by_prices = self._matrix.T, self._priced.T
        self._by_row_ties, self._by_bound_ties = self._row_ties.T, self._bound_ties.T
        self._cost = lp.cost[self._columns]
        self._row_sides = lp.row_lower[self._rows], lp.row_upper[self._rows]
        self._bound_sides = lp.row_lower[self._bounds], lp.row_upper[self._bounds]
        self._own_bounds = np.array([lp.col_lower[self._columns], lp.col_upper[self._columns]])
        # For the lower and the upper bound of each column: its place among `_bounds`, or OWN.
        self._source = np.full(self._own_bounds.shape, OWN, np.int32)
        self._reduced_cost = np.zeros(len(self._columns))
        self.duals = np.zeros(lp.shape[0])  # at the last optimum; only those of the piece's rows
        self._engine: Engine | None = None
        control.work += 2 * SET_UP_WORK * lp.size

    @property
    def is_warm(self) -> bool:
        return self._engine is not None

    def solve(self, estimate: Array) -> Steps[Answer | None]:
        """From the last basis. None if the solve was stopped, or if the numbers failed."""
        values, prices = np.split(estimate, [len(self.outline.columns)])
        self.control.work += ROUND_WORK + ROUND_ENTRY_WORK * self.lp.size
        posed = self._posed(values, prices)
        if (wall := self._crossing(posed)) is not None:
            return wall
        engine = yield from self._engine_for(posed)
        simplex, arranged = engine.simplex, engine.arranged
        outcome = yield from drive(simplex, self.control)
        simplex.method = AUTO  # the primal suits a round in which only the prices matter
        if outcome == INFEASIBLE:
            return self._wall(posed, next(engine.farkas_rays()))
        if outcome == UNBOUNDED:
            ray = next(engine.improving_rays())
            slope = np.r_[0 * values, self._priced @ ray]
            return Answer(UNBOUNDED, -inner(posed.cost, ray), slope)
        if outcome != OPTIMAL:
            return None
        if not simplex.fresh:  # a trusting run leaves the duals of equations behind
            refresh(simplex)
        x = arranged.original_columns(all_values(simplex))
        duals = arranged.original_duals(simplex.reduced_cost[len(x) :])
        self.duals[self._rows], self._reduced_cost = duals, posed.cost - self._by_rows @ duals
        by_links = self.lp.cost[self.outline.columns] - product(prices, self._priced_ties)
        value = inner(posed.cost, x) + inner(by_links, values)
        by_values = by_links + self._slope(duals, self._reduced_cost)
        by_prices = -(self._priced @ x + product(self._priced_ties, values))
        return Answer(OPTIMAL, value, np.r_[by_values, by_prices])

    def _posed(self, values: Array, prices: Array) -> Lp:
        lower, upper = self._own_bounds.copy()
        self._source.fill(OWN)
        rows = self._bounded, self._entry, *self._bound_sides, self._bound_ties @ values
        _tighten(*rows, lower, upper, self._source[0], self._source[1])
        cost = self._cost - self._by_prices @ prices if len(prices) else self._cost
        held = self._row_ties @ values
        row_lower, row_upper = (side - held for side in self._row_sides)
        return Lp(cost, self._matrix, row_lower, row_upper, lower, upper)

    def _crossing(self, posed: Lp) -> Answer | None:
        """The wall of the column whose bounds cross the most. Slight crossings are mended."""
        excess = posed.col_lower - posed.col_upper
        worst = int(excess.argmax())
        if excess[worst] <= self.control.options.primal_tolerance:
            np.maximum(posed.col_upper, posed.col_lower, out=posed.col_upper)
            return None
        weights = np.zeros(len(self._bounds) + 1)
        np.add.at(weights, self._source[:, worst], (1.0, -1.0))
        slope = -(self._by_bound_ties @ (weights[:-1] / self._entry))
        return Answer(INFEASIBLE, excess[worst], np.r_[slope, np.zeros(len(self.outline.rows))])

    def _engine_for(self, posed: Lp) -> Steps[Engine]:
        if self._engine is not None:
            self._engine.change(posed, len(self.outline.rows) > 0, True)
            return self._engine
        engine = Engine(posed, None, replace(self.control.options, method="dual", structure="none"))
        yield from start_by_sections(engine, self.outline.period[self._rows], self.control)
        # Short runs from a near basis do not repay steepest edge's extra solve.
        engine.simplex.trusting = engine.simplex.dual_devex = True
        self._engine = engine
        return engine

    def _slope(self, duals: Array, reduced_cost: Array) -> Array:
        """Of the dual objective, by the held values."""
        weights = np.empty(len(self._bounds))
        _weigh_bounds(reduced_cost, self._entry, self._source[0], self._source[1], weights)
        return -(self._by_row_ties @ duals + self._by_bound_ties @ weights)

    def _wall(self, posed: Lp, ray: Array) -> Answer:
        weights = np.r_[-(self._by_rows @ ray), ray]
        bound = np.where(weights > 0, *posed.bounds())
        shortfall = float((weights * np.where(np.isfinite(bound), bound, 0.0)).sum())
        slope = self._slope(ray, weights[: len(self._columns)])
        return Answer(INFEASIBLE, shortfall, np.r_[slope, np.zeros(len(self.outline.rows))])

    def statuses(self) -> NDArray[np.int8] | None:
        """Of the whole LP, with the long rows' logicals basic and the long columns not."""
        if self._engine is None:
            return None
        count, posed, n = len(self._columns), self._engine.lp, self.lp.shape[1]
        own = self._engine.simplex.status.copy()
        columns = own[:count]
        is_fixed = (posed.col_lower == posed.col_upper) & (columns != BASIC)
        columns[is_fixed] = np.where(self._reduced_cost[is_fixed] < 0, AT_UPPER, AT_LOWER)
        status = np.full(sum(self.lp.shape), BASIC, np.int8)
        status[self._columns], status[n + self._rows] = columns, own[count:]
        status[self.outline.columns] = AT_ZERO
        for side, source in zip((AT_LOWER, AT_UPPER), self._source, strict=True):
            binding = source[(columns == side) & (source != OWN)]
            status[self._columns[self._bounded[binding]]] = BASIC
            is_upper = (self._entry[binding] > 0) == (side == AT_UPPER)
            status[n + self._bounds[binding]] = np.where(is_upper, AT_UPPER, AT_LOWER)
        return status


@kernel
def _tighten(
    bounded: Ints,
    entry: Floats,
    row_lower: Floats,
    row_upper: Floats,
    held: Floats,
    lower: Floats,
    upper: Floats,
    lower_source: Ints,
    upper_source: Ints,
) -> None:
    for row, j in enumerate(bounded):
        one = (row_lower[row] - held[row]) / entry[row]
        other = (row_upper[row] - held[row]) / entry[row]
        if min(one, other) > lower[j]:
            lower[j], lower_source[j] = min(one, other), row
        if max(one, other) < upper[j]:
            upper[j], upper_source[j] = max(one, other), row


@kernel
def _weigh_bounds(
    reduced_cost: Floats, entry: Floats, lower_source: Ints, upper_source: Ints, duals: Floats
) -> None:
    """A column's reduced cost is the dual of the row that gives the bound on which it presses."""
    duals.fill(0.0)
    for j, pressure in enumerate(reduced_cost):
        row = lower_source[j] if pressure > 0.0 else upper_source[j]
        if row != OWN:
            duals[row] = pressure / entry[row]
