"""A proximal bundle method, which brings the trial point near the optimum."""

from __future__ import annotations

import numpy as np

from blocklp._control import Control, Steps
from blocklp._simplex.outcome import OPTIMAL
from blocklp._starts.blocks.master.problem import MasterProblem
from blocklp._starts.blocks.master.proximal import (
    Proximal,
    begin_sweeps,
    own_value,
    pool_value,
    sweep,
)
from blocklp._starts.blocks.master.region import Array, Region
from blocklp._starts.blocks.workers.base import Workers
from blocklp._work.prices import SLICE

# Shares of the promised gain: to move the centre, and to lengthen the step.
ACCEPTED, TRUSTED = 0.01, 0.7
MOST_GROWTH = 3
MASTER_GAP = 0.2  # the master is solved until its own gap is this share of the promised gain
STALL_ITERATIONS = 8  # major ones without progress, after which the method has stopped paying
MASTER_EFFORT = 2  # its work in a major iteration, against the subproblems'


def bundle_method(
    workers: Workers, master: MasterProblem, region: Region, gap: float, control: Control
) -> Steps[Array | None]:
    """Move `region` towards the optimum. Returns the last trial point.

    None means that the solve was stopped, or that a subproblem had no optimum, which only the LP
    master can deal with.
    """
    state, point = master.state, region.centre
    proximal = Proximal(master=state, lowest=master.lowest, highest=master.highest)
    proximal.fixed_value = np.clip(0.0, state.fixed_lower, state.fixed_upper)
    proximal.point = point.copy()
    value = promised = unsolved = 0.0
    record, record_major = -np.inf, 0
    for count in range(master.most_majors):
        answers = yield from workers.solve(point)
        if answers is None or (answers.outcome != OPTIMAL).any():
            return None
        with control.phase("master"):
            overrated = master.learn(answers, point)
            if count == 0:
                state.centre = point
                begin_sweeps(proximal)
                region.step_size = region.step_size or _first_step_size(proximal, region)
            else:
                share = 1 - overrated / promised if promised > 0 else -1.0
                _judge(region, point, share, unsolved > promised)
                region.note_gap(left := max(promised, overrated) / (1 + abs(value)))
                near = share <= TRUSTED and left <= gap
                region.has_run_off = region.radius > region.widest
                if value > record + 3 * gap * (1 + abs(value)) or share > TRUSTED or count == 1:
                    record, record_major = value, count
                if near or count - record_major >= STALL_ITERATIONS or region.has_run_off:
                    break
            if count == master.most_majors - 1 or control.should_stop(master.figures(value)):
                break
            value, promised, unsolved = yield from _solve_master(
                proximal, region, MASTER_EFFORT * answers.work, control
            )
            point = proximal.point.copy()
    return point


def _first_step_size(proximal: Proximal, region: Region) -> float:
    """A first step of about the region's size, for the links that are out of balance."""
    state, load = proximal.master, proximal.load
    excess = np.abs(np.clip(load, state.row_lower, state.row_upper) - load)
    return region.radius / float(np.sqrt(np.mean(excess[excess > 0] ** 2))) if excess.any() else 1.0


def _judge(region: Region, point: Array, share: float, muddled: bool) -> None:
    """Set the next step's length by the share of its promise that this one kept."""
    region.radius = max(float(np.abs(point - region.centre).max()), 0.3 * region.radius)
    if share > ACCEPTED:
        region.centre = point
    if muddled or share < 0:
        region.step_size /= 2
    elif share > TRUSTED:
        region.step_size *= 0.5 / max(1 - share, 0.5 / MOST_GROWTH)


def _solve_master(
    proximal: Proximal, region: Region, work: int, control: Control
) -> Steps[tuple[float, float, float]]:
    """Sweep until the master is solved well enough, or has had its `work`.

    Returns the value at the centre, the gain that the cuts promise, and the master's own gap.
    """
    proximal.master.centre, proximal.step_size = region.centre, region.step_size
    begin_sweeps(proximal)
    work_limit, unsolved = proximal.work + work, 0.0
    pause_at, point = proximal.work + SLICE, proximal.point
    at_centre = pool_value(proximal, region.centre)
    while True:
        before = proximal.work
        for _ in range(3):
            unsolved = sweep(proximal, unsolved)
        control.work += proximal.work - before
        value = at_centre + own_value(proximal, region.centre)
        promised = pool_value(proximal, point) + own_value(proximal, point) - value
        if unsolved <= MASTER_GAP * abs(promised) or proximal.work > work_limit:
            return value, promised, unsolved
        if proximal.work > pause_at:
            if control.should_stop():
                return value, promised, unsolved
            pause_at += SLICE
            yield
