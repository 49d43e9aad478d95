"""The boxstep method, which is exact: an LP master moves the trial point within a box."""

from __future__ import annotations

import math

import numpy as np

from blocklp._control import Control, Steps
from blocklp._dense import inner
from blocklp._simplex.outcome import OPTIMAL
from blocklp._starts.blocks.master.problem import MasterProblem, Trial
from blocklp._starts.blocks.master.region import Array, Region
from blocklp._starts.blocks.workers.base import Workers

# Shares of the promised gain: to move the centre, and to widen the region.
ACCEPTED, TRUSTED = 1e-4, 0.5
GROWTH = 3
MASTER_BURDEN = 12  # it stops paying when the master works this many times the subproblems
LOOKAHEAD = 30  # the gain that the region holds back is judged as if it were this much wider


def boxstep_method(
    workers: Workers, master: MasterProblem, region: Region, gap: float, control: Control
) -> Steps[Array]:
    """Returns the trial point that the subproblems last saw."""
    point, trial, best, credit = region.centre, None, -math.inf, 0.0
    radius = np.where(master.is_tied, region.radius, region.widest)
    for _ in range(master.most_majors):
        answers = yield from workers.solve(point)
        if answers is None:
            return point
        cut_off = master.cut_off(answers)
        if not (cut_off | (answers.outcome == OPTIMAL)).all():
            return point  # no trial point can help that subproblem
        with control.phase("master"):
            overrated = master.learn(answers, point)
        credit += MASTER_BURDEN * answers.work
        if trial is not None:
            value, is_feasible = -math.inf, not cut_off.any()
            if is_feasible:
                value = trial.bound - overrated
                doubt = overrated + LOOKAHEAD * inner(np.abs(trial.pressure), radius)
                left = doubt / (1 + abs(value))
                if left <= gap:
                    return (yield from _conclude(workers, master, region, point))
                region.note_gap(left)
            share = _kept_share(trial, best, value)
            if share >= ACCEPTED:
                region.centre, best = point, value
            if share >= TRUSTED:
                radius[trial.pressure != 0] *= GROWTH
            elif share < 0 and is_feasible:
                radius[master.is_tied] /= 2
            credit -= trial.work
        with control.phase("master"):
            trial = None
            if credit > 0:
                trial = yield from _next_trial(master, region, radius, best, control)
        if trial is None:
            break
        point = trial.point
    if not control.stopped:
        yield from workers.solve(region.centre)
    return region.centre


def _conclude(
    workers: Workers, master: MasterProblem, region: Region, point: Array
) -> Steps[Array]:
    """At optimal linking values the subproblems are degenerate, and only the master's mix of their
    optimal duals prices the links right. Full-size pivots would need one for each subproblem to
    find it.
    """
    region.centre = point
    if master.wants_mixed_bases:
        yield from workers.solve(point, master.favoured_majors())
    return point


def _kept_share(trial: Trial, best: float, value: float) -> float:
    """Until a trial point suits every subproblem, each new one becomes the centre."""
    if best == -math.inf:
        return ACCEPTED
    return (value - best) / (trial.bound - best) if trial.bound > best else 1.0


def _next_trial(
    master: MasterProblem, region: Region, radius: Array, best: float, control: Control
) -> Steps[Trial | None]:
    """Widens the region for as long as all of it is infeasible for the master."""
    while radius.min() <= region.widest and not control.should_stop(master.figures(best)):
        trial = yield from master.next_trial(region.centre, radius, control)
        if trial is None:
            radius *= 8
        elif np.abs(trial.point).max() <= 10 * region.widest:
            return trial
        else:
            break
    region.has_run_off = True
    return None
