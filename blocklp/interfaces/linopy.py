"""blocklp for linopy: `register()` for the solver name "blocklp", or `solve(model)` without it."""

from __future__ import annotations

from typing import Any

from blocklp.interfaces._linopy import solve_for
from blocklp.interfaces._registration import register

__all__ = ["register", "solve"]


def solve(model: Any, **options: Any) -> tuple[str, str]:
    """Solve a `linopy.Model` in memory, and return linopy's status and termination condition.

    The options are those of `blocklp.solve`, with `relax_integrality`, `warm_start`,
    `log_to_console` and the keywords of `model.solve()`. Afterwards `model.solver.lp` is the
    `blocklp.Model`, and `model.solver.result` the `blocklp.Result`.
    """
    return solve_for(model, model, options)
