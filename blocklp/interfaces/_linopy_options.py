"""The keywords of a linopy solve, as a script or a workflow's config file gives them."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np

from blocklp._errors import InputError
from blocklp._forwarding import PLAIN_OPTION_NAMES, check_names
from blocklp._solve.solver import split_options

SOLVER_NAME = "blocklp"
SANITIZERS = "sanitize_zeros", "sanitize_infinities"

_OWN_SWITCHES = "warm_start", "relax_integrality", "log_to_console", *SANITIZERS
_SWITCHES = "presolve", "block_start", "crossover", *_OWN_SWITCHES
_WORDS = {"on": True, "true": True, "1": True, "off": False, "false": False, "0": False}
_NUMBERS = {
    "threads": int,
    "iteration_limit": int,
    "time_limit": float,
    "primal_tolerance": float,
    "dual_tolerance": float,
}
_FILES = "log_fn", "basis_fn", "warmstart_fn"
# These say how linopy is to hand a model to another solver.
_IGNORED = (
    "io_api",
    "solver_dir",
    "problem_fn",
    "solution_fn",
    "keep_files",
    "progress",
    "slice_size",
    "set_names",
    "explicit_coordinate_names",
    "reformulate_sos",
    "env",
)


def checked_options(given: Mapping[str, Any]) -> dict[str, Any]:
    """Those that have an effect, with values as `blocklp.solve` takes them."""
    options = {name: value for name, value in given.items() if name not in _IGNORED}
    if options.pop("solver_name", None) not in (None, SOLVER_NAME):
        raise InputError("solver_name names another solver; leave it out to solve with blocklp")
    if options.pop("remote", None) is not None:
        raise InputError("remote must be None, since blocklp solves in this process")
    if options.pop("mock_solve", False):
        raise InputError("mock_solve needs no solver; call model.solve(mock_solve=True)")
    check_names(options, (*PLAIN_OPTION_NAMES, *_OWN_SWITCHES, *_FILES))
    # None, which is also an empty entry in YAML, asks for the default.
    options = {name: _value(name, value) for name, value in options.items() if value is not None}
    split_options({name: options[name] for name in PLAIN_OPTION_NAMES if name in options})
    if "basis" in options and "warmstart_fn" in options:
        raise InputError("basis and warmstart_fn each give a start; leave one out")
    return options


def _value(name: str, value: Any) -> Any:
    if name in _SWITCHES:
        return _switch(name, value)
    if name in _NUMBERS and isinstance(value, str):  # YAML 1.1 reads 1e-5 as text
        with suppress(ValueError):
            value = _NUMBERS[name](value)
    if name == "threads" and type(value) is int and value == 0:  # other solvers' word for all
        return None
    return value


def _switch(name: str, value: Any) -> bool:
    if isinstance(value, str) and value.lower() in _WORDS:
        return _WORDS[value.lower()]
    if isinstance(value, Real | np.bool_) and value in (0, 1):
        return bool(value)
    raise InputError(f"{name} must be True, False, 1, 0, 'on' or 'off', not {value!r}")
