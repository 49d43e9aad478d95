"""`blocklp.linprog`: SciPy's calling convention on our solver."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import OptimizeResult, OptimizeWarning

from blocklp._control import Control
from blocklp._dense import inner
from blocklp._engine import Engine
from blocklp._errors import InputError
from blocklp._forwarding import PLAIN_OPTION_NAMES, echo_log
from blocklp._lp import AT_LOWER, AT_UPPER, BASIC
from blocklp._model import INFINITE, Basis, Model, Reading, reading_of
from blocklp._options import CHOICES, Options
from blocklp._presolve.far_bounds import without_far_bounds
from blocklp._result import Progress, Result
from blocklp._solve.claims import Answer
from blocklp._solve.job import given_hierarchy, start_statuses
from blocklp._solve.noise_warning import warn_of_noise
from blocklp._solve.relaxing import solve_from, solve_lp
from blocklp._solve.reporting import as_result
from blocklp._structure.structure import Structure

Array = NDArray[np.float64]
Callback = Callable[[OptimizeResult], Any]

_METHODS = (
    {name: name for name in CHOICES["method"]}
    | {"highs-ds": "dual", "highs-ipm": "interior", "interior-point": "interior"}
    | dict.fromkeys(("highs", "simplex", "revised simplex"), "auto")
)
_OPTIONS = {name: name for name in PLAIN_OPTION_NAMES if name not in ("method", "callback")} | {
    "maxiter": "iteration_limit",
    "primal_feasibility_tolerance": "primal_tolerance",
    "dual_feasibility_tolerance": "dual_tolerance",
}
_STATUSES = {
    "optimal": (0, "Optimization terminated successfully."),
    "iteration_limit": (1, "Iteration limit reached."),
    "time_limit": (1, "Time limit reached."),
    "interrupted": (1, "Stopped by the callback."),
    "infeasible": (2, "The problem is infeasible."),
    "unbounded": (3, "The problem is unbounded."),
    "numerical_trouble": (4, "Numerical difficulties: the tolerances could not be met."),
}
_INVALID = "Invalid input for linprog: "
_NEAR = 1e-9
_REPORT_GROWTH = 50  # the pivots between two reports grow by one for each so many made


class _InputTypeError(InputError, TypeError):
    """SciPy raises TypeError for what is not numeric."""


def linprog(
    c: ArrayLike,
    A_ub: Any = None,
    b_ub: ArrayLike | None = None,
    A_eq: Any = None,
    b_eq: ArrayLike | None = None,
    bounds: Any = (0, None),
    method: str = "auto",
    callback: Callback | None = None,
    options: Mapping[str, Any] | None = None,
    x0: ArrayLike | None = None,
    integrality: ArrayLike | None = None,
    *,
    structure: str | Structure = "auto",
    basis: Basis | None = None,
) -> OptimizeResult:
    """Minimise c·x with A_ub·x <= b_ub, A_eq·x = b_eq and bounds, as `scipy.optimize.linprog`.

    In `structure` and `basis`, the rows of A_ub come before those of A_eq. The result's `basis`
    starts a later call. docs/interfaces.md lists the methods and options.
    """
    if integrality is not None and np.any(integrality):
        raise InputError(
            "blocklp solves only continuous problems, so integrality must be all zero; "
            "leave it out to solve the relaxation"
        )
    if callback is not None and not callable(callback):
        raise _InputTypeError(f"{_INVALID}callback must be a function")
    options = dict(options or {})
    shown = [sys.stdout] if options.pop("disp", False) else []
    settings: dict[str, Any] = {"structure": structure, "method": _method(method)}
    settings |= _translated(options)
    model, ub_count = _model(c, A_ub, b_ub, A_eq, b_eq, bounds)
    basis = settings.pop("basis", basis)
    if x0 is not None and basis is None:
        basis = _basis_at(model, _vector(x0, "x0"))
    with echo_log(*shown):
        if callback is None:
            return _outcome(model, ub_count, _solve(model, Options(**settings), basis))
        result = _solve_watched(model, Options(**settings), basis, ub_count, callback)
    outcome = _outcome(model, ub_count, result)
    if outcome.success:
        _wants_stop(callback, OptimizeResult(outcome, phase=2, complete=True))
    return outcome


def _method(method: Any) -> str:
    if not isinstance(method, str) or method.lower() not in _METHODS:
        raise InputError(f"Unknown solver {method!r}; use 'auto', 'primal', 'dual' or 'interior'")
    return _METHODS[method.lower()]


def _translated(options: dict[str, Any]) -> dict[str, Any]:
    unknown = {name: value for name, value in options.items() if name not in _OPTIONS}
    if unknown:
        message = f"Unrecognized options detected: {unknown}. These are ignored."
        warnings.warn(message, OptimizeWarning, stacklevel=3)
    return {
        _OPTIONS[name]: value
        for name, value in options.items()
        if name in _OPTIONS and value is not None
    }


def _model(c: Any, A_ub: Any, b_ub: Any, A_eq: Any, b_eq: Any, bounds: Any) -> tuple[Model, int]:
    if c is None:
        raise _InputTypeError(f"{_INVALID}c must be a 1-D array of numerical values")
    c = _vector(c, "c")
    if not len(c):
        raise InputError(f"{_INVALID}c must be a 1-D array with at least one value")
    A_ub, b_ub = _constraints(A_ub, b_ub, "ub", len(c))
    A_eq, b_eq = _constraints(A_eq, b_eq, "eq", len(c))
    matrix = _stacked(A_ub, A_eq)
    row_lower = np.concatenate((np.full(len(b_ub), -np.inf), b_eq))
    row_upper = np.concatenate((b_ub, b_eq))
    return Model(c, matrix, row_lower, row_upper, *_bounds(bounds, len(c))), len(b_ub)


def _stacked(top: Any, bottom: Any) -> Any:
    if not (sp.issparse(top) or sp.issparse(bottom)):
        return np.vstack((top, bottom))
    parts = [part if sp.issparse(part) else sp.csr_array(part) for part in (top, bottom)]
    return sp.vstack(parts, format="csr")


def _floats(given: Any, label: str, dimensions: int) -> Any:
    try:
        if sp.issparse(given) and dimensions == 2:
            array = given.tocsr().astype(float, copy=False)
        else:
            array = np.asarray(given, dtype=float)
    except (TypeError, ValueError) as error:
        wanted = f"{label} must be a {dimensions}-D array of numerical values"
        raise _InputTypeError(_INVALID + wanted) from error
    if not np.isfinite(array.data if sp.issparse(array) else array).all():
        raise InputError(f"{_INVALID}{label} must not contain values inf, nan, or None")
    return array


def _vector(given: Any, label: str) -> Array:
    values = np.atleast_1d(_floats(given, label, 1).squeeze())
    if values.ndim != 1:
        raise InputError(f"{_INVALID}{label} must be a 1-D array, but has shape {values.shape}")
    return values


def _constraints(matrix: Any, sides: Any, kind: str, columns: int) -> tuple[Any, Array]:
    matrix = np.zeros((0, columns)) if matrix is None else _floats(matrix, f"A_{kind}", 2)
    if matrix.ndim != 2 or matrix.shape[1] != columns:
        raise InputError(
            f"{_INVALID}A_{kind} must have exactly two dimensions, and as many columns as c has "
            f"values ({columns}), but has shape {matrix.shape}"
        )
    sides = np.zeros(0) if sides is None else _vector(sides, f"b_{kind}")
    if len(sides) != matrix.shape[0]:
        raise InputError(
            f"{_INVALID}b_{kind} must be a 1-D array with a value for each of the "
            f"{matrix.shape[0]} rows in A_{kind}, but has {len(sides)}"
        )
    return matrix, sides


def _bounds(given: Any, columns: int) -> tuple[Array, Array]:
    try:
        pairs = np.atleast_2d(np.array(() if given is None else given, dtype=float))
    except (TypeError, ValueError) as error:
        kind = _InputTypeError if isinstance(error, TypeError) else InputError
        raise kind(f"{_INVALID}unable to interpret bounds: {error}") from error
    if pairs.shape == (1, 0):
        pairs = np.array([[0.0, np.inf]])
    if pairs.shape not in ((columns, 2), (1, 2), (2, 1)):
        raise InputError(
            f"{_INVALID}unable to interpret bounds of shape {pairs.shape}; "
            f"provide one (min, max) pair or a {columns} x 2 array"
        )
    lower, upper = np.broadcast_to(pairs.reshape(-1, 2), (columns, 2)).T
    lower = np.where(np.isnan(lower), -np.inf, lower)
    upper = np.where(np.isnan(upper), np.inf, upper)
    # A Model refuses a lower bound of +inf, which SciPy calls infeasible, so cross finite ones.
    empty = (lower >= INFINITE) | (upper <= -INFINITE)
    lower[empty], upper[empty] = 1.0, 0.0
    return lower, upper


def _basis_at(model: Model, x: Array) -> Basis:
    """Whatever lies off its bounds at `x` is basic. The solver mends the count."""
    if len(x) != len(model.c):
        raise InputError(f"{_INVALID}x0 and c should contain the same number of elements")

    def statuses(values: Array, lower: Array, upper: Array) -> NDArray[np.int8]:
        near = _NEAR * (1 + np.abs(values))
        sides = [values <= lower + near, values >= upper - near]
        return np.select(sides, [AT_LOWER, AT_UPPER], BASIC).astype(np.int8)

    return Basis(
        statuses(x, model.col_lower, model.col_upper),
        statuses(model.A @ x, model.row_lower, model.row_upper),
    )


class _SteppingControl(Control):
    """Pauses the simplex after each of its first pivots, and later after each few."""

    @property
    def pivots_left(self) -> int:
        left = super().pivots_left
        stride = 1 + self.iterations // _REPORT_GROWTH
        return min(left, stride) if self._phase == "simplex" else left


def _solve(model: Model, options: Options, basis: Basis | None) -> Result:
    """As `solve`, less its copy and check of the model, which show in the time of a small one."""
    control, start = Control(options), start_statuses(model, basis)
    reading, hierarchy = reading_of(model), given_hierarchy(model, options.structure)
    return _result(reading, solve_from(reading.lp, hierarchy, control, start), control)


def _solve_watched(
    model: Model, options: Options, basis: Basis | None, ub_count: int, callback: Callback
) -> Result:
    """SciPy's callbacks are shown the current point, so the simplex runs alone."""

    def report(progress: Progress) -> bool:
        point = _point(model, ub_count, engine.vertex().x)
        phase = 2 if progress.infeasibility <= options.primal_tolerance else 1
        point.update(phase=phase, nit=progress.iterations, status=0, message="")
        point.update(success=False, complete=False)
        return _wants_stop(callback, point)

    def watch(progress: Progress) -> bool:
        has_point = progress.phase == "simplex" and not np.isnan(progress.infeasibility)
        return has_point and report(progress)

    method = "primal" if options.method == "primal" else "dual"
    control = _SteppingControl(replace(options, callback=watch, method=method, block_start=False))
    reading, start = reading_of(model), start_statuses(model, basis)
    hierarchy = given_hierarchy(model, options.structure)
    engine = Engine(without_far_bounds(reading.lp, start), hierarchy, options)
    if start is not None:
        engine.start_from(start)
    return _result(reading, solve_lp(reading.lp, hierarchy, control, engine), control)


def _result(reading: Reading, answer: Answer, control: Control) -> Result:
    warn_of_noise(reading, answer)
    return control.conclude(as_result(reading, answer, control))


def _wants_stop(callback: Callback, state: OptimizeResult) -> bool:
    try:
        wish = callback(state)
    except StopIteration:
        return True
    return isinstance(wish, bool | np.bool_) and bool(wish)


def _point(model: Model, ub_count: int, x: Array) -> OptimizeResult:
    gaps = model.row_upper - model.A @ x
    return OptimizeResult(x=x, fun=inner(model.c, x), slack=gaps[:ub_count], con=gaps[ub_count:])


def _outcome(model: Model, ub_count: int, result: Result) -> OptimizeResult:
    x, duals, reduced = result.x, result.row_duals, result.reduced_costs
    if x is None or duals is None or reduced is None:
        outcome = OptimizeResult(x=None, fun=None, slack=None, con=None)
        parts: dict[str, Any] = dict.fromkeys(("ineqlin", "eqlin", "lower", "upper"), (None, None))
    else:
        outcome = _point(model, ub_count, x)
        above, below = x - model.col_lower, model.col_upper - x
        near = _NEAR * (1 + np.abs(x))
        parts = {
            "ineqlin": (outcome.slack, duals[:ub_count]),
            "eqlin": (outcome.con, duals[ub_count:]),
            "lower": (above, np.where((reduced > 0) & (above <= near), reduced, 0.0)),
            "upper": (below, np.where((reduced < 0) & (below <= near), reduced, 0.0)),
        }
    for name, (residual, marginals) in parts.items():
        outcome[name] = OptimizeResult(residual=residual, marginals=marginals)
    status, message = _STATUSES[result.status]
    outcome.update(status=status, success=status == 0, message=message)
    outcome.update(nit=result.iterations, crossover_nit=0, basis=result.basis)
    return outcome
