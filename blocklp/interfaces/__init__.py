"""Adapters for modelling libraries: `linopy`, `pypsa`, `pulp`, `cvxpy` and `pyomo`."""

from importlib import import_module
from types import ModuleType

_ADAPTERS = ("linopy", "pypsa", "pulp", "cvxpy", "pyomo")


def __getattr__(name: str) -> ModuleType:
    """Each adapter is loaded on first use, as it needs its library."""
    if name not in _ADAPTERS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_module(f"{__name__}.{name}")
