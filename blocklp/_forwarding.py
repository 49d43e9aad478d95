"""What the wrappers round `solve` share: checking option names, and showing the log."""

from __future__ import annotations

import inspect
import logging
import os
import threading
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import IO, Any

from blocklp._control import log
from blocklp._errors import InputError
from blocklp._solve.api import solve

OPTION_NAMES = tuple(inspect.signature(solve).parameters)[1:]
# Other libraries have no status for the optimum of a repaired model.
PLAIN_OPTION_NAMES = tuple(
    name for name in OPTION_NAMES if name != "on_infeasible" and not name.startswith("repair")
)

_lock = threading.Lock()
_saved_levels: list[int] = []


def check_names(options: Mapping[str, Any], known: Collection[str]) -> None:
    for name in options:
        if name not in known:
            raise InputError(f"{name!r} is not an option; the options are {', '.join(known)}")


@contextmanager
def echo_log(*streams: IO[str], path: str | os.PathLike[str] | None = None) -> Iterator[None]:
    """Copy what this thread logs to each stream, and to a file."""
    if path:
        with open(path, "w", encoding="utf-8") as file, echo_log(*streams, file):
            yield
        return
    if not streams:
        yield
        return
    thread = threading.get_ident()
    handlers = [logging.StreamHandler(stream) for stream in streams]
    with _lock:  # of overlapping echoes, the last to end restores what the first one found
        _saved_levels.append(log.level)
        log.setLevel(min(log.getEffectiveLevel(), logging.INFO))
    for handler in handlers:
        handler.addFilter(lambda record: record.thread == thread)
        log.addHandler(handler)
    try:
        yield
    finally:
        for handler in handlers:
            log.removeHandler(handler)
        with _lock:
            log.setLevel(_saved_levels.pop())
