"""How far a point is from feasible, and a point with its duals from optimal.

Large terms excuse an error only up to a point, and beyond it only their rounding does, and only if
the model forces them to be large. So a bound of 1e15 that stands for "no limit", or a penalty that
nobody pays, excuses nothing. docs/analysis.md states the rule.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from blocklp._lp import Lp, line_units

Array = NDArray[np.float64]

# The relief: the share of its terms' size by which an error is divided. A solve aims for the first.
STRICT, FORGIVING = 1e-4, 1.0
MOST_RELIEF = 1e3  # however large the terms are
# Errors count in the model's units while a line's largest entry is within this factor of 1. Beyond
# that they count in the line's own: a wrong dual of 1e-8 on a row of 1e8 is a wrong price of 1.
UNIT_SPREAD = 30.0
ROUNDING = 1e-13  # of the terms; leaves room for the errors that a solve with the basis adds up
GROWTH = 1e9  # how much larger than the data that force them terms may be, and still be excused
HUGE = 1e8  # from here on, plain sums lose digits that the tolerances need
FAR = 1e6  # a bound at this distance prices a dual that is only noise as an infinite one would
NEAR_BOUND = 1e-11  # a value further inside may be meant, however large the others are
CANCELLATION = 1e6  # terms this much larger than their sum leave it ten digits


class Measured:
    """A point of an LP, with row duals if it claims to be optimal."""

    def __init__(self, lp: Lp, x: Array, y: Array | None = None, is_refined: bool = False) -> None:
        """Sums are taken in twice the precision if their terms are huge, or if `is_refined`."""
        self.lp, self.x, self._is_refined = lp, x, is_refined
        self.y = np.zeros(lp.shape[0]) if y is None else y
        smallest, largest = lp.entry_range
        self._largest_entry = max(largest, 1.0)
        self._entry_range = max(self._largest_entry, 1 / smallest)

    def is_optimal(self, primal: float, dual: float, relief: float, unit: float = 1.0) -> bool:
        """Whether both errors are within these tolerances."""
        return bool(
            np.isfinite(self.x).all()
            and np.isfinite(self.y).all()
            and self.primal_error(relief, primal) <= primal
            and self.dual_error(relief, dual, unit) <= dual
        )

    def primal_error(self, relief: float = FORGIVING, enough: float = 0.0) -> float:
        """The worst violation of a bound. Nothing is excused if it is at most `enough` as it is."""
        below, above = self.distances
        worst = _worst(-below.min(initial=0.0), above.max(initial=0.0))
        if (worst := worst * self._most_magnified(relief)) <= enough:
            return worst
        lines = np.flatnonzero(~((below >= 0.0) & (above <= 0.0)))
        excess = np.maximum(-below[lines], above[lines])
        units = line_units(self._largest_entries[lines], lines < len(self.x), _spread(relief))
        if (worst := _worst(excess / units)) <= enough:
            return worst
        return _worst(_excused(excess, self._value_terms[lines], self._forced_size, relief, units))

    def dual_error(self, relief: float, tolerance: float, unit: float = 1.0) -> float:
        """The worse of the duality gap and of the duals that price an infinite bound.

        The gap is relative to the objective, and both are relative to the costs' `unit`.
        """
        duals, (below, above) = self.duals, self.distances
        lines = np.flatnonzero(duals != 0.0)
        if not np.isfinite(duals := duals[lines]).all():
            return np.inf
        distance = np.where(duals > 0, below[lines], above[lines])
        is_open = np.isinf(distance)
        distance[is_open] = 0.0
        excess, open_lines = np.abs(duals[is_open]), lines[is_open]
        error = _worst(excess) * self._most_magnified(relief) / unit
        if not error <= tolerance:
            units = unit * self._dual_units(open_lines, relief, unit)
            if not (error := _worst(excess / units)) <= tolerance:
                terms = self._dual_terms[open_lines]
                error = _worst(_excused(excess, terms, self._paid_cost, relief, units))
        terms = self.lp.cost * self.x
        size = unit + abs(terms.sum()) + min(STRICT * relief * np.abs(terms).sum(), 10 * unit)
        gap = abs((duals * distance).sum())
        if not gap <= tolerance * size:
            sizes = np.minimum(self._dual_terms[lines], self._largest_needed_dual)
            units = self._dual_units(lines, relief, unit)
            noise = tolerance * (relief * sizes + STRICT * unit * units)
            noise = np.where(np.abs(distance) >= FAR, noise, ROUNDING * sizes)
            gap = abs((duals * distance)[np.abs(duals) > noise].sum())
            # An unrefined point may owe this much to the factor, and refinement is cheap.
            gap -= self.objective_rounding if relief > STRICT or self._is_refined else 0.0
        return _worst(error, gap / size)

    def _most_magnified(self, relief: float) -> float:
        """No line's unit makes an error larger by more than this factor."""
        return max(1.0, self._entry_range / _spread(relief))

    def _dual_units(self, lines: NDArray[np.intp], relief: float, unit: float) -> Array:
        largest, is_row = self._largest_entries[lines], lines >= len(self.x)
        costs = np.abs(self.lp.cost[lines[~is_row]]) / unit
        largest[~is_row] = np.maximum(largest[~is_row], costs)
        return line_units(largest, is_row, _spread(relief))

    @cached_property
    def _largest_entries(self) -> Array:
        return self.lp.largest_entries()

    @cached_property
    def objective(self) -> float:
        """cost·x. Where its terms cancel, less what the rounding of x in the rows is worth."""
        terms = self.lp.cost * self.x
        total = float(terms.sum())
        if np.abs(terms).sum() <= max(CANCELLATION * abs(total), HUGE):
            return total
        from blocklp._certificates.exact import exact_dot

        n, (below, above) = len(self.x), self.distances
        distance = np.where(self.y > 0, below[n:], above[n:])
        is_rounding = np.abs(distance) <= ROUNDING * self._value_terms[n:]
        worth = float((self.y[is_rounding] * distance[is_rounding]).sum())
        return exact_dot(self.lp.cost, self.x) - worth

    @cached_property
    def objective_rounding(self) -> float:
        """The error that the objective owes to the size of the bounds that hold the optimum."""
        duals = np.minimum(np.abs(self.duals), self._largest_needed_dual)
        return 0.1 * ROUNDING * float((duals * np.abs(self._binding)).sum())

    @cached_property
    def distances(self) -> tuple[Array, Array]:
        """The values of the columns and then the rows, less their lower and upper bounds."""
        lp, x, (below, above) = self.lp, self.x, self.lp.bounds()
        # Huge duals magnify the rounding of a row as much as huge values do.
        leverage = max(1.0, _largest(self.y) / (1 + abs(float((lp.cost * x).sum()))))
        is_exact = self._is_refined or _largest(x) * self._largest_entry * leverage >= HUGE
        sums, rests = _exact_product(lp.matrix, x) if is_exact else (lp.matrix @ x, None)
        for side in below, above:
            by_column, by_row = side[: len(x)], side[len(x) :]
            np.subtract(x, by_column, out=by_column)
            np.subtract(sums, by_row, out=by_row)
            if rests is not None:
                by_row += rests
        return below, above

    @cached_property
    def duals(self) -> Array:
        """Reduced costs, and then row duals."""
        lp, y = self.lp, self.y
        if not (self._is_refined or _largest(y) * self._largest_entry >= HUGE):
            return np.concatenate((lp.cost - lp.matrix.T @ y, y))
        sums, rests = _exact_product(lp.matrix.T, y)
        return np.concatenate((lp.cost - sums - rests, y))

    @cached_property
    def _magnitudes(self) -> Any:
        return abs(self.lp.matrix)

    @cached_property
    def _value_terms(self) -> Array:
        sizes = np.abs(self.x)
        return np.concatenate((sizes, self._magnitudes @ sizes))

    @cached_property
    def _dual_terms(self) -> Array:
        sizes = np.abs(self.y)
        return np.concatenate((np.abs(self.lp.cost) + self._magnitudes.T @ sizes, sizes))

    @property
    def _largest_needed_dual(self) -> float:
        return MOST_RELIEF * self._paid_cost * self._largest_entry

    @cached_property
    def _binding(self) -> Array:
        """The bounds that are met, with a dual that is more than noise; zero for the others."""
        duals, (below, above) = self.duals, self.distances
        bounds = np.where(duals > 0, *self.lp.bounds())
        is_met = np.abs(np.where(duals > 0, below, above)) <= 1e-9 * self._value_terms
        noise = 1e-9 * self._dual_terms + ROUNDING * min(_largest(duals), 1.0)
        return np.where(is_met & (np.abs(duals) > noise), bounds, 0.0)

    @cached_property
    def _forced_size(self) -> float:
        """The size that the model forces on values: by bounds that bind or that shut out zero."""
        lower, upper = self.lp.bounds()
        inward = max(lower.max(initial=1.0), -upper.min(initial=0.0))
        return max(inward, _largest(self._binding), abs(float((self.lp.cost * self.x).sum())))

    @cached_property
    def _paid_cost(self) -> float:
        """The size that the model forces on duals: the largest cost that x does not avoid."""
        cost, n, (below, above) = self.lp.cost, len(self.x), self.distances
        return _largest(cost[np.where(cost > 0, below[:n], -above[:n]) > 1e-9]) or min(
            _largest(cost), 1.0
        )


def cost_unit(lp: Lp) -> float:
    """What errors in the duals are measured in: 1, unless every cost is smaller."""
    return min(1.0, _largest(lp.cost)) or 1.0


def primal_error(lp: Lp, x: Array) -> float:
    return Measured(lp, x).primal_error()


def on_bounds(lp: Lp, x: Array) -> Array:
    """Values beyond a bound, or within rounding of one, put on it. They may be tomorrow's input."""
    near = min(ROUNDING * _largest(x), NEAR_BOUND)
    x = np.where(x - lp.col_lower <= near, lp.col_lower, x)
    return np.where(lp.col_upper - x <= near, lp.col_upper, x)


def objective_of(lp: Lp, x: Array, y: Array) -> float:
    total = float((terms := lp.cost * x).sum())
    return total if np.abs(terms).sum() <= HUGE else Measured(lp, x, y).objective


def _exact_product(compressed: Any, dense: Array) -> tuple[Array, Array]:
    from blocklp._certificates.exact import exact_product  # most checks need no Numba

    return exact_product(compressed, dense)


def _spread(relief: float) -> float:
    return max(UNIT_SPREAD, relief * MOST_RELIEF)


def _excused(errors: Array, terms: Array, forced: float, relief: float, unit: Array) -> Array:
    rounding = ROUNDING * np.minimum(terms, relief * GROWTH * forced)
    size = np.minimum(relief * np.minimum(terms, MOST_RELIEF * forced), MOST_RELIEF * unit)
    return (errors - rounding) / (unit + size)


def _largest(values: Array) -> float:
    return float(max(values.max(initial=0.0), -values.min(initial=0.0)))


def _worst(*errors: Array | float) -> float:
    """NaN if any is."""
    return float(np.maximum.reduce(np.hstack(errors), initial=0.0))
