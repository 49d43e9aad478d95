"""Whether held links would gain at the prices of the rows that are left.

The rows that holding them settles have no duals yet, so a reduced cost does not tell. But at those
prices, the settled rows and fixed columns are an LP of their own, which falls into small groups,
such as a store with its charger and discharger. Where none gains, its duals complete the proof.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from blocklp._jit import Floats
from blocklp._lp import Lp
from blocklp._starts.interior.sifting.restriction import Restriction
from blocklp._structure.groups import column_groups

MOVED = 3e-3  # of its box; the interior method leaves any link a little off its bound


@dataclass(frozen=True)
class Gains:
    """By link."""

    moves: NDArray[np.bool_]  # whether it leaves its bound, at the discount
    rate: Floats  # what its group then gains without the discount, as a share of the links' cost

    @property
    def pays(self) -> NDArray[np.bool_]:
        return self.moves & (self.rate > 0.0)


class Pricing:
    """In `lp` each fixed link may move as far as the `budget` pays for, and has a discount."""

    def __init__(
        self, restriction: Restriction, duals: Floats, costs: Floats, budget: float, discount: float
    ) -> None:
        whole, links = restriction.whole.lp, restriction.whole.links
        rows, columns = np.flatnonzero(restriction.is_settled), np.flatnonzero(restriction.is_fixed)
        self._is_fixed, self._held = restriction.is_fixed[links], restriction.fixed_x[columns]
        at = self._places = np.searchsorted(columns, links[self._is_fixed])
        self._cost = (whole.cost - whole.matrix.T @ (duals * ~restriction.is_settled))[columns]
        lower, upper, held = whole.col_lower[columns], whole.col_upper[columns], self._held[at]
        self._outlay = costs[self._is_fixed]
        lower[at] = np.maximum(lower[at], held - budget / self._outlay)
        upper[at] = np.minimum(upper[at], held + budget / self._outlay)
        self._widths = upper[at] - lower[at]
        cost = self._cost.copy()
        cost[at] += discount * self._outlay * (1.0 * (held == upper[at]) - (held == lower[at]))
        sides = whole.row_lower[rows], whole.row_upper[rows]
        self.lp = Lp(cost, whole.matrix[:, columns][rows], *sides, lower, upper)

    def gains(self, x: Floats) -> Gains:
        """From the optimum of `lp`."""
        labels, at, move = column_groups(self.lp.matrix), self._places, x - self._held
        gain = -np.bincount(labels, self._cost * move)
        outlay = np.bincount(labels[at], self._outlay * np.abs(move[at]), len(gain))
        moves, rate = np.zeros(len(self._is_fixed), bool), np.zeros(len(self._is_fixed))
        moves[self._is_fixed] = np.abs(move[at]) > MOVED * self._widths
        rate[self._is_fixed] = (gain / (outlay + np.abs(gain) + 1e-300))[labels[at]]
        return Gains(moves, rate)
