"""The first rounds: a proximal bundle method brings the estimate near the optimum."""

from __future__ import annotations

import numpy as np

from blocklp._control import SLICE, Control, Steps
from blocklp._simplex.outcome import OPTIMAL
from blocklp._starts.blocks.master.problem import MasterProblem
from blocklp._starts.blocks.master.proximal import (
    Proximal,
    begin_sweeps,
    cuts_value,
    own_value,
    sweep,
)
from blocklp._starts.blocks.master.region import Array, Region
from blocklp._starts.blocks.workers.base import Workers

# Shares of the promised gain: to move the centre, and to lengthen the step.
ACCEPTED, TRUSTED = 0.01, 0.7
MOST_GROWTH = 3
MASTER_GAP = 0.2  # the master is solved until its own gap is this share of the promised gain
STALL_ROUNDS = 8  # without progress, after which the rounds have stopped paying
MASTER_EFFORT = 2  # its work in a round, against the pieces'


def approach(
    workers: Workers, master: MasterProblem, region: Region, gap: float, control: Control
) -> Steps[Array | None]:
    """Move `region` towards the optimum. Returns the estimate that the pieces last saw.

    None means that the solve was stopped, or that a piece had no optimum, which only the LP master
    can deal with.
    """
    state, estimate = master.state, region.centre
    proximal = Proximal(master=state, lowest=master.lowest, highest=master.highest)
    proximal.fixed_value = np.clip(0.0, state.fixed_lower, state.fixed_upper)
    proximal.estimate = estimate.copy()
    value = promised = unsolved = 0.0
    record, record_round = -np.inf, 0
    for count in range(master.most_rounds):
        answers = yield from workers.solve(estimate)
        if answers is None or (answers.outcome != OPTIMAL).any():
            return None
        with control.phase("master"):
            overrated = master.learn(answers, estimate)
            if count == 0:
                state.centre = estimate
                begin_sweeps(proximal)
                region.reach = region.reach or _first_reach(proximal, region)
            else:
                share = 1 - overrated / promised if promised > 0 else -1.0
                _judge(region, estimate, share, unsolved > promised)
                region.note_gap(left := max(promised, overrated) / (1 + abs(value)))
                near = share <= TRUSTED and left <= gap
                region.has_run_off = region.radius > region.widest
                if value > record + 3 * gap * (1 + abs(value)) or share > TRUSTED or count == 1:
                    record, record_round = value, count
                if near or count - record_round >= STALL_ROUNDS or region.has_run_off:
                    break
            if count == master.most_rounds - 1 or control.should_stop(master.figures(value)):
                break
            value, promised, unsolved = yield from _solve_master(
                proximal, region, MASTER_EFFORT * answers.work, control
            )
            estimate = proximal.estimate.copy()
    return estimate


def _first_reach(proximal: Proximal, region: Region) -> float:
    """A first step of about the region's size, for the links that are out of balance."""
    state, load = proximal.master, proximal.load
    excess = np.abs(np.clip(load, state.row_lower, state.row_upper) - load)
    return region.radius / float(np.sqrt(np.mean(excess[excess > 0] ** 2))) if excess.any() else 1.0


def _judge(region: Region, estimate: Array, share: float, muddled: bool) -> None:
    """Set the next step's length by the share of its promise that this one kept."""
    region.radius = max(float(np.abs(estimate - region.centre).max()), 0.3 * region.radius)
    if share > ACCEPTED:
        region.centre = estimate
    if muddled or share < 0:
        region.reach /= 2
    elif share > TRUSTED:
        region.reach *= 0.5 / max(1 - share, 0.5 / MOST_GROWTH)


def _solve_master(
    proximal: Proximal, region: Region, work: int, control: Control
) -> Steps[tuple[float, float, float]]:
    """Sweep until the master is solved well enough, or has had its `work`.

    Returns the value at the centre, the gain that the cuts promise, and the master's own gap.
    """
    proximal.master.centre, proximal.reach = region.centre, region.reach
    begin_sweeps(proximal)
    work_limit, unsolved = proximal.work + work, 0.0
    pause_at, estimate = proximal.work + SLICE, proximal.estimate
    at_centre = cuts_value(proximal, region.centre)
    while True:
        before = proximal.work
        for _ in range(3):
            unsolved = sweep(proximal, unsolved)
        control.work += proximal.work - before
        value = at_centre + own_value(proximal, region.centre)
        promised = cuts_value(proximal, estimate) + own_value(proximal, estimate) - value
        if unsolved <= MASTER_GAP * abs(promised) or proximal.work > work_limit:
            return value, promised, unsolved
        if proximal.work > pause_at:
            if control.should_stop():
                return value, promised, unsolved
            pause_at += SLICE
            yield
