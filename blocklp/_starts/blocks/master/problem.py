"""The master problem: where the cuts so far put the best estimate, inside a trust region."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from blocklp._control import Control, Estimate, Steps
from blocklp._presolve.arranged import Arranged
from blocklp._simplex.driver import refresh
from blocklp._simplex.exchange import total_work
from blocklp._simplex.outcome import INFEASIBLE, OPTIMAL, TROUBLE, UNBOUNDED
from blocklp._simplex.running import drive
from blocklp._simplex.state import PRIMAL
from blocklp._sparse import as_matrix, new_vector
from blocklp._starts.blocks.master.cuts import (
    WALL,
    Cuts,
    add_cuts,
    add_walls,
    drop_idle,
    prepare_cuts,
)
from blocklp._starts.blocks.master.lp import Master, Round, build_round, read_round
from blocklp._starts.blocks.master.region import Array
from blocklp._starts.blocks.pieces.batch import Answers
from blocklp._starts.blocks.pieces.data import PieceData
from blocklp._starts.blocks.split import MASTER, Split
from blocklp._structure.hierarchy import MINUS

CUT_PATIENCE = 3
MOST_ROUNDS, MOST_SAMPLE_ROUNDS = 120, 24  # with either master
# Pieces' cuts are summed by group. The proximal master can afford many groups, the LP master few.
PRICE_GROUPS, VALUE_GROUPS = 512, 64
MOST_PROXIMAL_FIXED = 400  # coordinate descent is slow to satisfy many hard constraints


@dataclass(frozen=True)
class Proposal:
    estimate: Array
    bound: float  # no estimate in the region does better
    pressure: Array  # by link: how hard the estimate presses on the region's top (+) or floor (-)
    work: int


class MasterProblem:
    """With a `weight`, the pieces are only a sample, and stand for that many times as much."""

    def __init__(
        self, arranged: Arranged, split: Split, data: PieceData, weight: float | None = None
    ) -> None:
        self._weight = weight or 1.0
        self.most_rounds = MOST_ROUNDS if weight is None else MOST_SAMPLE_ROUNDS
        self.wants_mixed_bases = weight is None and split.sign != MINUS
        self._by_prices, self._cost_scale = split.sign == MINUS, arranged.cost_scale
        self._proofs: list[tuple[NDArray[np.intp], Array]] = []  # of the walls, by their origin
        self.contradiction: Array | None = None  # by rows: why the region was last shut out
        self._shape = arranged.row_count, arranged.column_count
        self.is_tied = np.bincount(data.arrays.link, minlength=len(data.link_variable)) > 0
        self._data, self.link_count = data, len(data.link_variable)
        self.state = master = Master()
        n = arranged.column_count
        members = np.flatnonzero(split.piece_of == MASTER)
        columns, rows = members[members < n], members[members >= n]
        matrix = _submatrix(arranged, rows - n, columns)
        if split.sign == MINUS:
            self._pose_prices(arranged, matrix, rows, columns)
        else:
            self._pose_values(arranged, matrix, rows, columns)
        master.status = np.zeros(master.fixed.line_count + 3 * self.link_count, np.int8)
        self.suits_proximal = master.fixed.line_count <= MOST_PROXIMAL_FIXED
        groups = (
            PRICE_GROUPS if self._by_prices else max(VALUE_GROUPS, int(0.5 * self.is_tied.sum()))
        )
        groups = min(groups, split.piece_count)
        starts = np.arange(groups + 1) * split.piece_count // groups
        master.cuts = Cuts(group_start=starts.astype(np.int32))
        master.cuts.sum = new_vector(master.cuts, self.link_count)
        prepare_cuts(master.cuts, self.link_count)

    def _pose_prices(
        self, arranged: Arranged, matrix: sp.csc_array, rows: NDArray, columns: NDArray
    ) -> None:
        """The master's own columns and rows stand as they are."""
        master, lower, upper = self.state, arranged.lower, arranged.upper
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
        master = self.state
        sides = np.concatenate((arranged.upper[rows], -arranged.lower[rows]))
        finite = np.flatnonzero(np.isfinite(sides))
        master.fixed = as_matrix(sp.vstack((matrix, -matrix), format="csr")[finite])
        master.fixed_cost = sides[finite]
        self._side_rows, self._side_signs = (
            np.tile(rows, 2)[finite],
            np.where(finite < len(rows), -1, 1),
        )
        master.fixed_lower = np.zeros(len(finite))
        master.fixed_upper = np.full(len(finite), np.inf)
        master.row_lower = master.row_upper = -arranged.cost[columns]
        self.lowest, self.highest = arranged.lower[columns], arranged.upper[columns]

    def walled(self, answers: Answers) -> NDArray[np.bool_]:
        """The pieces that another estimate might give an optimum."""
        return answers.outcome == (UNBOUNDED if self._by_prices else INFEASIBLE)

    def figures(self, value: float) -> Estimate:
        """A value of the concave function, as an objective for a progress report."""
        objective = (value if self._by_prices else -value) / self._cost_scale
        return lambda: (objective if math.isfinite(value) and value else math.nan, math.nan)

    def learn(self, answers: Answers, estimate: Array) -> float:
        """Take in a round's answers. Returns by how much the cuts so far overrated the estimate."""
        cuts, arrays = self.state.cuts, self._data.arrays
        cuts.current_round = answers.round
        drop_idle(cuts, CUT_PATIENCE)
        heights, slopes = self._weight * answers.height, self._weight * answers.slope
        overrated, walled = add_cuts(cuts, arrays, heights, slopes, estimate), self.walled(answers)
        if walled.any():
            heights, slopes = answers.wall_height, answers.wall_slope
            known, first = cuts.slopes.line_count, arrays.first_variable
            add_walls(cuts, arrays, walled.view(np.int8), heights, slopes, estimate)
            for wall in range(known, cuts.slopes.line_count):
                piece, cuts.origin[wall] = cuts.origin[wall], len(self._proofs)
                places, ray = answers.proof_of(first[piece], first[piece + 1])
                self._proofs.append((places, cuts.weight[wall] * ray))
        return overrated

    def _combined_proof(self, ray: Array, variable_of: NDArray[np.int32]) -> Array:
        """The master's own ray weighs its rows and the pieces' rays into a ray of the model."""
        (rows, columns), cuts = self._shape, self.state.cuts
        proof = np.zeros(rows)
        np.add.at(proof, self._side_rows - columns, self._side_signs * ray[: len(self._side_rows)])
        walls = cuts.group[: len(variable_of)] == WALL
        for wall in np.flatnonzero(walls & (ray[variable_of] > 0)):
            places, values = self._proofs[cuts.origin[wall]]
            proof[self._data.variable[places] - columns] += ray[variable_of[wall]] * values
        return proof

    def favoured_rounds(self) -> NDArray[np.int32]:
        """A round for each piece, so that a group's rounds mix as its cuts' weights do."""
        cuts = self.state.cuts
        count, starts = cuts.slopes.line_count, cuts.group_start
        used = np.flatnonzero((cuts.group[:count] != WALL) & (cuts.weight[:count] > 0))
        used = used[np.argsort(cuts.group[used], kind="stable")]
        places = np.interp(np.arange(starts[-1]) + 0.5, starts, np.arange(len(starts)))
        chosen = np.searchsorted(np.cumsum(cuts.weight[used]), places)
        return cuts.origin[used[np.minimum(chosen, len(used) - 1)]]

    def propose(self, centre: Array, radius: Array, control: Control) -> Steps[Proposal | None]:
        """None if walls and master rows shut out the whole region, or if `control` stopped."""
        master, lp = self.state, Round()
        master.centre = centre
        master.step_down = down = np.maximum(self.lowest - centre, -radius)
        master.step_up = up = np.minimum(self.highest - centre, radius)
        build_round(lp, master)
        simplex = lp.simplex
        simplex.method, simplex.trusting = PRIMAL, True
        simplex.dual_tolerance = 1e-9
        self.contradiction = None
        outcome = yield from drive(simplex, control)
        if outcome == TROUBLE and master.has_basis:
            master.has_basis = False
            return (yield from self.propose(centre, radius, control))
        if outcome == UNBOUNDED and not self._by_prices:
            self.contradiction = self._combined_proof(simplex.ray, lp.variable_of)
        if outcome != OPTIMAL:
            return None
        read_round(lp, master)
        first, end = master.fixed.line_count, master.fixed.line_count + 2 * self.link_count
        refresh(simplex)
        step = np.clip(simplex.spare.value[: self.link_count], down, up)
        pressed = lp.values[first:end]
        pressure = pressed[::2] * (up == radius) - pressed[1::2] * (down == -radius)
        estimate = np.clip(centre + step, self.lowest, self.highest)
        return Proposal(estimate, lp.bound, pressure, total_work(simplex))


def _submatrix(arranged: Arranged, rows: NDArray, columns: NDArray) -> sp.csc_array:
    whole = arranged.columns
    shape = whole.width, whole.line_count
    return sp.csc_array((whole.value, whole.index, whole.start), shape=shape)[:, columns][rows]
