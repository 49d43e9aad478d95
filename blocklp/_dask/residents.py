"""Objects that stay on workers between calls, and outlive those workers.

Every call is kept in a journal. A resident that is lost with its worker is made again elsewhere,
and the journal brings it to the same state. So calls must be deterministic, and arguments small.
"""

from __future__ import annotations

import pickle
import time
import weakref
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from functools import partial
from typing import Any, NamedTuple
from uuid import uuid4

from blocklp._control import POLL_SECONDS, log
from blocklp._dask.host import Holder, Host, keep_worker
from blocklp._dask.workers import MOST_LOSSES, Worker, awaited_workers, too_many_losses
from blocklp._jit import listen

RESTART_WAIT = 5.0  # seconds for a lost worker to be replaced, before another takes on its share

Call = tuple[Callable[..., Any], tuple[Any, ...]]


class Seed(NamedTuple):
    first_call: Callable[[], Call]  # which makes the resident; its arguments are not kept here
    home: str
    size: float = 0.0  # in bytes


class Residents:
    """One that no worker will have comes to this process, if they `fit_here`."""

    def __init__(self, client: Any, seeds: Sequence[Seed], fit_here: bool = True) -> None:
        self._client, self._fit_here = client, fit_here
        self._residents = [_Resident(seed) for seed in seeds]
        self._home_count = len({seed.home for seed in seeds})
        # Dask's own reference cycles would keep the actors until the next garbage collection.
        weakref.finalize(self, _leave, self._residents)

    def ask(self, function: Callable[..., Any], arguments: Sequence[tuple[Any, ...]]) -> list[Any]:
        """`function(resident, *its_arguments)` for each, at once. A checkpoint while it waits."""
        for resident, own in zip(self._residents, arguments, strict=True):
            resident.journal.append(_pickled((function, own)))
        replies: dict[_Resident, Any] = {}
        losses = 0
        while waiting := [resident for resident in self._residents if resident not in replies]:
            if losses:
                self._rehouse(waiting, losses <= MOST_LOSSES)
            replies |= self._replies(waiting)
            losses += 1
        return [replies[resident] for resident in self._residents]

    def shorten(self, function: Callable[..., Any], arguments: Sequence[tuple[Any, ...]]) -> None:
        """This one call would bring new residents to the same state."""
        for resident, own in zip(self._residents, arguments, strict=True):
            resident.journal, resident.followed = [_pickled((function, own))], 1

    def close(self) -> None:
        """Workers drop their residents, even in mid-call. Being collected does the same."""
        _leave(self._residents)

    def _replies(self, residents: list[_Resident]) -> dict[_Resident, Any]:
        """Of those that are not lost."""
        replies, lost = {}, set()
        for stage in (_Resident.move_in, _Resident.send, _Resident.receive):
            for resident in (each for each in residents if each not in lost):
                try:
                    replies[resident] = stage(resident, self._client)
                except (OSError, CancelledError):
                    if not resident.home:
                        raise
                    log.warning("the worker at %s is lost, and its share is redone", resident.home)
                    resident.leave()
                    lost.add(resident)
        return {resident: reply for resident, reply in replies.items() if resident not in lost}

    def _rehouse(self, homeless: list[_Resident], trusts_workers: bool) -> None:
        workers = self._workers_without({each.home for each in homeless}) if trusts_workers else []
        for resident in homeless:
            resident.home = ""
        for resident in homeless:
            offers = [offer for worker in workers if (offer := self._offer(worker, resident))]
            if offers:
                resident.home = min(offers)[1]
            elif not self._fit_here:
                raise too_many_losses()
            else:
                resident.holder = Holder()
                log.warning("no worker can take that share, so this process does")

    def _workers_without(self, lost: set[str]) -> list[Worker]:
        deadline = time.monotonic() + RESTART_WAIT
        while True:
            workers = [each for each in awaited_workers(self._client) if each.address not in lost]
            if len(workers) >= self._home_count or time.monotonic() > deadline:
                return workers
            time.sleep(POLL_SECONDS)
            listen()

    def _offer(self, worker: Worker, resident: _Resident) -> tuple[float, str] | None:
        """Its load and its address, if it has room."""
        sizes = [each.seed.size for each in self._residents if each.home == worker.address]
        has_room = sum(sizes) + resident.seed.size <= worker.room
        return (len(sizes) / worker.threads, worker.address) if has_room else None


class _Resident:
    """Each stage raises OSError or CancelledError if the worker is lost."""

    def __init__(self, seed: Seed) -> None:
        self.seed, self.home = seed, seed.home
        self.journal: list[bytes] = []
        self.followed = -1  # of the journal's calls; the first call comes before them
        self.holder: Holder | None = None  # if it is in this process
        self._futures: list[Any] = []  # the actor's, and that of the task that keeps its worker
        self._actor: Any = None
        self._reply: Any = None

    def move_in(self, client: Any) -> None:
        if self.holder is None and not self._futures:
            key = f"blocklp-host-{uuid4().hex}"
            self._futures = [
                client.submit(partial(Host, key), key=key, workers=[self.home], actor=True)
            ]

    def send(self, client: Any) -> None:
        calls = [_pickled(self.seed.first_call())] if self.followed < 0 else []
        calls += self.journal[max(self.followed, 0) :]
        self.followed = len(self.journal)
        if self.holder is not None:
            self._reply = self.holder.follow(b"".join(calls))
            return
        self._actor = self._actor or self._reach_actor(client)
        self._check(client)
        self._reply = self._actor.follow(b"".join(calls))

    def receive(self, client: Any) -> Any:
        reply, self._reply = self._reply, None
        while self.holder is None:
            try:
                return pickle.loads(reply.result(POLL_SECONDS))
            except TimeoutError:
                listen()
                self._check(client)
            except EOFError:  # its worker is closing
                raise ConnectionError from None
        return reply

    def leave(self) -> None:
        futures, self._futures, self.followed = self._futures, [], -1
        self._actor = self._reply = self.holder = None
        if futures and futures[0].client.status == "running":
            client = futures[0].client  # a finaliser may run in any thread, so it must not wait
            client.loop.add_callback(client.cancel, futures, asynchronous=True)

    def _reach_actor(self, client: Any) -> Any:
        from distributed import Actor, KilledWorker

        future = self._futures[0]
        while True:
            try:
                error = future.exception(POLL_SECONDS)
                break
            except TimeoutError:
                listen()
                if self.home not in client.nthreads():
                    raise ConnectionError from None
        if error is not None:
            raise ConnectionError if isinstance(error, KilledWorker) else error
        task, key = partial(keep_worker, future.key), future.key.replace("host", "stay")
        self._futures.append(client.submit(task, key=key, workers=[self.home]))
        with client.as_current():  # else the actor would look for the default client
            return Actor(Host, self.home, future.key)

    def _check(self, client: Any) -> None:
        if client.status != "running" or self._futures[0].status != "finished":
            raise ConnectionError


def _leave(residents: list[_Resident]) -> None:
    for resident in residents:
        resident.leave()


def _pickled(call: Call) -> bytes:
    return pickle.dumps(call, pickle.HIGHEST_PROTOCOL)
