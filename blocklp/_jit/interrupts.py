"""Keeping Ctrl-C out of Numba and llvmlite, whose callbacks and finalisers would swallow it."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any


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
