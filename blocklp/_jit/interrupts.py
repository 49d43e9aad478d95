"""Keeping Ctrl-C and forks out of Numba and llvmlite.

Their callbacks and finalisers would swallow a Ctrl-C. A child that is forked during a compile would
inherit their locks and half-changed state, without the thread that was to finish.
"""

from __future__ import annotations

import ctypes
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any

from blocklp._jit.clock import WorkClock
from blocklp._jit.internals import global_compiler_lock, llvm_lock

_libc = ctypes.PyDLL(None) if os.name == "posix" else None
_SIGACTION_BYTES = 512  # more than the C struct has on any system


def _receives_signals() -> bool:
    return threading.current_thread() is threading.main_thread()


def _sigaction(new: Any, old: Any) -> None:
    if _libc is not None:
        _libc.sigaction(signal.SIGINT, new, old)


class _Deferral:
    """A handler that only notes Ctrl-C.

    Setting one also replaces what Python cannot see: a library's handler in C, and the flags.
    """

    def __init__(self, handler: Callable[..., Any]) -> None:
        self.handler = handler
        self.presses: list[Any] = []
        self._action = ctypes.create_string_buffer(_SIGACTION_BYTES)
        _sigaction(None, self._action)

    def __call__(self, *press: Any) -> None:
        self.presses.append(press)

    def end(self) -> None:
        signal.signal(signal.SIGINT, self.handler)
        _sigaction(self._action, None)
        presses, self.presses = self.presses, []
        if presses:
            self.handler(*presses[0])


@contextmanager
def ctrl_c_deferred() -> Iterator[None]:
    """For short work: Ctrl-C lands after it, or at a compile or a checkpoint."""
    handler = signal.getsignal(signal.SIGINT) if _receives_signals() else None
    if not callable(handler) or isinstance(handler, _Deferral):
        yield
        return
    signal.signal(signal.SIGINT, deferral := _Deferral(handler))
    try:
        yield
    finally:
        deferral.end()


def heed_ctrl_c() -> None:
    """Let a deferred Ctrl-C land now, since the work has turned out long."""
    handler = signal.getsignal(signal.SIGINT) if _receives_signals() else None
    if isinstance(handler, _Deferral) and handler.presses:
        try:
            handler.end()
        finally:
            signal.signal(signal.SIGINT, handler)


def run_sheltered(task: Callable[[], None]) -> None:
    """For long work: Ctrl-C ends the wait at once, and `task` runs on in another thread."""
    if not _receives_signals():
        return task()
    if isinstance(deferral := signal.getsignal(signal.SIGINT), _Deferral):
        try:
            deferral.end()
            return run_sheltered(task)
        finally:
            signal.signal(signal.SIGINT, deferral)
    outcome: Future[None] = Future()

    def run() -> None:
        try:
            task()
            outcome.set_result(None)
        except BaseException as failure:
            outcome.set_exception(failure)

    try:
        threading.Thread(target=run, name="blocklp-compile").start()
    except RuntimeError:  # no more threads are to be had
        with ctrl_c_deferred():
            run()
    return outcome.result()


def _before_fork() -> None:
    with ctrl_c_deferred():
        global_compiler_lock.acquire()
        llvm_lock.__enter__()  # any thread's garbage collection may hold this one


def _after_fork() -> None:
    llvm_lock.__exit__()
    global_compiler_lock.release()


def _in_child() -> None:
    _after_fork()
    WorkClock().join()  # the old clock may be stopped for a thread that is gone


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_parent=_after_fork, after_in_child=_in_child)
