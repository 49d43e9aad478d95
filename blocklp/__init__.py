"""A simplex solver for linear programs with nested block structure."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from blocklp._errors import InputError, InputWarning
from blocklp._version import __version__

if TYPE_CHECKING:
    from blocklp._analysis.check import check
    from blocklp._analysis.ranging import sensitivity
    from blocklp._analysis.subset import infeasible_subset
    from blocklp._analysis.summary import block_summary
    from blocklp._batch import solve_many
    from blocklp._formats.basis_file import read_basis, write_basis
    from blocklp._formats.reading import read
    from blocklp._formats.structure_file import write_structure
    from blocklp._formats.writing import write
    from blocklp._linprog import linprog
    from blocklp._model import Basis, Model
    from blocklp._result import Progress, Result
    from blocklp._solve.api import solve
    from blocklp._solve.solver import Solver
    from blocklp._structure.structure import Structure

# Loaded on first use, so that `blocklp --help` does not wait for Numba.
_HOMES = {
    "check": "_analysis.check",
    "infeasible_subset": "_analysis.subset",
    "sensitivity": "_analysis.ranging",
    "block_summary": "_analysis.summary",
    "Solver": "_solve.solver",
    "Progress": "_result",
    "Result": "_result",
    "solve": "_solve.api",
    "solve_many": "_batch",
    "linprog": "_linprog",
    "Basis": "_model",
    "Model": "_model",
    "Structure": "_structure.structure",
    "write_structure": "_formats.structure_file",
    "read": "_formats.reading",
    "write": "_formats.writing",
    "read_basis": "_formats.basis_file",
    "write_basis": "_formats.basis_file",
}

__all__ = [
    "check",
    "infeasible_subset",
    "sensitivity",
    "block_summary",
    "Solver",
    "Progress",
    "Result",
    "solve",
    "solve_many",
    "linprog",
    "Basis",
    "InputError",
    "InputWarning",
    "Model",
    "Structure",
    "__version__",
    "write_structure",
    "read",
    "write",
    "read_basis",
    "write_basis",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'blocklp' has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(f"blocklp.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return list(__all__)
