"""A step's direction and lengths: Mehrotra's predictor and corrector, then Gondzio's."""

from __future__ import annotations

import math
from collections.abc import Iterator

from blocklp._starts.interior.aims import CENTRE, OPTIMUM, OUTLIERS, Aim
from blocklp._starts.interior.lengths import LONG_STEP, best_share
from blocklp._starts.interior.state import Point, Step
from blocklp._starts.interior.system import System

_LEAST_CENTRING, _MOST_CENTRING = 1e-6, 0.6  # the second holds for steps that may be clipped
_MOST_CORRECTORS = 6
_SHORTFALL = 0.3  # of a full step, that no corrector is spent on if factorisations were free
_STRETCH, _REACH = 1.5, 0.25  # a corrector aims at a step this many times as long, plus this
_WORTHWHILE = 1.05  # a smaller gain in the product of the two lengths ends the correctors
_BLOCKER_SHARE = 0.1  # of the mean product, that the pair which blocks a step is left with
_SHORTEST, _LONGEST = 0.9, 0.9999  # shares of the way to the boundary
_FARTHEST = 4.0  # times its limit; further, single pairs would throw the next step off
_OVERSHOOT = 0.03  # of the sum of the products, that a clipped step may take below zero


def corrector_count(factor_work: float, solve_work: int) -> int:
    """The dearer a factorisation is beside a solve, the more correctors it is worth."""
    return min(max(round(math.log2(1 + factor_work / solve_work / 2)), 1), _MOST_CORRECTORS)


class Stepper:
    def __init__(self, system: System, factor_work: float, solve_work: int) -> None:
        self._system, self._solve_work = system, solve_work
        self._correctors = corrector_count(factor_work, solve_work)
        self._long_enough = 1.0 - _SHORTFALL / (1 + factor_work / solve_work / 3)
        self.step, self._aim = system.new_step(), Aim()
        self.may_clip = True  # whether a step may pass the bounds of a few pairs
        self._pairs = max(system.pairs, 1)

    def find_direction(self, point: Point) -> Iterator[int]:
        system, state, step = self._system, self._system.state, self.step
        mu = state.complementarity / self._pairs
        yield from system.factor_at(point, mu)
        self._correct(point, OPTIMUM)
        yield self._solve_work
        shrinking = min(self._mean_after() / mu, 1.0) if mu > 0 else 0.0
        most = _MOST_CENTRING if self.may_clip else 1.0
        wanted = state.complementarity * min(max(shrinking**3, _LEAST_CENTRING), most)
        self._aim.target = wanted / max(state.total_weight, 1.0)
        self._correct(point, CENTRE)
        yield self._solve_work
        for _ in range(self._correctors + (not self.may_clip)):
            if min(_lengths(step)) > self._long_enough:
                break
            gain = self._try_corrector(point)
            yield self._solve_work
            if not gain > _WORTHWHILE:
                break

    def move(self, point: Point, out: Point) -> tuple[float, float]:
        """Write and measure the next iterate. Returns the primal and dual lengths of the step."""
        step, (primal, dual) = self.step, _lengths(self.step)
        wanted = _BLOCKER_SHARE * self._mean_after()
        primal_share = dual_share = 1.0
        primal_blocker, dual_blocker = self._system.blockers(point, step)
        if primal_blocker:
            s, z, _, dz = primal_blocker
            primal_share = _share(wanted, s * (z + dual * dz))
        if dual_blocker:
            s, z, ds, _ = dual_blocker
            dual_share = _share(wanted, z * (s + primal * ds))
        primal, dual = (
            min(primal_share * step.primal_limit, 1.0),
            min(dual_share * step.dual_limit, 1.0),
        )
        if self.may_clip:
            allowed = _OVERSHOOT * self._system.state.complementarity
            primal = _clipped(primal, step.primal_limit, step.primal_overshoot, allowed)
            dual = _clipped(dual, step.dual_limit, step.dual_overshoot, allowed)
        self._system.move(point, step, primal, dual, out)
        return primal, dual

    def _correct(self, point: Point, kind: int) -> None:
        self._aim.kind = kind
        self._system.find_correction(point, self.step, self._aim)

    def _try_corrector(self, point: Point) -> float:
        """Add the shares of a corrector that allow the longest steps. Returns the factor gained."""
        system, step, (primal, dual) = self._system, self.step, _lengths(self.step)
        aim, state = self._aim, system.state
        aim.primal, aim.dual = (
            min(_STRETCH * primal + _REACH, 1.0),
            min(_STRETCH * dual + _REACH, 1.0),
        )
        aim.kind = OUTLIERS
        system.find_correction(point, step, aim)
        shares = best_share(state, False), best_share(state, True)
        if any(shares):
            system.add_correction(point, step, *shares)
        return math.prod(_lengths(step)) / max(primal * dual, 1e-300)

    def _mean_after(self) -> float:
        """The mean of s z after the longest steps."""
        step, (primal, dual) = self.step, _lengths(self.step)
        change = primal * step.by_primal + dual * step.by_dual + primal * dual * step.by_both
        return max(self._system.state.complementarity + change, 0.0) / self._pairs


def _lengths(step: Step) -> tuple[float, float]:
    return min(step.primal_limit, 1.0), min(step.dual_limit, 1.0)


def _clipped(length: float, limit: float, overshoot: float, allowed: float) -> float:
    """A longer step, whose overshoot is allowed. That is convex in the length, and 0 at `limit`."""
    if not (limit < LONG_STEP and overshoot > 0.0):
        return length
    return min(limit + (LONG_STEP - limit) * min(allowed / overshoot, 1.0), _FARTHEST * limit)


def _share(wanted: float, product: float) -> float:
    """Mehrotra's rule: go as far as leaves the blocking pair its wanted product."""
    share = 1.0 - wanted / product if product > wanted > 0.0 else _LONGEST * (wanted <= 0.0)
    return min(max(share, _SHORTEST), _LONGEST)
