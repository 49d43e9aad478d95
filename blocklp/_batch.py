"""`blocklp.solve_many`."""

from __future__ import annotations

import threading
from collections.abc import Iterable
from concurrent.futures import Executor
from functools import partial
from typing import Any

from blocklp._errors import InputError
from blocklp._forwarding import OPTION_NAMES, check_names
from blocklp._jit import thread_pool
from blocklp._model import Model
from blocklp._options import Options
from blocklp._result import Progress, Result
from blocklp._solve.api import solve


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
        return _gather(_as_executor(executor), batch, options | {"threads": threads or 1})
    at_once = max(1, min(thread_count, len(batch)))
    abandoned, callback = threading.Event(), options.get("callback")

    def watch(progress: Progress) -> bool:
        return abandoned.is_set() or bool(callback and callback(progress))

    with thread_pool(at_once, "blocklp-batch") as pool:
        try:
            options |= {"threads": thread_count // at_once, "callback": watch}
            return _gather(pool, batch, options)
        finally:  # after an error or Ctrl-C, the pool must not wait for whole solves
            abandoned.set()


def _listed(models: Iterable[Model]) -> list[Model]:
    if isinstance(models, str | bytes) or not isinstance(models, Iterable):
        raise InputError(f"models must be a list of blocklp.Model, not {type(models).__name__}")
    batch = list(models)
    for at, model in enumerate(batch):
        if not isinstance(model, Model):
            raise InputError(f"models[{at}] must be a blocklp.Model, not {type(model).__name__}")
    return batch


def _as_executor(executor: Any) -> Executor:
    if isinstance(executor, Executor):
        return executor
    if hasattr(executor, "get_executor"):
        return executor.get_executor(pure=False)  # or Dask would hash each model
    raise InputError(
        "executor must be a Dask client or a concurrent.futures.Executor, "
        f"not {type(executor).__name__}"
    )


def _gather(executor: Executor, batch: list[Model], options: dict[str, Any]) -> list[Result]:
    futures = []
    try:
        for at, model in enumerate(batch):
            futures.append(executor.submit(partial(_solve_one, options), at, model))
        return [future.result() for future in futures]
    finally:
        for future in futures:
            future.cancel()


def _solve_one(options: dict[str, Any], at: int, model: Model) -> Result:
    try:
        return solve(model, **options)
    except InputError as error:
        raise InputError(f"models[{at}]: {error}") from None
