"""From an LP to a status that has been checked on that LP."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from blocklp._certificates import (
    dual_error,
    has_crossed_bounds,
    is_improving_ray,
    primal_error,
    proves_infeasible,
)
from blocklp._control import SLICE, Control, log
from blocklp._engine import Engine
from blocklp._lp import BASIC, Lp, Vertex
from blocklp._presolve.impossible import impossible_row
from blocklp._simplex.outcome import INFEASIBLE, OPTIMAL, PAUSED, UNBOUNDED
from blocklp._simplex.state import DUAL, PRIMAL
from blocklp._starts.cold import cold_start
from blocklp._starts.paths import Path
from blocklp._structure.hierarchy import Hierarchy

if TYPE_CHECKING:
    from blocklp._presolve.driver import Presolved

# Errors are first held nearly to the absolute tolerance. If no attempt gets there, they may be
# relative to the size of the terms that they come from.
STRICT, RELATIVE = 1e-4, 1.0
TIGHTEST = 1e-11
SHORTEST_TRIAL, TRIAL_WORK = 14, 2500  # slices of work, and work for each nonzero


@dataclass(frozen=True)
class Answer:
    status: str
    vertex: Vertex | None = None
    ray: NDArray[np.float64] | None = None
    engine: Engine | None = None  # on the LP as given, if the solve came to need one


def solve_lp(
    lp: Lp, hierarchy: Hierarchy | None, control: Control, start: NDArray[np.int8] | None = None
) -> Answer:
    """`hierarchy` is tagged. `start` gives the statuses of the columns and then the rows."""
    if has_crossed_bounds(lp):
        return Answer("infeasible", ray=np.zeros(lp.shape[0]))
    if start is None and control.should_stop(wants_pivots=False):
        return Answer(control.stopped)
    if start is None and (ray := impossible_row(lp)) is not None and proves_infeasible(lp, ray):
        return Answer("infeasible", ray=ray)
    path = Path(hierarchy, lp.matrix.nnz, control.options)
    if start is None and path.is_doubtful and (answer := _try_plain(lp, path, control)):
        return answer
    # These starts are quicker than presolve, which would also make like blocks differ.
    if start is None and control.options.presolve and not (path.is_network or path.has_block_start):
        answer = _solve_reduced(lp, hierarchy, control)
        if answer is not None and answer.status:
            return answer
        start = answer.vertex.status if answer is not None and answer.vertex else None
    with control.phase("setup"):
        engine = Engine(lp, hierarchy, control.options)
        if start is not None:
            engine.start_from(start)
    return finish(engine, control)


def _try_plain(lp: Lp, path: Path, control: Control) -> Answer | None:
    """Give the plain simplex about the work of a block start. None if that was not enough."""
    stats, end_blocks = control.stats, control.stats.end_blocks
    hierarchy = path.trial_hierarchy
    if hierarchy is None:
        stats.end_blocks = {"sparse": 1}
    slices = SHORTEST_TRIAL + TRIAL_WORK * lp.matrix.nnz // SLICE
    with control.plain_simplex():
        method = control.options.method
        control.explain(
            f"{method} simplex, since the blocks are too few, small or unlike to be sure"
        )
        answer = control.within(slices, lambda: solve_lp(lp, hierarchy, control))
    if answer is None:
        stats.end_blocks = end_blocks
    return answer


def _solve_reduced(lp: Lp, hierarchy: Hierarchy | None, control: Control) -> Answer | None:
    """An answer without a status has only a basis to offer; the original must settle the rest."""
    from blocklp._presolve.driver import presolve

    options = control.options
    with control.phase("presolve"):
        reduced = presolve(lp, hierarchy, min(1e-9, options.primal_tolerance))
        if control.should_stop(wants_pivots=False):
            return Answer(control.stopped)
    if reduced is None:
        return None
    log.info("presolve leaves %d of %d rows and %d of %d columns", *_sizes(reduced.lp, lp))
    with control.phase("setup"):
        engine = Engine(reduced.lp, reduced.hierarchy, options)
        offset = control.offset
        if options.callback is not None:
            control.offset += control.sense * _moved_constant(lp, reduced)
    outcome = engine.run(control, cold_start)
    control.offset = offset
    with control.phase("postsolve"):
        vertex = reduced.postsolve(engine.vertex())
    with control.phase("check"):
        if outcome == OPTIMAL and _is_optimal(lp, vertex, engine, control, STRICT):
            return Answer("optimal", vertex)
    return Answer(control.stopped, vertex)


def _moved_constant(lp: Lp, reduced: Presolved) -> float:
    """What presolve took out of the objective, found by comparing the two at any one point."""
    small = reduced.lp
    x = np.clip(0.0, small.col_lower, small.col_upper)
    point = Vertex(x, np.zeros(small.shape[0]), np.full(sum(small.shape), BASIC, np.int8))
    return float((lp.cost * reduced.postsolve(point).x).sum() - (small.cost * x).sum())


def _sizes(reduced: Lp, lp: Lp) -> tuple[int, int, int, int]:
    return reduced.shape[0], lp.shape[0], reduced.shape[1], lp.shape[1]


def finish(engine: Engine, control: Control) -> Answer:
    """Run an engine, and go on by other means for as long as its claim fails the check."""
    lp = engine.lp
    if has_crossed_bounds(lp):
        return Answer("infeasible", ray=np.zeros(lp.shape[0]), engine=engine)
    fallback = None
    for count, attempt in enumerate(_attempts(engine, control)):
        outcome = attempt.run(control, cold_start)
        with control.phase("check"):
            vertex = attempt.vertex()
            if outcome == PAUSED:
                return Answer(control.stopped, vertex, engine=attempt)
            answer = _checked(attempt, outcome, vertex, control)
            if answer is not None:
                return answer
            if _is_optimal(lp, vertex, attempt, control, RELATIVE):
                fallback = Answer("optimal", vertex, engine=attempt)
        if fallback is not None and count >= 1:
            return fallback
        log.info("the result fails its check on the original model; trying harder")
    return Answer("numerical_trouble", vertex, engine=engine)


def _attempts(engine: Engine, control: Control) -> Iterator[Engine]:
    """Tighter tolerances; then no scaling and no blocks; then each method from the beginning."""
    yield engine
    yield _tightened(engine, 1e-2)
    yield _tightened(engine, 1e-2)
    unscaled = Engine(engine.lp, None, control.options, scaled=False)
    unscaled.start_from(engine.vertex().status)
    yield unscaled
    yield _tightened(unscaled, 1e-3)
    for method in (PRIMAL, DUAL):
        again = _tightened(Engine(engine.lp, None, control.options), 1e-2)
        again.simplex.method, again.simplex.factor.threshold = method, 0.5
        yield again


def _tightened(engine: Engine, factor: float) -> Engine:
    simplex = engine.simplex
    simplex.primal_tolerance = max(factor * simplex.primal_tolerance, TIGHTEST)
    simplex.dual_tolerance = max(factor * simplex.dual_tolerance, TIGHTEST)
    return engine


def _checked(engine: Engine, outcome: int, vertex: Vertex, control: Control) -> Answer | None:
    lp = engine.lp
    if outcome == INFEASIBLE:
        for ray in engine.farkas_rays():
            if proves_infeasible(lp, ray):
                return Answer("infeasible", vertex, ray / np.abs(ray).max(), engine)
    elif outcome == UNBOUNDED:
        if primal_error(lp, vertex.x) <= control.options.primal_tolerance:
            for ray in engine.improving_rays():
                if is_improving_ray(lp, ray):
                    return Answer("unbounded", vertex, ray / np.abs(ray).max(), engine)
    elif _is_optimal(lp, vertex, engine, control, STRICT):
        return Answer("optimal", vertex, engine=engine)
    return None


def _is_optimal(lp: Lp, vertex: Vertex, engine: Engine, control: Control, relief: float) -> bool:
    if not (np.isfinite(vertex.x).all() and np.isfinite(vertex.row_duals).all()):
        return False
    primal, dual = control.options.primal_tolerance, control.options.dual_tolerance
    # Where all costs are tiny, a reduced cost is tiny too without being negligible.
    unit = min(1.0, 1 / engine.arranged.cost_scale) if relief == STRICT else 1.0
    return (
        primal_error(lp, vertex.x, relief, primal) <= primal
        and dual_error(lp, vertex.x, vertex.row_duals, relief, dual, unit) <= dual
    )
