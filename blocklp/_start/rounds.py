"""The rounds: pieces answer an estimate with cuts, and the master moves it within a region."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass

import numpy as np

from blocklp._control import Control, log
from blocklp._simplex.outcome import INFEASIBLE, OPTIMAL, UNBOUNDED
from blocklp._start.crew import Crew
from blocklp._start.master import Array, MasterProblem, Proposal
from blocklp._structure.hierarchy import MINUS

E = lambda k, d: float(os.environ.get(k, d))
GAP = E("GAP", 1e-9)
MOST_ROUNDS = int(E("MR", 200))
WIDEST = 1e9  # times the first radius; a region this wide points to a model without an optimum
ACCEPTED, TRUSTED = (
    E("ACC", 1e-4),
    E("TR", 0.5),
)  # shares of the promised gain that a step must deliver
GROW, SHRINK = E("GROW", 2), E("SHR", 0.5)


@dataclass
class Region:
    centre: Array
    radius: Array
    value: float = -math.inf  # of the concave function at the centre

    def judge(self, proposal: Proposal, value: float) -> None:
        """Move the centre to a better estimate, and resize by how well the cuts foretold it."""
        step = np.abs(proposal.estimate - self.centre)
        if self.value == -math.inf:
            self.centre, self.value = proposal.estimate, value
            return
        promised = proposal.bound - self.value
        share = (value - self.value) / promised if promised > 0 else 1.0
        if share >= ACCEPTED:
            self.centre, self.value = proposal.estimate, value
        if share >= TRUSTED:
            self.radius = self.radius * np.where(proposal.pressure != 0, GROW, E("IN", 1))
        elif share < E("BAD", 0) and value > -math.inf:
            self.radius = self.radius * SHRINK


def run_rounds(
    sign: int, crew: Crew, master: MasterProblem, region: Region, control: Control
) -> Array:
    """Returns the estimate at which the pieces were last solved."""
    estimate, proposal, widest = region.centre, None, WIDEST * region.radius.max(initial=0.0)
    wall_outcome = UNBOUNDED if sign == MINUS else INFEASIBLE
    for _ in range(MOST_ROUNDS):
        answers = crew.solve(estimate)
        if answers is None:
            return estimate
        control.stats.rounds += 1
        walled = answers.outcome == wall_outcome
        # A piece that fails for any estimate leaves the verdict to the full simplex.
        if master.link_count == 0 or not (walled | (answers.outcome == OPTIMAL)).all():
            return estimate
        overrated = master.learn(answers, walled, estimate)
        if proposal is not None:
            value = -math.inf if walled.any() else proposal.bound - overrated
            log.debug(
                "round %d: value %.10g gap %.1e radius %.2e pressed %d walls %d pivots %d work %.1f master %.1f cuts %d",
                control.stats.rounds,
                value,
                overrated / (1 + abs(proposal.bound)),
                np.median(region.radius),
                np.count_nonzero(proposal.pressure),
                walled.sum(),
                answers.iterations,
                answers.work / 1e6,
                proposal.work / 1e6,
                master._master.cuts.slopes.line_count,
            )
            slack = overrated + np.abs(proposal.pressure) @ region.radius * 1e3
            if not walled.any() and slack <= GAP * (1 + abs(value)):
                return estimate
            region.judge(proposal, value)
        proposal = None
        while proposal is None and region.radius.max() < widest and not control.should_stop():
            with control.phase("master"):
                proposal = master.propose(region.centre, region.radius, control)
            if proposal is None:
                region.radius = 8 * region.radius
        if proposal is None:
            break
        estimate = proposal.estimate
    if not control.stopped:
        crew.solve(region.centre)
    return region.centre
