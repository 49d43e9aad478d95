"""blocklp for PyPSA: `optimize(network)` in place of `network.optimize()`."""

from __future__ import annotations

import inspect
from collections import Counter
from contextlib import suppress
from typing import Any

import pypsa

from blocklp._control import log
from blocklp._errors import InputError
from blocklp._result import SHOWN
from blocklp.interfaces._linopy import Solved, solve_for
from blocklp.interfaces._linopy_options import SOLVER_NAME, checked_options

__all__ = ["optimize"]


class _Built(Exception):
    """Ends `network.optimize()` when its model is ready, before it looks for a solver."""


def optimize(network: Any, *arguments: Any, **options: Any) -> tuple[str, str]:
    """Optimise a `pypsa.Network`, and return linopy's status and termination condition.

    The arguments are those of `network.optimize()`. Other keywords, and `solver_options`, are as
    for `blocklp.interfaces.linopy.solve`. An infeasible network's conflicting constraints are
    logged as a warning, unless `compute_infeasibilities` is False.
    """
    if not isinstance(network, pypsa.Network):
        raise InputError(f"network must be a pypsa.Network, not {type(network).__name__}")
    given = inspect.signature(network.optimize).bind(*arguments, **options).arguments
    if (options := given.pop("solver_options", None)) is None:
        options = _global_options()
    options = dict(options) | given.pop("kwargs", {})
    if (to_console := given.pop("log_to_console", None)) is not None:
        options["log_to_console"] = to_console
    options.setdefault("log_to_console", pypsa.options.params.optimize.log_to_console)
    options = checked_options({"solver_name": given.pop("solver_name", None)} | options)
    _build(network, given)
    status, condition = solve_for(network, network.model, options)
    if status == "ok":
        network.optimize.assign_solution()
        network.optimize.assign_duals(given.get("assign_all_duals", False))
        network.optimize.post_processing()
    elif condition == "infeasible" and given.get("compute_infeasibilities", True):
        log.warning("%s", _conflict(network.model.solver))
    return status, condition


def _global_options() -> dict[str, Any]:
    """Those set for another solver hold as far as they are ours too."""
    defaults = pypsa.options.params.optimize
    if defaults.solver_name == SOLVER_NAME:
        return defaults.solver_options
    options: dict[str, Any] = {}
    for name, value in defaults.solver_options.items():
        try:
            options |= checked_options({name: value})
        except InputError as error:
            log.warning("leaving out one of PyPSA's global solver options: %s", error)
    return options


def _build(network: Any, arguments: dict[str, Any]) -> None:
    """By PyPSA's own way, so that its checks, defaults and arguments all hold."""

    def finish(network: Any, snapshots: Any) -> None:
        if extra := arguments.get("extra_functionality"):
            extra(network, snapshots)
        raise _Built

    with suppress(_Built):
        network.optimize(**arguments | {"extra_functionality": finish})


def _conflict(solver: Solved) -> str:
    """A conflict may span a year of snapshots, so each kind is counted and shown by its first."""
    conflict = solver.conflict
    if not conflict:
        return f"The network is infeasible, but the search for a conflict ended: {conflict.status}"
    labels, constraints = solver.compute_infeasibilities(), solver.model.constraints
    members: list[tuple[str, Any]] = [(constraints.get_label_position(k)[0], k) for k in labels]
    members += [(bound.name.partition("[")[0], bound) for bound in conflict.columns]
    counts, seen = Counter(kind for kind, _ in members), Counter[str]()
    each = len(members) if len(members) <= SHOWN else max(SHOWN // len(counts), 1)
    lines = ["The network is infeasible. These constraints conflict:"]
    for kind, member in members:
        seen[kind] += 1
        if seen[kind] <= each:
            is_row = isinstance(member, int)
            lines.append(constraints.format_labels([member]) if is_row else str(member))
        elif seen[kind] == each + 1:
            lines.append(f"and {counts[kind] - each} more of {kind}")
    return "\n  ".join(lines)
