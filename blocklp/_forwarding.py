"""What the wrappers round `solve` share: checking option names, and showing the log."""

from __future__ import annotations

import inspect
import logging
import os
import re
import sys
import threading
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import IO, Any

from blocklp._control import log
from blocklp._errors import InputError
from blocklp._formats.text import path_text
from blocklp._jit import work_clock
from blocklp._solve.api import solve

OPTION_NAMES = tuple(inspect.signature(solve).parameters)[1:]
# Other libraries have no status for the optimum of a repaired model.
PLAIN_OPTION_NAMES = tuple(
    name for name in OPTION_NAMES if name != "on_infeasible" and not name.startswith("repair")
)

# What HiGHS, Gurobi, CPLEX, COPT, Xpress, Clp and GLPK call our options, as `_folded` spells it.
_OTHER_NAMES = {
    "method": "solver simplexstrategy lpmethod defaultalg algorithm",
    "presolve": "preprocessingpresolve",
    "threads": "parallel barthreads simplexthreads",
    "time_limit": "maxtime seconds sec tmlim",
    "iteration_limit": "simplexiterationlimit ipmiterationlimit bariterlimit lpiterlimit "
    "simplexlimitsiterations maxiterations maxiter",
    "primal_tolerance": "primalfeasibilitytolerance feasibilitytol feastol "
    "simplextolerancesfeasibility",
    "dual_tolerance": "dualfeasibilitytolerance optimalitytol dualtol simplextolerancesoptimality",
    "crossover": "runcrossover solutiontype barriercrossover",
    "log_to_console": "outputflag logging outputlog",
    "log_fn": "logfile",
    "relax_integrality": "solverelaxation",
}
_CONSOLE = "console"

_lock = threading.Lock()
_saved_levels: list[int] = []


def check_names(options: Mapping[str, Any], known: Collection[str]) -> None:
    """Refuse all unknown names at once, and give ours for those of other solvers."""
    ours = {
        other: name
        for name in known
        for other in (_folded(name), *_OTHER_NAMES.get(name, "").split())
    }
    faults = [
        f"{name!r} is not an option"
        + (f" (use {ours[_folded(name)]!r})" if _folded(name) in ours else "")
        for name in options
        if name not in known
    ]
    if faults:
        raise InputError(f"{'; '.join(faults)}; the options are {', '.join(known)}")


def _folded(name: str) -> str:
    return re.sub("[^a-z]", "", str(name).lower())


class _Echo(logging.StreamHandler):
    """A handler of `echo_log`, as against one of the user's."""


@contextmanager
def echo_log(*streams: IO[str], quiet: bool = False) -> Iterator[None]:
    """Copy the log of this thread's solve to each stream.

    The user's handlers get what they would have got anyway, unless they write to the same place.
    `quiet` keeps all but warnings off the console.
    """
    if not streams and not quiet:
        yield
        return
    clock, places = work_clock(), set(map(_place, streams))

    def is_ours(record: logging.LogRecord) -> bool:
        return record.name == log.name and work_clock() is clock  # as in the solve's other threads

    def is_not_ours(record: logging.LogRecord) -> bool:
        return not is_ours(record)

    def is_not_our_progress(record: logging.LogRecord) -> bool:
        return record.levelno >= logging.WARNING or not is_ours(record)

    with ExitStack() as undo:
        level = undo.enter_context(_info_enabled())

        def was_enabled(record: logging.LogRecord) -> bool:
            return record.name != log.name or record.levelno >= level

        for handler in _users_handlers():
            filters, place = [was_enabled], _place(getattr(handler, "stream", handler))
            if place in places:
                filters.append(is_not_ours)
            elif quiet and place == _CONSOLE:
                filters.append(is_not_our_progress)
            for passes in filters:
                handler.addFilter(passes)
                undo.callback(handler.removeFilter, passes)
        for stream in streams:
            echo = _Echo(stream)
            echo.addFilter(is_ours)
            log.addHandler(echo)
            undo.callback(log.removeHandler, echo)
        yield


@contextmanager
def log_file(path: Any, mode: str) -> Iterator[list[IO[str]]]:
    """The stream to echo to, or none if there is no path."""
    if not path:
        yield []
        return
    name = path_text(path)
    try:
        file = open(name, mode, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{name}: cannot be written: {error.strerror}") from None
    with file:
        yield [file]


@contextmanager
def _info_enabled() -> Iterator[int]:
    """Yields the level that the user had in effect."""
    with _lock:  # of overlapping echoes, the last to end restores what the first one found
        _saved_levels.append(log.level)
        level = _saved_levels[0] or logging.root.level
        log.setLevel(min(level, logging.INFO))
    try:
        yield level
    finally:
        with _lock:
            log.setLevel(_saved_levels.pop())


def _users_handlers() -> list[logging.Handler]:
    handlers = (*log.handlers, *logging.root.handlers)
    return [handler for handler in handlers if not isinstance(handler, _Echo)]


def _place(stream: Any) -> object:
    """Equal for streams that a reader sees as one."""
    name = getattr(stream, "name", None)
    if isinstance(name, str) and os.path.isfile(name):
        return os.path.realpath(name)
    is_standard = stream in (sys.stdout, sys.stderr, sys.__stdout__, sys.__stderr__)
    return _CONSOLE if is_standard else id(stream)
