"""How good an iterate is, and whether going on can still help."""

from __future__ import annotations

import math

import numpy as np

from blocklp._cholesky.parts import own_slots
from blocklp._starts.interior.standard import Standard
from blocklp._starts.interior.state import Point, State
from blocklp._starts.interior.system import System

_MOST_STEPS = 400
_PATIENCE, _LATE_PATIENCE, _LATE = 20, 6, 1e-6  # steps without progress; fewer at a small error
_STEADY = 6  # steps without progress
_PROGRESS = 0.7  # the factor by which the largest error, or the product of the three, must fall
_ROUGH = 1e-2  # a stall at a larger error is put down to the LP, not to rounding
_TINY_STEP, _CRAWL = 0.1, 3  # fewer or longer such steps also occur on the way to an optimum
_RAY = 1e4  # an objective this many times what the other side can account for means a ray


class Progress:
    def __init__(self, form: Standard, objective_size: float = 0.0) -> None:
        self._rhs, self._cost = _largest(form.rhs), _largest(form.cost)
        self._bound = max(_largest(form.lower), _largest(form.upper))
        # Objectives under 1 in the user's units count as 1, unless typical terms are smaller too.
        self._least_objective = min(1.0, 1.0 / form.objective_unit)
        self._least_objective += objective_size / form.objective_unit
        self.error = self.infeasibility = self.least_error = self._least_merit = math.inf
        self._milestone, self._idle = math.inf, 0
        self._has_crossed = False  # whether the dual objective is over the primal one
        self._crawling, self._was_cramped = 0, False

    def note(self, state: State, tolerance: float) -> bool:
        """Take in a measured iterate, and say whether it is the best so far."""
        primal, dual = state.primal_objective, state.dual_objective
        self._has_crossed = dual > primal
        size = 1.0 + max(self._rhs, min(self._bound, state.largest_x))
        errors = state.primal_error / size, state.dual_error / (1.0 + self._cost)
        gap = max(abs(primal - dual), state.complementarity)
        self.infeasibility, self._dual_infeasibility = errors
        self.error = max(*errors, gap / (self._least_objective + (abs(primal) + abs(dual)) / 2))
        if not math.isfinite(primal + dual + state.complementarity + self.error):
            self.error = math.inf
            return False
        merit = math.prod(max(error, tolerance) for error in errors) * gap
        self._idle += 1
        if merit < _PROGRESS * self._least_merit:
            self._least_merit, self._idle = merit, 0
        if self.error < _PROGRESS * self._milestone:
            self._milestone, self._idle = self.error, 0
        is_best = self.error <= self.least_error
        self.least_error = min(self.least_error, self.error)
        return is_best

    @property
    def is_steady(self) -> bool:
        """Clipped steps add infeasibility. That would spoil a ray, or prolong a stall."""
        return self._idle < _STEADY and not (self._has_crossed or self._was_cramped)

    def is_cramped(self, length: float) -> bool:
        """True at most once: when a run of tiny steps shows that the first point was too small."""
        self._crawling = self._crawling + 1 if length < _TINY_STEP else 0
        if self._was_cramped or self._crawling < _CRAWL or self.least_error < _ROUGH:
            return False
        self._was_cramped = True
        self.restart()
        return True

    def restart(self) -> None:
        self._least_merit, self._idle = math.inf, 0

    def outcome(self, system: System, point: Point, steps: int, tolerance: float) -> str:
        state = system.state
        if self.least_error <= tolerance:
            return "converged"
        if self.error == math.inf:
            return "stalled"
        if self.infeasibility > tolerance and _is_dual_ray(system, point):
            return "infeasible"
        if _is_primal_ray(system, point):
            return "unbounded"
        patience = _LATE_PATIENCE if self.least_error < _LATE else _PATIENCE
        if self._idle < patience and steps < _MOST_STEPS:
            return ""
        # Only what is still infeasible lets the dual objective pass the primal one.
        if self.least_error > _ROUGH and state.dual_objective > state.primal_objective:
            return "infeasible" if self.infeasibility > self._dual_infeasibility else "unbounded"
        return "stalled"


def _largest(values: np.ndarray) -> float:
    return float(np.abs(values).max(initial=0.0))


def _is_dual_ray(system: System, point: Point) -> bool:
    """Any feasible x has (c - dual residual) x >= the dual objective, so none is near this one."""
    state = system.state
    if state.dual_objective <= _RAY * abs(state.primal_objective):
        return False
    return state.dual_objective > _RAY * sum(system.each(_primal_terms, point))


def _is_primal_ray(system: System, point: Point) -> bool:
    state = system.state
    if -state.primal_objective <= _RAY * abs(state.dual_objective):
        return False
    return -state.primal_objective > _RAY * (1.0 + sum(system.each(_dual_terms, point)))


def _primal_terms(system: System, point: Point) -> float:
    prices = np.abs(system.state.cost - system.state.dual_residual)
    return float((prices * (1.0 + np.abs(point.x))).sum())


def _dual_terms(system: System, point: Point) -> float:
    state, own = system.state, own_slots(system.state.parts)
    rows = (np.abs(state.rhs - state.primal_residual) * (1.0 + np.abs(point.y)))[own].sum()
    return float(rows + (np.abs(state.bound + state.bound_residual) * (1.0 + point.z)).sum())
