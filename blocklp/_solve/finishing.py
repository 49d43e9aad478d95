"""The simplex on the user's own LP, for a claim that has failed its check there."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from blocklp._certificates import FORGIVING, cost_unit
from blocklp._control import Control, log
from blocklp._engine import Engine
from blocklp._lp import Lp
from blocklp._presolve.scaling import Scaling, balanced, by_rows, equilibrated, unscaled
from blocklp._simplex.state import DUAL, PRIMAL
from blocklp._solve.claims import Answer, Claim, as_optimum, checked, claim_by
from blocklp._solve.refinement import refined

SCALINGS = balanced, equilibrated, by_rows, unscaled
PIVOTS_PER_LINE = 10  # a run from the beginning that takes more is chasing rounding errors


def finish(engine: Engine, control: Control) -> Answer:
    """Run an engine, and go on by other means for as long as its claim fails the check."""
    if engine.lp.has_crossed_bounds:
        return Answer("infeasible", ray=np.zeros(engine.lp.shape[0]), engine=engine)
    return certified(engine.lp, claim_by(engine, engine.run(control)), control)


def certified(lp: Lp, first: Claim, control: Control) -> Answer:
    """The claim if it passes the check, or else the first later one that does."""
    fallback = None
    for attempt in _attempts(lp, first, control):
        for claim in attempt:
            with control.phase("check"):
                if answer := checked(lp, claim, control):
                    return answer
                # If no attempt meets the strict check, errors may be relative to their terms.
                fallback = as_optimum(lp, claim, control, FORGIVING, cost_unit(lp)) or fallback
            log.info("the result fails its check on the original model; trying harder")
        if fallback is not None:
            return fallback
    return Answer("numerical_trouble", claim.vertex, engine=first.engine)


def _attempts(lp: Lp, first: Claim, control: Control) -> Iterator[Iterator[Claim]]:
    """The first claim, and then each method from the beginning under each scaling."""
    yield _with_refinements(lp, first, SCALINGS, control)
    for scaling, method in product(SCALINGS, (DUAL, PRIMAL)):
        with control.phase("setup"):
            engine = Engine(lp, None, replace(control.options, structure="none"), scaling)
        engine.simplex.method, engine.simplex.factor.threshold = method, 0.5
        outcome = engine.run(control, PIVOTS_PER_LINE * sum(lp.shape))
        yield _with_refinements(lp, claim_by(engine, outcome), [scaling], control)


def _with_refinements(
    lp: Lp, claim: Claim, scalings: Sequence[Scaling], control: Control
) -> Iterator[Claim]:
    """A claim, and then those of its vertex as that is refined under each scaling in turn."""
    yield claim
    for scaling in scalings:
        if claim.vertex is not None and claim.vertex.is_basic:
            rounds = refined(lp, claim.vertex, scaling, control)
            for claim in rounds:
                yield claim
