"""Finding a cluster's workers, waiting for them, and sending them data."""

from __future__ import annotations

import math
import time
from typing import Any, NamedTuple

from blocklp._control import POLL_SECONDS
from blocklp._errors import InputError
from blocklp._jit import listen

MOST_LOSSES = 5  # of one piece of work, before we stop sending it again
WORKER_WAIT, NEXT_WORKER_WAIT = 30.0, 1.0  # seconds: for the first to join, and for each after it
_TASKS_PER_THREAD = 10  # that must wait, for an adaptive cluster to start a thread
# Dask pauses a worker at this share of its memory limit; and Python and the kernels take this much.
_USABLE_SHARE, _PROCESS_BYTES = 0.8, 1.6e8


class WorkersLost(RuntimeError):
    def __init__(self) -> None:
        super().__init__("the cluster keeps losing its workers")


class Worker(NamedTuple):
    address: str
    threads: int
    room: float  # bytes


def present_workers(client: Any) -> list[Worker]:
    if client.status != "running":
        return []
    return sorted(
        Worker(address, facts["nthreads"], _room(facts["memory_limit"] or math.inf))
        for address, facts in client.scheduler_info(n_workers=-1)["workers"].items()
    )


def _room(limit: float) -> float:
    return max(_USABLE_SHARE * limit - _PROCESS_BYTES, 0.0)


def memory_limit_for(room: float) -> float:
    return (room + _PROCESS_BYTES) / _USABLE_SHARE


def awaited_workers(client: Any, threads: int = 1) -> list[Worker]:
    """A cluster that has none is asked for so many threads. Empty if none joins in time.

    An adaptive cluster grows with the tasks that wait. These can run nowhere, so they keep waiting.
    """
    workers = present_workers(client)
    if workers or client.status != "running":
        return workers
    tasks = range(_TASKS_PER_THREAD * threads)
    demand = client.map(int, tasks, key="blocklp-demand", resources={"blocklp-demand": 1})
    deadline = time.monotonic() + WORKER_WAIT
    try:
        while sum(worker.threads for worker in workers) < threads and time.monotonic() < deadline:
            time.sleep(POLL_SECONDS)
            listen()
            count, workers = len(workers), present_workers(client)
            if len(workers) > count:
                deadline = time.monotonic() + NEXT_WORKER_WAIT
    finally:
        for future in demand:
            future.release()
    return workers


def thread_homes(client: Any, threads: int = 1) -> list[str]:
    """Each thread's worker. Neighbours in the list are on different ones."""
    workers = awaited_workers(client, threads)
    if not workers:
        raise InputError(f"executor: no worker joined in {WORKER_WAIT:.0f} seconds")
    return [home for _, home in sorted((k, w.address) for w in workers for k in range(w.threads))]


def send(client: Any, item: Any, turn: int) -> Any:
    """The item's future. Consecutive turns go round all the threads."""
    for attempt in range(MOST_LOSSES + 1):
        homes = thread_homes(client)
        try:
            return client.scatter([item], [homes[(turn + attempt) % len(homes)]], hash=False)[0]
        except OSError:  # that worker has just gone
            continue
    raise WorkersLost
