"""The master problem: where the cuts so far put the best estimate, inside a trust region."""

from __future__ import annotations

import os
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from blocklp._control import Control
from blocklp._lp import AT_LOWER, BASIC
from blocklp._presolve.arranged import Arranged
from blocklp._simplex.exchange import total_work
from blocklp._simplex.outcome import OPTIMAL
from blocklp._simplex.running import drive
from blocklp._simplex.state import PRIMAL
from blocklp._sparse import as_matrix, new_vector
from blocklp._start.batch import Answers
from blocklp._start.cuts import Cuts, add_cuts, add_walls, drop_idle, prepare_cuts
from blocklp._start.master_lp import Master, Round, build_round, read_round
from blocklp._start.piece_data import PieceData
from blocklp._start.split import MASTER, Split
from blocklp._structure.hierarchy import MINUS

Array = NDArray[np.float64]

CUT_PATIENCE = int(os.environ.get("CP", 3))
FEWEST_GROUPS = int(os.environ.get("FG", 64))
GL = float(os.environ.get("GL", 0.5))


@dataclass(frozen=True)
class Proposal:
    estimate: Array
    bound: float  # no estimate in the region does better
    pressure: Array  # by link: how hard the estimate presses on the region's top (+) or floor (-)
    work: int


class MasterProblem:
    def __init__(self, arranged: Arranged, split: Split, data: PieceData) -> None:
        self._data, self.link_count = data, len(data.link_variable)
        self._master = master = Master()
        n = arranged.column_count
        members = np.flatnonzero(split.piece_of == MASTER)
        columns, rows = members[members < n], members[members >= n]
        matrix = _submatrix(arranged, rows - n, columns)
        if split.sign == MINUS:
            self._pose_prices(arranged, matrix, rows, columns)
        else:
            self._pose_values(arranged, matrix, rows, columns)
        status = np.full(master.fixed.line_count + 3 * self.link_count, AT_LOWER, np.int8)
        status[len(status) - self.link_count :] = BASIC
        master.status = status
        groups = min(split.piece_count, max(FEWEST_GROUPS, int(GL * self.link_count)))
        starts = np.arange(groups + 1) * split.piece_count // groups
        master.cuts = Cuts(group_start=starts.astype(np.int32))
        master.cuts.sum = new_vector(master.cuts, self.link_count)
        prepare_cuts(master.cuts, self.link_count)

    def _pose_prices(
        self, arranged: Arranged, matrix: sp.csc_array, rows: NDArray, columns: NDArray
    ) -> None:
        """The master's own columns and rows stand as they are."""
        master, lower, upper = self._master, arranged.lower, arranged.upper
        master.fixed, master.fixed_cost = as_matrix(matrix), arranged.cost[columns]
        master.fixed_lower, master.fixed_upper = lower[columns], upper[columns]
        master.row_lower, master.row_upper = lower[rows], upper[rows]
        # A row with one bound has a price of one sign.
        self.lowest = np.where(np.isinf(upper[rows]), 0.0, -np.inf)
        self.highest = np.where(np.isinf(lower[rows]), 0.0, np.inf)

    def _pose_values(
        self, arranged: Arranged, matrix: sp.csc_array, rows: NDArray, columns: NDArray
    ) -> None:
        """The dual of Benders's master: each finite side of a master row is a column."""
        master = self._master
        sides = np.concatenate((arranged.upper[rows], -arranged.lower[rows]))
        finite = np.flatnonzero(np.isfinite(sides))
        master.fixed = as_matrix(sp.vstack((matrix, -matrix), format="csr")[finite])
        master.fixed_cost = sides[finite]
        master.fixed_lower = np.zeros(len(finite))
        master.fixed_upper = np.full(len(finite), np.inf)
        master.row_lower = master.row_upper = -arranged.cost[columns]
        self.lowest, self.highest = arranged.lower[columns], arranged.upper[columns]

    def learn(self, answers: Answers, walled: NDArray[np.bool_], estimate: Array) -> float:
        """Take in a round's answers. Returns by how much the cuts so far overrated the estimate."""
        cuts, arrays = self._master.cuts, self._data.arrays
        drop_idle(cuts, CUT_PATIENCE)
        overrated = add_cuts(cuts, arrays, answers.height, answers.slope, estimate)
        if walled.any():
            heights, slopes = answers.wall_height, answers.wall_slope
            add_walls(cuts, arrays, walled.view(np.int8), heights, slopes, estimate)
        return overrated

    def propose(self, centre: Array, radius: Array, control: Control) -> Proposal | None:
        """None if walls and master rows shut out the whole region, or if `control` stopped."""
        master, lp = self._master, Round()
        master.centre = centre
        master.step_down = down = np.maximum(self.lowest - centre, -radius)
        master.step_up = up = np.minimum(self.highest - centre, radius)
        build_round(lp, master)
        simplex = lp.simplex
        simplex.method, simplex.trusting = PRIMAL, True
        simplex.dual_tolerance = 1e-9
        with control.phase("master"):
            outcome = drive(simplex, control)
        if outcome != OPTIMAL:
            return None
        read_round(lp, master)
        first, end = master.fixed.line_count, master.fixed.line_count + 2 * self.link_count
        step = np.clip(up - simplex.reduced_cost[first:end:2], down, up)
        pressed = lp.values[first:end]
        pressure = pressed[::2] * (up == radius) - pressed[1::2] * (down == -radius)
        estimate = np.clip(centre + step, self.lowest, self.highest)
        return Proposal(estimate, lp.bound, pressure, total_work(simplex))

    @property
    def fixed_status(self) -> NDArray[np.int8]:
        return self._master.status[: self._master.fixed.line_count]


def _submatrix(arranged: Arranged, rows: NDArray, columns: NDArray) -> sp.csc_array:
    whole = arranged.columns
    shape = whole.width, whole.line_count
    return sp.csc_array((whole.value, whole.index, whole.start), shape=shape)[:, columns][rows]
