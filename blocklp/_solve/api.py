"""`blocklp.solve`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from numpy.typing import ArrayLike

from blocklp._model import Basis, Model
from blocklp._options import Options
from blocklp._result import Progress, Result
from blocklp._solve.job import Job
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
    repair_weights: Mapping[str | int, float] | ArrayLike | None = None,
    executor: Any = None,
    update: str = "auto",
    primal_tolerance: float = 1e-7,
    dual_tolerance: float = 1e-7,
    crossover: bool = True,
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
        executor=executor,
        update=update,
        primal_tolerance=primal_tolerance,
        dual_tolerance=dual_tolerance,
        crossover=crossover,
    )
    job = Job(model)
    job.start_from(basis)
    return job.solve(options, repair_weights)
