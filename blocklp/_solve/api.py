"""`blocklp.solve`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from blocklp._control import Control, log
from blocklp._errors import InputError
from blocklp._model import Basis, Model, as_lp, snapshot
from blocklp._options import Options
from blocklp._result import Progress, Result
from blocklp._solve.blocks import choose_hierarchy
from blocklp._solve.pipeline import Answer, solve_lp
from blocklp._structure.structure import Structure


def solve(
    model: Model,
    structure: str | Structure = "auto",
    method: str = "auto",
    presolve: bool = True,
    threads: int | None = None,
    time_limit: float | None = None,
    iteration_limit: int | None = None,
    basis: Basis | None = None,
    callback: Callable[[Progress], Any] | None = None,
    on_infeasible: str = "stop",
    block_start: bool = True,
    *,
    update: str = "auto",
    primal_tolerance: float = 1e-7,
    dual_tolerance: float = 1e-7,
) -> Result:
    """Solve a linear program. docs/api.md describes the options and the result."""
    options = Options(
        structure=structure,
        method=method,
        presolve=presolve,
        threads=threads,
        time_limit=time_limit,
        iteration_limit=iteration_limit,
        callback=callback,
        on_infeasible=on_infeasible,
        block_start=block_start,
        update=update,
        primal_tolerance=primal_tolerance,
        dual_tolerance=dual_tolerance,
    )
    control = Control(options)
    model = snapshot(model)
    control.sense, control.offset = -1.0 if model.maximize else 1.0, model.offset
    start = start_statuses(model, basis)
    answer = solve_lp(as_lp(model), choose_hierarchy(model, control), control, start)
    if control.ctrl_c:
        raise KeyboardInterrupt
    return as_result(model, answer, control)


def start_statuses(model: Model, basis: Basis | None) -> NDArray[np.int8] | None:
    if basis is None:
        return None
    if not isinstance(basis, Basis):
        raise InputError(f"basis must be a blocklp.Basis, not {type(basis).__name__}")
    basis = Basis(basis.col_status, basis.row_status)  # its arrays may have been edited
    rows, columns = len(basis.row_status), len(basis.col_status)
    if (rows, columns) != model.shape:
        raise InputError(
            f"the basis has {rows} rows and {columns} columns, "
            f"but the model has {model.shape[0]} and {model.shape[1]}"
        )
    return np.concatenate((basis.col_status, basis.row_status))


def as_result(model: Model, answer: Answer, control: Control) -> Result:
    result = Result(
        answer.status, iterations=control.iterations, ray=answer.ray, stats=control.stats
    )
    vertex, columns = answer.vertex, model.shape[1]
    if vertex is not None:
        result.basis = Basis(vertex.status[:columns], vertex.status[columns:])
    if vertex is not None and answer.status in ("optimal", "unbounded"):
        result.x = vertex.x + 0.0
        result.row_activity = model.A @ result.x
    if vertex is not None and answer.status == "optimal":
        result.objective = float((model.c * vertex.x).sum()) + model.offset
        result.row_duals = (-vertex.row_duals if model.maximize else vertex.row_duals) + 0.0
        result.reduced_costs = model.c - model.A.T @ result.row_duals
    log.info("%s after %d pivots and %.3f s", result.status, result.iterations, control.seconds)
    return result
