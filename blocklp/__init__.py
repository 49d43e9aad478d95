"""A simplex solver for linear programs with nested block structure."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from blocklp._errors import InputError, InputWarning
from blocklp._version import __version__

if TYPE_CHECKING:
    from blocklp._model import Basis, Model

# Loaded on first use, so that `blocklp --help` does not wait for Numba.
_HOMES = {
    "Basis": "_model",
    "Model": "_model",
}

__all__ = [
    "Basis",
    "InputError",
    "InputWarning",
    "Model",
    "__version__",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'blocklp' has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(f"blocklp.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return list(__all__)
