"""Objects that stay on workers between calls, and outlive those workers.

Every call is kept in a journal. A resident that is lost with its worker is made again elsewhere,
and the journal brings it to the same state. So calls must be deterministic, and arguments small.
"""

from __future__ import annotations

import math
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
from blocklp._dask.workers import MOST_LOSSES, Worker, WorkersLost, awaited_workers
from blocklp._jit import listen

# Seconds for a lost worker to be replaced: before another takes on its share, and if none could.
RESTART_WAIT, QUEUE_WAIT = 5.0, 900.0
LEAVING_WAIT = 0.5  # seconds for the workers to confirm that they have dropped theirs

Call = tuple[Callable[..., Any], tuple[Any, ...]]


class Seed(NamedTuple):
    first_call: Callable[[], Call]  # which makes the resident; its arguments are not kept here
    home: str
    size: float = 0.0  # in bytes


class Residents:
    """One that no worker will have comes to this process, if it has `room` for that."""

    def __init__(self, client: Any, seeds: Sequence[Seed], room: float = math.inf) -> None:
        self._client, self._here = client, Worker("", 1, room)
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

    def size_on(self, address: str) -> float:
        return sum(each.seed.size for each in self._residents if each.home == address)

    def close(self) -> None:
        """Workers drop their residents, even in mid-call. Being collected does the same."""
        stays, deadline = _leave(self._residents), time.monotonic() + LEAVING_WAIT
        while not all(stay.done() for stay in stays) and time.monotonic() < deadline:
            time.sleep(POLL_SECONDS / 10)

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
                    log.warning(
                        "the worker at %s is lost; its share is redone once a place has room",
                        resident.home,
                    )
                    resident.leave()
                    lost.add(resident)
        return {resident: reply for resident, reply in replies.items() if resident not in lost}

    def _rehouse(self, homeless: list[_Resident], trusts_workers: bool) -> None:
        lost, began = {resident.home for resident in homeless}, time.monotonic()
        for resident in homeless:
            resident.home = None
        while homeless:
            offered = awaited_workers(self._client) if trusts_workers else []
            workers = [worker for worker in offered if worker.address not in lost]
            waited = time.monotonic() - began if trusts_workers else math.inf
            if len(workers) >= self._home_count or waited >= RESTART_WAIT:
                homeless = [each for each in homeless if not self._finds_home(each, workers)]
            if homeless and waited >= QUEUE_WAIT:
                raise WorkersLost
            time.sleep(POLL_SECONDS)
            listen()

    def _finds_home(self, resident: _Resident, workers: list[Worker]) -> bool:
        def load(worker: Worker) -> float:
            return sum(each.home == worker.address for each in self._residents) / worker.threads

        for worker in (*sorted(workers, key=load), self._here):
            if self.size_on(worker.address) + resident.seed.size <= worker.room:
                resident.home = worker.address
                if worker is self._here:
                    log.warning("no worker can take that share, so this process does")
                    resident.holder = Holder()
                return True
        return False


class _Resident:
    """Each stage raises OSError or CancelledError if the worker is lost."""

    def __init__(self, seed: Seed) -> None:
        self.seed = seed
        self.home: str | None = seed.home  # empty for this process, and None while it has none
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

    def leave(self) -> list[Any]:
        """Returns the future that is done once it has left, if there is one."""
        futures, self._futures, self.followed = self._futures, [], -1
        self._actor = self._reply = self.holder = None
        if not futures or (client := futures[0].client).status != "running":
            return []
        # A finaliser may run in any thread, so it must not wait.
        client.loop.add_callback(client.cancel, futures[:1], asynchronous=True)
        return futures[1:]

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


def _leave(residents: list[_Resident]) -> list[Any]:
    return [stay for resident in residents for stay in resident.leave()]


def _pickled(call: Call) -> bytes:
    return pickle.dumps(call, pickle.HIGHEST_PROTOCOL)
