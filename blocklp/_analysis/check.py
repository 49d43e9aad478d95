"""`blocklp.check`: verifies a result with a few matrix products, and none of the solver."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from blocklp._certificates import (
    FORGIVING,
    Measured,
    cost_unit,
    is_improving_ray,
    proves_infeasible,
)
from blocklp._errors import InputError
from blocklp._model import Model, as_lp, snapshot
from blocklp._result import Repair, Result

Array = NDArray[np.float64]

AGREEMENT = 1e-9  # between a reported figure and the sum that defines it, as a share of the terms
MOST_TERMS = 1e4  # larger terms that cancel do not excuse a wrong objective
# The arrays that back each claim, and whether they go by rows (0) or columns (1).
POINT = {"x": 1, "row_activity": 0}
OPTIMUM = POINT | {"row_duals": 0, "reduced_costs": 1}
EVIDENCE = {
    "optimal": OPTIMUM,
    "repaired": OPTIMUM,
    "unbounded": POINT | {"ray": 1},
    "infeasible": {"ray": 0},
}
UNFINISHED = "time_limit", "iteration_limit", "interrupted", "numerical_trouble"


@dataclass(frozen=True)
class Check:
    """True when nothing failed."""

    status: str
    failures: tuple[str, ...]

    def __bool__(self) -> bool:
        return not self.failures

    def __repr__(self) -> str:
        verdict = "claims nothing" if self.status in UNFINISHED else "holds"
        if self.failures:
            verdict = "fails: " + "; ".join(self.failures)
        return f"<Check: {self.status!r} {verdict}>"


def check(model: Model, result: Result, tolerance: float = 1e-6) -> Check:
    """Verify what a result's status claims. A repair's claim is about the corrected model."""
    model = snapshot(model)
    if not isinstance(result, Result):
        raise InputError(f"result must be a blocklp.Result, not {type(result).__name__}")
    if not (isinstance(tolerance, Real) and 0 < tolerance < 1):
        raise InputError(f"tolerance must be between 0 and 1, not {tolerance!r}")
    with np.errstate(all="ignore"):
        return Check(result.status, tuple(_failures(model, result, tolerance)))


def _failures(model: Model, result: Result, tolerance: float) -> Iterator[str]:
    if result.status in UNFINISHED:
        if result.objective is not None or result.x is not None:
            yield "it has a solution, which this status does not give"
        return
    if result.status not in EVIDENCE:
        yield "the status is unknown"
        return
    result, unusable = copy.copy(result), False
    for name, axis in EVIDENCE[result.status].items():
        values = _finite(getattr(result, name), (model.shape[axis],))
        setattr(result, name, values)
        if values is None:
            unusable = True
            yield f"{name} is not {model.shape[axis]} finite numbers"
    if unusable:
        return
    is_repaired = isinstance(result.repair, Repair)
    if result.status != "unbounded" and is_repaired != (result.status == "repaired"):
        yield "the status and the repair disagree"
    if isinstance(result.repair, Repair):
        corrected = snapshot(result.repair.model)
        if not _is_correction(model, corrected, result.repair.row_shift):
            yield "the corrected model is not this model with row_shift applied"
            return
        model = corrected
    yield from _claim_failures(model, result, tolerance)


def _claim_failures(model: Model, result: Any, tolerance: float) -> Iterator[str]:
    lp = as_lp(model)
    if result.status == "infeasible":
        if not (lp.has_crossed_bounds or proves_infeasible(lp, result.ray)):
            yield "the ray does not prove infeasibility"
        return
    x, magnitudes = result.x, abs(model.A)
    y = None if result.status == "unbounded" else result.row_duals
    point = Measured(lp, x, -y if y is not None and model.maximize else y)
    if not (error := point.primal_error()) <= tolerance:
        yield f"x breaks a bound, by a relative {error:.3g}"
    if not _agrees(result.row_activity, model.A @ x, magnitudes @ np.abs(x)):
        yield "row_activity is not A x"
    if y is None:
        if not is_improving_ray(lp, result.ray):
            yield "the ray does not improve the objective without limit"
        return
    objective = _finite(result.objective, ())
    own = (-point.objective if model.maximize else point.objective) + model.offset
    size = abs(own) + abs(model.offset) + min(np.abs(model.c * x).sum(), MOST_TERMS)
    size += point.objective_rounding / AGREEMENT
    if objective is None or not _agrees(objective, np.array(own), np.array(size)):
        yield "the objective is not that of x"
    sizes = np.abs(model.c) + magnitudes.T @ np.abs(y)
    if not _agrees(result.reduced_costs, model.c - model.A.T @ y, sizes):
        yield "reduced_costs is not c - A' row_duals"
    if not (error := point.dual_error(FORGIVING, tolerance, cost_unit(lp))) <= tolerance:
        yield f"the duals do not prove x optimal, by a relative {error:.3g}"


def _finite(given: Any, shape: tuple[int, ...]) -> Array | None:
    try:
        values = np.asarray(given)
    except ValueError:
        return None
    usable = values.dtype.kind in "iuf" and values.shape == shape and np.isfinite(values).all()
    return values.astype(np.float64, copy=False) if usable else None


def _agrees(reported: Array, computed: Array, sizes: Array) -> bool:
    return bool((np.abs(reported - computed) <= AGREEMENT * sizes + 1e-15).all())


def _is_correction(model: Model, corrected: Model, row_shift: Any) -> bool:
    """The model may also be the corrected one itself."""
    shift = _finite(row_shift, model.shape[:1])
    if shift is None or model.shape != corrected.shape or (model.A != corrected.A).nnz:
        return False

    def same(*names: str) -> bool:
        return all(np.array_equal(getattr(model, n), getattr(corrected, n)) for n in names)

    if not same("c", "col_lower", "col_upper", "maximize", "offset"):
        return False
    is_equality = model.row_lower == model.row_upper
    return same("row_lower", "row_upper") or all(
        np.isclose(new, old + shift * moves, AGREEMENT, AGREEMENT * np.abs(shift)).all()
        for old, new, moves in (
            (model.row_lower, corrected.row_lower, is_equality | (shift < 0)),
            (model.row_upper, corrected.row_upper, is_equality | (shift > 0)),
        )
    )
