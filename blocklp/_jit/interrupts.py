"""Keeping Ctrl-C and forks out of Numba and llvmlite.

Their callbacks and finalisers would swallow a Ctrl-C. A child that is forked during a compile would
inherit their locks and half-changed state, without the thread that was to finish.
"""

from __future__ import annotations

import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any

from blocklp._jit.clock import WorkClock
from blocklp._jit.internals import global_compiler_lock, llvm_lock


def _receives_signals() -> bool:
    return threading.current_thread() is threading.main_thread()


@contextmanager
def ctrl_c_deferred() -> Iterator[None]:
    """For short work: Ctrl-C lands after it."""
    handler = signal.getsignal(signal.SIGINT)
    if not (_receives_signals() and callable(handler)):
        yield
        return
    presses: list[Any] = []
    signal.signal(signal.SIGINT, lambda *press: presses.append(press))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if presses:
            handler(*presses[0])


def run_sheltered(task: Callable[[], None]) -> None:
    """For long work: Ctrl-C ends the wait at once, and `task` runs on in another thread."""
    if not _receives_signals():
        return task()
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
