"""Holding SciPy's BLAS to one thread while kernels call it, since its threads reorder sums.

A limit on MKL, or on OpenBLAS over OpenMP, binds only the thread that sets it. On the others it
binds the process, so the first caller in sets it, and the last one out lifts it.
"""

from __future__ import annotations

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from blocklp._jit.headroom import TO_CALL_BLAS, require

_NUMPY = Path(np.__file__).resolve().parent

_lock = threading.Lock()
_callers: set[object] = set()
_host_counts: dict[Any, int] = {}  # of the libraries that are now limited for the whole process
_thread = threading.local()


@cache
def _threadpoolctl() -> Any:
    was_set = "KMP_DUPLICATE_LIB_OK" in os.environ
    import threadpoolctl

    if not was_set:  # the import sets it, and the host's child processes would inherit it
        os.environ.pop("KMP_DUPLICATE_LIB_OK", None)
    return threadpoolctl


@cache
def _controller() -> Any:
    """Kernels have loaded SciPy's BLAS by now. NumPy's own copy, if it has one, is left alone."""
    found = _threadpoolctl().ThreadpoolController().select(user_api="blas")
    folders = _NUMPY.with_name("numpy.libs"), _NUMPY / ".dylibs"
    paths = [library.filepath for library in found.lib_controllers]
    return found.select(filepath=[path for path in paths if Path(path).parent not in folders])


def _binds_one_thread(library: Any) -> bool:
    if library.internal_api == "openblas":
        return library.threading_layer == "openmp" and sys.platform != "win32"
    return library.internal_api == "mkl"


@cache
def _libraries(by_thread: bool) -> list[Any]:
    return [each for each in _controller().lib_controllers if _binds_one_thread(each) == by_thread]


@cache
def _no_libraries() -> Any:
    return _controller().select(filepath=[])


def _set_for_process(library: Any, count: int) -> None:
    """threadpoolctl lets only one thread set OpenBLAS, until that thread's `with` block ends.

    The empty block hands that right back at once, so the host's threads keep it. If one of them
    has it now, it is taken for this one call: the host's next call takes it again.
    """
    with _no_libraries().limit():
        library.set_num_threads(count)
        if library.num_threads != count:
            _threadpoolctl().OpenBLASController.clear_controlling_thread(force=True)
            library.set_num_threads(count)


def _restore_process() -> None:
    for library, count in list(_host_counts.items()):
        if library.num_threads == 1:  # or else the host has chosen a new count meanwhile
            _set_for_process(library, count)
        del _host_counts[library]


@contextmanager
def _limited_in_this_thread() -> Iterator[None]:
    counts = {library: library.num_threads for library in _libraries(True)}
    was_limited = getattr(_thread, "is_limited", False)
    try:
        _thread.is_limited = bool(counts)
        for library in counts:
            library.set_num_threads(1)
        yield
    finally:
        _thread.is_limited = was_limited
        for library, count in counts.items():
            library.set_num_threads(count)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    require(TO_CALL_BLAS)
    caller = object()
    try:
        with _lock:
            _callers.add(caller)
            for library in _libraries(False):
                if (count := library.num_threads) not in (1, None):
                    _host_counts[library] = count
                    _set_for_process(library, 1)
        with _limited_in_this_thread():
            yield
    finally:
        with _lock:
            _callers.discard(caller)
            if not _callers:
                _restore_process()


def under_callers_limit(job: Callable[..., object]) -> Callable[..., object]:
    """`job` for another thread, which gets the calling thread's limit while it runs."""
    return _limited_in_this_thread()(job) if getattr(_thread, "is_limited", False) else job


def _in_child() -> None:
    """The threads that held the limit are gone."""
    global _lock
    _lock = threading.Lock()
    _callers.clear()
    _restore_process()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_in_child)
