"""Newton steps to a point near the optimum, and crossover from there to a basis."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from blocklp._certificates import is_improving_ray, proves_infeasible
from blocklp._certificates.rays import RAY_TOLERANCE
from blocklp._control import Control, Steps, log
from blocklp._engine import NOISE_LEVELS, Engine, denoised
from blocklp._lp import AT_LOWER, AT_UPPER, AT_ZERO, BASIC, Iterate, Lp, Vertex
from blocklp._presolve.reduced import Reduced
from blocklp._result import counted
from blocklp._simplex.outcome import DESCENDS, INFEASIBLE, OPTIMAL, TROUBLE
from blocklp._simplex.running import drive
from blocklp._starts.interior.artificials import phase_one
from blocklp._starts.interior.culprit import Culprit, find_culprit
from blocklp._starts.interior.recollection import recalled, remembered
from blocklp._starts.interior.room import free_memory, in_words, reserve
from blocklp._starts.start import Start
from blocklp._structure.hierarchy import Hierarchy
from blocklp._structure.long_columns import has_many_links
from blocklp._team import Team
from blocklp._work import forecasts
from blocklp._work.prices import PERIODS, RAY_CHECK, SET_UP

if TYPE_CHECKING:
    from blocklp._starts.interior.barrier import Barrier
    from blocklp._starts.interior.cluster.choice import Cluster
    from blocklp._starts.interior.sifting.rounds import Sifting

TOLERANCE = 1e-10  # a closer point costs steps, and a rougher one costs pivots
NEAR = 1e-6  # a point with this error counts as converged, even if the steps then stalled
POINT_TOLERANCES = 1e-8, 1e-10, 1e-12  # tried in turn, when the point itself is to be the answer
PROOF_TOLERANCE = 1e-11  # duals that are merely large must not pass for a ray
# The least gain of a rough ray, as a share of its terms. A closer call is left to the simplex.
PROOF_MARGIN, RAY_MARGIN = 1e-8, 1e-6
# Of the simplex's dual tolerance, tried in turn: a dual of the wrong sign spoils a proof.
PROOF_TOLERANCE_SHARES = 1.0, 1e-3, 1e-5
PHASE_ONE_TOLERANCES = 1e-2, 1e-5, 1e-8, 1e-11
STEPS_FOR_RAY = 8  # after the suspicion of one; each makes its direction purer
STEP_LINE = "Newton step %d: primal %.8e, dual %.8e, gap %.1e, %.1f s, about %.0f s left"
MEMORY_LINE = "the interior start would need %s of memory, and may use %s; the simplex must do"


class InteriorStart(Start):
    name = "interior start"
    is_yardstick, is_restartable = True, False

    def __init__(
        self, reduced: Reduced, control: Control, expected_work: float, hierarchy: Hierarchy | None
    ) -> None:
        super().__init__(reduced, control, expected_work)
        self._hierarchy, self._earlier = hierarchy, control.iterates
        self._barrier: Barrier | None = None  # while it makes Newton steps
        self._sifting: Sifting | None = None
        self._cluster: Cluster | None = None
        self._point: Vertex | None = None
        self._steps_made = self._steps_seen = 0  # in all, and of `_barrier`
        self._crossover_began, self._has_converged = 0, False
        self._usual_work = 0  # of a run of Newton steps, once one has ended

    def work_to_optimum(self) -> float:
        barrier, work = self._barrier, self.lane.work
        if self._crossover_began:
            return forecasts.crossover_left(work - self._crossover_began, self._crossover_began)
        if self._sifting is not None and (left := self._sifting.work_left()):
            return left + forecasts.CROSSOVER * self.reduced.lp.size
        if barrier is None:
            # An ordering that takes long promises a dear factor.
            return self._usual_work or max(self.expected_work, forecasts.OVERDUE * work)
        digits_left = math.log10(max(min(1.0, barrier.error), TOLERANCE) / TOLERANCE)
        size = self.reduced.lp.size
        return forecasts.newton_left(size, barrier.step_work, barrier.steps, digits_left)

    def work_left(self) -> float:
        is_near = self.pace and self._has_converged
        return super().work_left() * (forecasts.NEARNESS if is_near else 1.0)

    @property
    def has_bounded_steps(self) -> bool:
        return self._barrier is not None or bool(self._sifting and self._sifting.steps)

    @property
    def may_run_aside(self) -> bool:
        return True  # its team then leaves the other cores alone

    def discard(self) -> None:
        super().discard()
        self._barrier = self._sifting = None

    def progress(self) -> str:
        return f"{self._steps_made} Newton steps"

    def find_basis(self) -> Steps[int | None]:
        options = self.lane.options
        if options.executor is None:
            return (yield from self._find_basis())
        from blocklp._dask.workers import WorkersLost
        from blocklp._starts.interior.cluster.choice import Cluster

        insists = options.method == "interior"
        cluster = self._cluster = Cluster(options.executor, options.thread_count, insists)
        try:
            return (yield from self._find_basis())
        except WorkersLost:
            log.warning("no place has the memory for a lost worker's share; the simplex must do")
            self.discard()
            return TROUBLE
        finally:
            cluster.close()
            if cluster.most_workers:
                self.name += f", on {counted(cluster.most_workers, 'worker')}"

    def _find_basis(self) -> Steps[int | None]:
        lp, lane = self.reduced.lp, self.lane
        with lane.phase("interior"):
            barrier = self._new_barrier(lp, self._hierarchy)
            barrier.start, earlier = recalled(self.reduced, self._earlier)
            optimum, duals = yield from self._sift(lp, barrier, earlier)
        if duals is not None:
            yield from self._seek_proof(duals)
        if self.ray is not None or lane.stopped:
            return None if self.ray is None else INFEASIBLE
        if optimum is not None:
            self.iterates = remembered(self.reduced, barrier.start, optimum)
            if lane.options.crossover:
                del barrier
                yield from self._finish(_as_point(lp, optimum), 0.0)
                return None
            if self._is_the_answer(optimum.x, optimum.row_duals):
                return OPTIMAL
        with lane.phase("interior"):
            if not (yield from self._prepare(barrier)):
                return None if lane.stopped else TROUBLE
            outcome = yield from self._converge(barrier)
            if barrier.error <= NEAR:
                self.iterates = remembered(self.reduced, barrier.centre, barrier.iterate_in_hand())
            if outcome is not None or lane.stopped:
                return outcome
            log.info("the interior method ends %s after %d steps", barrier.outcome, barrier.steps)
            if barrier.outcome == "unbounded" and (yield from self._finds_descent(barrier)):
                return DESCENDS
            point, ending, error = barrier.point(), barrier.outcome, barrier.error
            duals = barrier.runaway_duals() if ending == "infeasible" else None
            self._barrier = None
            self._usual_work = forecasts.USUAL_STEPS * barrier.step_work
            del barrier  # its factor's memory is of more use to what follows
        if ending == "infeasible":
            yield from self._seek_proof(point[1] if duals is None else duals)
        if self.ray is not None or lane.stopped:
            return None if self.ray is None else INFEASIBLE
        yield from self._finish(point, error)
        return None

    def _finish(self, point: tuple[NDArray[np.float64], ...], error: float) -> Steps[None]:
        self._has_converged, self.runs_alone = error <= NEAR, False
        self._crossover_began = self.lane.work
        yield from self._cross_over(self.new_engine(None), *point)

    def _seek_proof(self, duals: NDArray[np.float64]) -> Steps[None]:
        """For an LP that seems infeasible, though these `duals` are too rough to prove it."""
        culprit = find_culprit(self.reduced.lp, duals)
        if culprit and culprit.is_long:
            yield from self._prove_by(culprit)
            culprit = None
        if self.ray is None and not self.lane.stopped:
            yield from self._prove_by_phase_one()
        if self.ray is None and not self.lane.stopped and culprit:
            yield from self._prove_by(culprit)
        self._crossover_began = 0

    def _prove_by_phase_one(self) -> Steps[None]:
        """The last duals, less their noise, use the fewest rows. Earlier ones have more room."""
        (lp, hierarchy), lane, duals = phase_one(self.reduced.lp, self._hierarchy), self.lane, []
        log.info("finding the least shortfall of the rows")
        with lane.phase("interior"):
            barrier = self._new_barrier(lp, hierarchy)
            yield from self._sift(lp, barrier, None)  # for the order alone, as no link has a cost
            if (yield from self._prepare(barrier)):
                for tolerance in PHASE_ONE_TOLERANCES:
                    yield from self._follow(barrier, barrier.iterate(tolerance))
                    duals.append(barrier.point()[1])
                    if lane.stopped or self.ray is not None or barrier.outcome != "converged":
                        break
        self._barrier = None
        for ray in (ray for each in duals[::-1] for ray in denoised(each)):
            if self.ray is None:
                self._try_proof(ray)

    def _prove_by(self, culprit: Culprit) -> Steps[None]:
        lp, lane = self.reduced.lp, self.lane
        log.info("finding how near one row can come to its bound")
        eased = culprit.as_objective(lp)
        point = yield from self._run_on(eased)
        if point is None or not culprit.falls_short(lp, point[0]):
            return
        self.runs_alone, self._crossover_began = False, lane.work
        engine = Engine(eased, None, lane.options)
        lane.work += SET_UP * lp.size
        yield from self._cross_over(engine, *point)
        for share in PROOF_TOLERANCE_SHARES:
            if lane.stopped or self.ray is not None:
                return
            engine.simplex.dual_tolerance = share * lane.options.dual_tolerance
            with lane.phase("simplex"):
                engine.begin()
                if (yield from drive(engine.simplex, lane, turns=engine.turns)) != OPTIMAL:
                    return
            for ray in denoised(culprit.proof(engine.vertex().row_duals)):
                if self.ray is None:
                    self._try_proof(ray, RAY_TOLERANCE)

    def _run_on(self, lp: Lp) -> Steps[tuple[NDArray[np.float64], ...] | None]:
        """Newton steps on a variant of the LP. Returns their point, if they converge."""
        with self.lane.phase("interior"):
            barrier = self._new_barrier(lp, self._hierarchy)
            if (optimum := (yield from self._sift(lp, barrier, None))[0]) is not None:
                return _as_point(lp, optimum)
            if (yield from self._prepare(barrier)):
                yield from self._follow(barrier, barrier.iterate(TOLERANCE))
        self._barrier = None
        is_done = self.ray is not None or self.lane.stopped
        return None if is_done or barrier.error > NEAR else barrier.point()

    def _new_barrier(self, lp: Lp, hierarchy: Hierarchy | None) -> Barrier:
        from blocklp._starts.interior.barrier import Barrier

        return Barrier(lp, hierarchy, self._new_team(), self._cluster)

    def _new_team(self) -> Team:
        lane = self.lane  # through `self`, a cycle would keep the factor after the solve
        return Team(lane.options.thread_count, lambda: lane.is_in_front)

    def _sift(
        self, lp: Lp, whole: Barrier, earlier: Iterate | None
    ) -> Steps[tuple[Iterate | None, NDArray[np.float64] | None]]:
        """The optimum, or a rough proof that there is none. `whole` gets what has been learnt."""
        lane = self.lane
        if lane.options.structure == "none" or not has_many_links(lp.matrix):
            return None, None
        from blocklp._starts.interior.sifting.rounds import Sifting
        from blocklp._structure.detection.periods import true_periods

        is_own = lp.matrix is self.reduced.lp.matrix
        periods = self.reduced.periods if is_own else true_periods(lp.matrix)
        lane.work += PERIODS * lp.size
        yield
        if periods is None:
            return None, None
        sifting = self._sifting = Sifting(lp, periods, whole, lane.options.crossover)
        first_second, first_work, seen = lane.seconds, lane.work, 0
        for work in sifting.run(earlier):
            lane.work += work
            self.runs_alone = sifting.steps > 0
            if sifting.steps > seen:
                lane.count(sifting.steps - seen)
                self._steps_made, seen = self._steps_made + sifting.steps - seen, sifting.steps
                if objectives := sifting.objectives():
                    pace = (lane.seconds - first_second) / (lane.work - first_work)
                    self._log_step(seen, objectives, pace)
            if lane.should_stop():
                break
            yield
        self._sifting = None
        return sifting.optimum, sifting.rough_proof

    def _prepare(self, barrier: Barrier) -> Steps[bool]:
        """False if the solve was stopped, or if the factor would not fit in memory."""
        if self.lane.stopped:
            return False
        for work in barrier.analyse():
            self.lane.work += work
            yield
            if self.lane.should_stop():
                return False
        if not (yield from self._finds_room(barrier)):
            return False
        self._barrier, self._steps_seen = barrier, 0
        self.runs_alone = True
        yield
        return True

    def _finds_room(self, barrier: Barrier) -> Steps[bool]:
        lane = self.lane
        if barrier.memory <= free_memory():
            claim = reserve(barrier, barrier.memory, lambda _: lane.pulse)
            try:
                while not lane.should_stop():
                    next(claim)
                    yield
                return False
            except StopIteration as end:
                if end.value:
                    return True
        log.warning(MEMORY_LINE, in_words(barrier.memory), in_words(free_memory()))
        return False

    def _converge(self, barrier: Barrier) -> Steps[int | None]:
        """The outcome, if the steps settle it by themselves."""
        wants_basis = self.lane.options.crossover
        for tolerance in (TOLERANCE,) if wants_basis else POINT_TOLERANCES:
            yield from self._follow(barrier, barrier.iterate(tolerance))
            if self.ray is not None or self.lane.stopped:
                return None if self.ray is None else INFEASIBLE
            if not wants_basis and self._is_the_answer(*barrier.point()[:2]):
                return OPTIMAL
            if barrier.outcome != "converged":
                break
        return None

    def _follow(self, barrier: Barrier, steps: Iterator[int]) -> Steps[None]:
        """A Newton step counts as an iteration, so that `iteration_limit` holds here too."""
        lane = self.lane
        if lane.should_stop():
            return
        first_second, first_work = lane.seconds, lane.work
        for work in steps:
            lane.work += work
            if barrier.steps > self._steps_seen:
                lane.count(barrier.steps - self._steps_seen)
                self._steps_made += barrier.steps - self._steps_seen
                self._steps_seen = barrier.steps
                pace = (lane.seconds - first_second) / (lane.work - first_work)
                self._log_step(barrier.steps, barrier.objectives(), pace)
                if barrier.spread is None:  # from a cluster, the duals come only at the end
                    self._try_proof(barrier.runaway_duals())
            if self.ray is not None or lane.should_stop(self._figures):
                return
            yield
        if barrier.spread is not None:
            self._try_proof(barrier.runaway_duals())

    def _log_step(self, step: int, objectives: tuple[float, ...], seconds_per_work: float) -> None:
        primal, dual = map(self.lane.as_users, objectives)
        gap = abs(primal - dual) / (1 + abs(primal))
        times = self.lane.seconds, seconds_per_work * self.work_to_optimum()
        self.lane.log_progress(STEP_LINE, step, primal, dual, gap, *times)

    def _finds_descent(self, barrier: Barrier) -> Steps[bool]:
        """The steps of an unbounded LP soon point along a ray, and crossover would not find it."""
        lp, lane = self.reduced.lp, self.lane
        for _ in range(STEPS_FOR_RAY):
            move = barrier.latest_move()
            if not np.isfinite(move).all():
                break
            move *= np.isinf(np.where(move > 0, lp.col_upper, lp.col_lower))
            lane.work += len(NOISE_LEVELS) * RAY_CHECK * lp.size
            rays = (ray for ray in denoised(move) if is_improving_ray(lp, ray, margin=RAY_MARGIN))
            if self.takes_descent(rays):
                return True
            yield from self._follow(barrier, barrier.run_away())
            if lane.stopped or self.ray is not None:
                break
        return False

    def _try_proof(
        self, duals: NDArray[np.float64] | None, tolerance: float = PROOF_TOLERANCE
    ) -> None:
        """An infeasible LP's duals often prove it so, which spares crossover and the simplex."""
        lp = self.reduced.lp
        if duals is None or not np.isfinite(duals).all():
            return
        ray = duals * np.isfinite(np.where(duals > 0, lp.row_lower, lp.row_upper))
        self.lane.work += RAY_CHECK * lp.size
        if proves_infeasible(lp, ray, tolerance, PROOF_MARGIN):
            rays, original = self.reduced.restored_proofs([ray]), self.reduced.original
            self.ray = next((y for y in rays if proves_infeasible(original, y)), None)

    def _figures(self) -> tuple[float, float]:
        barrier = self._barrier
        return (barrier.objective, barrier.infeasibility) if barrier else (math.nan, math.nan)

    def _is_the_answer(self, x: NDArray[np.float64], row_duals: NDArray[np.float64]) -> bool:
        point = Vertex(x, row_duals, np.full(len(x) + len(row_duals), BASIC, np.int8), False)
        with self.lane.phase("check"):
            self._point = point if self.reduced.is_optimal(point, self.lane.options) else None
        self.name += "" if self._point is None else ", without crossover"
        return self._point is not None

    def _cross_over(self, engine: Engine, *point: NDArray[np.float64]) -> Steps[None]:
        from blocklp._starts.interior.crossover import cross_over

        lane, seen, (x, duals, reduced_costs) = self.lane, 0, point
        with lane.phase("crossover"):
            for work in cross_over(engine, x, duals, reduced_costs, self._new_team()):
                lane.work += work
                lane.count(min(engine.simplex.iterations - seen, lane.pivots_left))
                seen = engine.simplex.iterations
                if lane.should_stop():
                    return
                yield

    def vertex(self) -> Vertex | None:
        if self._point is not None or (self.engine is not None and self.engine.has_basis):
            return self._point or super().vertex()
        lp = self.reduced.lp
        side = np.where(np.isfinite(lp.col_upper), AT_UPPER, AT_ZERO)
        side[np.isfinite(lp.col_lower)] = AT_LOWER
        logicals = np.r_[side, np.full(lp.shape[0], BASIC)].astype(np.int8)
        return Vertex(np.clip(0.0, lp.col_lower, lp.col_upper), np.zeros(lp.shape[0]), logicals)


def _as_point(lp: Lp, iterate: Iterate) -> tuple[NDArray[np.float64], ...]:
    return iterate.x, iterate.row_duals, lp.cost - lp.matrix.T @ iterate.row_duals
