"""`blocklp.solve_many`."""

from __future__ import annotations

import operator
import threading
from bisect import bisect
from collections.abc import Iterable
from concurrent.futures import CancelledError, Executor
from functools import partial
from itertools import accumulate
from typing import Any
from uuid import uuid4

from blocklp._dask.workers import MOST_LOSSES, WorkersLost, send
from blocklp._errors import InputError
from blocklp._forwarding import OPTION_NAMES, check_names
from blocklp._jit import thread_pool
from blocklp._machine import memory_limit
from blocklp._model import Model
from blocklp._options import Options
from blocklp._result import Progress, Result
from blocklp._solve.api import solve

# Nonzeros, rows and columns, about a megabyte. A larger model goes to a worker by itself, which
# costs a few round trips; inside its task, it would load the scheduler while the task lives.
LARGEST_IN_TASK = 50_000
BYTES_PER_ENTRY = 600  # a solve's usual peak, with a margin, for each nonzero, row and column


def solve_many(
    models: Iterable[Model], executor: Any = None, threads: int | None = None, **options: Any
) -> list[Result]:
    """Solve each model with the same options of `solve`, and return the results in order.

    Without an executor, the batch shares `threads` threads, by default one for each core.
    `executor` is a Dask client or a `concurrent.futures.Executor`; there each solve has `threads`
    threads, by default one. Limits apply to each model on its own.
    """
    check_names(options, OPTION_NAMES)
    thread_count = Options(threads=threads, callback=options.get("callback")).thread_count
    batch = _listed(models)
    if executor is not None:
        gather = _gather if isinstance(executor, Executor) else _gather_on_dask
        return gather(executor, batch, options | {"threads": threads or 1})
    at_once = max(1, min(thread_count, _room_for(batch)))
    abandoned, callback = threading.Event(), options.get("callback")

    def watch(progress: Progress) -> bool:
        return abandoned.is_set() or bool(callback and callback(progress))

    with thread_pool(at_once, "blocklp-batch") as pool:
        try:
            options |= {"threads": thread_count // at_once, "callback": watch}
            return _gather(pool, batch, options)
        finally:  # after an error or Ctrl-C, the pool must not wait for whole solves
            abandoned.set()


def _size(model: Model) -> int:
    return model.A.nnz + sum(model.shape)


def _room_for(batch: list[Model]) -> int:
    """How many solves fit in memory at once, even if they are the largest."""
    peaks = accumulate(sorted((BYTES_PER_ENTRY * _size(model) for model in batch), reverse=True))
    return bisect(list(peaks), memory_limit())


def _listed(models: Iterable[Model]) -> list[Model]:
    if isinstance(models, str | bytes) or not isinstance(models, Iterable):
        raise InputError(f"models must be a list of blocklp.Model, not {type(models).__name__}")
    batch = list(models)
    for at, model in enumerate(batch):
        if not isinstance(model, Model):
            raise InputError(f"models[{at}] must be a blocklp.Model, not {type(model).__name__}")
    return batch


def _gather(executor: Executor, batch: list[Model], options: dict[str, Any]) -> list[Result]:
    futures = []
    try:
        for at, model in enumerate(batch):
            futures.append(executor.submit(partial(_solve_one, options), at, model))
        return [future.result() for future in futures]
    finally:
        for future in futures:
            future.cancel()


def _gather_on_dask(client: Any, batch: list[Model], options: dict[str, Any]) -> list[Result]:
    if not hasattr(client, "get_executor"):
        raise InputError(
            "executor must be a Dask client or a concurrent.futures.Executor, "
            f"not {type(client).__name__}"
        )
    futures: list[Any] = []
    results: list[Result] = []
    losses = 0
    try:
        for at, model in enumerate(batch):
            futures.append(_submit(client, options, at, model))
        while (first := len(results)) < len(batch):
            try:
                results.append(futures[first].result())
                losses = 0
            except CancelledError as error:  # its model was lost with a worker, and maybe others
                if (losses := losses + 1) > MOST_LOSSES:
                    raise WorkersLost from error
                for at in range(first, len(batch)):
                    if at == first or futures[at].cancelled():
                        futures[at] = _submit(client, options, at, batch[at])
    finally:
        if unfinished := futures[len(results) :]:
            client.cancel(unfinished)
    return results


def _submit(client: Any, options: dict[str, Any], at: int, model: Model) -> Any:
    job = partial(_solve_one, options, at, model)
    # A cluster that scales itself starts its first worker only for a task.
    if _size(model) > LARGEST_IN_TASK and client.nthreads():
        job = send(client, job, at)
    return client.submit(operator.call, job, key=f"blocklp-solve-{uuid4().hex}")


def _solve_one(options: dict[str, Any], at: int, model: Model) -> Result:
    try:
        return solve(model, **options)
    except InputError as error:
        raise InputError(f"models[{at}]: {error}") from None
