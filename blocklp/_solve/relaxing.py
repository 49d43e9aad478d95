"""Easier LPs that stand in for the user's: one without far bounds, and one without costs."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from blocklp._certificates import (
    FORGIVING,
    STRICT,
    cost_unit,
    primal_error,
    proves_infeasible,
)
from blocklp._control import Control, log
from blocklp._engine import Engine
from blocklp._lp import BASIC, Lp
from blocklp._plan.blocks import worth_carrying
from blocklp._presolve.far_bounds import (
    with_broken_bounds,
    with_priced_bounds,
    without_far_bounds,
    without_idle_bounds,
)
from blocklp._solve.claims import NO_OPTIMUM, Answer, is_optimal
from blocklp._solve.pipeline import run_pipeline
from blocklp._solve.polishing import with_polished_duals
from blocklp._structure.hierarchy import Hierarchy

CAREFUL_ROUNDS = 20  # that put back only the bounds that are needed; each costs a reinversion


def solve_lp(
    lp: Lp,
    given: Hierarchy | None,
    control: Control,
    warm: Engine | None = None,
    cold_work: float = 0.0,
) -> Answer:
    """As `run_pipeline`, but the LP of `warm`, and of the answer's engine, may lack far bounds."""
    relaxed = without_far_bounds(lp)
    if relaxed is lp or lp.has_crossed_bounds:
        return _decided(lp, given, control, warm, cold_work)
    answer = _within_bounds(lp, warm.lp if warm else relaxed, given, control, warm, cold_work)
    if answer.status == "numerical_trouble" and warm is not None:
        answer = _within_bounds(lp, relaxed, given, control, None, 0.0)  # the basis sat far out
    return answer


def solve_from(
    lp: Lp, hierarchy: Hierarchy | None, control: Control, statuses: NDArray[np.int8] | None
) -> Answer:
    return solve_lp(lp, hierarchy, control, engine_from(lp, hierarchy, statuses, control))


def engine_from(
    lp: Lp, hierarchy: Hierarchy | None, statuses: NDArray[np.int8] | None, control: Control
) -> Engine | None:
    """An engine that holds these statuses, of the columns and then the rows, if there are any."""
    if statuses is None or lp.has_crossed_bounds:
        return None
    with control.phase("setup"):
        hierarchy = worth_carrying(lp.matrix, hierarchy, control.options)
        engine = Engine(without_far_bounds(lp, statuses), hierarchy, control.options)
        engine.start_from(statuses)
    return engine


def _decided(
    lp: Lp,
    given: Hierarchy | None,
    control: Control,
    warm: Engine | None,
    cold_work: float = 0.0,
) -> Answer:
    """Once there is a ray, only feasibility is in question, and that is quicker without costs."""
    answer = run_pipeline(lp, given, control, warm, cold_work)
    if answer.status != NO_OPTIMUM:
        return answer
    log.info("the objective has no limit; looking for a feasible point")
    point = run_pipeline(replace(lp, cost=np.zeros_like(lp.cost)), given, control)
    if point.status == "optimal":
        return Answer("unbounded", point.vertex, answer.ray)
    return replace(point, engine=None)


def _within_bounds(
    lp: Lp,
    posed: Lp,
    given: Hierarchy | None,
    control: Control,
    warm: Engine | None,
    cold_work: float,
) -> Answer:
    first = answer = _decided(posed, given, control, warm, cold_work)
    if warm is not None and answer.status == "optimal" and answer.vertex is not None:
        tolerance = control.options.dual_tolerance * cost_unit(lp)
        if looser := without_idle_bounds(posed, without_far_bounds(lp), answer.vertex, tolerance):
            log.info("leaving far bounds that are no longer needed")
            posed = looser
            answer = _decided(posed, given, control, _engine_for(posed, answer, control))
    feasible, rounds = None, 0
    while answer.status in ("optimal", "unbounded", "infeasible"):
        if answer.status == "unbounded" and feasible is None and answer.vertex is not None:
            # A later ray can start from this point, which still has all its digits.
            is_inside = primal_error(lp, answer.vertex.x) <= control.options.primal_tolerance
            feasible = answer.vertex if is_inside else None
        with control.phase("check"):
            tighter = _tighter(lp, posed, answer, rounds, control)
        if tighter is None:
            break
        log.info("putting back far bounds")
        posed, rounds = tighter, rounds + 1
        answer = _decided(posed, given, control, _engine_for(posed, answer, control))
    if answer.status == "unbounded" and feasible is not None:
        answer = replace(answer, vertex=feasible, engine=None)
    if answer.status == "optimal" and answer.vertex is not None:
        with control.phase("check"):
            polished = with_polished_duals(lp, answer.vertex)
            if polished.row_duals is not answer.vertex.row_duals:
                if is_optimal(lp, polished, control, STRICT, cost_unit(lp)):
                    answer = replace(answer, vertex=polished)
    return answer if answer.cold_work else replace(answer, cold_work=first.cold_work)


def _tighter(lp: Lp, posed: Lp, answer: Answer, rounds: int, control: Control) -> Lp | None:
    """`posed` with more of the bounds of `lp`; None if its answer holds for `lp` as it is."""
    vertex, ray = answer.vertex, answer.ray
    if answer.status == "infeasible" and ray is not None and not proves_infeasible(lp, ray):
        return with_priced_bounds(posed, lp, np.r_[-(lp.matrix.T @ ray), ray])
    if answer.status == "infeasible" or vertex is None:
        return None
    tighter = with_broken_bounds(posed, lp, vertex, ray, rounds >= CAREFUL_ROUNDS)
    if tighter is not None or ray is not None:
        return tighter
    if is_optimal(lp, vertex, control, FORGIVING if rounds else STRICT, cost_unit(lp)):
        return None
    duals = np.r_[lp.cost - lp.matrix.T @ vertex.row_duals, vertex.row_duals]
    # The bounds of basic variables come last, since their duals are usually only noise.
    resting = with_priced_bounds(posed, lp, duals * (vertex.status != BASIC))
    if resting is not None or is_optimal(lp, vertex, control, FORGIVING, cost_unit(lp)):
        return resting
    return with_priced_bounds(posed, lp, duals)


def _engine_for(posed: Lp, answer: Answer, control: Control) -> Engine | None:
    if answer.vertex is None or not answer.vertex.is_basic:
        return None
    with control.phase("setup"):
        if (engine := answer.engine) is None:
            engine = Engine(posed, None, control.options)
            engine.start_from(answer.vertex.status)
        else:
            engine.configure(control.options)
            engine.change(posed, False, True, is_small=False)
    return engine
