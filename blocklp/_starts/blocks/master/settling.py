"""The exact rounds: an LP master moves the estimate within a box-shaped trust region."""

from __future__ import annotations

import math

import numpy as np

from blocklp._control import Control, Steps
from blocklp._dense import inner
from blocklp._simplex.outcome import OPTIMAL
from blocklp._starts.blocks.master.problem import MasterProblem, Proposal
from blocklp._starts.blocks.master.region import Array, Region
from blocklp._starts.blocks.workers.base import Workers

# Shares of the promised gain: to move the centre, and to widen the region.
ACCEPTED, TRUSTED = 1e-4, 0.5
GROWTH = 3
MASTER_BURDEN = 12  # the rounds stop paying when the master works this many times the pieces
LOOKAHEAD = 30  # the gain that the region holds back is judged as if it were this much wider


def settle(
    workers: Workers, master: MasterProblem, region: Region, gap: float, control: Control
) -> Steps[Array]:
    """Returns the estimate that the pieces last saw."""
    estimate, proposal, best, credit = region.centre, None, -math.inf, 0.0
    radius = np.where(master.is_tied, region.radius, region.widest)
    for _ in range(master.most_rounds):
        answers = yield from workers.solve(estimate)
        if answers is None:
            return estimate
        walled = master.walled(answers)
        if not (walled | (answers.outcome == OPTIMAL)).all():
            return estimate  # no estimate can help that piece
        with control.phase("master"):
            overrated = master.learn(answers, estimate)
        credit += MASTER_BURDEN * answers.work
        if proposal is not None:
            value = -math.inf if walled.any() else proposal.bound - overrated
            doubt = overrated + LOOKAHEAD * inner(np.abs(proposal.pressure), radius)
            if not walled.any() and doubt <= gap * (1 + abs(value)):
                return (yield from _conclude(workers, master, region, estimate))
            if not walled.any():
                region.note_gap(doubt / (1 + abs(value)))
            share = _kept_share(proposal, best, value)
            if share >= ACCEPTED:
                region.centre, best = estimate, value
            if share >= TRUSTED:
                radius[proposal.pressure != 0] *= GROWTH
            elif share < 0 and not walled.any():
                radius[master.is_tied] /= 2
            credit -= proposal.work
        with control.phase("master"):
            proposal = None
            if credit > 0:
                proposal = yield from _propose(master, region, radius, best, control)
        if proposal is None:
            break
        estimate = proposal.estimate
    if not control.stopped:
        yield from workers.solve(region.centre)
    return region.centre


def _conclude(
    workers: Workers, master: MasterProblem, region: Region, estimate: Array
) -> Steps[Array]:
    """At optimal linking values the pieces are degenerate, and only the master's mix of their
    optimal duals prices the links right. Full-size pivots would need one for each piece to find it.
    """
    region.centre = estimate
    if master.wants_mixed_bases:
        yield from workers.solve(estimate, master.favoured_rounds())
    return estimate


def _kept_share(proposal: Proposal, best: float, value: float) -> float:
    """Until an estimate suits every piece, each new one becomes the centre."""
    if best == -math.inf:
        return ACCEPTED
    return (value - best) / (proposal.bound - best) if proposal.bound > best else 1.0


def _propose(
    master: MasterProblem, region: Region, radius: Array, best: float, control: Control
) -> Steps[Proposal | None]:
    """Widens the region for as long as the walls and the master's rows shut all of it out."""
    while radius.min() <= region.widest and not control.should_stop(master.figures(best)):
        proposal = yield from master.propose(region.centre, radius, control)
        if proposal is None:
            radius *= 8
        elif np.abs(proposal.estimate).max() <= 10 * region.widest:
            return proposal
        else:
            break
    region.has_run_off = True
    return None
