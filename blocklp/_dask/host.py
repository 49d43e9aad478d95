"""A worker's side of a resident: the Dask actor that holds it."""

from __future__ import annotations

import asyncio
import io
import pickle
import threading
import weakref
from contextlib import suppress
from typing import Any

from blocklp._control import POLL_SECONDS, Stopped
from blocklp._jit import listen, listening, thread_pool


class Holder:
    """The first call makes the resident, and each later one is `function(resident, *arguments)`."""

    def __init__(self) -> None:
        self._resident: list[Any] = []

    def follow(self, calls: bytes) -> Any:
        """They are pickled one after another. Returns the last one's result."""
        stream, result = io.BytesIO(calls), None
        while stream.tell() < len(calls):
            listen()
            function, arguments = pickle.load(stream)
            result = function(*self._resident, *arguments)
            self._resident = self._resident or [result]
        return result


class Host:
    """It has its own thread, since Dask gives all of a worker's actors only one."""

    def __init__(self, key: str) -> None:
        from distributed import get_worker

        self._key, self._worker = key, get_worker()
        self._holder, self._pool = Holder(), thread_pool(1)

    async def follow(self, calls: bytes) -> bytes:
        return await asyncio.wrap_future(self._pool.submit(self._follow, calls))

    def _follow(self, calls: bytes) -> bytes:
        try:
            with listening(self._look):
                return pickle.dumps(self._holder.follow(calls), pickle.HIGHEST_PROTOCOL)
        except Stopped:
            return b""

    def _look(self) -> None:
        if not _is_wanted(self._worker, self._key):
            raise Stopped


def keep_worker(key: str) -> None:
    """A task that lasts as long as an actor. Without one, an adaptive cluster ends its worker."""
    from distributed import get_worker, secede

    secede()
    worker, is_gone = get_worker(), threading.Event()
    with suppress(KeyError):
        weakref.finalize(worker.state.actors[key], is_gone.set)
    while _is_wanted(worker, key):
        is_gone.wait(10 * POLL_SECONDS)


def _is_wanted(worker: Any, key: str) -> bool:
    return key in worker.state.actors and worker.status.name not in ("closing", "closed")
