"""The rounds of sifting: solve with most links held, price those, and release what would gain."""

from __future__ import annotations

from collections.abc import Generator
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from blocklp._control import log
from blocklp._jit import Floats
from blocklp._lp import BASIC, Iterate, Lp, Vertex
from blocklp._presolve.driver import presolve
from blocklp._starts.interior.barrier import Barrier
from blocklp._starts.interior.culprit import find_culprit
from blocklp._starts.interior.room import free_memory, reserve
from blocklp._starts.interior.sifting.choice import (
    SURELY_RELEASED,
    best_groups,
    bounds_reached,
    companions,
    may_end,
    with_companions,
    with_ties_broken,
    worth_releasing,
)
from blocklp._starts.interior.sifting.pricing import Gains, Pricing
from blocklp._starts.interior.sifting.prospects import may_pay
from blocklp._starts.interior.sifting.restriction import Linked, Restriction
from blocklp._starts.interior.sifting.sample import sample_of
from blocklp._structure.detection.periods import Periods

Value = TypeVar("Value")
Work = Generator[int, None, Value]

ROUND_LINE = "sifting, round %d: %d of %d linking columns are free, which leaves %d rows"
SAMPLE_SHARE, FEWEST_SAMPLED = 0.1, 12  # of the periods
SAMPLE_ERROR, ROUGH, PRICING_ERROR, EXACT = 1e-5, 1e-3, 3e-3, 1e-10
USABLE = 1e-6  # a point with this error will do, even if the steps then stalled
DISCOUNT = 0.05  # links that nearly pay are released with those that do, which saves rounds
# The dearest step of a restricted LP, as a share of the whole's: with all rounds to go, and later.
FIRST_SHARE, LATER_SHARE = 0.4, 0.6
MOST_WORK = 80  # of all rounds, in steps of the whole LP, which needs some forty
COLD_STEPS, WARM_STEPS, LAST_STEPS = 35, 22, 16  # of a round, with its set-up and its pricing
# Shares of the objective that the penalised columns may cost: at an optimum, and at a rough point.
UNPAID, SURELY_PAID = 1e-8, 0.1
RISE = 100.0  # of the penalty
PRICING_SIZE = 10  # typical links' costs, against which the gap of the pricing LP is measured
SAMPLING, RESTRICTING, PRESOLVING = 80, 50, 400  # work, for each row, column and nonzero


class Abandoned(Exception):
    """The whole LP is the better way from here, for the reason given."""


class Sifting:
    """`run` yields its work, and may be given up at any yield."""

    _linked: Linked
    _group: NDArray[np.intp]  # by link

    def __init__(self, lp: Lp, periods: Periods, whole: Barrier, has_simplex: bool) -> None:
        """`whole` is for `lp`. Without a simplex to follow, not even a slight gain is left over."""
        self._lp, self._periods, self._whole, self._has_simplex = lp, periods, whole, has_simplex
        self._barrier: Barrier | None = None  # of the latest restricted LP
        self._constant = 0.0  # what its objective lacks
        self._is_on_it = False  # whether the latest step was its
        self._last_step = 0  # of it, by the forecast
        self.optimum: Iterate | None = None
        self.rough_proof: Floats | None = None  # duals, if the LP seems infeasible
        self._has_raised = False
        self.steps = self._work = self._rounds = 0

    def objectives(self) -> tuple[float, ...]:
        """The primal and the dual one, if the latest step was on a restricted LP."""
        if self._barrier is None or not self._is_on_it:
            return ()
        return tuple(value + self._constant for value in self._barrier.objectives())

    def work_left(self) -> float:
        """Zero until a step's work is known. A cold round is expected to need a warm one."""
        if self._barrier is None:
            return FIRST_SHARE * self._whole.step_work * (COLD_STEPS + WARM_STEPS + LAST_STEPS)
        steps = self._barrier.steps
        return max(self._last_step - steps, steps / 4) * self._barrier.step_work

    def run(self, earlier: Iterate | None) -> Work[None]:
        """Find `optimum`, or else leave to `whole` an order, and perhaps a warm start.

        `earlier` is the optimum of a like LP, which then takes the place of the sample.
        """
        try:
            for work in self._try(earlier):
                self._work += work
                yield work
        except Abandoned as reason:
            log.info("sifting ends, since %s", reason)
        finally:
            self._barrier = None

    def _try(self, earlier: Iterate | None) -> Work[None]:
        lp, periods = self._lp, self._periods
        yield from self._whole.estimate(periods.tree)
        if not may_pay(lp, periods, self._whole.factor_share):
            return
        linked = self._linked = Linked(lp, np.flatnonzero(periods.is_link))
        self._group = companions(linked)
        yield 2 * RESTRICTING * lp.size
        if earlier is None:
            held = yield from self._guess(np.full(len(linked.links), np.nan), None)
        else:
            held = yield from self._choose(linked, earlier)
        held, has_returned = with_companions(held, self._group), np.zeros(len(held), bool)
        while self.optimum is None:
            was_free, held = np.isnan(held), (yield from self._round(held, has_returned))
            has_returned |= was_free & ~np.isnan(held)

    def _round(self, held: Floats, has_returned: NDArray[np.bool_]) -> Work[Floats]:
        """Returns the next `held`, which is by link: its bound, or NaN.

        A link that `has_returned` to its bound once is not held again, so the rounds end.
        """
        linked, group, is_held = self._linked, self._group, ~np.isnan(held)
        restriction = Restriction(linked, held)
        barrier = yield from self._begin_round(restriction, int((~is_held).sum()))
        point = yield from self._solve(barrier, restriction, ROUGH)
        reached = np.where(is_held | has_returned, held, bounds_reached(linked, group, point))
        reached = with_companions(reached, group)
        gains, priced = yield from self._price(Restriction(linked, reached), point, DISCOUNT)
        self._keep_centre(barrier, restriction, priced)
        if may_end(gains, is_held, self._has_simplex):
            if not self._is_feasible(barrier, restriction, priced, SURELY_PAID):
                return held
            self._last_step, reached = barrier.steps + LAST_STEPS, held
            point = yield from self._solve(barrier, restriction, EXACT)
            gains, priced = yield from self._price(restriction, point, 0.0)
            if may_end(gains, is_held, self._has_simplex):
                if self._is_feasible(barrier, restriction, priced, UNPAID):
                    self.optimum = priced
                return held
        is_free = yield from self._released(gains, held, point)
        return with_companions(np.where(is_free, np.nan, reached), group)

    def _is_feasible(
        self, barrier: Barrier, restriction: Restriction, point: Iterate, share: float
    ) -> bool:
        """If not, the penalty rises, once. It may have been under the rows' true prices."""
        if restriction.penalty_paid(barrier.point()[0]) <= share * _size(self._lp, point):
            return True
        culprit = find_culprit(self._lp, point.row_duals)
        if self._has_raised or (culprit and culprit.is_long):
            self.rough_proof = point.row_duals
            raise Abandoned("no link would make the restricted LP feasible")
        self._linked.penalty *= RISE
        self._has_raised = True
        return False

    def _released(self, gains: Gains, held: Floats, point: Iterate) -> Work[NDArray[np.bool_]]:
        """If too many would gain, a sample with the dearest periods chooses among them."""
        is_held = ~np.isnan(held)
        staying = gains.moves & ~is_held
        is_free = staying | worth_releasing(gains, is_held)
        if not (gains.pays & ~is_free).any():
            return is_free
        guess = yield from self._guess(np.where(gains.moves, np.nan, held), point.row_duals)
        return staying | best_groups(gains, is_held, SURELY_RELEASED) | np.isnan(guess)

    def _guess(self, held: Floats, prices: Floats | None) -> Work[Floats]:
        """Which links to hold, by a sample in which those `held` already stay so."""
        wanted = max(int(SAMPLE_SHARE * self._periods.count), FEWEST_SAMPLED)
        sample = sample_of(self._lp, self._periods, wanted, prices)
        yield SAMPLING * self._lp.size
        links = np.searchsorted(sample.columns, self._linked.links)
        linked = Linked(with_ties_broken(sample.lp, links, self._group), links)
        restriction = Restriction(linked, held)
        barrier = yield from self._analysed(self._whole.beside(restriction.lp, True))
        point = yield from self._solve(barrier, restriction, SAMPLE_ERROR)
        return (yield from self._choose(linked, point))

    def _choose(self, linked: Linked, optimum: Iterate) -> Work[Floats]:
        """Hold the links that are at a bound, unless they pay or nearly do."""
        held = bounds_reached(linked, self._group, optimum)
        gains, _ = yield from self._price(Restriction(linked, held), optimum, DISCOUNT)
        return np.where(worth_releasing(gains, ~np.isnan(held)), np.nan, held)

    def _begin_round(self, restriction: Restriction, free: int) -> Work[Barrier]:
        whole, offered, self._is_on_it = self._whole, len(self._linked.links), False
        yield RESTRICTING * self._lp.size
        barrier = whole.beside(restriction.lp, False)
        yield from barrier.estimate(restriction.blocks(self._periods.tree))
        share = FIRST_SHARE if whole.start is None else LATER_SHARE
        if barrier.step_work > share * whole.step_work:
            raise Abandoned(f"{free} of {offered} linking columns matter")
        if self._work > MOST_WORK * whole.step_work:
            raise Abandoned("its rounds have taken twice as long as the whole LP would")
        self._rounds += 1
        log.info(ROUND_LINE, self._rounds, free, offered, restriction.lp.shape[0])
        self._barrier, self._constant = barrier, restriction.constant
        self._last_step = WARM_STEPS + LAST_STEPS + (COLD_STEPS if whole.start is None else 0)
        if whole.start is not None:
            barrier.start = restriction.inward(whole.start)
        return (yield from self._analysed(barrier))

    def _keep_centre(self, barrier: Barrier, restriction: Restriction, priced: Iterate) -> None:
        centre = restriction.outward(barrier.centre or barrier.iterate_in_hand())
        duals = np.where(restriction.is_settled, priced.row_duals, centre.row_duals)
        self._whole.start = centre._replace(row_duals=duals)

    def _price(
        self, restriction: Restriction, point: Iterate, discount: float
    ) -> Work[tuple[Gains, Iterate]]:
        """Also gives `point` its duals in the settled rows. Without a discount they are exact."""
        lp, links = restriction.whole.lp, restriction.whole.links
        costs, is_free = restriction.whole.unit_costs(point.row_duals), ~restriction.is_fixed[links]
        outlays = (costs * np.abs(point.x[links]))[is_free]
        budget = float(outlays.sum() + _size(lp, point) / len(links)) / (len(outlays) + 1)
        pricing = Pricing(restriction, point.row_duals, costs, budget, discount)
        presolved = presolve(pricing.lp, None)
        yield RESTRICTING * lp.size + PRESOLVING * pricing.lp.size
        left = pricing.lp if presolved is None else presolved.lp
        x, duals = np.zeros(left.shape[1]), np.zeros(left.shape[0])
        if len(x):
            barrier = yield from self._analysed(self._whole.beside(left, True))
            barrier.objective_size = PRICING_SIZE * budget
            yield from self._converge(barrier, PRICING_ERROR if discount else EXACT)
            x, duals, _ = barrier.point()
        optimum = Vertex(x, duals, np.full(len(x) + len(duals), BASIC, np.int8), False)
        optimum = optimum if presolved is None else presolved.postsolve(optimum)
        row_duals = point.row_duals.copy()
        row_duals[restriction.is_settled] = optimum.row_duals
        return pricing.gains(optimum.x), point._replace(row_duals=row_duals)

    def _analysed(self, barrier: Barrier) -> Work[Barrier]:
        yield from barrier.analyse()
        fits = barrier.memory <= free_memory()
        if not (fits and (yield from reserve(barrier, barrier.memory, lambda owner: owner.steps))):
            raise Abandoned("memory is short")
        return barrier

    def _solve(self, barrier: Barrier, restriction: Restriction, error: float) -> Work[Iterate]:
        yield from self._converge(barrier, error)
        return restriction.outward(barrier.iterate_in_hand())

    def _converge(self, barrier: Barrier, error: float) -> Work[None]:
        before, self._is_on_it = self.steps - barrier.steps, barrier is self._barrier
        for work in barrier.iterate(error):
            self.steps = before + barrier.steps
            yield work
        if barrier.error > max(error, USABLE):
            raise Abandoned(f"Newton steps on a part of the LP end {barrier.outcome}")


def _size(lp: Lp, point: Iterate) -> float:
    """Of the objective's terms."""
    return float(np.abs(lp.cost * point.x).sum()) or 1.0
