"""The simplex on the user's own LP, for a claim that has failed its check there."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from blocklp._certificates import FORGIVING, Measured, cost_unit, has_crossed_bounds
from blocklp._control import Control, log
from blocklp._engine import Engine
from blocklp._lp import AT_LOWER, AT_UPPER, Lp, Vertex
from blocklp._presolve.far_bounds import NEAREST, without_far_bounds
from blocklp._presolve.penalties import with_penalties_held
from blocklp._simplex.state import DUAL, PRIMAL
from blocklp._solve.claims import Answer, Claim, checked, claim_by, is_optimal

TIGHTEST = 1e-11


def finish(engine: Engine, control: Control) -> Answer:
    """Run an engine, and go on by other means for as long as its claim fails the check."""
    lp = engine.lp
    if has_crossed_bounds(lp):
        return Answer("infeasible", ray=np.zeros(lp.shape[0]), engine=engine)
    fallback = None
    unit = cost_unit(lp)
    for claim, is_thorough in _attempts(engine, control):
        with control.phase("check"):
            if answer := checked(lp, claim, control):
                return answer
            # If no attempt meets the strict check, errors may be relative to their terms.
            if claim.vertex is not None and is_optimal(lp, claim.vertex, control, FORGIVING, unit):
                fallback = Answer("optimal", claim.vertex, engine=claim.engine)
        if fallback is not None and is_thorough:
            return fallback
        log.info("the result fails its check on the original model; trying harder")
    return Answer("numerical_trouble", claim.vertex, engine=engine)


def _attempts(engine: Engine, control: Control) -> Iterator[tuple[Claim, bool]]:
    """Each with whether enough has been tried to settle for the forgiving check.

    First without what costs digits; then tighter tolerances; then no scaling and no blocks; then
    each method from the beginning.
    """
    lp, options = engine.lp, replace(control.options, structure="none")

    def run(attempt: Engine) -> Claim:
        return claim_by(attempt, attempt.run(control))

    yield run(engine), False
    if (held := with_penalties_held(lp, engine.vertex())) is not None:
        other = Engine(held, None, options)
        other.run(control)
        engine.start_from(other.vertex().status)
        yield run(engine), False
    if _is_huge(vertex := engine.vertex()):
        yield _corrected(lp, vertex, control), False
    yield run(_tightened(engine, 1e-2)), True
    yield run(_tightened(engine, 1e-2)), True
    unscaled = Engine(lp, None, options, scaled=False)
    unscaled.start_from(engine.vertex().status)
    yield run(unscaled), True
    yield run(_tightened(unscaled, 1e-3)), True
    for method in (PRIMAL, DUAL):
        again = _tightened(Engine(lp, None, options), 1e-2)
        again.simplex.method, again.simplex.factor.threshold = method, 0.5
        yield run(again), True
        if _is_huge(vertex := again.vertex()):
            yield _corrected(lp, vertex, control), True


def _is_huge(vertex: Vertex) -> bool:
    return bool(NEAREST <= np.abs(vertex.x).max(initial=0.0) < np.inf)


def _corrected(lp: Lp, vertex: Vertex, control: Control) -> Claim:
    """Solve for the step from a vertex of huge values. Being small, it keeps its digits."""
    below, above = Measured(lp, vertex.x).distances
    options = replace(control.options, structure="none")
    engine = Engine(without_far_bounds(lp.with_bounds(-below, -above)), None, options)
    engine.start_from(vertex.status)
    claim, step = claim_by(engine, engine.run(control)), engine.vertex()
    side = step.status[: len(step.x)]
    x = np.select(
        [side == AT_LOWER, side == AT_UPPER], [lp.col_lower, lp.col_upper], vertex.x + step.x
    )
    return replace(claim, vertex=replace(step, x=x), engine=None)


def _tightened(engine: Engine, factor: float) -> Engine:
    simplex = engine.simplex
    simplex.primal_tolerance = max(factor * simplex.primal_tolerance, TIGHTEST)
    simplex.dual_tolerance = max(factor * simplex.dual_tolerance, TIGHTEST)
    return engine
