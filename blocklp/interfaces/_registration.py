"""The solver name "blocklp" in linopy, which has no registry, so its methods are wrapped."""

from __future__ import annotations

import functools
import inspect
import threading
from collections.abc import Callable
from typing import Any

import linopy

from blocklp.interfaces._linopy import Solved, solve_for
from blocklp.interfaces._linopy_options import SOLVER_NAME, checked_options

Method = Callable[..., Any]

_lock = threading.Lock()


def register() -> None:
    """Make `solver_name="blocklp"` work in linopy and PyPSA. Other solvers are not affected."""
    _wrap(linopy.Model, "solve", _solve)
    _wrap(linopy.Model, "compute_infeasibilities", _compute_infeasibilities)
    try:
        from pypsa.optimization.mga import OptimizationAbstractMGAMixin
    except ImportError:
        return
    _wrap(OptimizationAbstractMGAMixin, "optimize_mga_in_multiple_directions", _mga_in_workers)


def _wrap(owner: type, name: str, replacement: Method) -> None:
    """Once only. The replacement is given the original method, and then its arguments."""
    with _lock:
        original = getattr(owner, name)
        if hasattr(original, "knows_blocklp"):
            return

        @functools.wraps(original)
        def method(*arguments: Any, **keywords: Any) -> Any:
            return replacement(original, *arguments, **keywords)

        vars(method)["knows_blocklp"] = True
        setattr(owner, name, method)


def _solve(original: Method, model: Any, /, *arguments: Any, **keywords: Any) -> Any:
    name = arguments[0] if arguments else keywords.get("solver_name")
    if name != SOLVER_NAME or keywords.get("mock_solve"):
        return original(model, *arguments, **keywords)
    later_names = list(inspect.signature(original).parameters)[2:]
    options = dict(zip(later_names, arguments[1:], strict=False)) | keywords
    if options.get("log_to_console") is None:  # as linopy's own solvers do
        options["log_to_console"] = True
    return solve_for(model, model, options)


def _compute_infeasibilities(original: Method, model: Any, /, *arguments: Any, **keys: Any) -> Any:
    if isinstance(model.solver, Solved):
        return model.solver.compute_infeasibilities()
    return original(model, *arguments, **keys)


def _mga_in_workers(original: Method, /, *arguments: Any, **keywords: Any) -> Any:
    """PyPSA solves each direction in a new process, which has neither the name nor its options."""
    import pypsa

    defaults = pypsa.options.params.optimize
    if (keywords.get("solver_name") or defaults.solver_name) == SOLVER_NAME:
        keywords["solver_name"] = _RegisteringName(SOLVER_NAME)
        for name in ("solver_options", "log_to_console"):
            if keywords.get(name) is None:
                keywords[name] = getattr(defaults, name)
        checked_options(keywords["solver_options"])  # a worker would not say what is wrong
    return original(*arguments, **keywords)


class _RegisteringName(str):
    """The solver's name, which registers it in the process that unpickles it."""

    def __reduce__(self) -> tuple[Callable[[], str], tuple[()]]:
        return _registered_name, ()


def _registered_name() -> str:
    register()
    return SOLVER_NAME
