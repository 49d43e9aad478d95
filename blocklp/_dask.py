"""Placing data on the workers of a Dask cluster, any of which may go at any time."""

from __future__ import annotations

from typing import Any

from blocklp._errors import InputError

MOST_LOSSES = 5  # of one piece of work, before we stop sending it again
WORKER_WAIT = 30.0  # seconds


def thread_count(client: Any) -> int:
    try:
        client.wait_for_workers(1, timeout=WORKER_WAIT)
    except TimeoutError:
        raise InputError(f"executor: no worker joined in {WORKER_WAIT:.0f} seconds") from None
    return int(sum(client.nthreads().values()))


def too_many_losses() -> RuntimeError:
    return RuntimeError("the cluster keeps losing its workers")


def send(client: Any, item: Any, turn: int) -> tuple[Any, str]:
    """The item's future, and its worker's address. Consecutive turns go round all the threads."""
    for attempt in range(MOST_LOSSES + 1):
        thread_count(client)
        threads = sorted((k, home) for home, n in client.nthreads().items() for k in range(n))
        try:
            _, home = threads[(turn + attempt) % len(threads)]
            return client.scatter([item], [home], hash=False)[0], home
        except (OSError, TimeoutError, ZeroDivisionError):  # that worker has just gone
            continue
    raise too_many_losses()
