"""The simplex on the user's own LP, for a claim that has failed its check there."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from blocklp._certificates import FORGIVING, cost_unit, has_crossed_bounds
from blocklp._control import Control, log
from blocklp._engine import Engine
from blocklp._presolve.scaling import Scaling, balanced, by_rows, equilibrated, unscaled
from blocklp._simplex.state import DUAL, PRIMAL
from blocklp._solve.claims import Answer, Claim, as_optimum, checked, claim_by
from blocklp._solve.refinement import refined

SCALINGS = balanced, equilibrated, by_rows, unscaled
PIVOTS_PER_LINE = 10  # a run from the beginning that takes more is chasing rounding errors


def finish(engine: Engine, control: Control) -> Answer:
    """Run an engine, and go on by other means for as long as its claim fails the check."""
    lp = engine.lp
    if has_crossed_bounds(lp):
        return Answer("infeasible", ray=np.zeros(lp.shape[0]), engine=engine)
    fallback = None
    for attempt in _attempts(engine, control):
        for claim in attempt:
            with control.phase("check"):
                if answer := checked(lp, claim, control):
                    return answer
                # If no attempt meets the strict check, errors may be relative to their terms.
                fallback = as_optimum(lp, claim, control, FORGIVING, cost_unit(lp)) or fallback
            log.info("the result fails its check on the original model; trying harder")
        if fallback is not None:
            return fallback
    return Answer("numerical_trouble", claim.vertex, engine=engine)


def _attempts(engine: Engine, control: Control) -> Iterator[Iterator[Claim]]:
    """The engine's own run, and then each method from the beginning under each scaling."""
    lp, options = engine.lp, replace(control.options, structure="none")
    yield _with_refinements(engine, math.inf, SCALINGS, control)
    for scaling, method in product(SCALINGS, (PRIMAL, DUAL)):
        with control.phase("setup"):
            again = Engine(lp, None, options, scaling)
        again.simplex.method, again.simplex.factor.threshold = method, 0.5
        yield _with_refinements(again, PIVOTS_PER_LINE * sum(lp.shape), [scaling], control)


def _with_refinements(
    engine: Engine, most_pivots: float, scalings: Sequence[Scaling], control: Control
) -> Iterator[Claim]:
    """The engine's claim, and then those of its vertex as it is refined under each scaling."""
    claim = claim_by(engine, engine.run(control, most_pivots))
    yield claim
    for scaling in scalings:
        assert claim.vertex is not None
        rounds = refined(engine.lp, claim.vertex, scaling, control)
        for claim in rounds:
            yield claim
