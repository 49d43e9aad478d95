"""Where to hold the long columns, and how to price the long rows, in the next round.

Each answer bounds the LP's optimum from below by a plane over the values, and from above by one
over the prices. The saddle point lies between all these planes. The next estimate is the analytic
centre of that set, with a charge on the step, since the piece's pivots grow with its length.

A centre suits a kinked function as well as a smooth one. It also keeps an unwanted capacity just
above zero, where the piece's duals show why it is unwanted; at zero they would be arbitrary.
"""

from __future__ import annotations

import math

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from blocklp._dense import gram, inner, product
from blocklp._simplex.outcome import OPTIMAL
from blocklp._starts.blocks.held.centre import Centre, centre_of
from blocklp._starts.blocks.held.piece import Answer, Piece

Array = NDArray[np.float64]

# A step's usual length, as a share of the link's size. It grows while a link keeps its direction.
SHORTEST_STRIDE, LONGEST_STRIDE = 0.01, 0.2
ONWARD, BACK = 1.25, 0.55
# A link's size is at least what would cost this share of a mean link's cost. With less, one that
# the sample left at zero would take many rounds to grow; with more, it would overshoot.
FLOOR = 0.4
INSIDE = 0.1  # of that floor, between a first estimate and its bounds
EQUATION = 1e9  # the charge on breaking one, which has no inside to keep to
RUNAWAY = 300  # a link that grows by this factor points to an LP without an optimum
NEWTON_WORK = 60_000  # of a step towards a centre, beside its products


class Master:
    def __init__(self, piece: Piece, guess: Array, stride: float) -> None:
        lp, columns, rows = piece.lp, piece.outline.columns, piece.outline.rows
        self._control, self._count = piece.control, len(columns)
        self._sides = lower, upper = lp.row_lower[rows], lp.row_upper[rows]
        # A row with one bound has a price of one sign.
        lowest = np.r_[lp.col_lower[columns], np.where(np.isinf(upper), 0.0, -np.inf)]
        highest = np.r_[lp.col_upper[columns], np.where(np.isinf(lower), 0.0, np.inf)]
        self._rates = _rates(piece)
        self._floor = FLOOR * _usual_sizes(self._rates, guess, len(columns))
        margin = np.minimum(INSIDE * self._floor, (highest - lowest) / 4)
        self.estimate = np.clip(guess, lowest + margin, highest - margin)
        self._farthest = RUNAWAY * (np.abs(self.estimate) + self._floor)
        self.extent = stride * self._floor  # about how far the saddle point may be from it
        self.gap = math.inf  # about how far the planes leave the optimum open, as a share of it
        self._stride, self._last_move = np.full(len(guess), stride), np.zeros(len(guess))
        # The objective at the centre; what a long step changes it by, once known; and its size.
        self._level = self._unit = self._size = 0.0
        self._pose(piece, lowest, highest)

    def _pose(self, piece: Piece, lowest: Array, highest: Array) -> None:
        """Over the estimate z and the objective t: planes·(z, t) <= limits, and some equations.

        Rows over long columns alone can be as many as the hours, so each waits until it is broken.
        """
        count, rows = len(lowest), piece.master_rows
        ties = piece.ties[rows].tocsr()
        ties.resize(len(rows), count + 1)
        lines = sp.vstack((sp.csr_array(np.eye(count, count + 1)), ties), format="csr")
        lower = np.r_[lowest, piece.lp.row_lower[rows]]
        upper = np.r_[highest, piece.lp.row_upper[rows]]
        is_used = np.diff(lines.indptr) > 0
        is_equal = is_used & (lower == upper)
        self._equations, self._targets = lines[is_equal].toarray(), upper[is_equal]
        planes, limits = sp.vstack((lines, -lines), format="csr"), np.r_[upper, -lower]
        is_limit = np.tile(is_used & ~is_equal, 2) & np.isfinite(limits)
        is_bound = np.tile(np.arange(len(lower)) < count, 2)
        bounds, waiting = is_limit & is_bound, is_limit & ~is_bound
        self._planes, self._limits = planes[bounds].toarray(), limits[bounds]
        self._waiting, self._waiting_limits = planes[waiting], limits[waiting]

    def learn(self, answer: Answer) -> bool:
        """Take in the answer at `estimate`, and move on. False if there is no sound way on."""
        if answer.outcome == OPTIMAL:
            self._add_cuts(answer)
        elif answer.slope.any() and answer.value > 0:
            self._add(answer.slope, 0.0, answer.value)
        else:
            return False
        return self._move()

    def _add(self, slope: Array, by_level: float, value: float) -> None:
        """Ask that value + slope·(z - estimate) + by_level·t <= 0."""
        self._planes = np.vstack((self._planes, np.r_[slope, by_level]))
        self._limits = np.r_[self._limits, inner(slope, self.estimate) - value]

    def _add_cuts(self, answer: Answer) -> None:
        is_value, prices = np.arange(len(self.estimate)) < self._count, self.estimate[self._count :]
        # A price points to one of its row's sides, whose plane lies above the other's.
        lower, upper = self._sides
        sides = np.where(np.isinf(upper) | ((prices > 0) & np.isfinite(lower)), lower, upper)
        sides[np.isinf(sides)] = 0.0
        value, slope = answer.value + inner(prices, sides), answer.slope.copy()
        slope[self._count :] += sides
        if not self._unit:
            self._level, self._unit = value, inner(np.abs(slope), self._floor) or 1.0
        self._size = max(abs(value), inner(self._rates, np.abs(self.estimate))) or self._unit
        self._add(slope * is_value, -1.0, value)
        self._add(-slope * ~is_value, 1.0, -value)

    def _move(self) -> bool:
        scale = np.r_[self._stride * (np.abs(self.estimate) + self._floor), self._unit or 1.0]
        centre = self._centre(scale)
        while centre is not None and self._admit_row(centre.point, scale):
            centre = self._centre(scale)
        if centre is None:
            return False
        move, rise = (centre.point * scale)[:-1], centre.point[-1] * scale[-1]
        self.estimate, self._level = self.estimate + move, self._level + rise
        self.extent = (centre.extent * scale)[:-1]
        if self._unit:
            self.gap = (
                len(self._limits) / centre.weights[self._planes[:, -1] < 0].sum() / self._size
            )
        turn, self._last_move = np.sign(move * self._last_move), move
        factor = np.select([turn > 0, turn < 0], [ONWARD, BACK], 1.0)
        self._stride = np.clip(factor * self._stride, SHORTEST_STRIDE, LONGEST_STRIDE)
        return bool((np.abs(self.estimate) < self._farthest).all())

    def _centre(self, scale: Array) -> Centre | None:
        """Measured from the last one, in units of `scale`."""
        here, equations = np.r_[self.estimate, self._level], self._equations * scale
        weights = EQUATION / (equations**2).sum(axis=1)
        charge = np.diag(np.r_[np.ones(len(self.estimate)), 0.0 if self._unit else 1.0])
        pull = product(weights * (self._targets - product(self._equations, here)), equations)
        room = self._limits - product(self._planes, here)
        centre = centre_of(self._planes * scale, room, charge + gram(equations, weights), pull)
        if centre is not None:
            self._control.work += centre.steps * (NEWTON_WORK + self._planes.size * len(scale) // 4)
        return centre

    def _admit_row(self, step: Array, scale: Array) -> bool:
        """Take in the waiting row that this step would break the most, if there is one."""
        rows, limits = self._waiting, self._waiting_limits
        if not len(limits):
            return False
        self._control.work += NEWTON_WORK + 4 * rows.nnz
        excess = rows @ (np.r_[self.estimate, self._level] + step * scale) - limits
        if excess[worst := int((excess / (abs(rows) @ scale)).argmax())] <= 0:
            return False
        self._planes = np.vstack((self._planes, rows[[worst]].toarray()))
        self._limits, limits[worst] = np.r_[self._limits, limits[worst]], np.inf
        return True


def _rates(piece: Piece) -> Array:
    """By link: what a unit of it adds to the objective by itself."""
    lp, rows = piece.lp, piece.outline.rows
    sides = np.nan_to_num([lp.row_lower[rows], lp.row_upper[rows]], posinf=0.0, neginf=0.0)
    return np.r_[np.abs(lp.cost[piece.outline.columns]), np.abs(sides).max(axis=0)]


def _usual_sizes(rates: Array, guess: Array, value_count: int) -> Array:
    """By link: what would cost as much as a mean link. Without a rate, the largest of its kind."""
    sizes = np.abs(guess)
    usual = np.divide((rates * sizes).mean(), rates, out=np.zeros(len(sizes)), where=rates > 0)
    for kind in (slice(value_count), slice(value_count, None)):
        usual[kind] = np.where(usual[kind] > 0, usual[kind], sizes[kind].max(initial=0.0) or 1.0)
    return usual
