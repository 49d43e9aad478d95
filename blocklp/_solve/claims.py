"""What a simplex claims, and the check of that claim on the user's LP."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from blocklp._certificates import (
    STRICT,
    Measured,
    is_improving_ray,
    on_bounds,
    primal_error,
    proves_infeasible,
)
from blocklp._control import Control
from blocklp._engine import Engine
from blocklp._lp import Lp, Vertex
from blocklp._simplex.outcome import INFEASIBLE, OPTIMAL, PAUSED, UNBOUNDED
from blocklp._starts.start import Start

Array = NDArray[np.float64]

NO_OPTIMUM = "no_optimum"  # never a final status: there is a ray, but perhaps no feasible point


@dataclass(frozen=True)
class Answer:
    status: str
    vertex: Vertex | None = None
    ray: Array | None = None
    engine: Engine | None = None  # on the LP as given, if the solve came to need one
    cold_work: float = 0.0  # if no basis in hand led to it
    used_blocks: bool = False


@dataclass(frozen=True)
class Claim:
    outcome: int
    vertex: Vertex | None
    rays: Iterable[Array]  # one proof, with more and more of it taken for rounding noise
    cost_unit: float  # where all costs are tiny, a reduced cost is too, without being negligible
    engine: Engine | None
    is_refined: bool = False


def claim_by(engine: Engine, outcome: int) -> Claim:
    rays: Iterable[Array] = ()
    if outcome in (INFEASIBLE, UNBOUNDED):
        rays = engine.farkas_rays() if outcome == INFEASIBLE else engine.improving_rays()
    return Claim(outcome, engine.vertex(), rays, min(1.0, 1 / engine.arranged.cost_scale), engine)


def claim_of(start: Start, control: Control) -> Claim:
    """The claim of a start that has ended, in the original's terms."""
    reduced, engine, outcome = start.reduced, start.engine, start.outcome
    assert outcome is not None
    if engine is None or not engine.has_basis:
        vertex, found = start.vertex(), [] if start.ray is None else [start.ray]
        return Claim(outcome, vertex and reduced.restored(vertex), found, 1.0, None)
    engine.end(outcome, control)
    claim = claim_by(engine, outcome)
    if reduced.lp is reduced.original or claim.vertex is None:
        return claim
    restore = reduced.restored_proofs if outcome == INFEASIBLE else reduced.restored_descents
    rays = restore(claim.rays)
    return Claim(outcome, reduced.restored(claim.vertex), rays, claim.cost_unit, None)


def checked(lp: Lp, claim: Claim, control: Control) -> Answer | None:
    """None unless the claim holds on `lp`, or the solve was stopped."""
    vertex, engine = claim.vertex, None if control.is_cut_short else claim.engine
    if claim.outcome == PAUSED:
        return Answer(control.stopped, vertex, engine=engine)
    if vertex is None:
        return None
    if claim.outcome == INFEASIBLE:
        for ray in claim.rays:
            if proves_infeasible(lp, ray):
                return Answer("infeasible", vertex, ray / np.abs(ray).max(), engine)
    elif claim.outcome == UNBOUNDED:
        for ray in claim.rays:
            if is_improving_ray(lp, ray):
                if primal_error(lp, vertex.x) <= control.options.primal_tolerance:
                    return Answer("unbounded", vertex, ray / np.abs(ray).max(), engine)
    elif claim.outcome == OPTIMAL:
        return as_optimum(lp, claim, control, STRICT, claim.cost_unit)
    return None


def as_optimum(lp: Lp, claim: Claim, control: Control, relief: float, unit: float) -> Answer | None:
    """The claim's point with every column within its bounds, if that is optimal."""
    vertex, options = claim.vertex, control.options
    if vertex is None:
        return None
    for x in _within_bounds(lp, vertex.x):
        point = Measured(lp, x, vertex.row_duals, claim.is_refined)
        if point.is_optimal(options.primal_tolerance, options.dual_tolerance, relief, unit):
            return Answer("optimal", replace(vertex, x=x), engine=claim.engine)
    return None


def _within_bounds(lp: Lp, x: Array) -> Iterator[Array]:
    """A value just inside its bound may be meant after all, if its column has large entries."""
    yield (rounded := on_bounds(lp, x))
    if not np.array_equal(clipped := np.clip(x, lp.col_lower, lp.col_upper), rounded):
        yield clipped


def is_optimal(lp: Lp, vertex: Vertex, control: Control, relief: float, unit: float) -> bool:
    tolerances = control.options.primal_tolerance, control.options.dual_tolerance
    return Measured(lp, vertex.x, vertex.row_duals).is_optimal(*tolerances, relief, unit)
