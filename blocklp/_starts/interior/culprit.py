"""The one row that is most to blame for an infeasible LP, such as a cap on cost or emissions.

With that row as its objective the LP often has an optimum, whose exact duals are the proof.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from blocklp._lp import Lp
from blocklp._structure.long_columns import is_long

Array = NDArray[np.float64]


class Culprit(NamedTuple):
    row: int
    sign: float  # of its dual in a proof: +1 if it cannot reach its lower bound
    is_long: bool  # as a cap is; a short one is seldom to blame by itself

    def as_objective(self, lp: Lp) -> Lp:
        unit, lower, upper = np.zeros(lp.shape[0]), lp.row_lower.copy(), lp.row_upper.copy()
        unit[self.row], lower[self.row], upper[self.row] = -self.sign, -np.inf, np.inf
        return Lp(lp.matrix.T @ unit, lp.matrix, lower, upper, lp.col_lower, lp.col_upper)

    def falls_short(self, lp: Lp, x: Array) -> bool:
        activity = (lp.matrix @ x)[self.row]
        bound = (lp.row_lower if self.sign > 0 else lp.row_upper)[self.row]
        return bool(self.sign * (bound - activity) > 0)

    def proof(self, row_duals: Array) -> Array:
        """From the optimal duals of `as_objective`."""
        ray = row_duals.copy()
        ray[self.row] = self.sign
        return ray


def find_culprit(lp: Lp, duals: Array) -> Culprit | None:
    """The row with the most weight in a rough proof."""
    is_bounded = np.isfinite(np.where(duals > 0, lp.row_lower, lp.row_upper))
    weights = np.abs(duals) * is_bounded * abs(lp.matrix).sum(axis=1)
    if not 0.0 < weights.sum() < np.inf:
        return None
    row = int(weights.argmax())
    is_cap = is_long(np.bincount(lp.matrix.indices, minlength=len(duals)))[row]
    return Culprit(row, float(np.sign(duals[row])), bool(is_cap))
