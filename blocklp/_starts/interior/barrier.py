"""The primal-dual interior point method, as the planner drives it. See docs/interior.md."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import closing

import numpy as np

from blocklp._jit import Floats
from blocklp._lp import Iterate, Lp
from blocklp._starts.interior.analysis import Analysis, Search
from blocklp._starts.interior.direction import Stepper, corrector_count
from blocklp._starts.interior.first_point import place_first, place_near, widen
from blocklp._starts.interior.progress import Progress
from blocklp._starts.interior.standard import standard_form
from blocklp._starts.interior.state import Point
from blocklp._starts.interior.system import System, system_bytes
from blocklp._structure.hierarchy import Hierarchy
from blocklp._team import Team

# Work, in nanoseconds, of the passes around a solve, and of setting up.
_PER_ENTRY, _PER_VARIABLE, _PER_SOLVE = 2, 8, 60_000
_FORM_PER_ENTRY, _FORM_PER_VARIABLE = 40, 150
_SETUP_SOLVES, _PER_SETUP = 8, 1_000_000
# A warm start is given up for a cold one if its first steps are this short on average, not counting
# so many; or if it ends with this error.
_WARM_PACE, _WARM_GRACE, _WARM_FAILURE = 0.05, 4, 1e-6
CENTRAL = 5e-2  # the error of the point that is kept for a warm start


class Barrier:
    """`analyse`, then `iterate`. Both yield their work, and may be abandoned at any yield.

    `outcome` is empty while it runs, then "converged", "stalled", or the suspicion "infeasible" or
    "unbounded". `error`, `objective` and `infeasibility` are those of the best point so far.
    """

    _progress: Progress
    _point: Point
    _spare: Point  # where the next iterate is written; never the best point
    _other: Point

    def __init__(self, lp: Lp, hierarchy: Hierarchy | None, team: Team | None = None) -> None:
        self._search: Search | None = None
        self._lp, self._hierarchy, self.team = lp, hierarchy, team or Team(1)
        self.start: Iterate | None = None  # to take the place of the usual first point
        self.centre: Iterate | None = None  # the first iterate whose error is `CENTRAL` or less
        self.objective_size = 0.0  # what the gap is measured against, if the optimum may be zero
        self.step_work = self.memory = self.steps = 0
        self.outcome, self._travelled = "", 0.0
        self.error = self.infeasibility = self.objective = self._mean_product = math.inf
        self.factor_share = 0.0  # of `step_work`
        self._best: Point | None = None

    def estimate(self, periods: Hierarchy | None) -> Iterator[int]:
        """The quick part of `analyse`. With a tree of periods, it predicts by that order."""
        form = self._form = standard_form(self._lp)
        entries, variables = form.matrix.nnz, form.matrix.shape[1]
        yield _FORM_PER_ENTRY * entries + _FORM_PER_VARIABLE * variables + _PER_SETUP
        search = self._search = Search(form)
        if periods is not None:
            self._predict((yield from search.along(periods)))

    def analyse(self) -> Iterator[int]:
        """Order the factor, and predict `step_work` and `memory`."""
        if self._search is None:
            yield from self.estimate(None)
        assert self._search is not None
        search, self._search = self._search, None
        self._predict((yield from search.finish(self._hierarchy)))

    def _predict(self, analysis: Analysis) -> None:
        form, self._analysis = self._form, analysis
        entries, variables = form.matrix.nnz, form.matrix.shape[1]
        passes = _PER_ENTRY * entries + _PER_VARIABLE * variables + _PER_SOLVE
        self._solve_work = int(analysis.tree.solve_work + passes)
        solves = 2.5 + 0.8 * corrector_count(analysis.factor_work, self._solve_work)
        self.step_work = int(analysis.factor_work + solves * self._solve_work)
        self.factor_share = analysis.factor_work / self.step_work
        self.memory = system_bytes(form, analysis)

    def iterate(self, tolerance: float = 1e-8) -> Iterator[int]:
        """Take Newton steps until there is an outcome. Call it again to go on."""
        with closing(self.team):
            yield from self._iterate(tolerance)

    def _iterate(self, tolerance: float) -> Iterator[int]:
        self.outcome = ""
        if self._best is None:
            yield from self._begin(tolerance)
        self._progress.restart()
        while not (outcome := self._outcome(tolerance)):
            yield from self._step(tolerance)
        if self.start is not None and self.error > _WARM_FAILURE and outcome != "converged":
            yield from self._begin_cold(tolerance)
            yield from self._iterate(tolerance)
        else:
            self.outcome = outcome

    def _outcome(self, tolerance: float) -> str:
        return self._progress.outcome(self._system.state, self._point, self.steps, tolerance)

    def point(self) -> tuple[Floats, Floats, Floats]:
        """The best point so far: x, the rows' duals, and the multipliers of the columns' bounds."""
        lp, best = self._lp, self._best
        rows, columns = lp.shape
        x, duals = np.clip(0.0, lp.col_lower, lp.col_upper), np.zeros(rows)
        if best is None:
            return x, duals, lp.cost.copy()
        form, layout = self._form, self._system.layout
        duals[form.rows] = best.y[layout.row_slot] * form.dual_unit
        values, multipliers = np.empty(len(best.x)), np.empty(len(best.z))
        values[layout.variables], multipliers[layout.pairs] = best.x, best.z
        z = np.zeros(len(values))
        z[: len(form.lower)] = multipliers[: len(form.lower)]
        z[: len(form.upper)] -= multipliers[len(form.lower) :]
        is_column, reduced = form.origin < columns, lp.cost - lp.matrix.T @ duals
        x[form.origin[is_column]] = (values * form.unit)[is_column]
        reduced[form.origin[is_column]] = (z * form.objective_unit / form.unit)[is_column]
        return np.clip(x, lp.col_lower, lp.col_upper), duals, reduced

    def iterate_in_hand(self) -> Iterate:
        """The best so far."""
        return Iterate(*self.point()[:2], self._mean_product * self._form.objective_unit)

    def objectives(self) -> tuple[float, float]:
        """The latest iterate's primal and dual one, in the LP's units."""
        state, unit, constant = self._system.state, self._form.objective_unit, self._form.constant
        return state.primal_objective * unit + constant, state.dual_objective * unit + constant

    def runaway_duals(self) -> Floats | None:
        """The latest row duals, if their objective has passed the primal's, as a ray's would."""
        system, duals = self._system, np.zeros(self._lp.shape[0])
        if not system.state.dual_objective > system.state.primal_objective:
            return None
        duals[self._form.rows] = self._point.y[system.layout.row_slot] * self._form.dual_unit
        return duals

    def run_away(self) -> Iterator[int]:
        """One more step, whatever the outcome. If the LP is unbounded, it lengthens the ray."""
        with closing(self.team):
            yield from self._step(0.0)

    def latest_move(self) -> Floats:
        """The direction of the latest step in the LP's columns."""
        form, columns = self._form, self._lp.shape[1]
        move, variables = np.zeros(sum(self._lp.shape)), self._system.layout.variables
        move[form.origin[variables]] = self._stepper.step.x * form.unit[variables]
        return move[:columns]

    def _step(self, tolerance: float) -> Iterator[int]:
        yield from self._stepper.find_direction(self._point)
        self._advance()
        self._note(tolerance)
        yield self._solve_work // 2
        if self.start is not None and self._is_crawling():
            yield from self._begin_cold(tolerance)

    def _begin_cold(self, tolerance: float) -> Iterator[int]:
        self.start = self.centre = self._best = None
        del self._system, self._stepper
        yield from self._begin(tolerance)

    def _is_crawling(self) -> bool:
        return self._travelled < min(_WARM_PACE * (self.steps - _WARM_GRACE), 1.0)

    def _begin(self, tolerance: float) -> Iterator[int]:
        system = self._system = System(self._form, self._analysis, self.team)
        stepper = self._stepper = Stepper(system, self._analysis.factor_work, self._solve_work)
        self._point, self._spare, self._other = (system.new_point() for _ in range(3))
        self._progress = Progress(self._form, self.objective_size)
        yield _SETUP_SOLVES * self._solve_work + _PER_SETUP
        if self.start is None:
            yield from place_first(self._form, system, self._point, stepper.step)
        else:
            place_near(self._form, system, self._point, stepper.step, self._scaled(self.start))
        self._note(tolerance)
        yield 3 * self._solve_work

    def _scaled(self, centre: Iterate) -> tuple[Floats, Floats, float]:
        form, (x, duals, mean) = self._form, centre
        values = np.concatenate((x, self._lp.matrix @ x))[form.origin] / form.unit
        return values, duals[form.rows] / form.dual_unit, mean / form.objective_unit

    def _advance(self) -> None:
        lengths = self._stepper.move(self._point, self._spare)
        self._point, self._spare = self._spare, self._point
        if self._spare is self._best:
            self._spare, self._other = self._other, self._spare
        self._system.balance_regularisation(*lengths)
        self._travelled += min(lengths)
        self.steps += 1
        if self.start is None and self._progress.is_cramped(max(lengths)):
            widen(self._system, self._point, self._stepper.step)

    def _note(self, tolerance: float) -> None:
        progress = self._progress
        if progress.note(self._system.state, tolerance):
            self._best, self.error = self._point, progress.error
            self.objective = self.objectives()[0]
            self.infeasibility, state = progress.infeasibility, self._system.state
            self._mean_product = state.complementarity / max(len(state.bound), 1)
            if self.centre is None and self.error <= CENTRAL and self.steps > 0:
                self.centre = self.iterate_in_hand()
