"""The primal-dual interior point method, as the planner drives it. See docs/interior.md."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import closing
from typing import TYPE_CHECKING

import numpy as np

from blocklp._jit import Floats
from blocklp._lp import Iterate, Lp
from blocklp._starts.interior.analysis import Analysis, Search
from blocklp._starts.interior.direction import Stepper, corrector_count
from blocklp._starts.interior.first_point import place_first, place_near, widen
from blocklp._starts.interior.progress import Progress
from blocklp._starts.interior.standard import standard_form
from blocklp._starts.interior.state import Point, Step
from blocklp._starts.interior.system import System, system_bytes
from blocklp._structure.hierarchy import Hierarchy
from blocklp._team import Team

if TYPE_CHECKING:
    from blocklp._starts.interior.cluster.choice import Cluster
    from blocklp._starts.interior.cluster.spread import Spread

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

    def __init__(
        self,
        lp: Lp,
        hierarchy: Hierarchy | None,
        team: Team | None = None,
        cluster: Cluster | None = None,
    ) -> None:
        self._cluster, self._is_minor = cluster, False
        self.spread: Spread | None = None  # if the steps are to run on the cluster
        self._search: Search | None = None
        self._lp, self._hierarchy, self.team = lp, hierarchy, team or Team(1)
        self.start: Iterate | None = None  # to take the place of the usual first point
        self._centre: Point | None = None  # only its x and y
        self.objective_size = 0.0  # what the gap is measured against, if the optimum may be zero
        self.step_work = self.memory = self.steps = 0
        self.outcome, self._travelled = "", 0.0
        self.error = self.infeasibility = self.objective = self._mean_product = math.inf
        self.factor_share = 0.0  # of `step_work`
        self._central_product = 0.0
        self._best: Point | None = None

    def beside(self, lp: Lp, is_minor: bool) -> Barrier:
        """For another LP, on the same threads and cluster. A minor one only serves a choice."""
        other = Barrier(lp, None, self.team, self._cluster)
        other._is_minor = is_minor
        return other

    def estimate(self, periods: Hierarchy | None) -> Iterator[int]:
        """The quick part of `analyse`. With a tree of periods, it predicts by that order."""
        form = self._form = standard_form(self._lp)
        entries, variables = form.matrix.nnz, form.matrix.shape[1]
        yield _FORM_PER_ENTRY * entries + _FORM_PER_VARIABLE * variables + _PER_SETUP
        search = self._search = Search(form, self.team)
        if periods is not None:
            with closing(self.team):
                self._predict((yield from search.along(periods)))

    def analyse(self) -> Iterator[int]:
        """Order the factor, and predict `step_work`, and this process's `memory`."""
        if self._search is None:
            yield from self.estimate(None)
        assert self._search is not None
        search, self._search = self._search, None
        with closing(self.team):
            self._predict((yield from search.finish(self._hierarchy)))
            if self._cluster is not None:
                facts = self._form, search, self._hierarchy, self.step_work, self._is_minor
                self.spread = yield from self._cluster.choose(*facts)
        if self.spread is not None:
            self._predict(self.spread.analysis)
            self.memory = self.spread.memory

    def _predict(self, analysis: Analysis) -> None:
        form, self._analysis = self._form, analysis
        entries, variables = form.matrix.nnz, form.matrix.shape[1]
        passes = _PER_ENTRY * entries + _PER_VARIABLE * variables + _PER_SOLVE
        self._solve_work = int(analysis.tree.solve_work + passes)
        solves = 2.5 + 0.85 * corrector_count(analysis.factor_work, self._solve_work)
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
        return self._progress.outcome(self._system, self._point, self.steps, tolerance)

    def point(self) -> tuple[Floats, Floats, Floats]:
        """The best point so far: x, the rows' duals, and the multipliers of the columns' bounds."""
        lp, best = self._lp, self._best
        if best is None:
            return np.clip(0.0, lp.col_lower, lp.col_upper), np.zeros(lp.shape[0]), lp.cost.copy()
        form, duals, multipliers = self._form, self._duals(best), self._system.read(best, "z")
        z = np.zeros(len(form.cost))
        z[: len(form.lower)] = multipliers[: len(form.lower)]
        z[: len(form.upper)] -= multipliers[len(form.lower) :]
        is_column, reduced = form.origin < lp.shape[1], lp.cost - lp.matrix.T @ duals
        reduced[form.origin[is_column]] = (z * form.objective_unit / form.unit)[is_column]
        return self._values(best), duals, reduced

    def iterate_in_hand(self) -> Iterate:
        """The best so far."""
        assert self._best is not None
        return self._as_iterate(self._best, self._mean_product)

    @property
    def centre(self) -> Iterate | None:
        """The first iterate whose error was `CENTRAL` or less."""
        centre = self._centre
        return None if centre is None else self._as_iterate(centre, self._central_product)

    def _as_iterate(self, point: Point, mean: float) -> Iterate:
        return Iterate(self._values(point), self._duals(point), mean * self._form.objective_unit)

    def _values(self, point: Point) -> Floats:
        return np.clip(self._in_columns(point), self._lp.col_lower, self._lp.col_upper)

    def _in_columns(self, vectors: Point | Step) -> Floats:
        x = np.zeros(sum(self._lp.shape))
        x[self._form.origin] = self._system.read(vectors, "x") * self._form.unit
        return x[: self._lp.shape[1]]

    def _duals(self, point: Point) -> Floats:
        duals = np.zeros(self._lp.shape[0])
        duals[self._form.rows] = self._system.read(point, "y") * self._form.dual_unit
        return duals

    def objectives(self) -> tuple[float, float]:
        """The latest iterate's primal and dual one, in the LP's units."""
        state, unit, constant = self._system.state, self._form.objective_unit, self._form.constant
        return state.primal_objective * unit + constant, state.dual_objective * unit + constant

    def runaway_duals(self) -> Floats | None:
        """The latest row duals, if their objective has passed the primal's, as a ray's would."""
        state = self._system.state
        return self._duals(self._point) if state.dual_objective > state.primal_objective else None

    def run_away(self) -> Iterator[int]:
        """One more step, whatever the outcome. If the LP is unbounded, it lengthens the ray."""
        with closing(self.team):
            yield from self._step(0.0)

    def latest_move(self) -> Floats:
        """The direction of the latest step in the LP's columns."""
        return self._in_columns(self._stepper.step)

    def _step(self, tolerance: float) -> Iterator[int]:
        self._stepper.may_clip = self._progress.is_steady
        yield from self._stepper.find_direction(self._point)
        self._advance()
        self._note(tolerance)
        yield self._solve_work // 2
        if self.start is not None and self._is_crawling():
            yield from self._begin_cold(tolerance)

    def _begin_cold(self, tolerance: float) -> Iterator[int]:
        self.start = self._centre = self._best = None
        del self._system, self._stepper
        yield from self._begin(tolerance)

    def _is_crawling(self) -> bool:
        return self._travelled < min(_WARM_PACE * (self.steps - _WARM_GRACE), 1.0)

    def _begin(self, tolerance: float) -> Iterator[int]:
        system = self._system = self._new_system()
        stepper = self._stepper = Stepper(system, self._analysis.factor_work, self._solve_work)
        self._point, self._spare, self._other = (system.new_point() for _ in range(3))
        self._progress = Progress(self._form, self.objective_size)
        yield _SETUP_SOLVES * self._solve_work + _PER_SETUP
        if self.start is None:
            yield from place_first(system, self._point, stepper.step)
        else:
            place_near(self._form, system, self._point, stepper.step, self._scaled(self.start))
        self._note(tolerance)
        yield 3 * self._solve_work

    def _new_system(self) -> System:
        if self._cluster is None or self.spread is None:
            return System(self._form, self._analysis, self.team)
        return self._cluster.new_system(self._form, self.spread, self.team)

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
            self.infeasibility, system = progress.infeasibility, self._system
            self._mean_product = system.state.complementarity / max(system.pairs, 1)
            if self._centre is None and self.error <= CENTRAL and self.steps > 0:
                self._centre, self._central_product = system.new_point(), self._mean_product
                system.each(_copy_values, self._point, self._centre)
            system.checkpoint(self._point, self._stepper.step, self._centre)


def _copy_values(_: System, point: Point, out: Point) -> None:
    out.x[:], out.y[:] = point.x, point.y
