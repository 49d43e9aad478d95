"""blocklp for linopy: `solve(model)` in place of `model.solve()`."""

from __future__ import annotations

from typing import Any

from blocklp.interfaces._linopy import solve_for

__all__ = ["solve"]


def solve(model: Any, **options: Any) -> tuple[str, str]:
    """Solve a `linopy.Model` in memory, and return linopy's status and termination condition.

    The options are those of `blocklp.solve`, with `relax_integrality`, `warm_start`,
    `log_to_console` and `log_fn`. Afterwards `model.solver.lp` is the `blocklp.Model`, and
    `model.solver.result` the `blocklp.Result`.
    """
    return solve_for(model, model, options)
