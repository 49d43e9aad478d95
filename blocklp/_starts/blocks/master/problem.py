"""The master problem: where the cuts so far put the best trial point, inside a trust region."""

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
    FEASIBILITY,
    Cuts,
    add_cuts,
    add_feasibility_cuts,
    drop_idle,
    prepare_cuts,
)
from blocklp._starts.blocks.master.lp import Master, MasterLp, build_lp, read_lp
from blocklp._starts.blocks.master.region import Array
from blocklp._starts.blocks.partition import MASTER, Split
from blocklp._starts.blocks.subproblems.batch import Answers
from blocklp._starts.blocks.subproblems.data import SubproblemData
from blocklp._structure.hierarchy import MINUS

CUT_PATIENCE = 3
MOST_MAJORS, MOST_SAMPLE_MAJORS = 120, 24  # with either master
# Cuts are summed by group. The proximal master can afford many groups, the LP master few.
DANTZIG_WOLFE_GROUPS, BENDERS_GROUPS = 512, 64
MOST_PROXIMAL_FIXED = 400  # coordinate descent is slow to satisfy many hard constraints


@dataclass(frozen=True)
class Trial:
    point: Array
    bound: float  # no trial point in the region does better
    pressure: Array  # by link: how hard the point presses on the region's top (+) or floor (-)
    work: int


class MasterProblem:
    """With a `weight`, the subproblems are a sample that stands for that many times as much."""

    def __init__(
        self, arranged: Arranged, split: Split, data: SubproblemData, weight: float | None = None
    ) -> None:
        self._weight = weight or 1.0
        self.most_majors = MOST_MAJORS if weight is None else MOST_SAMPLE_MAJORS
        self.wants_mixed_bases = weight is None and split.sign != MINUS
        self._is_dantzig_wolfe, self._cost_scale = split.sign == MINUS, arranged.cost_scale
        self._proofs: list[tuple[NDArray[np.intp], Array]] = []  # by feasibility cut
        self.contradiction: Array | None = None  # by rows: why the region was last shut out
        self._shape = arranged.row_count, arranged.column_count
        self.is_tied = np.bincount(data.arrays.link, minlength=len(data.link_variable)) > 0
        self._data, self.link_count = data, len(data.link_variable)
        self.state = master = Master()
        n = arranged.column_count
        members = np.flatnonzero(split.subproblem_of == MASTER)
        columns, rows = members[members < n], members[members >= n]
        matrix = _submatrix(arranged, rows - n, columns)
        if split.sign == MINUS:
            self._pose_dantzig_wolfe(arranged, matrix, rows, columns)
        else:
            self._pose_benders(arranged, matrix, rows, columns)
        master.status = np.zeros(master.fixed.line_count + 3 * self.link_count, np.int8)
        self.suits_proximal = master.fixed.line_count <= MOST_PROXIMAL_FIXED
        groups = (
            DANTZIG_WOLFE_GROUPS
            if self._is_dantzig_wolfe
            else max(BENDERS_GROUPS, int(0.5 * self.is_tied.sum()))
        )
        groups = min(groups, split.subproblem_count)
        starts = np.arange(groups + 1) * split.subproblem_count // groups
        master.cuts = Cuts(group_start=starts.astype(np.int32))
        master.cuts.sum = new_vector(master.cuts, self.link_count)
        prepare_cuts(master.cuts, self.link_count)

    def _pose_dantzig_wolfe(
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

    def _pose_benders(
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

    def cut_off(self, answers: Answers) -> NDArray[np.bool_]:
        """The subproblems that another trial point might give an optimum."""
        return answers.outcome == (UNBOUNDED if self._is_dantzig_wolfe else INFEASIBLE)

    def figures(self, value: float) -> Estimate:
        """A value of the concave function, as an objective for a progress report."""
        objective = (value if self._is_dantzig_wolfe else -value) / self._cost_scale
        return lambda: (objective if math.isfinite(value) and value else math.nan, math.nan)

    def learn(self, answers: Answers, point: Array) -> float:
        """Take in the answers. Returns by how much the cuts so far overrated the point."""
        cuts, arrays = self.state.cuts, self._data.arrays
        cuts.current_major = answers.major
        drop_idle(cuts, CUT_PATIENCE)
        heights, slopes = self._weight * answers.height, self._weight * answers.slope
        overrated, cut_off = add_cuts(cuts, arrays, heights, slopes, point), self.cut_off(answers)
        if cut_off.any():
            heights, slopes = answers.feasibility_height, answers.feasibility_slope
            known, first = cuts.slopes.line_count, arrays.first_variable
            add_feasibility_cuts(cuts, arrays, cut_off.view(np.int8), heights, slopes, point)
            for cut in range(known, cuts.slopes.line_count):
                subproblem, cuts.origin[cut] = cuts.origin[cut], len(self._proofs)
                indices, ray = answers.proof_of(first[subproblem], first[subproblem + 1])
                self._proofs.append((indices, cuts.weight[cut] * ray))
        return overrated

    def _combined_proof(self, ray: Array, variable_of: NDArray[np.int32]) -> Array:
        """The master's ray weighs its rows and the subproblems' rays into one of the model."""
        (rows, columns), cuts = self._shape, self.state.cuts
        proof = np.zeros(rows)
        np.add.at(proof, self._side_rows - columns, self._side_signs * ray[: len(self._side_rows)])
        is_feasibility = cuts.group[: len(variable_of)] == FEASIBILITY
        for cut in np.flatnonzero(is_feasibility & (ray[variable_of] > 0)):
            indices, values = self._proofs[cuts.origin[cut]]
            proof[self._data.variable[indices] - columns] += ray[variable_of[cut]] * values
        return proof

    def favoured_majors(self) -> NDArray[np.int32]:
        """A major iteration for each subproblem, mixed in each group as its cuts' weights are."""
        cuts = self.state.cuts
        count, starts = cuts.slopes.line_count, cuts.group_start
        used = np.flatnonzero((cuts.group[:count] != FEASIBILITY) & (cuts.weight[:count] > 0))
        used = used[np.argsort(cuts.group[used], kind="stable")]
        indices = np.interp(np.arange(starts[-1]) + 0.5, starts, np.arange(len(starts)))
        chosen = np.searchsorted(np.cumsum(cuts.weight[used]), indices)
        return cuts.origin[used[np.minimum(chosen, len(used) - 1)]]

    def next_trial(self, centre: Array, radius: Array, control: Control) -> Steps[Trial | None]:
        """None if the whole region is infeasible for the master, or if `control` stopped."""
        master, lp = self.state, MasterLp()
        master.centre = centre
        master.step_down = down = np.maximum(self.lowest - centre, -radius)
        master.step_up = up = np.minimum(self.highest - centre, radius)
        build_lp(lp, master)
        simplex = lp.simplex
        simplex.method, simplex.trusting = PRIMAL, True
        simplex.dual_tolerance = 1e-9
        self.contradiction = None
        outcome = yield from drive(simplex, control)
        if outcome == TROUBLE and master.has_basis:
            master.has_basis = False
            return (yield from self.next_trial(centre, radius, control))
        if outcome == UNBOUNDED and not self._is_dantzig_wolfe:
            self.contradiction = self._combined_proof(simplex.ray, lp.variable_of)
        if outcome != OPTIMAL:
            return None
        read_lp(lp, master)
        first, end = master.fixed.line_count, master.fixed.line_count + 2 * self.link_count
        refresh(simplex)
        step = np.clip(simplex.spare.value[: self.link_count], down, up)
        pressed = lp.values[first:end]
        pressure = pressed[::2] * (up == radius) - pressed[1::2] * (down == -radius)
        point = np.clip(centre + step, self.lowest, self.highest)
        return Trial(point, lp.bound, pressure, total_work(simplex))


def _submatrix(arranged: Arranged, rows: NDArray, columns: NDArray) -> sp.csc_array:
    whole = arranged.columns
    shape = whole.width, whole.line_count
    return sp.csc_array((whole.value, whole.index, whole.start), shape=shape)[:, columns][rows]
